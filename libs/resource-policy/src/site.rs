//! What a policy must know of the place where it is applied.

use std::collections::{BTreeMap, BTreeSet};

use webac::ResourcePath;
use webac::rdf::Iri;

/// How a repository names its resources. None of this makes a request.
pub trait Site: Sync {
    /// The URL of its root, with no slash at the end.
    fn root(&self) -> &Iri;

    /// The resource that a URL without a fragment names, if it is one of this repository's.
    fn locate(&self, url: &str) -> Option<ResourcePath>;

    /// Whether `iri` stands for a blank node of the resource in which it occurs.
    fn is_blank(&self, iri: &Iri) -> bool {
        iri.is_blank()
    }

    /// Whether the server keeps something of its own at `path`, which no kind may cover.
    fn is_reserved(&self, _path: &ResourcePath) -> bool {
        false
    }

    /// Whether an ACL can pass down less than it gives.
    fn can_hold_back(&self) -> bool {
        true
    }

    /// How to store an agent that data may name at will, unless the server would take it for several people.
    fn lone_agent(&self, iri: &Iri) -> Option<Iri> {
        Some(iri.clone())
    }
}

/// What `role:NAME` stands for.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Roles {
    /// Those who can always read a resource and change its ACL.
    pub backend: BTreeSet<Iri>,
    /// Names with a meaning of their own, which may be nobody.
    pub named: BTreeMap<String, BTreeSet<Iri>>,
    /// What any other name is appended to.
    pub base: Option<Iri>,
    /// What the IRIs of other sites' roles start with, in lower case.
    pub namespace: Option<String>,
    /// Whether each role stands for people, whom data may name like anyone else.
    pub are_people: bool,
}

impl Roles {
    /// `name` is percent-encoded. It is `None` if nothing gives it a meaning.
    pub fn resolve(&self, name: &str) -> Option<BTreeSet<Iri>> {
        let under_base = || Some([Iri::parse(format!("{}{name}", self.base.as_ref()?)).ok()?].into());
        self.named.get(name).cloned().or_else(under_base)
    }

    /// Whether `agent` is a role, or may be one. A guest counts as one, since a guest too need not have logged in.
    pub fn may_include(&self, agent: &Iri) -> bool {
        if self.are_people || crate::shares::is_guest(agent) {
            return !self.are_people;
        }
        let stem = |iri: &Iri| iri.as_str().split('#').next().unwrap_or_default().to_lowercase();
        let theirs = stem(agent);
        let mut ours = self.named.values().flatten().chain(&self.backend).chain(&self.base);
        self.namespace.as_ref().is_some_and(|namespace| theirs.starts_with(namespace))
            || ours.any(|role| stem(role) == theirs)
    }
}
