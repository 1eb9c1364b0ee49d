//! Going through a resource and all that is below it.

use acl_sync::{Arbiter, Gap, Inspect, Members, Resource, Server, Snapshot, Walk};
use futures_util::{StreamExt, stream};
use webac::{EffectiveAcl, ResourcePath};

use crate::backend::Backend;
use crate::session::{Read, Session};

/// A resource that a walk has read, with the ACLs that decide on it.
pub(crate) struct VisitedResource<'a, S: Backend> {
    pub(crate) snapshot: &'a Read<S>,
    pub(crate) container: &'a EffectiveAcl,
    pub(crate) arbiter: &'a dyn Arbiter,
}

/// Gives `take` what `visit` makes of each resource, or why it and those below it cannot be read.
pub(crate) async fn walk<T, S: Backend>(
    session: &Session<S>,
    top: &ResourcePath,
    selection: &acl_sync::Selection,
    visit: impl AsyncFn(VisitedResource<'_, S>) -> T,
    mut take: impl FnMut(&ResourcePath, anyhow::Result<T>) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let repository = session.server();
    let inspector = session.inspector();
    // It also gives the effective ACL of a resource that has children.
    let read = async |container: &EffectiveAcl, path: &ResourcePath| -> anyhow::Result<Option<(T, Option<_>)>> {
        let Some(snapshot) = repository.snapshot(path, selection).await?.found() else { return Ok(None) };
        if let Some(why) = snapshot.resource().unreadable().filter(|_| snapshot.dialect().matches_classes()) {
            anyhow::bail!("{why}");
        }
        let arbiter = inspector.arbiter_below(container, &snapshot).await?;
        let passed_on = snapshot.resource().has_children().then(|| arbiter.judge().effective_acl.clone());
        Ok(Some((visit(VisitedResource { snapshot: &snapshot, container, arbiter: &*arbiter }).await, passed_on)))
    };
    let mut walk = Walk::default();
    let first = Members {
        container: top.clone(),
        context: inspector.above(top).await?,
        paths: vec![top.clone()],
        total: Some(1),
    };
    let mut next = Some(Ok::<_, Gap>(first));
    while let Some(members) = next {
        match members {
            Err(gap) => take(&gap.container, Err(gap.error.into()))?,
            Ok(Members { context, paths, total, .. }) => {
                total.iter().for_each(|total| session.terminal.expect(*total, top));
                let visits = stream::iter(&paths).map(|path| read(&context, path)).buffered(session.concurrency);
                let mut visits = visits.zip(stream::iter(&paths));
                while let Some((visited, path)) = visits.next().await {
                    session.terminal.advance();
                    match visited {
                        Ok(None) if path == top => anyhow::bail!("there is no resource at {top}"),
                        Ok(None) => {}
                        Ok(Some((made, passed_on))) => {
                            passed_on.into_iter().for_each(|acl| walk.descend_with(path.clone(), acl));
                            take(path, Ok(made))?;
                        }
                        Err(error) => take(path, Err(error))?,
                    }
                }
            }
        }
        next = walk.next(repository).await;
    }
    Ok(())
}
