//! From what a policy wants to the rules that give it.

use std::collections::BTreeSet;

use rdf::Iri;

use crate::{Acl, Agent, Dialect, Mode, Rule};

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

impl Acl {
    /// The ACL that gives `grants` on `resource`.
    ///
    /// `Read` and `Write` always exist: that is the layout of existing 4.7 repositories, and Fedora 6 would skip an
    /// ACL without rules.
    pub fn granting(resource: &Iri, grants: &Grants, dialect: Dialect) -> Self {
        let rule = |agents: &BTreeSet<Iri>, modes: &[Mode]| Rule {
            agents: agents.iter().cloned().map(Agent::Iri).collect(),
            modes: modes.iter().copied().collect(),
            resources: [resource.clone()].into(),
            classes: BTreeSet::new(),
            // An inherited Append would let its holder add any triple to every child.
            is_default: dialect == Dialect::Fedora6 && modes != [Mode::Append],
        };
        let writers = match dialect {
            Dialect::Fedora4 => &grants.write | &grants.append,
            Dialect::Fedora6 => grants.write.clone(),
        };
        let readers = &(&grants.read | &grants.append) - &writers;
        let mut rules =
            vec![("Read", rule(&readers, &[Mode::Read])), ("Write", rule(&writers, &[Mode::Read, Mode::Write]))];
        if dialect == Dialect::Fedora6 {
            let optional = [
                ("Append", rule(&(&grants.append - &writers), &[Mode::Append])),
                ("Control", rule(&grants.control, &[Mode::Control])),
            ];
            rules.extend(optional.into_iter().filter(|(_, rule)| !rule.agents.is_empty()));
        }
        Self { rules: rules.into_iter().map(|(name, rule)| (name.to_owned(), rule)).collect() }
    }
}
