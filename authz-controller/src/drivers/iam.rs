//! The AWS IAM API. A role is a group, with a managed policy attached for each storage permission.

mod api;

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use url::Url;

use self::api::{Api, Group};
use super::Settings;
use super::document::{Document, Meaning, documents, is_generated, name_of};
use super::requests::several;
use crate::reconcile::{Drift, Driver, Goal, Phase};
use crate::report::Change;
use crate::state::{Ledger, State};

pub(super) struct Iam {
    api: Api,
    ledger: Ledger<Made>,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Made {
    policies: BTreeSet<String>,
    groups: BTreeSet<String>,
}

pub(super) enum Update {
    Record(Made),
    Adopt(Made),
    CreatePolicy {
        name: String,
        text: String,
    },
    RepairPolicy {
        name: String,
        text: String,
    },
    DeletePolicy(String),
    CreateGroup(String),
    Attach {
        group: String,
        policies: Vec<String>,
    },
    /// Takes from a group all that this part of it lists.
    Strip(Group),
    DeleteGroup(String),
}

/// One look at the server, and what follows from it.
struct Survey<'a> {
    goal: Goal<'a>,
    wanted: BTreeMap<String, Document>,
    /// The policies with generated names that exist and concern us.
    found: BTreeMap<String, Meaning>,
    ours: Made,
    drift: Drift<Update>,
}

impl Iam {
    pub(super) fn new(url: &Url, settings: &Settings, state: &State) -> anyhow::Result<Self> {
        Ok(Self { api: Api::new(url, settings)?, ledger: Ledger::new(state, Self::NAME, url.as_str()) })
    }
}

impl Driver for Iam {
    const NAME: &'static str = "iam";
    type Update = Update;

    async fn monitor(&self, goal: Goal<'_>) -> anyhow::Result<Drift<Update>> {
        let (wanted, made) = (documents(goal.policy)?, self.ledger.read()?);
        let roles = goal.policy.roles().into_iter().filter(|(_, role)| !role.storage.is_empty());
        let mut groups: BTreeMap<_, _> = roles
            .map(|(name, role)| (group_name(name), BTreeSet::from_iter(role.storage.iter().map(name_of))))
            .collect();
        let (mut policies, mut existing) = (self.api.policies().await?, self.api.group_names().await?);
        policies.retain(|one| {
            is_generated(&one.name)
                && (goal.adopts || wanted.contains_key(&one.name) || made.policies.contains(&one.name))
        });
        existing.retain(|name| groups.contains_key(name) || made.groups.contains(name));
        let meanings = several(policies.iter().map(|policy| self.api.meaning(policy)).collect()).await?;
        let found: BTreeMap<_, _> = policies.into_iter().map(|policy| policy.name).zip(meanings).collect();

        let ours = Made {
            policies: made.policies.iter().filter(|name| found.contains_key(*name)).cloned().collect(),
            groups: existing.iter().filter(|name| made.groups.contains(*name)).cloned().collect(),
        };
        let mut survey = Survey { goal, wanted, found, ours, drift: Drift::none() };
        survey.policies();
        for group in several(existing.iter().map(|name| self.api.group(name)).collect()).await? {
            let wanted = groups.remove(&group.name).unwrap_or_default();
            survey.group(group, &wanted);
        }
        for (name, wanted) in groups {
            survey.drift.push(
                Phase::Grant,
                Change::new(format!("create the group {name}")),
                Update::CreateGroup(name.clone()),
            );
            survey.ours.groups.insert(name.clone());
            survey.group(Group { name, ..Group::default() }, &wanted);
        }
        if survey.ours != made {
            survey.drift.record(Update::Record(survey.ours));
        }
        Ok(survey.drift)
    }

    async fn update(&self, update: &Update) -> anyhow::Result<()> {
        match update {
            Update::Record(made) => self.ledger.write(made).await,
            Update::Adopt(Made { policies, groups }) => {
                let adopt = |made: &mut Made| {
                    *made = Made { policies: &made.policies | policies, groups: &made.groups | groups }
                };
                self.ledger.change(adopt).await
            }
            Update::CreatePolicy { name, text } => self.api.create_policy(name, text).await,
            Update::RepairPolicy { name, text } => self.api.replace_policy(name, text).await,
            Update::DeletePolicy(name) => self.api.delete_policy(name).await,
            Update::CreateGroup(name) => self.api.create_group(name).await,
            Update::Attach { group, policies } => self.api.attach(group, policies).await,
            Update::Strip(part) => self.api.strip(part).await,
            Update::DeleteGroup(name) => self.api.delete_group(name).await,
        }
    }
}

impl Survey<'_> {
    fn policies(&mut self) {
        for name in self.found.keys().filter(|name| !self.wanted.contains_key(*name)) {
            // By then it is attached to none of our groups.
            self.drift.push(
                Phase::Tidy,
                Change::new(format!("delete the policy {name}")),
                Update::DeletePolicy(name.clone()),
            );
        }
        for (name, Document { text, meaning, roles }) in &self.wanted {
            let (name, text) = (name.clone(), text.clone());
            let Some(found) = self.found.get(&name) else {
                self.ours.policies.insert(name.clone());
                self.drift.push(
                    Phase::Grant,
                    Change::new(format!("create the policy {name}")),
                    Update::CreatePolicy { name, text },
                );
                continue;
            };
            if self.goal.adopts && !self.ours.policies.contains(&name) {
                let adopted = Made { policies: [name.clone()].into(), ..Made::default() };
                self.drift.push(Phase::Tidy, Change::new(format!("adopt the policy {name}")), Update::Adopt(adopted));
            }
            // The name says what it must hold, whoever made it.
            if found != meaning {
                let change = Change::new(format!("repair the policy {name}")).of(roles);
                self.drift.push(
                    Phase::Revoke,
                    change.losing(found.beyond(meaning)).gaining(meaning.beyond(found)),
                    Update::RepairPolicy { name, text },
                );
            }
        }
    }

    /// A group that should have no policy should not exist.
    fn group(&mut self, group: Group, wanted: &BTreeSet<String>) {
        let Group { name, mut attached, inline, members } = group;
        if !self.ours.groups.contains(&name) {
            if !self.goal.adopts {
                return self.drift.taken("group", &name);
            }
            let adopted = Made { groups: [name.clone()].into(), ..Made::default() };
            self.drift.push(Phase::Revoke, Change::new(format!("adopt the group {name}")), Update::Adopt(adopted));
        }
        let (mut before, mut after) = (Meaning::default(), Meaning::default());
        attached.iter().filter_map(|policy| self.found.get(&policy.name)).for_each(|meaning| before.add(meaning));
        wanted.iter().filter_map(|name| self.wanted.get(name)).for_each(|document| after.add(&document.meaning));

        let missing =
            Vec::from_iter(wanted.iter().filter(|name| attached.iter().all(|policy| policy.name != **name)).cloned());
        if !missing.is_empty() {
            let change = Change::new(format!("grant to the group {name}")).gaining(after.beyond(&before)).of(&members);
            self.drift.push(Phase::Grant, change, Update::Attach { group: name.clone(), policies: missing });
        }
        attached.retain(|policy| !wanted.contains(&policy.name));
        if !attached.is_empty() || !inline.is_empty() || (wanted.is_empty() && !members.is_empty()) {
            let foreign = attached
                .iter()
                .map(|policy| &policy.name)
                .filter(|name| !self.found.contains_key(*name))
                .chain(&inline);
            let lost = before.beyond(&after).into_iter().chain(foreign.map(|name| format!("the policy {name}")));
            let change = Change::new(format!("revoke from the group {name}")).losing(lost).of(&members);
            let members = if wanted.is_empty() { members } else { Vec::new() };
            self.drift.push(
                Phase::Revoke,
                change,
                Update::Strip(Group { name: name.clone(), attached, inline, members }),
            );
        }
        if wanted.is_empty() {
            self.drift.push(Phase::Tidy, Change::new(format!("delete the group {name}")), Update::DeleteGroup(name));
        }
    }
}

/// IAM allows few characters. The rest are written as in quoted-printable, so that no two roles share a group.
fn group_name(role: &str) -> String {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"+,.@_-".contains(&byte);
    role.bytes()
        .map(|byte| if is_plain(byte) { char::from(byte).to_string() } else { format!("={byte:02X}") })
        .collect()
}
