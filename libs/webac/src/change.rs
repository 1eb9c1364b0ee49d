//! Who gains and who loses which access.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use rdf::Iri;
use serde::Serialize;

use crate::{Acl, Agent, Dialect, Mode};

/// Where a permission applies.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Reach {
    /// On the resource.
    Itself,
    /// On the descendants that have no ACL of their own.
    Below,
}

/// A set of permissions on one resource.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Access(BTreeSet<(Agent, Mode, Reach)>);

impl Access {
    /// What `acl` gives on `resource`, whose own ACL it is. A rule for a class of resources is taken to apply.
    pub fn own(acl: &Acl, resource: &Iri, dialect: Dialect) -> Self {
        let mut access = BTreeSet::new();
        for rule in acl.rules.values().filter(|rule| rule.resources.contains(resource) || !rule.classes.is_empty()) {
            let below = (rule.is_default || dialect == Dialect::Fedora4).then_some(Reach::Below);
            for reach in std::iter::once(Reach::Itself).chain(below) {
                for agent in &rule.agents {
                    access.extend(rule.modes.iter().map(|mode| (agent.clone(), *mode, reach)));
                }
            }
        }
        Self(access)
    }

    /// What a descendant without an ACL gets from this.
    #[must_use]
    pub fn inherited(&self) -> Self {
        let passed_on = self.0.iter().filter(|(.., reach)| *reach == Reach::Below);
        Self(
            passed_on
                .flat_map(|(agent, mode, _)| [Reach::Itself, Reach::Below].map(|to| (agent.clone(), *mode, to)))
                .collect(),
        )
    }

    /// Whether it gives nothing.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// One entry for each agent, with modes such as `write` or `append (not below it)`.
    pub fn by_agent(&self) -> BTreeMap<&Agent, Vec<String>> {
        let mut agents = BTreeMap::<_, Vec<_>>::new();
        for (agent, mode, reach) in &self.0 {
            let has = |reach| self.0.contains(&(agent.clone(), *mode, reach));
            let words = match reach {
                Reach::Itself if has(Reach::Below) => mode.to_string(),
                Reach::Itself => format!("{mode} (not below it)"),
                Reach::Below if has(Reach::Itself) => continue,
                Reach::Below => format!("{mode} (below it)"),
            };
            agents.entry(agent).or_default().push(words);
        }
        agents
    }
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entries: Vec<_> =
            self.by_agent().iter().map(|(agent, modes)| format!("{agent}: {}", modes.join(", "))).collect();
        if entries.is_empty() { f.write_str("nothing") } else { f.write_str(&entries.join("; ")) }
    }
}

impl Serialize for Access {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Entry<'a> {
            agent: &'a Agent,
            mode: Mode,
            reach: Reach,
        }
        serializer.collect_seq(self.0.iter().map(|(agent, mode, reach)| Entry { agent, mode: *mode, reach: *reach }))
    }
}

/// The difference between two states of access.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Change {
    /// What is new.
    pub gained: Access,
    /// What is taken away.
    pub lost: Access,
}

impl Change {
    /// What changes from `before` to `after`.
    pub fn between(before: &Access, after: &Access) -> Self {
        Self { gained: Access(&after.0 - &before.0), lost: Access(&before.0 - &after.0) }
    }
}
