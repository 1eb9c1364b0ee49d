//! What all who answer from the repository's ACLs share.

use std::sync::Arc;

use acl_sync::ActivePolicy;
use fedora::Repository;
use identity::bearer::Verifier;
use pass::users::Events;

#[derive(Clone)]
pub(crate) struct Backend {
    pub(crate) repository: Arc<Repository>,
    pub(crate) policy: ActivePolicy,
    pub(crate) verifier: Option<Arc<Verifier>>,
    pub(crate) events: Events,
    /// Of the role header's entries.
    pub(crate) separator: String,
    pub(crate) state: acl_sync::journal::Settings,
}
