//! Fedora 6/7: one document at `fcr:acl`.
//!
//! Fedora caches an ACL for as long as it is in use, and empties that cache just before it commits a change, so a
//! reader can put the old ACL back. A second write after the commit empties it for good. The first write leaves a
//! mark and the second removes it; whoever finds the mark knows that the second is still owed.

use acl_sync::Error;
use reqwest::StatusCode;
use webac::rdf::{Graph, Iri, Term, Triple, Update};
use webac::vocabulary::{ACCESS_TO, ACCESS_TO_CLASS, ACL, AUTHORIZATION, MODE};
use webac::{Acl, Dialect, ResourcePath, Rule};

use super::matching;
use crate::repository::View;
use crate::resource::is_the_servers;
use crate::{Base, Repository, Resource};

const UNENFORCED: Iri = Iri::constant("urn:pass-authz:unenforced");

#[derive(Debug, Clone)]
pub(super) struct Document {
    path: ResourcePath,
    pub(super) iri: Iri,
    base: Base,
    /// What Fedora answered. For a root without an ACL that is the fallback, which has no version.
    served: Option<Resource>,
    acl: Acl,
}

impl Document {
    pub(super) async fn read(repository: &Repository, resource: &ResourcePath) -> Result<Self, Error> {
        let path = resource.child("fcr:acl");
        let served = repository.view(&path, View::Verbatim).await?.found();
        Ok(Self::new(repository.base().clone(), path, served))
    }

    /// `served` is the verbatim view of `path`, which ends in `fcr:acl`.
    pub(super) fn new(base: Base, path: ResourcePath, served: Option<Resource>) -> Self {
        let mut document = Self { iri: base.iri(&path), path, base, served, acl: Acl::default() };
        if let Some(served) = &document.served {
            document.acl =
                matching::as_enforced(&served.graph, &document.iri, &document.base, document.stored().is_none());
        }
        document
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

    /// What someone else has written there that Fedora does not take for a rule.
    pub(super) fn strays(&self) -> Option<&'static str> {
        let mut nodes = self.stored().filter(|_| !self.acl.is_marked())?.graph.subjects();
        let is_stray = nodes.any(|(_, node)| node.has(&MODE) && !node.is_a(&AUTHORIZATION));
        is_stray.then_some("a rule of its ACL lacks the type acl:Authorization")
    }

    pub(super) fn is_marked(&self) -> bool {
        self.stored().is_some_and(|stored| stored.node().has(&UNENFORCED))
    }

    /// Its lines, without Fedora's own and the mark.
    fn lines(&self) -> impl Iterator<Item = &(Triple, String)> {
        let itself = self.base.printed(&self.path, Dialect::Fedora6);
        let is_added = move |triple: &Triple| {
            let is_its_type = triple.object.as_iri() == Some(&ACL);
            triple.predicate == UNENFORCED || (triple.subject == itself && (is_the_servers(triple) || is_its_type))
        };
        self.stored().into_iter().flat_map(|stored| &stored.lines).filter(move |(triple, _)| !is_added(triple))
    }

    pub(super) fn text(&self) -> String {
        self.lines().map(|(_, line)| format!("{line}\n")).collect()
    }

    /// Only a PATCH keeps what others have added.
    pub(super) fn text_after(&self, wanted: &Acl) -> String {
        let wanted = self.to_store(wanted);
        let Some((stored, update)) = self.update_to(&wanted) else { return wanted.to_ntriples() };
        let (after, Update { delete, mut insert }) = (update.applied_to(&stored.graph), update);
        // Fedora gives an `acl:accessTo` to each hash node that has none, also to what is left of a deleted rule.
        for (subject, node) in after.subjects().filter(|(subject, _)| subject.as_str().contains('#')) {
            if !node.has(&ACCESS_TO) && !node.has(&ACCESS_TO_CLASS) {
                insert.insert(subject, &ACCESS_TO, self.base.printed(&self.path.owner(), Dialect::Fedora6));
            }
        }
        let kept = self.lines().filter(|(triple, _)| !delete.contains(triple));
        kept.map(|(_, line)| format!("{line}\n")).chain([insert.to_ntriples()]).collect()
    }

    /// The PATCH that gives these rules, unless it takes a PUT.
    fn update_to(&self, wanted: &Graph) -> Option<(&Resource, Update)> {
        let stored = self.stored()?;
        let update = Update::between(&Rule::triples_in(&stored.graph), wanted);
        let is_exact = update.delete.triples().all(|triple| matching::can_be_deleted(&triple));
        // Adding a rule could also wake triples that lay about under its name.
        (is_exact && Rule::triples_in(&update.applied_to(&stored.graph)) == *wanted).then_some((stored, update))
    }

    pub(super) async fn write(&self, repository: &Repository, wanted: &Acl) -> Result<(), Error> {
        let wanted = self.to_store(wanted);
        let Some((stored, mut update)) = self.update_to(&wanted) else {
            return self.replace(repository, &wanted.to_ntriples()).await;
        };
        update.insert.extend(self.mark().triples());
        repository.update(stored, &update).await
    }

    pub(super) async fn replace(&self, repository: &Repository, ntriples: &str) -> Result<(), Error> {
        // Never a DELETE: Fedora 6.1 cannot create a deleted ACL again.
        let request = repository.put(&self.path, &Graph::new()).body(self.mark().to_ntriples() + ntriples);
        repository.send(request, &[]).await.map(drop).map_err(|error| {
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
