//! The ACLs of members that have no kind, and are to have more than their container passes down.

use acl_sync::{Goal, PlanOptions, Scope};
use webac::{EffectiveAcl, ResourcePath};

use crate::backend::Backend;
use crate::batch::Batch;
use crate::individuals::walk;

/// How far below a container to look.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Depth {
    Members,
    /// Also below each member that has no kind.
    Descendants,
}

/// Gives, changes and removes copies below `container`, and leaves every other ACL alone.
pub(crate) async fn run<S: Backend>(
    batch: &mut Batch<'_, S>,
    container: &ResourcePath,
    depth: Depth,
) -> anyhow::Result<()> {
    let worker = batch.worker.clone();
    let settle = async |path: &ResourcePath, above: &EffectiveAcl| {
        let goal = Goal::Policy(PlanOptions { scope: Scope::Copies, ..PlanOptions::default() });
        let (verdict, findings) = worker.settle(worker.session.reconciler.plan(path, goal).await, above).await;
        let has_a_kind =
            findings.decided.is_some_and(|it| it.decision.guard.as_ref().is_some_and(|it| !it.rights.is_copy));
        let may_hold_copies = worker.session.reconciler.policy().current().holds_back_below(path) && !has_a_kind;
        (verdict.map_err(Into::into), depth == Depth::Descendants && findings.has_children && may_hold_copies)
    };
    walk(batch, container, settle).await
}

/// Puts right the copies among the members of the containers above `homes`.
pub(crate) async fn beside<S: Backend>(batch: &mut Batch<'_, S>, homes: &[ResourcePath]) -> anyhow::Result<()> {
    let session = batch.worker.session;
    let above = session.reconciler.policy().containers_above_homes(session.server()).await?;
    for container in above.iter().filter(|_| !homes.contains(&ResourcePath::ROOT)) {
        run(batch, container, Depth::Members).await?;
    }
    Ok(())
}
