//! The page of a person, a group or a role.

use std::collections::BTreeSet;

use webac::Mode;

use super::context::{Page, Pages, page};
use crate::backend::Backend;
use crate::console::paging::Asked;
use crate::console::views;
use crate::console::watch::RECENT_DAYS;
use crate::display::link;
use crate::history::{self, History};
use crate::people::holders::PUBLIC;
use crate::people::{Party, Sort};
use crate::review::Review;
use crate::survey::Survey;
use crate::wording::number;

/// How many of a party's last changes are read from the journal.
const MAX_CHANGES: u32 = 10;

impl<S: Backend> Pages<'_, S> {
    pub(super) async fn party(&self, asked: &Asked) -> anyhow::Result<Page> {
        let survey = self.survey()?;
        let typed = Some(asked.get("agent").trim()).filter(|agent| !agent.is_empty()).unwrap_or(PUBLIC);
        let party = match self.chosen_party(Some(&survey), asked, typed)? {
            Ok(party) => party,
            Err(choice) => return page("Who?", &choice),
        };
        let namer = self.namer(Some(&survey));
        let members = party.holders.first().filter(|_| matches!(party.sort, Sort::Group | Sort::Role)).map(|holder| {
            asked.page("members", |rows| {
                let (total, members) = survey.members(holder, rows)?;
                Ok((total, members.iter().map(|member| namer.holder(member)).collect()))
            })
        });
        let mut access = Vec::new();
        for mode in Mode::ALL {
            let count = Review::new(survey.clone(), party.clone(), None, Some(mode))?.found.len();
            access.push((mode, count, link("review", [("agent", party.key.as_str()), ("mode", mode.name())])));
        }
        let view = views::Person {
            it: namer.party(&party),
            key: &party.key,
            roles: party.roles.iter().map(|role| namer.holder(role)).collect(),
            groups: survey.groups_of(&party)?.iter().map(|group| namer.holder(group)).collect(),
            members: members.transpose()?,
            is_a_role: party.sort == Sort::Role,
            access,
            past: self.past(&namer, asked, Box::pin(self.recent(&survey, &party)).await, None)?,
        };
        page(&party.label, &view)
    }

    /// The survey says where to look, since finding that in the journal takes reading all of it.
    async fn recent(&self, survey: &Survey, party: &Party) -> anyhow::Result<History> {
        let session = self.installation.session;
        session.archive()?;
        anyhow::ensure!(survey.journal_failure.is_none(), "{}", survey.journal_failure.as_deref().unwrap_or_default());
        let mut total = 0;
        let mut last = BTreeSet::new();
        for holder in &party.holders {
            let (count, changes) = survey.changes(holder, MAX_CHANGES)?;
            total += count;
            last.extend(changes);
        }
        let last = Vec::from_iter(last.into_iter().rev().take(MAX_CHANGES as usize));
        let resources = last.iter().map(|(_, resource)| resource.clone()).collect();
        let names = party.holders.iter().cloned().collect();
        let oldest = last.last().map(|(time, _)| *time);
        let mut history = history::of_agent_in(session, &names, &resources, oldest).await?;
        let since = survey.as_of - jiff::SignedDuration::from_hours(24 * RECENT_DAYS);
        history.gaps.extend(History::with_gaps(session, Some(since))?.gaps);
        let omitted = total.saturating_sub(history.events.len());
        history.gaps.extend((omitted > 0).then(|| {
            format!(
                "About {} earlier changes of those days are left out. The command history lists them.",
                number(omitted)
            )
        }));
        Ok(history)
    }
}
