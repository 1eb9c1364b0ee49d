//! Fedora 6/7: one document at `fcr:acl`.
//!
//! Fedora caches an ACL for as long as it is in use, and empties that cache just before it commits a change, so a
//! reader can put the old ACL back. A second write after the commit empties it for good. The first write leaves a
//! mark and the second removes it; whoever finds the mark knows that the second is still owed.

use rdf::{Graph, Iri, Term, Update};
use reqwest::StatusCode;
use webac::{Acl, Rule};

use super::matching;
use crate::repository::View;
use crate::{Base, Error, Repository, Resource, ResourcePath};

const UNENFORCED: Iri = Iri::constant("urn:pass-authz:unenforced");

#[derive(Debug, Clone)]
pub(super) struct Document {
    path: ResourcePath,
    iri: Iri,
    base: Base,
    /// What Fedora answered. For a root without an ACL that is the fallback, which has no version.
    served: Option<Resource>,
    acl: Acl,
}

impl Document {
    pub(super) async fn read(repository: &Repository, resource: &ResourcePath) -> Result<Self, Error> {
        let path = resource.child("fcr:acl");
        let base = repository.base().clone();
        let served = repository.view(&path, View::Verbatim).await?.found();
        let mut document = Self { iri: base.iri(&path), path, base, served, acl: Acl::default() };
        if let Some(served) = &document.served {
            document.acl =
                matching::as_enforced(&served.graph, &document.iri, &document.base, document.stored().is_none());
        }
        Ok(document)
    }

    fn stored(&self) -> Option<&Resource> {
        self.served.as_ref().filter(|served| served.version.is_some() || self.path.as_str() != "/fcr:acl")
    }

    pub(super) fn fallback(self) -> Option<Acl> {
        (self.served.is_some() && self.stored().is_none()).then_some(self.acl)
    }

    /// Fedora skips an ACL without rules.
    pub(super) fn in_effect(&self) -> Option<(&Iri, &Acl)> {
        self.as_stored().filter(|(_, acl)| !acl.rules.is_empty())
    }

    pub(super) fn as_stored(&self) -> Option<(&Iri, &Acl)> {
        self.stored().map(|_| (&self.iri, &self.acl))
    }

    pub(super) fn stores(&self, wanted: &Acl) -> bool {
        self.stored().is_some_and(|stored| Rule::triples_in(&stored.graph) == self.to_store(wanted))
    }

    fn to_store(&self, wanted: &Acl) -> Graph {
        matching::to_store(wanted, &self.iri, &self.base)
    }

    pub(super) fn breakage(&self) -> Option<&'static str> {
        matching::breakage(&self.stored()?.graph)
    }

    pub(super) fn is_marked(&self) -> bool {
        self.stored().is_some_and(|stored| stored.node().has(&UNENFORCED))
    }

    pub(super) async fn write(&self, repository: &Repository, wanted: &Acl) -> Result<(), Error> {
        let mut wanted = self.to_store(wanted);
        if let Some(stored) = self.stored() {
            let mut update = Update::between(&Rule::triples_in(&stored.graph), &wanted);
            let is_exact = update.delete.triples().all(|triple| matching::can_be_deleted(&triple));
            // Adding a rule could also wake triples that lay about under its name.
            if is_exact && Rule::triples_in(&update.applied_to(&stored.graph)) == wanted {
                update.insert.extend(self.mark().triples());
                return repository.update(stored, &update).await;
            }
        }
        // Never a DELETE: Fedora 6.1 cannot create a deleted ACL again.
        wanted.extend(self.mark().triples());
        repository.send(repository.put(&self.path, &wanted), &[]).await.map(drop).map_err(|error| {
            match self.stored().is_none() && error.status() == Some(StatusCode::INTERNAL_SERVER_ERROR) {
                true => error.with_hint("if this ACL was deleted, Fedora 6.1 cannot make it again; 6.5 and 7 can"),
                false => error,
            }
        })
    }

    pub(super) async fn enforce(&self, repository: &Repository) -> Result<(), Error> {
        let unmark = Update { delete: self.mark(), insert: Graph::new() };
        repository.send(repository.patch(&self.path, &unmark), &[]).await.map(drop)
    }

    fn mark(&self) -> Graph {
        let mut graph = Graph::new();
        graph.insert(&self.iri, &UNENFORCED, Term::text("true"));
        graph
    }
}
