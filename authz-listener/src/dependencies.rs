//! From a change or a date to the resources that it bears on, no faster than they are handled.
//!
//! A collection may have a million dependents, and as many dates may have come. Only a page of them is ever queued.

use std::collections::{HashMap, HashSet};

use access_db::{Dates, Decisions, Dependents};
use acl_sync::Decided;
use acl_sync::journal::Editors;
use jiff::Timestamp;
use resource_policy::Need;
use webac::ResourcePath;

use crate::queue::{Cause, Position, Queue};
use crate::source::Receipt;
use crate::task::{Action, SharedPath};

/// How many are queued at a time. The simulation has few resources, and is to need several pages for them.
const PAGE: usize = if cfg!(test) { 2 } else { 512 };

/// A lane with fewer tasks than this gets the next page.
const LOW: usize = PAGE;

/// The dependents of one change.
#[derive(Debug)]
pub(crate) struct Batch {
    /// What has a new answer.
    pub(crate) need: Need,
    pub(crate) dependents: Dependents,
    pub(crate) cause: Cause,
    pub(crate) position: Position,
    pub(crate) editors: Editors,
}

#[derive(Debug)]
pub(crate) struct Dependencies {
    /// Each with whether it has passed over a gain, and so has to be gone through a second time.
    batches: Vec<(Batch, bool)>,
    dates: [(Cause, Dates); 2],
    /// For each resource that is being decided, what has changed since that began.
    changes: HashMap<SharedPath, HashSet<Need>>,
}

impl Dependencies {
    pub(crate) fn new() -> Self {
        let dates = [(Cause::Closing, Dates::closing()), (Cause::Opening, Dates::opening())];
        Self { batches: Vec::new(), dates, changes: HashMap::new() }
    }

    /// Takes note that a resource is being decided. [`Self::end`] must follow.
    pub(crate) fn begin(&mut self, path: &SharedPath) {
        self.changes.insert(path.clone(), HashSet::new());
    }

    /// Takes note that the answer to `need` may have changed.
    pub(crate) fn outdate(&mut self, need: &Need) {
        self.changes.values_mut().for_each(|changes| _ = changes.insert(need.clone()));
    }

    /// Says whether something else that the decision read has changed since it began, or its date has come by `now`.
    pub(crate) fn end(&mut self, path: &SharedPath, decided: Option<&Decided>, now: Timestamp) -> bool {
        let mut changes = self.changes.remove(path).unwrap_or_default();
        changes.retain(|need| !matches!(need, Need::Resource(own) if own == &**path));
        decided.is_some_and(|Decided { decision, .. }| {
            decision.next.is_some_and(|date| date.at <= now) || decision.read.iter().any(|need| changes.contains(need))
        })
    }

    /// Queues the first of a change's dependents. It takes the place of an earlier change to the same answer.
    pub(crate) fn spread(&mut self, mut batch: Batch, decisions: &Decisions, queue: &mut Queue<impl Receipt>) {
        self.batches.retain(|(other, _)| (&other.need, &other.cause) != (&batch.need, &batch.cause));
        batch.feed(decisions, queue);
        self.batches.extend((!batch.dependents.has_ended()).then_some((batch, false)));
    }

    /// Whether some dependents of a change have yet to be queued.
    pub(crate) fn is_spreading(&self, cause: &Cause) -> bool {
        self.batches.iter().any(|(batch, _)| batch.cause == *cause)
    }

    /// Leaves a resource that only gains for when its batch has taken away all that it will. It is false if it cannot.
    pub(crate) fn defer(&mut self, path: &ResourcePath, cause: &Cause, decisions: &Decisions) -> bool {
        let comes_again = |batch: &Batch| {
            batch.cause == *cause && batch.position != Position::Deferred && decisions.is_among(&batch.dependents, path)
        };
        let batch = self.batches.iter_mut().find(|(batch, _)| comes_again(batch));
        batch.map(|(_, has_deferred)| *has_deferred = true).is_some()
    }

    /// Has the next [`Self::feed`] look for dates.
    pub(crate) fn look_for_dates(&mut self) {
        self.dates.iter_mut().for_each(|(_, dates)| dates.has_more = true);
    }

    /// Fills the lanes that run low.
    pub(crate) fn feed(&mut self, decisions: &Decisions, queue: &mut Queue<impl Receipt>, now: Timestamp) {
        for (cause, dates) in &mut self.dates {
            if dates.has_more && queue.lane_len(cause) < LOW {
                for path in decisions.come(dates, now, PAGE) {
                    queue.add(Action::Reconcile.at(path), cause, Position::ByPath, &Editors::default());
                }
            }
        }
        for (batch, has_deferred) in &mut self.batches {
            while queue.lane_len(&batch.cause) < LOW && (!batch.dependents.has_ended() || *has_deferred) {
                if batch.dependents.has_ended() {
                    batch.dependents.rewind();
                    batch.position = Position::Deferred;
                    *has_deferred = false;
                }
                batch.feed(decisions, queue);
            }
        }
        self.batches.retain(|(batch, has_deferred)| !batch.dependents.has_ended() || *has_deferred);
    }
}

impl Batch {
    fn feed(&mut self, decisions: &Decisions, queue: &mut Queue<impl Receipt>) {
        for path in decisions.next(&mut self.dependents, PAGE) {
            queue.add(Action::Reconcile.at(path), &self.cause, self.position, &self.editors);
        }
    }
}
