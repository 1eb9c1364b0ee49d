//! The ways to be within a date.

use jiff::civil::Date;
use jiff::{Timestamp, ToSpan};
use webac::rdf::Term;

use super::drafting::{Drafter, Slot, Start};
use super::measure::{Aim, Measure, Ways, all, any, settled};
use crate::data::Value;
use crate::date::{NEVER, instant};
use crate::model::{Bound, DateSource, Side};
use crate::spelling;
use crate::walk::Flow;

/// How far ahead something that has ended is taken to be extended.
const EXTENSION_DAYS: i64 = 30;

/// What a missing date means.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Missing {
    Passes,
    Withholds,
}

impl Drafter<'_> {
    /// For a date of a grant.
    pub(super) fn ways_within(&mut self, bound: &Bound, start: Start<'_>) -> Flow<Ways> {
        let missing = if bound.is_optional == Some(true) { Missing::Passes } else { Missing::Withholds };
        self.ways_by(bound, bound.side, missing, start)
    }

    /// For the end of a restriction, which opens.
    pub(super) fn ways_past(&mut self, bound: &Bound, start: Start<'_>) -> Flow<Ways> {
        let missing = if bound.is_optional == Some(false) { Missing::Withholds } else { Missing::Passes };
        self.ways_by(bound, Side::Opens, missing, start)
    }

    fn ways_by(&mut self, bound: &Bound, side: Side, missing: Missing, start: Start<'_>) -> Flow<Ways> {
        let mut additions = Ways::new();
        for source in &bound.sources {
            let others = source.unless_in.as_ref().map(|path| self.reach(&path.route, start)).transpose()?;
            let counts = |value: &&Value| {
                let has_start = |text| spelling::after(text, source.strip.as_deref().unwrap_or_default()).is_some();
                value.text().is_none_or(|text| has_start(text) && !others.iter().flatten().any(|it| it == *value))
            };
            let slots = self.slots(&source.path.route, start)?;
            let values = slots.iter().flat_map(|slot| slot.values.iter().filter(counts).map(move |it| (slot, it)));
            let each = Vec::from_iter(values.map(|(slot, value)| self.ways_for(slot, value, source, side, start)));
            if !each.is_empty() {
                return Ok(all(each, self.caller));
            }
            let aim = if side == Side::Opens { Aim::Release } else { Aim::Extend(None) };
            additions.extend(slots.iter().filter_map(|it| it.edit(&[], Some(self.fitting(source, side)?), aim, start)));
        }
        Ok(if missing == Missing::Passes { settled(true) } else { any(additions, self.caller) })
    }

    fn ways_for(&self, slot: &Slot, value: &Value, source: &DateSource, side: Side, start: Start<'_>) -> Ways {
        let text = value.text().and_then(|text| spelling::after(text, source.strip.as_deref().unwrap_or_default()));
        let at = text.and_then(|text| instant(text, source.reading, &self.judge.walker.policy.zone));
        if at.is_some_and(|at| self.holds(at, side)) {
            return settled(true);
        }
        let aim = if side == Side::Opens { Aim::Release } else { Aim::Extend(at) };
        let wait = at.filter(|at| side == Side::Opens && *at != NEVER).map(|at| Measure::Wait(at).into());
        let edit =
            self.fitting(source, side).and_then(|it| slot.edit(std::slice::from_ref(value), Some(it), aim, start));
        wait.into_iter().chain(edit).collect()
    }

    fn holds(&self, at: Timestamp, side: Side) -> bool {
        (at <= self.judge.now) == (side == Side::Opens)
    }

    /// A day with which the bound holds now.
    fn fitting(&self, source: &DateSource, side: Side) -> Option<Term> {
        let zone = &self.judge.walker.policy.zone;
        let today = zone.to_datetime(self.judge.now).date();
        let day = match (side, source.reading.plus) {
            (Side::Closes, _) => today.checked_add(EXTENSION_DAYS.days()).ok()?,
            (Side::Opens, None) => today,
            (Side::Opens, Some(plus)) => today.checked_sub(plus.duration.0).ok()?,
        };
        let holds = |day: &Date| instant(&day.to_string(), source.reading, zone).is_some_and(|at| self.holds(at, side));
        let day = day.series(-1.day()).take(3).find(holds)?;
        Some(Term::text(format!("{}{day}", source.strip.as_deref().unwrap_or_default())))
    }
}
