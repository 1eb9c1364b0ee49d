//! The reads that were just allowed to callers with no login.
//!
//! Fedora itself refuses whatever is revoked, with one exception: it cannot tell these callers from those who are
//! logged in. No answer of Fedora's shows that an ACL has changed, so nothing is remembered unless events tell.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use moka::sync::Cache;
use pass::users::Events;
use webac::ResourcePath;

use super::claim::Claim;

/// How long an event that was lost can matter.
const LIFETIME: Duration = Duration::from_secs(5);
const CAPACITY: u64 = 10_000;

pub(super) struct Memory {
    events: Events,
    reads: Cache<Claim, Arc<Read>>,
}

/// The moment before the ACL was read, so that a change during the reading counts too.
pub(super) struct Mark {
    time: Instant,
    changes_seen: AtomicU64,
}

struct Read {
    mark: Mark,
    groups: Vec<ResourcePath>,
}

impl Memory {
    pub(super) fn new(events: Events) -> Self {
        Self { events, reads: Cache::builder().max_capacity(CAPACITY).time_to_live(LIFETIME).build() }
    }

    /// None while changes would go unheard.
    pub(super) fn mark(&self) -> Option<Mark> {
        let changes_seen = self.events.resources.count().into();
        self.events.are_heard().then(|| Mark { time: Instant::now(), changes_seen })
    }

    pub(super) fn remember(&self, claim: &Claim, groups: Vec<ResourcePath>, mark: Option<Mark>) {
        if let Some(mark) = mark {
            self.reads.insert(claim.clone(), Arc::new(Read { mark, groups }));
        }
    }

    pub(super) fn allows(&self, claim: &Claim) -> bool {
        let Some(read) = self.events.are_heard().then(|| self.reads.get(claim)).flatten() else { return false };
        let bears_on_it = |changed: &ResourcePath| claim.path.is_within(changed) || read.groups.contains(changed);
        read.mark.time.elapsed() < LIFETIME && self.events.resources.spare(bears_on_it, &read.mark.changes_seen)
    }

    pub(super) fn note_change(&self, path: ResourcePath) {
        self.events.resources.note(path);
    }
}
