//! What a container was last found to pass on, so that a backlog of new members asks once and not for each.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use webac::{Access, ResourcePath};

const FRESH_FOR: Duration = Duration::from_secs(1);

#[derive(Debug, Clone)]
pub(crate) struct PassedOn {
    pub(crate) container: ResourcePath,
    pub(crate) asked: Instant,
    /// None if Fedora does not show it.
    pub(crate) access: Option<Access>,
}

#[derive(Debug, Default)]
pub(crate) struct LastAnswer(Mutex<Option<PassedOn>>);

impl LastAnswer {
    pub(crate) fn get(&self, container: &ResourcePath) -> Option<PassedOn> {
        self.lock().clone().filter(|last| last.container == *container && last.asked.elapsed() < FRESH_FOR)
    }

    pub(crate) fn set(&self, answer: PassedOn) {
        *self.lock() = Some(answer);
    }

    /// The ACL of the resource at `path` has changed.
    pub(crate) fn outdate(&self, path: &ResourcePath) {
        self.lock().take_if(|last| last.container.is_within(path));
    }

    fn lock(&self) -> MutexGuard<'_, Option<PassedOn>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
