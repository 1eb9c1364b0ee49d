//! The first page, and the lists behind it.

use jiff::Timestamp;
use jiff::civil::Date;

use super::context::{Page, Pages, page};
use crate::audit::Saved;
use crate::backend::Backend;
use crate::console::calendar::{Month, link_to, name_of};
use crate::console::paging::Asked;
use crate::console::views::{self, Audit};
use crate::display::{Lists, Moment, Namer, SOON};
use crate::survey::Flaw;
use crate::wording::{self, counted, number};

/// The rows of each list that the first page shows.
const FIRST: std::ops::Range<usize> = 0..4;

impl<S: Backend> Pages<'_, S> {
    fn with_lists(&self, make: impl FnOnce(&Lists<'_>) -> anyhow::Result<Page>) -> anyhow::Result<Page> {
        let survey = &self.survey()?;
        make(&Lists { survey, namer: &self.namer(Some(survey)) })
    }

    pub(super) fn overview(&self, asked: &Asked) -> anyhow::Result<Page> {
        self.with_lists(|lists @ Lists { survey, .. }| {
            let overview = views::Overview {
                too_open: lists.deviations(Flaw::TooOpen, &FIRST)?,
                too_closed: survey.flawed(Flaw::TooClosed),
                problems: lists.problems(&FIRST)?,
                unlinted: survey.lint.failed,
                waiting: survey.waiting.clone(),
                gains: lists.gains(&FIRST)?,
                openings: lists.openings(&FIRST)?,
                audit: self.audit(lists.namer),
                whole: survey.proportions()?(&survey.everything()),
                collections: asked.page("page", |rows| lists.collections(rows))?,
                is_whole: survey.gaps() == 0,
            };
            page("Overview", &overview)
        })
    }

    fn audit(&self, namer: &Namer<'_>) -> Option<Audit> {
        let session = self.installation.session;
        let only = |sentence| Audit { sentence, is_urgent: false, doors: Vec::new(), findings: Vec::new(), more: 0 };
        let saved = match session.state.state_folder(session.repository().root()).map(|folder| Saved::read(&folder)) {
            Ok(Ok(Some(saved))) => saved,
            Ok(Err(error)) => return Some(only(format!("The last audit is not known: {error:#}."))),
            _ if session.reconciler.policy().current().doors().is_empty() => return None,
            _ => return Some(only("No audit has tried them. Run authz-tools audit.".to_owned())),
        };
        let Saved { resources, summary, .. } = &saved;
        let unread =
            (summary.unread > 0).then(|| format!(" It could not judge {}.", counted(summary.unread, "resource")));
        let findings = resources.iter().take(FIRST.end).map(|finding| Moment {
            resource: Some(namer.resource(&finding.resource)),
            sentences: vec![format!("At {}, {}.", finding.door, finding.what)],
            details: finding.url.clone().unwrap_or_default(),
            ..Moment::default()
        });
        Some(Audit {
            sentence: format!(
                "The last audit began at {}.{}",
                namer.local_time.exactly(summary.at),
                unread.unwrap_or_default()
            ),
            is_urgent: summary.doors.iter().any(|door| door.closed.served > 0),
            doors: summary.doors.iter().filter_map(|door| door.to_string().lines().next().map(str::to_owned)).collect(),
            findings: findings.collect(),
            more: saved.unlisted() + resources.len().saturating_sub(FIRST.end) as u64,
        })
    }

    pub(super) fn drift(&self, asked: &Asked) -> anyhow::Result<Page> {
        self.with_lists(|lists @ Lists { survey, .. }| {
            let counts = Vec::from(Flaw::ALL.map(|flaw| (flaw, survey.flawed(flaw))));
            let chosen = Flaw::ALL.into_iter().find(|flaw| flaw.name() == asked.get("list"));
            let flaw = chosen.or(counts.iter().find(|it| it.1 > 0).map(|it| it.0)).unwrap_or(Flaw::TooOpen);
            let drift = views::Drift {
                gains: (flaw == Flaw::Unapproved).then(|| asked.page("gains", |rows| lists.gains(rows))).transpose()?,
                findings: asked.page("page", |rows| lists.deviations(flaw, rows))?,
                is_whole: survey.gaps() == 0,
                flaw,
                counts,
            };
            page(flaw.heading(), &drift)
        })
    }

    pub(super) fn lint(&self, asked: &Asked) -> anyhow::Result<Page> {
        self.with_lists(|lists @ Lists { survey, .. }| {
            let problems = asked.page("page", |rows| lists.problems(rows))?;
            page("Findings", &views::Lint { problems, checked: survey.lint.checked, failed: survey.lint.failed })
        })
    }

    pub(super) fn opening(&self, asked: &Asked) -> anyhow::Result<Page> {
        self.with_lists(|lists| {
            let moments = asked.page("page", |rows| lists.openings(rows))?;
            let heading = format!("Opening in the next {SOON} days: {}", number(moments.pager.total));
            page("Opening soon", &views::Moments { heading, moments })
        })
    }

    pub(super) fn calendar(&self, asked: &Asked) -> anyhow::Result<Page> {
        self.with_lists(|Lists { survey, namer }| {
            let today = namer.local_time.day(Timestamp::now());
            let chosen = asked.get("day").parse::<Date>().ok();
            let day = chosen.or_else(|| format!("{}-01", asked.get("month")).parse().ok()).unwrap_or(today);
            let month = day.first_of_month()..=day.last_of_month();
            let listed = chosen.map_or(month.clone(), |day| day..=day);
            let events = survey.days(&month)?;
            let total = events.iter().filter(|(day, ..)| listed.contains(day)).map(|(.., count)| count).sum();
            let dates = asked.page("page", |rows| {
                Ok((total, survey.dates(&listed, rows)?.iter().map(|dated| namer.dated(dated)).collect()))
            })?;
            let around = ["last before", "next after"].into_iter().zip(survey.days_around(&month)?);
            let calendar = views::Calendar {
                month: Month::around(day, today, &events),
                span: chosen.map_or(format!("in {}", name_of(day)), |day| format!("on {}", wording::in_full(day))),
                dates,
                around: around.filter_map(|(word, day)| Some((word, name_of(day?), link_to(day?)))).collect(),
            };
            page("Calendar", &calendar)
        })
    }
}
