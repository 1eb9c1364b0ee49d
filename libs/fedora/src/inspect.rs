//! Gathering what it takes to decide as Fedora would.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Mutex, PoisonError};

use rdf::{Iri, TYPE, Term};
use webac::vocabulary::{FOAF_GROUP, FOAF_MEMBER, VCARD_GROUP, VCARD_MEMBER};
use webac::{Agent, Judge, Principal, Principals, Source, Standing, Target};

use crate::{Base, Dialect, Error, Guarded, Repository, ResourcePath};

/// Reads ACLs, ancestors and groups. It remembers groups, so it is for one run of a command.
#[derive(Debug)]
pub struct Inspector<'a> {
    repository: &'a Repository,
    groups: Mutex<HashMap<Iri, BTreeSet<Principal>>>,
}

impl<'a> Inspector<'a> {
    /// Makes no request.
    pub fn new(repository: &'a Repository) -> Self {
        Self { repository, groups: Mutex::default() }
    }

    /// The standing of the resource at `path`, if there is one.
    pub async fn standing(&self, path: &ResourcePath) -> Result<Option<Standing>, Error> {
        let Some(guarded) = self.repository.read_guarded(path).await?.found() else { return Ok(None) };
        self.below(&self.above(path).await?, &guarded).await.map(Some)
    }

    /// The standing of the nearest resource above `path`.
    pub async fn above(&self, path: &ResourcePath) -> Result<Standing, Error> {
        let root = Target { iri: self.repository.base().iri(&ResourcePath::ROOT), types: BTreeSet::new() };
        let mut standing =
            Standing::at_root(self.repository.dialect().await?, root, self.repository.fallback_acl().await?);
        for ancestor in Vec::from_iter(path.ancestors()).iter().rev() {
            if let Some(guarded) = self.repository.read_guarded(ancestor).await?.found() {
                standing = self.below(&standing, &guarded).await?;
            }
        }
        Ok(standing)
    }

    /// The standing of a resource, given that of its container.
    pub async fn below(&self, container: &Standing, guarded: &Guarded) -> Result<Standing, Error> {
        let resource = &guarded.resource;
        let target = Target { iri: resource.iri.clone(), types: resource.node().iris(&TYPE).cloned().collect() };
        Ok(container.child(target, self.repository.carried_acl(guarded).await?))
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
