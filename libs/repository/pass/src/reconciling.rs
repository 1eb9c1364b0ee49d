//! [`reconcile`]'s types, for PASS's policy on Fedora.

use fedora::{Error, Guarded, Repository};

use crate::RoleSource;

/// Puts the ACLs of Submissions and SubmissionEvents right.
pub type Reconciler = reconcile::Reconciler<Repository, RoleSource>;

/// A resource as it was read, and the ACL that it should have.
pub type Plan = reconcile::Plan<Guarded>;

/// What a look at a path found.
pub type Survey = reconcile::Survey<Guarded>;

/// [`reconcile::retry_collisions`], for an attempt that need not name its error's type.
pub async fn retry_collisions<T, F>(attempt: impl Fn() -> F) -> Result<T, Error>
where
    F: Future<Output = Result<T, Error>>,
{
    reconcile::retry_collisions(attempt).await
}
