//! `container-permissions`.

use anyhow::bail;
use fedora::{Creation, Dialect, Inspector, Lookup, ResourcePath};
use pass::{Outcome, Plan, Ruling, Survey};
use rdf::Graph;
use webac::{Access, Acl, Change, Grants};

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
    let dialect = repository.dialect().await?;
    let mut why = "the container policy says so".to_owned();
    if dialect == Dialect::Fedora4 && !grants.append.is_subset(&grants.write) {
        why.push_str(" (Fedora 4.7 has no append, so it is stored as write)");
    }
    let survey = || async {
        Ok(match repository.read_guarded(path).await? {
            Lookup::Found(guarded) => {
                Survey::Planned(Box::new(Plan::new(guarded, Ruling { grants: grants.clone(), why: why.clone() })))
            }
            Lookup::Missing => Survey::Skipped(Outcome::Missing),
            Lookup::Deleted => Survey::Skipped(Outcome::Deleted),
        })
    };
    let above = Inspector::new(repository).above(path).await?;
    let iri = repository.base().iri(path);
    match worker.settle(survey, &above).await? {
        Verdict::Skipped(Outcome::Deleted) => {
            bail!("it was deleted; to have it created again, delete {iri}/fcr:tombstone")
        }
        Verdict::Skipped(_) => {}
        verdict => return Ok(verdict),
    }

    if worker.writes {
        let creation = repository.create(path, &Graph::new()).await?;
        if let Verdict::Skipped(_) = worker.settle(survey, &above).await? {
            bail!(match creation {
                Creation::Taken => "the path is taken, but not by a resource",
                _ => "it could not be created",
            });
        }
    }
    // Nobody had access to what did not exist.
    let change =
        Change::between(&Access::default(), &Access::own(&Acl::granting(&iri, grants, dialect), &iri, dialect));
    Ok(Verdict::Wrong(Finding { resource: path.clone(), action: Action::Create, why, change }))
}
