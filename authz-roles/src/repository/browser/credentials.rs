//! What a browser brings.

use serde::{Deserialize, Serialize};

/// The cookies of a request that count.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Credentials {
    pub(super) session: Option<String>,
    /// The tokens of guests' links.
    pub(crate) links: Vec<String>,
}
