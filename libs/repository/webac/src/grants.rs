//! From what a policy wants to the rules that give it.

use std::collections::{BTreeMap, BTreeSet};

use rdf::Iri;

use crate::solid::is_container;
use crate::{Acl, Agent, Mode, Rule, Semantics};

/// Who should have which access to a resource and all that inherits from it. Append and write imply read.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Grants {
    /// Those who may read.
    pub read: BTreeSet<Iri>,
    /// Those who may add children. Fedora 4.7 has no such mode, so there they may write.
    pub append: BTreeSet<Iri>,
    /// Those who may write.
    pub write: BTreeSet<Iri>,
    /// Those who may change the ACL. Fedora 4.7 has no such mode, and leaves that to the ACL's own ACL.
    pub control: BTreeSet<Iri>,
}

/// [`Grants`] for any agent, the public and groups too.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Rights {
    /// Each agent's highest mode: write includes append, which includes read.
    pub modes: BTreeMap<Agent, Mode>,
    /// Those who may change the ACL.
    pub control: BTreeSet<Iri>,
    /// Whether the ACL is to [show](Acl::is_marked) that a resource policy wrote it.
    pub is_marked: bool,
}

impl Rights {
    /// Raises an agent's mode.
    pub fn give(&mut self, agent: Agent, mode: Mode) {
        self.modes.entry(agent).and_modify(|held| *held = mode.max(*held)).or_insert(mode);
    }
}

impl From<&Grants> for Rights {
    fn from(grants: &Grants) -> Self {
        let mut rights = Self { control: grants.control.clone(), ..Self::default() };
        for (agents, mode) in [(&grants.read, Mode::Read), (&grants.append, Mode::Append), (&grants.write, Mode::Write)]
        {
            agents.iter().for_each(|agent| rights.give(Agent::Iri(agent.clone()), mode));
        }
        rights
    }
}

/// The name of a rule for nobody. Stored ACLs depend on it.
const MARK: &str = "ByResourcePolicy";

impl Acl {
    /// The ACL that gives `grants` on `resource`.
    pub fn granting(resource: &Iri, grants: &Grants, semantics: impl Into<Semantics>) -> Self {
        Self::giving(resource, &grants.into(), semantics)
    }

    /// The ACL that gives `rights` on `resource`.
    ///
    /// `Read` and `Write` always exist: that is the layout of existing 4.7 repositories, and Fedora 6 would skip an
    /// ACL without rules.
    pub fn giving(resource: &Iri, rights: &Rights, semantics: impl Into<Semantics>) -> Self {
        let semantics = semantics.into();
        let has_defaults = match semantics {
            Semantics::Fedora4 => false,
            Semantics::Fedora6 => true,
            Semantics::Solid => is_container(resource),
        };
        let rule = |agents: BTreeSet<Agent>, modes: &[Mode]| Rule {
            agents,
            modes: modes.iter().copied().collect(),
            resources: [resource.clone()].into(),
            classes: BTreeSet::new(),
            // An inherited Append would let its holder add any triple to every child.
            is_default: has_defaults && modes != [Mode::Append],
        };
        let with = |modes: &[Mode]| {
            rights.modes.iter().filter(|(_, mode)| modes.contains(mode)).map(|(agent, _)| agent.clone()).collect()
        };
        let (readers, writers) = match semantics {
            Semantics::Fedora4 => (with(&[Mode::Read]), with(&[Mode::Append, Mode::Write])),
            Semantics::Fedora6 | Semantics::Solid => (with(&[Mode::Read, Mode::Append]), with(&[Mode::Write])),
        };
        let mut rules =
            vec![("Read", rule(readers, &[Mode::Read])), ("Write", rule(writers, &[Mode::Read, Mode::Write]))];
        if semantics != Semantics::Fedora4 {
            let optional = [
                ("Append", rule(with(&[Mode::Append]), &[Mode::Append])),
                ("Control", rule(rights.control.iter().cloned().map(Agent::Iri).collect(), &[Mode::Control])),
            ];
            rules.extend(optional.into_iter().filter(|(_, rule)| !rule.agents.is_empty()));
        }
        rules.extend(rights.is_marked.then(|| (MARK, rule(BTreeSet::new(), &[Mode::Read]))));
        Self { rules: rules.into_iter().map(|(name, rule)| (name.to_owned(), rule)).collect() }
    }

    /// Whether a resource policy wrote it, and so may also take it away.
    pub fn is_marked(&self) -> bool {
        self.rules.contains_key(MARK)
    }

    /// Whether [`Self::giving`] ever names a rule so.
    pub fn is_our_rule(name: &str) -> bool {
        matches!(name, "Read" | "Write" | "Append" | "Control" | MARK)
    }
}
