//! The writes that bring a realm in line.

use serde_json::Value;

use super::seen::Seen;

pub(crate) enum Update {
    Record(Seen),
    /// A realm role, or one of the client with this id.
    Create {
        client: Option<String>,
        role: Value,
    },
    Describe {
        id: String,
        role: Value,
    },
    /// Makes roles of the client, by name, composites of a realm role.
    Link {
        role: String,
        client: String,
        names: Vec<String>,
    },
    /// Removes composites, by id.
    Unlink {
        id: String,
        composites: Vec<String>,
    },
    Delete(String),
    EndSessions(Vec<String>),
}
