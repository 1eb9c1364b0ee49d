//! `container-permissions`.

use fedora::{Inspector, ResourcePath};
use pass::{Container, Outcome};
use webac::Grants;

use crate::batch::{Action, Batch, Finding, Verdict, Worker};
use crate::container_file::ContainerPolicy;

/// One at a time, since each may inherit from an earlier one.
pub(crate) async fn run(batch: &mut Batch<'_>, policy: &ContainerPolicy) -> anyhow::Result<()> {
    batch.worker.session.terminal.expect(policy.containers.len() as u64, &"containers");
    for (path, grants) in &policy.containers {
        let verdict = settle(batch.worker, path, grants).await;
        batch.record(path, verdict)?;
    }
    Ok(())
}

async fn settle(worker: Worker<'_>, path: &ResourcePath, grants: &Grants) -> anyhow::Result<Verdict> {
    let repository = worker.session.repository();
    let container = Container { reconciler: &worker.session.reconciler, path, grants, policy: "container" };
    let above = Inspector::new(repository).above(path).await?;
    match worker.settle(|| container.survey(), &above).await? {
        Verdict::Skipped(Outcome::Deleted) => return Err(container.tombstone()),
        Verdict::Skipped(_) if worker.writes => container.create().await?,
        Verdict::Skipped(_) => {}
        verdict => return Ok(verdict),
    }
    let dialect = repository.dialect().await?;
    let (why, change) = (container.why(dialect), container.change_when_created(dialect));
    Ok(Verdict::Wrong(Finding { resource: path.clone(), action: Action::Create, why, change }))
}
