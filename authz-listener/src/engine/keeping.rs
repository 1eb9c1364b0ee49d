//! Keeping the access database: what is saved when, and what a restart takes up again.

use std::time::Duration;

use access_db::{Currency, Owed};
use acl_sync::journal::Editors;
use tokio::time::Instant;

use super::Engine;
use crate::chores::Chores;
use crate::copies::{Copies, Topic};
use crate::dependencies::Dependencies;
use crate::metrics::Fate;
use crate::queue::Cause;
use crate::source::{Receipt, Source};
use crate::task::Action;

/// How long a message waits for others, so that one save serves them all.
const BEFORE_ACKNOWLEDGING: Duration = Duration::from_millis(5);

/// A save does not wait for the next tick once it has this much to store.
const MAX_UNSAVED: usize = 4096;

const OWED: [(Action, Owed); 4] = [
    (Action::Reconcile, Owed::Reconcile),
    (Action::FollowData, Owed::FollowData),
    (Action::FollowAcl, Owed::FollowAcl),
    (Action::Tidy, Owed::Tidy),
];

impl<S: Chores, E: Source, T: Topic> Engine<S, E, T> {
    /// Queues what was owed when the listener last stopped.
    pub(super) fn resume(&mut self) {
        for (owed, path) in self.keeper.owed() {
            let Some((action, _)) = OWED.into_iter().find(|(_, other)| *other == owed) else { continue };
            self.queue.add_now(action.at(path), &Editors::default());
        }
        // Some were only noted as being written, so all are saved again.
        self.note_owed();
    }

    pub(super) fn acknowledge(&mut self, receipt: E::Receipt, fate: Fate) {
        self.saves.settled.push((receipt, fate));
        self.saves.due.get_or_insert_with(|| Instant::now() + BEFORE_ACKNOWLEDGING);
    }

    /// Saves if a message has waited long enough, or much has changed. After a failure, only a tick tries again.
    pub(super) fn save_if_due(&mut self) {
        let is_due = self.saves.due.is_some_and(|due| due <= Instant::now());
        match self.saves.has_failed {
            true if is_due => self.send_acknowledgements(),
            false if is_due || self.keeper.unsaved() >= MAX_UNSAVED => self.save(),
            _ => {}
        }
    }

    /// A save that fails holds up nothing. What it was to store stays in memory, and counts all the same.
    pub(super) fn save(&mut self) {
        self.note_owed();
        // While copies differ, gains are held back that only another walk would find.
        let judge = Some(self.judge.as_str()).filter(|_| !self.copies_differ);
        self.sweeps.save(&mut self.keeper.progress, judge, &self.queue);
        self.keeper.progress.reread = self.rereads.cursors();
        let failure = self.keeper.save(self.currency()).err();
        // Another program's write is in the way now and then, so only a second failure counts.
        let is_failing = self.saves.has_failed && failure.is_some();
        match (&failure, self.metrics.database_failing.is_set()) {
            (Some(error), false) if is_failing => {
                tracing::error!(%error, "work goes on, but a restart will read all again");
            }
            (None, true) => tracing::info!("the access database can be written again"),
            _ => {}
        }
        self.metrics.database_failing.set(is_failing);
        self.saves.has_failed = failure.is_some();
        self.send_acknowledgements();
    }

    fn send_acknowledgements(&mut self) {
        self.saves.due = None;
        for (receipt, fate) in self.saves.settled.drain(..) {
            self.metrics.count(fate);
            receipt.acknowledge();
        }
    }

    /// A change's dependents are not saved one by one. It stays owed until they are done, and finds the rest again.
    fn note_owed(&mut self) {
        for task in self.queue.take_touched() {
            let Some((_, owed)) = OWED.into_iter().find(|(action, _)| *action == task.action) else { continue };
            let change = Cause::Change(task.path.clone());
            let is_spreading = || self.queue.lane_len(&change) > 0 || self.dependencies.is_spreading(&change);
            if self.queue.has(&task) || (task.need().is_some() && is_spreading()) {
                if self.saves.owed.insert(task.clone()) {
                    self.keeper.owe(owed, &task.path);
                }
            } else if self.saves.owed.remove(&task) {
                self.keeper.settle(owed, &task.path);
            }
        }
    }

    /// Whether every change so far has outdated its row, as far as can be known.
    fn currency(&self) -> Currency {
        let hears_all = self.source.hears_all() && self.copies.as_ref().is_none_or(Copies::is_joined);
        match () {
            () if !hears_all || self.retries.is_stalled() || self.sweeps.rests_on_a_fill() => Currency::Behind,
            () if Instant::now() < self.backlog_until || self.sweeps.has_missed_events() => Currency::CatchingUp,
            () => Currency::Current,
        }
    }

    pub(super) fn follow_database(&mut self) {
        let Some(why) = self.keeper.renew_if_unusable() else { return };
        tracing::error!("{why}, so it is made anew");
        self.metrics.database_rebuilds.inc();
        self.saves.owed.clear();
        self.queue.touch_all();
        self.dependencies = Dependencies::new();
        self.sweeps.renew();
    }
}
