//! Reconciling a resource, and learning on the way whether there is more to do below it.

use std::sync::{Mutex, PoisonError};

use fedora::{Error, Guarded, Repository, ResourcePath};
use reconcile::{Policy, Ruling};

use crate::{Outcome, Reconciler, Survey};

/// One look at one resource.
#[derive(Debug)]
pub struct Look<'a> {
    reconciler: &'a Reconciler,
    path: &'a ResourcePath,
    seen: Mutex<Seen>,
}

/// What a look has found, apart from its outcome.
#[derive(Debug, Clone, Default)]
pub struct Seen {
    /// Whether the resource has children.
    pub has_children: bool,
    /// Why it could not be read, if it could not.
    pub unreadable: Option<String>,
    was_inheriting: bool,
}

impl<'a> Look<'a> {
    /// Makes no request.
    pub fn new(reconciler: &'a Reconciler, path: &'a ResourcePath) -> Self {
        Self { reconciler, path, seen: Mutex::default() }
    }

    /// Says what there is to do, and writes nothing.
    pub async fn survey(&self) -> Result<Survey, Error> {
        self.reconciler.survey_under(self, self.path).await
    }

    /// What it has found so far.
    pub fn seen(&self) -> Seen {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Puts the resource right. If it only now becomes a submission, those inside it cease to be, and are closed.
    pub async fn reconcile(&self) -> Result<Outcome, Error> {
        let outcome = self.reconcile_alone().await?;
        let seen = self.seen();
        if outcome == Outcome::Changed && seen.was_inheriting && seen.has_children {
            self.reconcile_descendants().await?;
        }
        Ok(outcome)
    }

    async fn reconcile_alone(&self) -> Result<Outcome, Error> {
        self.reconciler.carry_out(|| self.survey()).await
    }

    /// One that fails does not spare the others.
    async fn reconcile_descendants(&self) -> Result<(), Error> {
        let (mut containers, mut result) = (vec![self.path.clone()], Ok(()));
        while let Some(container) = containers.pop() {
            for path in
                self.reconciler.repository().children(&container).await?.into_iter().flatten().map_while(Result::ok)
            {
                let look = Look::new(self.reconciler, &path);
                result = result.and(look.reconcile_alone().await.map(drop));
                containers.extend(look.seen().has_children.then(|| path.clone()));
            }
        }
        result
    }
}

impl Policy<Repository> for Look<'_> {
    fn may_cover(&self, repository: &Repository, path: &ResourcePath) -> bool {
        self.reconciler.policy().may_cover(repository, path)
    }

    async fn rule(&self, repository: &Repository, guarded: &Guarded) -> Result<Option<Ruling>, Error> {
        {
            let mut seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner);
            seen.has_children = guarded.resource.has_children();
            seen.unreadable = guarded.resource.unreadable().map(str::to_owned);
            seen.was_inheriting |= guarded.acl().is_none();
        }
        self.reconciler.policy().rule(repository, guarded).await
    }
}
