//! Fedora 4.7: a resource's links and its own ACL as one text, for the journal, and putting that back.

use std::collections::BTreeMap;

use acl_sync::{Error, Failure};
use reqwest::Method;
use webac::rdf::{Graph, Iri, TYPE, Term, Update};
use webac::vocabulary::{ACCESS_CONTROL, ACL};
use webac::{Acl, ResourcePath};

use super::linked::{Links, can_be_patched, write_children};
use crate::{Repository, Resource};

fn text<'a>(
    resource: &Iri,
    targets: impl IntoIterator<Item = &'a Term>,
    parts: impl IntoIterator<Item = Graph>,
) -> String {
    let mut graph = Graph::new();
    targets.into_iter().for_each(|target| graph.insert(resource, &ACCESS_CONTROL, target.clone()));
    parts.into_iter().for_each(|part| graph.extend(part.triples()));
    graph.to_ntriples()
}

impl Links {
    pub(super) fn text(&self, resource: &Iri) -> String {
        text(resource, &self.targets, self.own.iter().flat_map(|own| own.whole.values().cloned()))
    }

    pub(super) fn text_after(&self, resource: &Iri, wanted: &Acl) -> String {
        let own = self.own.as_ref().unwrap_or(&self.fresh);
        if wanted.rules.is_empty() {
            return text(resource, self.targets.iter().filter(|target| target.as_iri() != Some(&own.iri)), []);
        }
        let mut typed = Graph::new();
        typed.insert(&own.iri, &TYPE, ACL);
        let children = own.children_for(wanted).into_iter().map(|(path, graph)| {
            let update = own.children.get(&path).map(|stored| Update::between(stored, &graph)).filter(can_be_patched);
            update.zip(own.whole.get(&path)).map_or(graph, |(update, whole)| update.applied_to(whole))
        });
        text(resource, [&Term::from(&own.iri)], children.chain([own.whole.get(&own.path).cloned().unwrap_or(typed)]))
    }

    /// The rules come first and the link next, so that what is in effect is never an ACL that is gone.
    pub(super) async fn restore(
        &self,
        repository: &Repository,
        resource: &Resource,
        stored: &str,
    ) -> Result<(), Error> {
        let refused =
            |what: &str| Error::new(&Method::PUT, &resource.iri, Failure::Rejected, format!("was not sent: {what}"));
        let graph = Graph::from_ntriples(stored).map_err(|cause| refused("its old ACL is damaged").because(cause))?;
        let mut parts = BTreeMap::<ResourcePath, Graph>::new();
        for triple in graph.triples().filter(|triple| triple.subject != resource.iri) {
            let path = triple.subject.as_str().split('#').next().and_then(|url| repository.base().locate(url));
            let is_an_acls = |path: &ResourcePath| {
                path.is_below(repository.acl_base()) || self.own.as_ref().is_some_and(|own| path.is_within(&own.path))
            };
            parts
                .entry(path.filter(is_an_acls).ok_or_else(|| refused("its old ACL is not under ACL_BASE"))?)
                .or_default()
                .extend([triple]);
        }
        let kept = self.own.as_ref().filter(|own| parts.keys().any(|path| path.is_within(&own.path)));
        if let Some(own) = kept {
            parts.entry(own.path.clone()).or_default();
        }
        write_children(repository, kept.map_or(&BTreeMap::new(), |own| &own.whole), &parts).await?;

        let mut link = Update::default();
        link.set(
            &resource.graph,
            &resource.iri,
            &ACCESS_CONTROL,
            graph.about(&resource.iri).values(&ACCESS_CONTROL).cloned(),
        );
        if !link.is_empty() {
            repository.update(resource, &link).await?;
        }
        match self.own.as_ref().filter(|_| kept.is_none()) {
            Some(newer) => repository.purge(&newer.path).await,
            None => Ok(()),
        }
    }
}
