//! What IAM's ledger holds. AWS has one address for all accounts, so a name alone proves nothing.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::api::Group;
use crate::drivers::document::is_generated;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Made {
    /// The identities of groups and the ARNs of policies, in any account.
    #[serde(default)]
    pub(super) proven: BTreeSet<String>,
    /// Groups whose creation has not been answered.
    #[serde(default)]
    pub(super) begun: BTreeSet<String>,
    /// Names in an account that is not known.
    pub(super) policies: BTreeSet<String>,
    pub(super) groups: BTreeSet<String>,
}

impl Made {
    /// Whether a group is ours. One that is listed only by name is, if it has a policy that is listed too.
    pub(super) fn prove(&mut self, identity: &str, group: &Group, was: &Self) -> bool {
        let listed =
            || group.attached.iter().filter(|it| was.policies.contains(&it.name) || was.proven.contains(&it.arn));
        let is_new = group.members.is_empty()
            && group.inline.is_empty()
            && group.attached.iter().all(|it| is_generated(&it.name));
        let is_ours = match (was.begun.contains(&group.name), was.groups.contains(&group.name)) {
            _ if was.proven.contains(identity) => true,
            (true, _) => is_new || listed().next().is_some(),
            (_, true) => group.attached.iter().any(|it| was.policies.contains(&it.name)),
            _ => false,
        };
        if is_ours {
            self.proven.extend(listed().map(|policy| policy.arn.clone()).chain([identity.to_owned()]));
            listed().for_each(|policy| _ = self.policies.remove(&policy.name));
            self.begun.remove(&group.name);
            self.groups.remove(&group.name);
        }
        is_ours
    }

    /// Forgets what is gone from the account that has these `existing` identities. Other accounts' stay.
    pub(super) fn prune(&mut self, existing: &BTreeSet<String>) {
        let account = |identity: &str| identity.split(':').nth(4).unwrap_or_default().to_owned();
        let here = BTreeSet::from_iter(existing.iter().map(|it| account(it)).chain([String::new()]));
        self.proven.retain(|identity| existing.contains(identity) || !here.contains(&account(identity)));
    }
}
