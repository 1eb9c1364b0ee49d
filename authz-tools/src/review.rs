//! An access review: all that one party may do, within one collection or everywhere.

mod csv;

use std::collections::BTreeMap;
use std::rc::Rc;

use serde::Serialize;
use webac::{Mode, ResourcePath};

use crate::people::holders::{LOGGED_IN, PUBLIC};
use crate::people::{Party, Sort};
use crate::survey::{Listed, Openness, Set, SetName, Survey};
use crate::wording;

pub(crate) struct Review {
    pub(crate) survey: Rc<Survey>,
    pub(crate) party: Party,
    pub(crate) within: Option<Listed>,
    mode: Option<Mode>,
    /// The holders whose access the party has, and what each is called.
    holders: BTreeMap<String, String>,
    pub(crate) found: Set,
    /// The resources of which the server does not show who has access.
    pub(crate) unknown: Set,
}

/// One resource of a review.
#[derive(Debug, Serialize)]
pub(crate) struct Row {
    pub(crate) resource: ResourcePath,
    pub(crate) title: Option<String>,
    pub(crate) modes: Vec<Mode>,
    /// The roles, groups and names that give them.
    pub(crate) through: Vec<String>,
    pub(crate) openness: Openness,
    /// The local date at which its embargo ends.
    pub(crate) opens: Option<String>,
}

impl Review {
    /// With no `mode`, it has all that the party has any access to. A collection is within itself.
    pub(crate) fn new(
        survey: Rc<Survey>,
        party: Party,
        within: Option<Listed>,
        mode: Option<Mode>,
    ) -> anyhow::Result<Self> {
        let mut holders = BTreeMap::new();
        let mut found = Set::default();
        for holder in survey.holders_for(&party)? {
            for mode in Mode::ALL.into_iter().filter(|it| mode.is_none_or(|mode| mode == *it)) {
                found.add(&survey.set(SetName::May(&holder, mode))?);
            }
            let known = survey.party(&holder)?.unwrap_or_else(|| Party::of_holder(&holder, false));
            let is_own = party.holders.contains(&holder);
            holders.insert(holder, if is_own { party.in_a_list() } else { known.in_a_list() });
        }
        let mut unknown = survey.set(SetName::Of(Openness::Unknown))?.without(&found);
        if let Some(whole) = &within {
            let mut scope = survey.set(SetName::Within(whole.id))?;
            scope.extend([whole.id]);
            found = found.and(&scope);
            unknown = unknown.and(&scope);
        }
        Ok(Self { survey, party, within, mode, holders, found, unknown })
    }

    pub(crate) fn heading(&self) -> String {
        let access = self.mode.map_or("has access to".to_owned(), |mode| format!("may {}", wording::verb(mode)));
        let within = self.within.as_ref().map(|whole| format!(" within “{}”", whole.label()));
        format!("What {} {access}{}", self.party.in_a_list(), within.unwrap_or_default())
    }

    /// How many resources it has, whom it is for, and what it leaves out.
    pub(crate) fn summary(&self) -> Vec<String> {
        let who = match self.party.sort {
            Sort::Public => "The public is anyone with no login.",
            Sort::Person => {
                "It goes by their roles as of their last login. A role that only a login or a network gives is not known here."
            }
            _ => "It includes what anyone may do.",
        };
        let unknown = Some(self.unknown.len()).filter(|count| *count > 0).map(|count| {
            format!(
                "The server does not show who has access to {}, which the download names.",
                wording::counted(count, "other")
            )
        });
        [format!("{}.", wording::counted(self.found.len(), "resource")), who.to_owned()]
            .into_iter()
            .chain(unknown)
            .collect()
    }

    pub(crate) fn row(&self, id: u32) -> anyhow::Result<Row> {
        let listed = self.survey.resource(id)?;
        let all = self.survey.holders(&listed)?;
        let mut modes = Vec::new();
        let mut through = Vec::new();
        for mode in Mode::ALL {
            let mut giving = Vec::from_iter(self.holders.iter().filter(|(holder, _)| all.may(holder, mode)));
            // What anyone may, the party does not owe to a role of its own.
            if let Some(class) = [PUBLIC, LOGGED_IN].into_iter().find(|class| giving.iter().any(|it| it.0 == class)) {
                giving.retain(|(holder, _)| *holder == class);
            }
            modes.extend((!giving.is_empty()).then_some(mode));
            for (_, name) in giving {
                through.extend((!through.contains(name)).then(|| name.clone()));
            }
        }
        Ok(Row {
            resource: listed.path,
            title: listed.title,
            modes,
            through,
            openness: listed.openness,
            opens: listed.opens.map(|at| wording::in_full(self.survey.local_time.day(at))),
        })
    }
}
