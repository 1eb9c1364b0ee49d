//! A server, a policy and a journal, joined.

use std::sync::Arc;

use crate::journal::{Archive, Editors, Journal};
use crate::{ActivePolicy, Server};

/// Compares the resources of a server with a policy, and writes the difference.
#[derive(Debug)]
pub struct Reconciler<S> {
    pub(crate) server: Arc<S>,
    pub(crate) policy: ActivePolicy,
    pub(crate) journal: Option<Journal>,
    pub(crate) archive: Option<Archive>,
    pub(crate) editors: Editors,
}

// Deriving it would ask the server to be `Clone` too.
impl<S> Clone for Reconciler<S> {
    fn clone(&self) -> Self {
        Self {
            server: self.server.clone(),
            policy: self.policy.clone(),
            journal: self.journal.clone(),
            archive: self.archive.clone(),
            editors: self.editors.clone(),
        }
    }
}

impl<S: Server> Reconciler<S> {
    /// Makes no request.
    pub fn new(server: Arc<S>, policy: ActivePolicy) -> Self {
        Self { server, policy, journal: None, archive: None, editors: Editors::default() }
    }

    /// One with its policy and its journal, for what stands for its server.
    pub fn through<T: Server>(&self, server: T) -> Reconciler<T> {
        let Self { policy, journal, archive, editors, .. } = self.clone();
        Reconciler { server: Arc::new(server), policy, journal, archive, editors }
    }

    /// Has it record each change.
    #[must_use]
    pub fn with_journal(self, journal: Option<Journal>) -> Self {
        Self { archive: journal.as_ref().map(Journal::archive), journal, ..self }
    }

    /// Lets one that records nothing find the ACLs that it would give back.
    #[must_use]
    pub fn with_archive(self, archive: Option<Archive>) -> Self {
        Self { archive, ..self }
    }

    /// Has it name these editors as the cause of each change.
    #[must_use]
    pub fn caused_by(self, editors: Editors) -> Self {
        Self { editors, ..self }
    }

    /// Where it records changes.
    pub fn journal(&self) -> Option<&Journal> {
        self.journal.as_ref()
    }

    /// The server that it works on.
    pub fn server(&self) -> &S {
        &self.server
    }

    /// A handle on that server, for work that outlives this.
    pub fn shared_server(&self) -> Arc<S> {
        self.server.clone()
    }

    /// The policy that it applies.
    pub fn policy(&self) -> &ActivePolicy {
        &self.policy
    }
}
