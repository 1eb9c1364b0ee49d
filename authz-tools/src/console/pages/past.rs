//! The journal's changes, each with the edit or the date that caused it.

use resource_policy::{Edit, PassedDate};
use webac::{Dialect, ResourcePath};

use super::context::Pages;
use crate::backend::Backend;
use crate::console::paging::Asked;
use crate::console::views::Past;
use crate::display::{Moment, Namer};
use crate::history::{Event, History};
use crate::survey::Shift;
use crate::wording::{self, number};

/// How many of the journal's gaps are told, the newest.
const MAX_GAPS: usize = 10;

impl<S: Backend> Pages<'_, S> {
    /// A journal that is missing or broken spoils only its own part of a page. `subject` is the page's resource.
    pub(super) fn past(
        &self,
        namer: &Namer<'_>,
        asked: &Asked,
        history: anyhow::Result<History>,
        subject: Option<&ResourcePath>,
    ) -> anyhow::Result<Past> {
        let History { mut events, mut gaps, omitted } = history.unwrap_or_else(|error| History {
            gaps: vec![format!("The past is not known: {error:#}.")],
            ..History::default()
        });
        let untold = gaps.drain(..gaps.len().saturating_sub(MAX_GAPS)).count();
        let mut gaps = Vec::from_iter(gaps.iter().map(|gap| namer.local_time.reason(gap)));
        gaps.extend((untold > 0).then(|| format!("The command history tells of {} more gaps.", number(untold))));
        gaps.extend(
            (omitted > 0).then(|| {
                format!("About {} older changes are left out. The command history lists them.", number(omitted))
            }),
        );
        events.reverse();
        Ok(Past { changes: asked.page_of("history", &events, |event| self.change(namer, event, subject))?, gaps })
    }

    fn change(&self, namer: &Namer<'_>, event: &Event, subject: Option<&ResourcePath>) -> Moment {
        let repository = self.installation.session.repository();
        let path = repository.journal_path(&event.resource);
        let of = |resource: &str| match ResourcePath::stored(resource) {
            Ok(other) if Some(&other) != path.as_ref() => format!(" of “{}”", namer.resource(&other).name),
            _ => String::new(),
        };
        let dates = event.dates.iter().map(|PassedDate { resource, property, value, rule }| {
            format!("The date “{}”{}, {value}, had come for “{rule}”.", wording::term(property), of(resource))
        });
        let edits = event.edits.iter().map(|Edit { resource, property, before, after }| {
            let name = wording::term(property);
            let what =
                if property.starts_with('^') { format!("The links “{name}” to it") } else { format!("The {name}") };
            let [before, after] =
                [before, after].map(|values| values.as_deref().map_or("nothing".to_owned(), |it| in_words(namer, it)));
            format!("{what}{} changed from {before} to {after}.", of(resource))
        });
        let place = match (event.inherited, event.former) {
            (true, _) => Some("It inherited this change."),
            (_, true) => Some("This was an earlier resource of that name."),
            _ => None,
        };
        Moment {
            when: namer.local_time.exactly(event.time),
            resource: path.as_ref().filter(|path| Some(*path) != subject).map(|path| namer.resource(path)),
            sentences: place.map(str::to_owned).into_iter().chain(dates).chain(edits).collect(),
            // A holder is looked up under each of its spellings, so the dialect does not matter.
            lines: namer.changes(&Shift::all_of(&event.change, repository, Dialect::Fedora6)),
            details: format!(
                "{} · {}, run {}{}",
                namer.local_time.reason(&event.why),
                event.program,
                event.run,
                event.cause()
            ),
        }
    }
}

/// Values as the journal lists them, with a title in place of each path.
fn in_words(namer: &Namer<'_>, values: &str) -> String {
    let value = |value: &str| match ResourcePath::stored(value) {
        Ok(path) if value.starts_with('/') => format!("“{}”", namer.resource(&path).name),
        _ => value.to_owned(),
    };
    Vec::from_iter(values.split(", ").map(value)).join(", ")
}
