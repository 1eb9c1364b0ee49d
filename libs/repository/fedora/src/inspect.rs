//! Gathering what it takes to decide as Fedora would.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

use rdf::{Iri, Term};
use webac::vocabulary::{FOAF_GROUP, FOAF_MEMBER, VCARD_GROUP, VCARD_MEMBER};
use webac::{Acl, Agent, Judge, Principal, Principals, Source, Standing, Target};

use crate::{Base, Dialect, Error, Guarded, Repository, ResourcePath};

/// Reads ACLs, ancestors and groups. It remembers the latter two, so it is for one look and not for keeping.
#[derive(Debug)]
pub struct Inspector<'a> {
    repository: &'a Repository,
    groups: Mutex<HashMap<Iri, BTreeSet<Principal>>>,
    ancestors: Mutex<HashMap<ResourcePath, Option<Arc<Guarded>>>>,
}

impl<'a> Inspector<'a> {
    /// Makes no request.
    pub fn new(repository: &'a Repository) -> Self {
        Self { repository, groups: Mutex::default(), ancestors: Mutex::default() }
    }

    /// The standing of the resource at `path`, if there is one.
    pub async fn standing(&self, path: &ResourcePath) -> Result<Option<Standing>, Error> {
        let Some(guarded) = self.repository.read_guarded(path).await?.found() else { return Ok(None) };
        let above = if guarded.shuts_out_ancestors() { self.top(None).await? } else { self.above(path).await? };
        self.below(&above, &guarded).await.map(Some)
    }

    /// The standing of a child of `path` that has no type and no ACL, if there is a resource at `path`.
    pub async fn passed_on(&self, path: &ResourcePath) -> Result<Option<Standing>, Error> {
        let heir = Target { iri: self.repository.base().iri(&path.child("any")), types: BTreeSet::new() };
        Ok(self.standing(path).await?.map(|standing| standing.child(heir, None)))
    }

    /// The standing of the nearest resource above `path`.
    pub async fn above(&self, path: &ResourcePath) -> Result<Standing, Error> {
        let mut line: Vec<Arc<Guarded>> = Vec::new();
        let is_complete = |line: &[Arc<Guarded>]| line.last().is_some_and(|highest| highest.shuts_out_ancestors());
        for ancestor in path.ancestors() {
            if !is_complete(&line) {
                line.extend(self.ancestor(ancestor).await?);
            }
        }
        let fallback = if is_complete(&line) { None } else { self.repository.fallback_acl().await? };
        let mut standing = self.top(fallback).await?;
        for guarded in line.iter().rev() {
            standing = self.below(&standing, guarded).await?;
        }
        Ok(standing)
    }

    async fn top(&self, fallback: Option<Acl>) -> Result<Standing, Error> {
        let root = Target { iri: self.repository.base().iri(&ResourcePath::ROOT), types: BTreeSet::new() };
        Ok(Standing::at_root(self.repository.dialect().await?, root, fallback))
    }

    async fn ancestor(&self, path: ResourcePath) -> Result<Option<Arc<Guarded>>, Error> {
        let known = || self.ancestors.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(found) = known().get(&path) {
            return Ok(found.clone());
        }
        let found = self.repository.read_guarded(&path).await?.found().map(Arc::new);
        known().insert(path, found.clone());
        Ok(found)
    }

    /// The standing of a resource, given that of its container.
    pub async fn below(&self, container: &Standing, guarded: &Guarded) -> Result<Standing, Error> {
        Ok(container.child(guarded.resource.target(), self.repository.carried_acl(guarded).await?))
    }

    /// Resolves the agents of the ACL in effect.
    pub async fn judge(&self, standing: Standing) -> Result<Judge, Error> {
        let dialect = self.repository.dialect().await?;
        let mut principals = Principals::new();
        if let Source::Stored { acl, .. } | Source::Fallback(Some(acl)) = standing.source() {
            for agent in acl.rules.values().flat_map(|rule| &rule.agents) {
                let resolved = match (agent, dialect) {
                    _ if agent.is_everyone(dialect) => [Principal::Everyone].into(),
                    (Agent::Iri(iri), _) => [self.principal(iri)].into(),
                    (Agent::Name(name), _) => [Principal::Named(name.clone())].into(),
                    (Agent::Class(group), Dialect::Fedora4) => self.members(group, &FOAF_GROUP, &FOAF_MEMBER).await?,
                    (Agent::Group(group), Dialect::Fedora6) => self.members(group, &VCARD_GROUP, &VCARD_MEMBER).await?,
                    _ => BTreeSet::new(),
                };
                principals.insert(agent.clone(), resolved);
            }
        }
        Ok(Judge { standing, principals })
    }

    fn principal(&self, iri: &Iri) -> Principal {
        let inside = self.repository.base().locate(iri.as_str());
        Principal::Named(inside.map_or_else(|| iri.to_string(), |path| Base::internal_name(&path)))
    }

    async fn members(&self, group: &Iri, class: &Iri, property: &Iri) -> Result<BTreeSet<Principal>, Error> {
        let known = || self.groups.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(members) = known().get(group) {
            return Ok(members.clone());
        }
        let mut members = BTreeSet::new();
        if let Some(path) =
            group.as_str().split('#').next().and_then(|document| self.repository.base().locate(document))
            && let Some(resource) = self.repository.read(&path).await?.found()
            && resource.graph.about(group).is_a(class)
        {
            members.extend(resource.graph.about(group).values(property).filter_map(|member| match member {
                Term::Iri(iri) => Some(self.principal(iri)),
                other => other.as_text().map(|name| Principal::Named(name.to_owned())),
            }));
        }
        known().insert(group.clone(), members.clone());
        Ok(members)
    }
}
