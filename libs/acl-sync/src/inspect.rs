//! Deciding as the server would.

use std::collections::BTreeSet;

use webac::rdf::{Graph, Iri};
use webac::{Acl, Decision, EffectiveAcl, Judge, Mode, Principal, ResourcePath};

use crate::{Error, Resource, Selection, Server, Snapshot};

/// What an [`Inspect`] reads of a server, or of a copy of one.
pub trait Inspectable: Server {
    /// What the server judges a resource by. It is an error if that cannot be read.
    fn judged(&self, path: &ResourcePath) -> impl Future<Output = Result<Option<Self::Snapshot>, Error>> + Send {
        async {
            let found = self.snapshot(path, &Selection::default()).await?.found();
            match found.as_ref().and_then(|it| it.resource().unreadable()) {
                Some(why) => Err(Error::unread(path, why)),
                None => Ok(found),
            }
        }
    }

    /// The ACL that is attached to a resource and its URL, even if the server skips it.
    fn carried_acl(&self, read: &Self::Snapshot) -> impl Future<Output = Result<Option<(Iri, Acl)>, Error>> + Send {
        async { Ok(read.acl_in_effect().map(|acl| (read.acl_iri().clone(), acl.clone()))) }
    }

    /// The ACL that applies where no other does, if the server shows it.
    fn fallback_acl(&self) -> impl Future<Output = Result<Option<Acl>, Error>> + Send {
        async { Ok(Some(Acl::default())) }
    }

    /// The triples of a resource that rules name as a group, if the server reads those from itself.
    fn group(&self, _path: &ResourcePath) -> impl Future<Output = Result<Option<Graph>, Error>> + Send {
        async { Ok(None) }
    }

    /// Whether it is only a folder that the server has made on the way to others, and leaves out of its listings.
    fn is_a_folder(&self, _resource: &impl Resource) -> bool {
        false
    }
}

/// Reads ACLs, ancestors and groups. It may remember them, so it is for one look and not for keeping.
pub trait Inspect<G> {
    /// The effective ACL of the nearest resource above `path`.
    fn above(&self, path: &ResourcePath) -> impl Future<Output = Result<EffectiveAcl, Error>>;

    /// Resolves the agents of the ACL in effect.
    fn judge(&self, effective_acl: EffectiveAcl) -> impl Future<Output = Result<Judge, Error>>;

    /// The arbiter of what is at `path`, if anything is.
    fn arbiter_at(&self, path: &ResourcePath) -> impl Future<Output = Result<Option<Box<dyn Arbiter>>, Error>>;

    /// The arbiter of a resource, given the effective ACL of its container.
    fn arbiter_below(
        &self,
        container: &EffectiveAcl,
        snapshot: &G,
    ) -> impl Future<Output = Result<Box<dyn Arbiter>, Error>>;
}

/// Decides requests for one resource. Where the answer cannot be known, it denies and says so.
pub trait Arbiter: Send + Sync {
    /// The judge of the ACL in effect.
    fn judge(&self) -> &Judge;

    /// [`Judge::decide`], with all else that bears on the request.
    fn decide(&self, caller: &[String], mode: Mode) -> Decision;

    /// What keeps the rules from telling who has access, if anything does.
    fn doubt(&self) -> Option<&str>;

    /// All who may have access.
    fn principals(&self) -> BTreeSet<Principal> {
        self.judge().granted().into_keys().cloned().collect()
    }

    /// The kinds of request that a caller with these names may make.
    fn modes(&self, caller: &[String]) -> Vec<Mode> {
        Mode::ALL.into_iter().filter(|mode| self.decide(caller, *mode).allowed).collect()
    }
}
