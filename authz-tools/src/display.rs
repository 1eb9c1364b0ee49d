//! A survey's findings in titles, names and local dates, as the console and the report show them.

use std::ops::Range;

use acl_sync::lint;
use jiff::{Timestamp, ToSpan};
use serde::Serialize;
use webac::ResourcePath;

use crate::course::Event;
use crate::people::{Party, Sort};
use crate::survey::{Dated, Deviation, Flaw, Listed, Proportions, SetName, Shift, Survey};
use crate::wording::{self, LocalTime};

/// How many days ahead the first page looks.
pub(crate) const SOON: i64 = 30;

/// How many gains and losses of one change are named.
const MAX_SHIFTS: usize = 20;

/// A resource or a party.
#[derive(Debug, Clone, Default, Serialize)]
pub(crate) struct Named {
    pub(crate) name: String,
    /// What tells it from another of that name.
    pub(crate) detail: String,
    /// A class of the style sheet and a word or two, such as "group" or "public".
    #[serde(skip)]
    pub(crate) badge: Option<(&'static str, &'static str)>,
    #[serde(skip)]
    pub(crate) link: Option<String>,
}

/// One party's gain or loss, or what it has or lacks.
#[derive(Debug, Serialize)]
pub(crate) struct Line {
    pub(crate) who: Named,
    pub(crate) is_gain: bool,
    pub(crate) words: String,
}

/// A change that has happened, will happen, or should.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Moment {
    pub(crate) when: String,
    pub(crate) resource: Option<Named>,
    pub(crate) sentences: Vec<String>,
    pub(crate) lines: Vec<Line>,
    /// It may have property names and URLs.
    pub(crate) details: String,
}

#[derive(Debug, Serialize)]
pub(crate) struct Collection {
    #[serde(flatten)]
    pub(crate) it: Named,
    #[serde(flatten)]
    pub(crate) proportions: Proportions,
    /// The link to what the public can see in it.
    #[serde(skip)]
    pub(crate) review: Option<String>,
}

/// A finding of `lint`.
#[derive(Debug, Serialize)]
pub(crate) struct Problem {
    pub(crate) what: String,
    pub(crate) mend: String,
    pub(crate) count: u64,
    /// The first few, each with the value at fault.
    pub(crate) resources: Vec<(Named, String)>,
}

/// A relative link, so that the console also works below a proxy's prefix.
pub(crate) fn link<'a>(page: &str, parameters: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    format!("./{page}?{}", form_urlencoded::Serializer::new(String::new()).extend_pairs(parameters).finish())
}

/// Whether names lead to pages of the console.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Links {
    ToPages,
    None,
}

/// Puts names to paths, holders and times. Without a survey, a resource is called by its path.
pub(crate) struct Namer<'a> {
    pub(crate) survey: Option<&'a Survey>,
    pub(crate) local_time: LocalTime,
    pub(crate) is_on_a_pod: bool,
    pub(crate) links: Links,
}

impl Namer<'_> {
    fn link<const N: usize>(&self, page: &str, parameters: [(&str, &str); N]) -> Option<String> {
        (self.links == Links::ToPages).then(|| link(page, parameters))
    }

    pub(crate) fn titled(&self, path: &ResourcePath, title: Option<&str>) -> Named {
        let title = title.or((*path == ResourcePath::ROOT).then_some("The repository"));
        Named {
            name: title.map_or_else(|| path.to_string(), str::to_owned),
            detail: title.map(|_| path.to_string()).unwrap_or_default(),
            badge: None,
            link: self.link("resource", [("path", path.as_str())]),
        }
    }

    pub(crate) fn listed(&self, resource: &Listed) -> Named {
        let badge = Some((resource.openness.class(), resource.openness.words()));
        Named { badge, ..self.titled(&resource.path, resource.title.as_deref()) }
    }

    pub(crate) fn resource(&self, path: &ResourcePath) -> Named {
        let listed = self.survey.and_then(|survey| survey.resource_at(path).ok()?);
        self.titled(path, listed.and_then(|listed| listed.title).as_deref())
    }

    pub(crate) fn party(&self, party: &Party) -> Named {
        let word = match party.sort {
            Sort::Role => Some("role"),
            Sort::Group => Some("group"),
            Sort::Account => Some("account"),
            Sort::Public | Sort::LoggedIn | Sort::Person | Sort::Guest => None,
        };
        Named {
            name: party.label.clone(),
            detail: party.detail.clone(),
            badge: word.map(|word| ("", word)),
            link: self.link("agent", [("agent", &party.key)]),
        }
    }

    pub(crate) fn holder(&self, holder: &str) -> Named {
        let known = self.survey.and_then(|survey| survey.party(holder).ok()?);
        self.party(&known.unwrap_or_else(|| Party::of_holder(holder, self.is_on_a_pod)))
    }

    /// `words` say a shift's modes as a gain or a loss.
    fn lines(&self, shifts: &[Shift], words: impl Fn(&Shift) -> String) -> Vec<Line> {
        let line =
            |shift: &Shift| Line { who: self.holder(&shift.holder), is_gain: shift.is_gain, words: words(shift) };
        let more = shifts.len().checked_sub(MAX_SHIFTS + 1).map(|more| Line {
            who: Named { name: format!("{} more", wording::number(more + 1)), ..Named::default() },
            is_gain: shifts[MAX_SHIFTS].is_gain,
            words: String::new(),
        });
        shifts.iter().take(MAX_SHIFTS).map(line).chain(more).collect()
    }

    pub(crate) fn changes(&self, shifts: &[Shift]) -> Vec<Line> {
        self.lines(shifts, |shift| format!("{} {}", if shift.is_gain { "gains" } else { "loses" }, shift.modes))
    }

    pub(crate) fn date(&self, at: Timestamp, event: Event, shifts: &[Shift]) -> Moment {
        let tense = match (at <= Timestamp::now(), event) {
            (false, _) => event.verb(),
            (true, Event::LoanStarts) => "started",
            (true, _) => "ended",
        };
        let is_a_whole_day = self.local_time.day(at) != self.local_time.last_day(at);
        let when = if is_a_whole_day && !event.opens() { " with this day" } else { "" };
        Moment {
            when: if event.opens() { self.local_time.start(at) } else { self.local_time.end(at) },
            sentences: vec![format!("The {} {tense}{when}.", event.noun())],
            lines: self.changes(shifts),
            ..Moment::default()
        }
    }

    pub(crate) fn dated(&self, Dated { at, event, resource, shifts }: &Dated) -> Moment {
        Moment {
            resource: Some(self.titled(&resource.path, resource.title.as_deref())),
            ..self.date(*at, *event, shifts)
        }
    }

    /// It says what is wrong now, and not what mending it would change.
    pub(crate) fn deviation(&self, deviation: &Deviation) -> Moment {
        let lines = self.lines(&deviation.shifts, |Shift { is_gain, modes, .. }| match (deviation.flaw, is_gain) {
            (Flaw::Unapproved, _) => format!("would gain {modes}"),
            (_, true) => format!("lacks {modes}, which the policy gives"),
            (_, false) => format!("can {modes}, which the policy does not allow"),
        });
        Moment {
            when: String::new(),
            resource: Some(self.resource(&deviation.path())),
            sentences: deviation.note.iter().cloned().collect(),
            lines,
            details: self.local_time.reason(&deviation.why),
        }
    }

    pub(crate) fn problem(&self, finding: &lint::Finding) -> Problem {
        let example = |it: &lint::Example| (self.resource(&it.resource), it.value.clone().unwrap_or_default());
        let mut letters = finding.what.chars();
        let is_a_word = finding.what.split(' ').next().is_some_and(|word| word.chars().all(char::is_alphabetic));
        let first = letters.next().map(|first| if is_a_word { first.to_ascii_uppercase() } else { first });
        Problem {
            what: first.into_iter().chain(letters).collect(),
            mend: finding.mend.clone(),
            count: finding.count,
            resources: finding.resources.iter().map(example).collect(),
        }
    }
}

/// The lists of the first page and of the report. Each gives its length, and the rows that are asked for.
pub(crate) struct Lists<'a> {
    pub(crate) survey: &'a Survey,
    pub(crate) namer: &'a Namer<'a>,
}

type Rows<T> = anyhow::Result<(usize, Vec<T>)>;

impl Lists<'_> {
    pub(crate) fn deviations(&self, flaw: Flaw, rows: &Range<usize>) -> Rows<Moment> {
        let deviations = self.survey.deviations(flaw, rows)?;
        Ok((self.survey.flawed(flaw), deviations.iter().map(|it| self.namer.deviation(it)).collect()))
    }

    pub(crate) fn problems(&self, rows: &Range<usize>) -> Rows<Problem> {
        let all = &self.survey.lint.findings;
        Ok((all.len(), all.iter().skip(rows.start).take(rows.len()).map(|it| self.namer.problem(it)).collect()))
    }

    /// Who would gain by the policy that waits for approval, the widest first.
    pub(crate) fn gains(&self, rows: &Range<usize>) -> Rows<Line> {
        let (total, gains) = self.survey.gains(rows)?;
        let line = |(shift, count): (Shift, u32)| Line {
            who: self.namer.holder(&shift.holder),
            is_gain: true,
            words: format!("would gain {} on {}", shift.modes, wording::counted(count, "resource")),
        };
        Ok((total, gains.into_iter().map(line).collect()))
    }

    /// What opens within [`SOON`] days.
    pub(crate) fn openings(&self, rows: &Range<usize>) -> Rows<Moment> {
        let now = Timestamp::now();
        let (total, dates) =
            self.survey.openings(now, self.namer.local_time.day(now).saturating_add(SOON.days()), rows)?;
        Ok((total, dates.iter().map(|it| self.namer.dated(it)).collect()))
    }

    pub(crate) fn collections(&self, rows: &Range<usize>) -> Rows<Collection> {
        let all = self.survey.collections()?;
        let count = self.survey.proportions()?;
        let collection = |id: &u32| {
            let it = self.survey.resource(*id)?;
            Ok(Collection {
                proportions: count(&self.survey.set(SetName::Within(*id))?),
                review: self.namer.link("review", [("agent", "everyone"), ("within", it.path.as_str())]),
                it: self.namer.titled(&it.path, it.title.as_deref()),
            })
        };
        Ok((all.len(), all.iter().skip(rows.start).take(rows.len()).map(collection).collect::<anyhow::Result<_>>()?))
    }
}
