//! What Keycloak's ledger holds.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

/// Usernames by id.
pub(super) type People = BTreeMap<String, String>;

/// Keycloak does not remember who had a role, so the ledger does.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Seen {
    /// Our realm roles, by id.
    pub(super) roles: BTreeMap<String, SeenRole>,
    /// Those who have lost something and are not logged out yet.
    pub(super) owed: People,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub(super) struct SeenRole {
    pub(super) name: String,
    pub(super) grants: BTreeSet<String>,
    pub(super) holders: People,
}
