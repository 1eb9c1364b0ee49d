//! Whether the time is within some dates.

use jiff::Timestamp;

use super::scope::{Found, Judge, Scope};
use super::verdict::{Truth, Verdict};
use crate::date::{NEVER, instant};
use crate::model::{Bound, DateSource, Grant, Side};
use crate::walk::Flow;
use crate::{Defect, Transition, spelling};

/// What the data has for one bound. Each text is the fact behind it.
pub(super) enum Dates {
    /// The earliest and the latest.
    Found([(Timestamp, String); 2]),
    Missing(String),
    /// A value is no date, or a broken link may hide one.
    Doubtful(String),
}

impl Judge<'_> {
    /// It also notes when the verdict next changes.
    pub(super) fn test_dates(&mut self, bounds: &[Bound], scope: &Scope<'_>) -> Flow<Verdict> {
        let mut start = (Timestamp::MIN, String::new());
        let mut end = (NEVER, String::new());
        for bound in bounds {
            match self.dates(bound, scope)? {
                Dates::Doubtful(why) => return Ok(Verdict::new(Truth::Unknown, why)),
                Dates::Missing(_) if bound.is_optional == Some(true) => {}
                Dates::Missing(why) => {
                    self.walker.trace.note_missing(bound);
                    return Ok(Verdict::new(Truth::False, why));
                }
                Dates::Found([_, latest]) if bound.side == Side::Opens => start = start.max(latest),
                Dates::Found([earliest, _]) => end = end.min(earliest),
            }
        }
        let (turn, why) = match () {
            () if end.0 <= self.now => (None, Some(format!("it ended at {}: {}", end.0, end.1))),
            () if start.0 == NEVER => (None, Some(format!("it never starts: {}", start.1))),
            () if start.0 >= end.0 => (None, Some(format!("it ends before it starts: {} and {}", start.1, end.1))),
            () if start.0 > self.now => (
                Some(Transition { at: start.0, only_opens: true }),
                Some(format!("it starts at {}: {}", start.0, start.1)),
            ),
            () => ((end.0 != NEVER).then_some(Transition { at: end.0, only_opens: false }), None),
        };
        self.walker.trace.next = self.walker.trace.next.into_iter().chain(turn).min();
        Ok(why.map_or(Verdict::of(Truth::True), |why| Verdict::new(Truth::False, why)))
    }

    /// Those of the first source that has a value.
    pub(super) fn dates(&mut self, bound: &Bound, scope: &Scope<'_>) -> Flow<Dates> {
        let mut lacks = Vec::new();
        for source in &bound.sources {
            let DateSource { path, reading, strip, unless_in } = source;
            let Found { values, gap } = self.values_of(source, scope)?;
            // Every date must hold, so one that was found does not make up for one that may be lost.
            if let Some(gap) = gap {
                return Ok(Dates::Doubtful(format!("{} breaks at {gap}", path.text)));
            }
            let mut dates = Vec::new();
            for value in values.into_keys() {
                let words = self.walker.words(&value);
                let text = value.text().and_then(|text| spelling::after(text, strip.as_deref().unwrap_or_default()));
                match text.and_then(|text| instant(text, *reading, &self.walker.policy.zone)) {
                    Some(at) => dates.push((at, format!("{} is {words}{reading}", path.text))),
                    None => {
                        let why = format!("{} is {words}, which is no date", path.text);
                        self.walker.trace.note(Defect::NoDate, || (path.text.clone(), words));
                        return Ok(Dates::Doubtful(why));
                    }
                }
            }
            if let Some((earliest, latest)) = dates.iter().min().zip(dates.iter().max()) {
                self.walker.trace.note_date(bound);
                return Ok(Dates::Found([earliest.clone(), latest.clone()]));
            }
            let start = strip.as_ref().map_or(String::new(), |start| format!(" that starts with {start:?}"));
            let other = unless_in.as_ref().map_or(String::new(), |it| format!(" that {} lacks", it.text));
            lacks.push(format!("{} has no value{start}{other}", path.text));
        }
        Ok(Dates::Missing(lacks.join(" and ")))
    }

    /// The values that count. One that cannot be read may be any, so it stays.
    fn values_of(&mut self, source: &DateSource, scope: &Scope<'_>) -> Flow<Found> {
        let mut found = self.reach(&source.path.route, scope)?;
        if let Some(start) = &source.strip {
            found.values.retain(|value, _| value.text().is_none_or(|text| spelling::after(text, start).is_some()));
        }
        if let Some(other) = &source.unless_in {
            let Found { values, gap } = self.reach(&other.route, scope)?;
            found.values.retain(|value, _| value.text().is_none() || !values.contains_key(value));
            found.gap = found.gap.or(gap);
        }
        Ok(found)
    }

    /// Warns that a fault in the data keeps a grant from counting, and gives `why` back.
    pub(super) fn doubt(&mut self, grant: &Grant, scope: &Scope<'_>, why: String) -> String {
        let node = self.listing(&scope.node);
        // A condition on other nodes has named the one at fault.
        let link = if why.starts_with("on ") { format!(" on {node}, because") } else { format!(", because on {node}") };
        self.walker.trace.warnings.insert(format!("{:?} does not count{link} {why}", grant.name));
        why
    }
}
