//! Telling who gained and who lost.

use webac::{Access, Change};

use crate::{Plan, Snapshot};

/// The record of one resource's changes, through all the rounds that it takes.
#[derive(Default)]
pub(crate) struct Record {
    /// The access before a write that may have failed half way, so that the audit line tells the whole change.
    before: Option<Access>,
}

impl Record {
    /// Notes that `plan` is about to be written.
    pub(crate) fn begin(&mut self, plan: &Plan<impl Snapshot>) {
        self.before.get_or_insert_with(|| plan.before().unwrap_or_default());
    }

    /// Logs what has changed since the first write that was begun and not finished.
    pub(crate) fn finish(&mut self, plan: &Plan<impl Snapshot>) {
        let Change { gained, lost } = plan.change_from(&self.before.take().unwrap_or_default());
        tracing::info!(
            target: "audit",
            resource = %plan.guarded.iri(), gained = gained.to_string(), lost = lost.to_string(), why = plan.why(),
            "ACL changed"
        );
    }
}
