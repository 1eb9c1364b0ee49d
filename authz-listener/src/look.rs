//! Doing one job.

use std::sync::Arc;

use fedora::{Error, ResourcePath};
use pass::{Look, Outcome, Reconciler};
use readers::Keeper;

use crate::cue::Job;
use crate::retry::Setback;

/// A job that has ended, well or not.
pub(crate) struct Ended {
    pub(crate) job: Job,
    pub(crate) result: Result<Outcome, Setback>,
    /// Whether a sweep has to go on below the resource.
    pub(crate) may_have_children: bool,
}

pub(crate) async fn look(reconciler: Reconciler, keeper: Option<Arc<Keeper>>, job: Job) -> Ended {
    let look = Look::new(&reconciler, job.path());
    let result = match &job {
        Job::Reconcile(_) => look.reconcile().await,
        Job::Tidy(acl) => tidy(&reconciler, acl).await,
        Job::Notice(_) => Ok(Outcome::NotCovered),
    };
    if let Some(keeper) = keeper {
        keeper.note_change(job.path()).await;
    }
    let seen = look.seen();
    let may_have_children = seen.has_children || seen.unreadable.is_some() || result.is_err();
    let result = match result {
        Ok(outcome) => Ok(outcome),
        Err(error) => Err(Setback { error, repository_answers: reconciler.repository().ping().await.is_ok() }),
    };
    Ended { job, result, may_have_children }
}

async fn tidy(reconciler: &Reconciler, acl: &ResourcePath) -> Result<Outcome, Error> {
    let repository = reconciler.repository();
    let mut has_changed = repository.remove_if_orphaned(acl).await?.is_some();
    if !has_changed {
        for resource in repository.guarded_by(acl).await? {
            has_changed |= reconciler.reconcile(&resource).await? == Outcome::Changed;
        }
    }
    Ok(if has_changed { Outcome::Changed } else { Outcome::Unchanged })
}
