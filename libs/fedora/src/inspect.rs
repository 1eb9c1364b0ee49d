//! Gathering what it takes to decide as Fedora would.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, PoisonError};

use acl_sync::{Error, Inspectable, Resource, Snapshot};
use webac::rdf::{Graph, Iri, Term};
use webac::vocabulary::{FOAF_GROUP, FOAF_MEMBER, VCARD_GROUP, VCARD_MEMBER};
use webac::{Acl, Agent, Dialect, EffectiveAcl, Judge, Principal, Principals, ResourcePath, Source, Target};

use crate::{Base, Repository};

/// Reads ACLs, ancestors and groups. It remembers the latter two, so it is for one look and not for keeping.
#[derive(Debug)]
pub struct Inspector<'a, S: Inspectable = Repository> {
    /// It makes no request through this, and only asks it for names.
    pub(crate) repository: &'a Repository,
    pub(crate) source: &'a S,
    /// `None` for a group that is not there.
    groups: Mutex<HashMap<Iri, Option<BTreeSet<Principal>>>>,
    ancestors: Mutex<HashMap<ResourcePath, Option<Arc<S::Snapshot>>>>,
}

impl<'a> Inspector<'a> {
    /// Makes no request.
    pub fn new(repository: &'a Repository) -> Self {
        Self::reading(repository, repository)
    }
}

/// Whether no ACL further up matters to a resource, or to anything below it.
fn shuts_out_ancestors(snapshot: &impl Snapshot) -> bool {
    let is_inherited =
        |acl: &Acl| snapshot.dialect() == Dialect::Fedora4 || acl.rules.values().any(|rule| rule.is_default);
    snapshot.acl_in_effect().is_some_and(is_inherited)
}

impl<'a, S: Inspectable> Inspector<'a, S> {
    /// One that reads `source`, which stands for `repository`.
    pub fn reading(source: &'a S, repository: &'a Repository) -> Self {
        Self { repository, source, groups: Mutex::default(), ancestors: Mutex::default() }
    }

    /// The effective ACL of the resource at `path`, if there is one.
    pub async fn effective_acl(&self, path: &ResourcePath) -> Result<Option<EffectiveAcl>, Error> {
        let Some(snapshot) = self.source.judged(path).await? else { return Ok(None) };
        self.effective_acl_of(&snapshot).await.map(Some)
    }

    pub(crate) async fn effective_acl_of(&self, snapshot: &S::Snapshot) -> Result<EffectiveAcl, Error> {
        let above = if shuts_out_ancestors(snapshot) {
            self.top(None).await?
        } else {
            self.above(snapshot.resource().path()).await?
        };
        self.below(&above, snapshot).await
    }

    /// The effective ACL of a child of `path` that has no type and no ACL, if there is a resource at `path`.
    pub async fn passed_on(&self, path: &ResourcePath) -> Result<Option<EffectiveAcl>, Error> {
        let heir = Target { iri: self.repository.base().iri(&path.child("any")), types: BTreeSet::new() };
        Ok(self.effective_acl(path).await?.map(|effective_acl| effective_acl.child(heir, None)))
    }

    /// The effective ACL of the nearest resource above `path`.
    pub async fn above(&self, path: &ResourcePath) -> Result<EffectiveAcl, Error> {
        let mut line: Vec<Arc<S::Snapshot>> = Vec::new();
        let is_complete =
            |line: &[Arc<S::Snapshot>]| line.last().is_some_and(|highest| shuts_out_ancestors(&**highest));
        for ancestor in path.ancestors() {
            if !is_complete(&line) {
                line.extend(self.ancestor(ancestor).await?);
            }
        }
        let fallback = if is_complete(&line) { None } else { self.source.fallback_acl().await? };
        let mut effective_acl = self.top(fallback).await?;
        for snapshot in line.iter().rev() {
            effective_acl = self.below(&effective_acl, snapshot).await?;
        }
        Ok(effective_acl)
    }

    async fn top(&self, fallback: Option<Acl>) -> Result<EffectiveAcl, Error> {
        let root = Target { iri: self.repository.base().iri(&ResourcePath::ROOT), types: BTreeSet::new() };
        Ok(EffectiveAcl::at_root(self.source.dialect().await?, root, fallback))
    }

    async fn ancestor(&self, path: ResourcePath) -> Result<Option<Arc<S::Snapshot>>, Error> {
        let known = || self.ancestors.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(found) = known().get(&path) {
            return Ok(found.clone());
        }
        let found = self.source.judged(&path).await?.map(Arc::new);
        known().insert(path, found.clone());
        Ok(found)
    }

    /// The effective ACL of a resource, given that of its container.
    pub async fn below(&self, container: &EffectiveAcl, snapshot: &S::Snapshot) -> Result<EffectiveAcl, Error> {
        let effective_acl = container.child(snapshot.target(), self.source.carried_acl(snapshot).await?);
        Ok(match snapshot.breakage() {
            Some(what) => effective_acl.with_broken_acl(&format!("at {} {what}", snapshot.resource().path())),
            None => effective_acl,
        })
    }

    /// Resolves the agents of the ACL in effect.
    pub async fn judge(&self, mut effective_acl: EffectiveAcl) -> Result<Judge, Error> {
        let dialect = self.source.dialect().await?;
        let mut principals = Principals::new();
        let mut missing = BTreeSet::new();
        if let Source::Stored { acl, .. } | Source::Fallback(Some(acl)) = effective_acl.source() {
            for agent in acl.rules.values().flat_map(|rule| &rule.agents) {
                let resolved = match (agent, dialect) {
                    _ if agent.is_everyone(dialect) => Some([Principal::Everyone].into()),
                    (Agent::Iri(iri), _) => {
                        let name = self.name(iri, dialect);
                        let short = self.repository.short_name(&name).map(str::to_owned);
                        Some([name].into_iter().chain(short).map(Principal::Named).collect())
                    }
                    (Agent::Name(name), _) => Some([Principal::Named(name.clone())].into()),
                    (Agent::Class(group), Dialect::Fedora4) | (Agent::Group(group), Dialect::Fedora6) => {
                        self.members(group, dialect).await?
                    }
                    _ => Some(BTreeSet::new()),
                };
                if resolved.is_none() && dialect == Dialect::Fedora6 {
                    missing.insert(agent);
                }
                principals.insert(agent.clone(), resolved.unwrap_or_default());
            }
        }
        let failure = effective_acl.rules().find_map(|(name, rule)| {
            match rule.agents.iter().find(|it| missing.contains(it))? {
                Agent::Group(group) => Some(format!("the rule {name:?} names the group {group}, which is not there")),
                _ => None,
            }
        });
        if let Some(why) = failure {
            effective_acl = effective_acl.failing(&why);
        }
        Ok(Judge { effective_acl, principals })
    }

    fn name(&self, iri: &Iri, dialect: Dialect) -> String {
        self.repository.base().agent_name(iri, dialect)
    }

    async fn members(&self, group: &Iri, dialect: Dialect) -> Result<Option<BTreeSet<Principal>>, Error> {
        let known = || self.groups.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(members) = known().get(group) {
            return Ok(members.clone());
        }
        let name = self.name(group, dialect);
        let (document, fragment) = name.split_at(name.find('#').unwrap_or(name.len()));
        let members = match Base::path_with_id(document) {
            None => Some(BTreeSet::new()),
            Some(path) => {
                self.source.group(&path).await?.map(|graph| self.members_in(&graph, group, fragment, dialect))
            }
        };
        known().insert(group.clone(), members.clone());
        Ok(members)
    }

    /// Fedora 6 merges all subjects that end in the group's fragment. Without one, that is the whole resource.
    fn members_in(&self, graph: &Graph, group: &Iri, fragment: &str, dialect: Dialect) -> BTreeSet<Principal> {
        let (nodes, class, property): (Vec<_>, _, _) = match dialect {
            Dialect::Fedora4 => (vec![graph.about(group)], FOAF_GROUP, FOAF_MEMBER),
            _ => {
                let parts = graph.subjects().filter(|(subject, _)| subject.as_str().ends_with(fragment));
                (parts.map(|(_, node)| node).collect(), VCARD_GROUP, VCARD_MEMBER)
            }
        };
        if !nodes.iter().any(|node| node.is_a(&class)) {
            return BTreeSet::new();
        }
        let names = nodes.iter().flat_map(|node| node.values(&property)).filter_map(|member| match member {
            Term::Iri(iri) => Some(self.name(iri, dialect)),
            other => other.as_text().map(str::to_owned),
        });
        let [user_base, _] = &self.repository.agent_bases;
        let user_base = user_base.as_deref().filter(|_| dialect == Dialect::Fedora6).unwrap_or_default();
        names.map(|name| Principal::Named(name.strip_prefix(user_base).unwrap_or(&name).to_owned())).collect()
    }
}
