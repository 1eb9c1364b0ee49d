//! `individual-permissions`.

use std::cell::RefCell;

use anyhow::bail;
use fedora::{Dialect, Error, Inspector, ResourcePath};
use pass::{Kind, Look, Plan, Survey};

use crate::batch::{Action, Batch, Finding, Intent, Verdict};

/// Settles all that is below the kind's container, and shows each plan to `observe`.
pub(crate) async fn run(batch: &mut Batch<'_>, kind: Kind, observe: impl Fn(&Plan)) -> anyhow::Result<()> {
    let worker = batch.worker.clone();
    let (reconciler, repository) = (&worker.session.reconciler, worker.session.repository());
    let containers = RefCell::new(vec![kind.container()]);
    let next = || containers.borrow_mut().pop();
    while let Some(container) = next() {
        let open = async {
            let Some(members) = repository.topmost_below(&container).await? else { return Ok(None) };
            Ok::<_, Error>(Some((members, Inspector::new(repository).above(&container.child("any")).await?)))
        };
        let (members, standing) = match open.await {
            Ok(Some(opened)) => opened,
            Ok(None) => {
                tracing::warn!(%container, "there is no such container; container-permissions creates it");
                continue;
            }
            Err(error) => {
                batch.record(&container, Err(error))?;
                continue;
            }
        };
        let settle = async |path: &ResourcePath| {
            let look = Look::new(reconciler, path);
            let survey = || async {
                let survey = look.survey().await?;
                if let Survey::Planned(plan) = &survey {
                    observe(plan);
                }
                Ok(survey)
            };
            let (verdict, seen) = (worker.settle(survey, &standing).await?, look.seen());
            containers.borrow_mut().extend(seen.has_children.then(|| path.clone()));
            match (seen.unreadable, &verdict, worker.intent) {
                (Some(why), Verdict::Right | Verdict::Skipped(_), Intent::Check | Intent::Verify) => {
                    bail!("it is closed to its writers, but neither it nor what is below it can be read: {why}")
                }
                _ => Ok(verdict),
            }
        };
        batch.each(&container, members, settle).await?;
    }
    Ok(())
}

pub(crate) async fn prune(batch: &mut Batch<'_>) -> anyhow::Result<()> {
    let (repository, writes) = (batch.worker.session.repository(), batch.worker.writes());
    if repository.dialect().await? != Dialect::Fedora4 {
        tracing::info!("there is nothing to prune: this Fedora deletes an ACL with its resource");
        return Ok(());
    }
    let Some(acls) = repository.children(repository.acl_base()).await? else { return Ok(()) };
    let settle = async |path: &ResourcePath| {
        let why = if writes { repository.remove_if_orphaned(path).await? } else { repository.orphaned(path).await? };
        Ok(why.map_or(Verdict::Right, |why| Verdict::Wrong(Finding::new(path, Action::Remove, why))))
    };
    Ok(batch.each(repository.acl_base(), acls, settle).await?)
}
