//! What waits for the next save of the access database.

use std::collections::HashSet;

use tokio::time::Instant;

use crate::metrics::Fate;
use crate::task::Task;

#[derive(Debug)]
pub(crate) struct Saves<R> {
    /// A message stays with the broker until all that it has caused would outlast a crash.
    pub(crate) settled: Vec<(R, Fate)>,
    /// When those have waited long enough.
    pub(crate) due: Option<Instant>,
    /// The tasks that the database has as owed, or is about to.
    pub(crate) owed: HashSet<Task>,
    pub(crate) has_failed: bool,
}

impl<R> Saves<R> {
    pub(crate) fn new() -> Self {
        Self { settled: Vec::new(), due: None, owed: HashSet::new(), has_failed: false }
    }
}
