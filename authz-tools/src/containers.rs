//! `container-permissions`.

use acl_sync::{Ask, Container, ContainerError, Coverage, Goal, Inspect, Outcome, Server, Walk};
use webac::ResourcePath;

use crate::backend::Backend;
use crate::batch::{Action, Batch, Finding, Verdict, Worker};
use crate::container_file::{ContainerGrants, ContainerPolicy};
use crate::copies::{self, Depth};

/// One at a time, since each may inherit from an earlier one.
pub(crate) async fn run<S: Backend>(batch: &mut Batch<'_, S>, policy: &ContainerPolicy) -> anyhow::Result<()> {
    for disagreement in &policy.disagreements {
        tracing::warn!("{disagreement}");
    }
    batch.worker.session.terminal.expect(policy.containers.len() as u64, &"containers");
    for (path, grants) in &policy.containers {
        let verdict = settle(&batch.worker, path, grants).await;
        // What differs on a container also does on each of its members.
        let is_right = matches!(verdict, Ok(Verdict::Right));
        batch.record(path, verdict)?;
        if is_right && !batch.worker.session.reconciler.policy().current().homes().contains(path) {
            verify_members(batch, policy, path).await?;
        }
    }
    let session = batch.worker.session;
    let mut holding_back = Vec::new();
    for (path, _) in &policy.containers {
        let has_a_ceiling = session.reconciler.policy().ceiling_below(session.server(), path).await?.is_some();
        if has_a_ceiling && session.server().has(path).await? {
            holding_back.push(path.clone());
        }
    }
    // Members come last, since a copy is made from the ACL that its container has stored.
    session.reconciler.policy().forget_all();
    for path in ResourcePath::outermost(holding_back) {
        copies::run(batch, &path, Depth::Descendants).await?;
    }
    Ok(())
}

/// Fedora's cache can hold another ACL for a member than the one that it inherits.
async fn verify_members<S: Backend>(
    batch: &mut Batch<'_, S>,
    policy: &ContainerPolicy,
    container: &ResourcePath,
) -> anyhow::Result<()> {
    let Some(verifier) = batch.worker.verifier.clone() else {
        return Ok(());
    };
    if !verifier.asker.has_a_cache() {
        return Ok(());
    }
    let judge = match verifier.judge_of_heirs(container).await {
        Ok(judge) => judge,
        Err(error) => return Ok(batch.record(container, Err(error))?),
    };
    let reconciler = &batch.worker.session.reconciler;
    let is_covered = async |path: &ResourcePath| {
        let may_be = reconciler.policy().covers(reconciler.server(), path);
        anyhow::Ok(may_be && matches!(reconciler.plan(path, Goal::default()).await.coverage?, Coverage::Covered(_)))
    };
    let verify = async |path: &ResourcePath| {
        let has_own_policy = policy.lists(path) || is_covered(path).await?;
        Ok(match has_own_policy {
            true => Verdict::Skipped(Outcome::NotCovered),
            false => Verdict::Right.with(path, verifier.of_heir(path, &judge).await?),
        })
    };
    let mut walk = Walk::below([container.clone()]);
    while let Some(members) = batch.next_members(&mut walk).await? {
        batch.each(&members, &verify).await?;
    }
    Ok(())
}

pub(crate) async fn settle<S: Backend>(
    worker: &Worker<'_, S>,
    path: &ResourcePath,
    grants: &ContainerGrants,
) -> anyhow::Result<Verdict> {
    let repository = worker.session.server();
    let reconciler = &worker.session.reconciler;
    let rights = grants.rights(repository.root(), repository.custodians().await?.as_ref());
    let container = Container { path: path.clone(), rights, policy: "container" };
    let above = worker.session.inspector().above(path).await?;
    let (verdict, _) = worker.settle(reconciler.plan(path, Goal::Container(&container)).await, &above).await;
    match verdict? {
        Verdict::Skipped(Outcome::Deleted) => return Err(ContainerError::Deleted(repository.iri(path)).into()),
        Verdict::Skipped(_) if worker.writes() => container.create(reconciler).await?,
        Verdict::Skipped(_) => {}
        verdict => return Ok(verdict),
    }
    let why = container.why(repository.dialect().await?);
    let change = container.gains_when_created(reconciler).await?;
    Ok(Verdict::Wrong(Finding { change, ..Finding::new(path, Action::Create, why) }))
}
