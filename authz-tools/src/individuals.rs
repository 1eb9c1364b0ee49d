//! `individual-permissions`.

use fedora::{Dialect, Error, Inspector, Listing, ResourcePath};
use futures_util::{Stream, StreamExt, stream};
use pass::{Kind, Outcome, Plan, Survey};
use webac::Change;

use crate::batch::{Action, Batch, Finding, Verdict, Worker};

/// Settles every member of the kind's container, and shows each plan to `observe`.
pub(crate) async fn run(batch: &mut Batch<'_>, kind: Kind, observe: impl Fn(&Plan)) -> anyhow::Result<()> {
    let worker = batch.worker;
    let repository = worker.session.repository();
    let mut containers = vec![kind.container()];
    while let Some(container) = containers.pop() {
        let open = async {
            Ok::<_, Error>((
                repository.children(&container).await?,
                Inspector::new(repository).standing(&container).await?,
            ))
        };
        let (listing, standing) = match open.await {
            Ok((Some(listing), Some(standing))) => (listing, standing),
            Ok(_) => {
                tracing::warn!(%container, "there is no such container; container-permissions creates it");
                continue;
            }
            Err(error) => {
                batch.record(&container, Err(error))?;
                continue;
            }
        };
        let mut results = each(worker, &container, listing, async |path| {
            let survey = || async {
                let survey = worker.session.reconciler.survey(path).await?;
                if let Survey::Planned(plan) = &survey {
                    observe(plan);
                }
                Ok(survey)
            };
            worker.settle(survey, &standing).await
        });
        while let Some((path, result)) = results.next().await.transpose()? {
            // A migration can turn Fedora 4.7's folders into containers.
            if matches!(result, Ok(Verdict::Skipped(Outcome::NotCovered))) {
                containers.push(path.clone());
            }
            batch.record(&path, result)?;
        }
    }
    Ok(())
}

pub(crate) async fn prune(batch: &mut Batch<'_>) -> anyhow::Result<()> {
    let worker = batch.worker;
    let repository = worker.session.repository();
    if repository.dialect().await? != Dialect::Fedora4 {
        tracing::info!("there is nothing to prune: this Fedora deletes an ACL with its resource");
        return Ok(());
    }
    let Some(listing) = repository.children(repository.acl_base()).await? else { return Ok(()) };
    let mut results = each(worker, repository.acl_base(), listing, async |path| {
        let why =
            if worker.writes { repository.remove_if_orphaned(path).await? } else { repository.orphaned(path).await? };
        let finding = |why: &str| Finding {
            resource: path.clone(),
            action: Action::Remove,
            why: why.to_owned(),
            change: Change::default(),
        };
        Ok(why.map(finding).map_or(Verdict::Right, Verdict::Wrong))
    });
    while let Some((path, result)) = results.next().await.transpose()? {
        batch.record(&path, result)?;
    }
    Ok(())
}

/// Runs `work` on several paths at a time.
fn each<W: AsyncFn(&ResourcePath) -> Result<Verdict, Error>>(
    worker: Worker<'_>,
    container: &ResourcePath,
    listing: Listing,
    work: W,
) -> impl Stream<Item = std::io::Result<(ResourcePath, Result<Verdict, Error>)>> + use<W> {
    worker.session.terminal.expect(listing.total(), container);
    let work = std::rc::Rc::new(work);
    let start = move |path: std::io::Result<ResourcePath>| {
        let work = work.clone();
        async move {
            let path = path?;
            let result = work(&path).await;
            Ok((path, result))
        }
    };
    stream::iter(listing).map(start).buffer_unordered(worker.session.concurrency)
}
