//! Holding the terms in a repository against those of a policy.

use std::collections::{BTreeSet, HashMap};

use serde::Serialize;
use webac::ResourcePath;
use webac::rdf::{Graph, Iri, Node, TYPE, Term};
use webac::vocabulary::VCARD_MEMBER;

use crate::agents::AgentResolver;
use crate::data::{Place, Value};
use crate::model::Listed;
use crate::{Document, Policy, Roles, Site, spelling};

/// What servers add to a resource, which no cataloguer has spelled.
const SERVERS_OWN: [&str; 3] =
    ["http://fedora.info/definitions/v4/", "http://www.w3.org/ns/ldp#", "http://mementoweb.org/ns#"];

/// How many properties and classes are remembered, so that each is compared with the policy's only once.
const MAX_REMEMBERED: usize = 10_000;

/// What a term is used as.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Usage {
    /// A predicate.
    Property,
    /// A value of `rdf:type`.
    Class,
    /// Any other value.
    Value,
}

/// A term in the data that nearly matches one of the policy's.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct NearMiss {
    /// What both are used as.
    pub usage: Usage,
    /// As the data has it.
    pub found: String,
    /// As the policy writes it.
    pub meant: String,
}

/// How near two terms are.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Likeness {
    Same,
    /// They differ only in how they are written.
    Alike,
    /// It is a slip or another namespace, unless the node has both.
    Similar,
}

/// Goes through resources, and keeps track of the policy's terms that none has had yet.
pub struct Census<'a> {
    policy: &'a Policy,
    site: &'a dyn Site,
    unseen: BTreeSet<(Usage, &'a Iri)>,
    remembered: HashMap<(Usage, String), Vec<(&'a Iri, Likeness)>>,
}

impl<'a> Census<'a> {
    /// One that has seen nothing.
    pub fn new(policy: &'a Policy, site: &'a dyn Site) -> Self {
        let properties = policy.uses.properties.iter().filter(|it| **it != TYPE).map(|it| (Usage::Property, it));
        let terms = properties.chain(policy.uses.classes.iter().map(|class| (Usage::Class, class)));
        let unseen = terms.filter(|(_, term)| !policy.optional_terms.contains(term)).collect();
        Self { policy, site, unseen, remembered: HashMap::new() }
    }

    /// Takes in the triples of the resource at `path`, and the properties that it has beside them.
    pub fn count<'g>(
        &mut self,
        path: &ResourcePath,
        graph: &Graph,
        omitted: impl Iterator<Item = &'g Iri>,
    ) -> BTreeSet<NearMiss> {
        let mut misses = BTreeSet::new();
        omitted.for_each(|property| drop(self.relatives(Usage::Property, property.as_str())));
        let is_its_own = |subject: &Iri| Place::within(path, subject, self.site).is_some_and(|it| it.path == *path);
        for (_, node) in Vec::from_iter(graph.subjects().filter(|(subject, _)| is_its_own(subject))) {
            for property in node.properties() {
                let is_there = |meant: &Iri| node.has(meant);
                misses.extend(self.near_miss(Usage::Property, &property.clone().into(), is_there));
                misses.extend(self.values_near(path, node, property));
            }
            for class in node.values(&TYPE) {
                misses.extend(self.near_miss(Usage::Class, class, |meant| node.is_a(meant)));
            }
        }
        misses
    }

    /// Takes in what a decision has read of a resource that may never be counted itself.
    pub fn count_read(&mut self, document: &Document) {
        self.unseen.retain(|(usage, term)| {
            !document.entries().any(|(_, property, values)| match usage {
                Usage::Class => *property == TYPE && values.iter().any(|it| it.text() == Some(term.as_str())),
                _ => property == *term && !document.misspelt().iter().any(|it| it.property == *property),
            })
        });
    }

    /// The properties and classes that no resource has had, as the policy writes them, unless it calls them optional.
    pub fn unseen(&self) -> impl Iterator<Item = (Usage, String)> {
        self.unseen.iter().map(|(usage, term)| (*usage, self.policy.prefixes.shorten(term.as_str())))
    }

    fn near_miss(&mut self, usage: Usage, term: &Term, is_there: impl Fn(&Iri) -> bool) -> Option<NearMiss> {
        let text = term.as_str()?;
        let relatives = self.relatives(usage, text);
        // A class that is only text is not that class.
        let is_known = term.as_iri().is_some() && relatives.iter().any(|(_, likeness)| *likeness == Likeness::Same);
        let is_likely = |(meant, likeness): &(&Iri, Likeness)| *likeness != Likeness::Similar || !is_there(meant);
        let (meant, _) = relatives.into_iter().find(is_likely).filter(|_| !is_known)?;
        let found = if term.as_iri().is_some() { format!("<{text}>") } else { format!("{text:?}") };
        Some(NearMiss { usage, found, meant: self.policy.prefixes.shorten(meant.as_str()) })
    }

    /// The policy's terms that `text` is, or is near.
    fn relatives(&mut self, usage: Usage, text: &str) -> Vec<(&'a Iri, Likeness)> {
        let key = (usage, text.to_owned());
        if let Some(known) = self.remembered.get(&key) {
            return known.clone();
        }
        let terms = if usage == Usage::Class { &self.policy.uses.classes } else { &self.policy.uses.properties };
        let relatives = Vec::from_iter(terms.iter().filter_map(|term| Some((term, likeness(text, term.as_str())?))));
        for (term, _) in relatives.iter().filter(|(_, likeness)| *likeness == Likeness::Same) {
            self.unseen.remove(&(usage, *term));
        }
        if self.remembered.len() < MAX_REMEMBERED {
            self.remembered.insert(key, relatives.clone());
        }
        relatives
    }

    fn values_near(&self, path: &ResourcePath, node: Node<'_>, property: &Iri) -> Vec<NearMiss> {
        let mut listings = self.policy.uses.values.iter();
        let Some((_, listed)) = listings.find(|(it, _)| spelling::is_same(it.as_str(), property.as_str())) else {
            return Vec::new();
        };
        let resolver = AgentResolver { site: self.site, roles: &Roles::default() };
        let near_miss = |term: &Term| {
            let value = Value::of(term, path, self.site);
            let is_a_slip = |listed: &Listed| match (&value, &listed.name) {
                (Value::Text(text), _) => is_a_slip(text, &listed.text, 1),
                (Value::Link(iri, None), Some(name)) => likeness(iri.as_str(), &name.spelled(self.site)).is_some(),
                _ => false,
            };
            let meant = listed.iter().find(|it| resolver.may_mean(&value, it) || is_a_slip(it))?;
            let is_listed = listed.iter().any(|it| resolver.matches(&value, it));
            let found = value.words(&self.policy.prefixes);
            (!is_listed).then(|| NearMiss { usage: Usage::Value, found, meant: meant.text.clone() })
        };
        node.values(property).filter_map(near_miss).collect()
    }
}

fn likeness(found: &str, term: &str) -> Option<Likeness> {
    fn split(iri: &str) -> (&str, &str) {
        iri.split_at(iri.rfind(['#', '/', ':']).map_or(0, |end| end + 1))
    }
    let [(space, name), (own_space, own_name)] = [found, term].map(split);
    let is_the_servers = |iri: &str| SERVERS_OWN.iter().any(|start| iri.starts_with(start));
    match () {
        () if spelling::is_same(found, term) => Some(Likeness::Same),
        () if spelling::is_alike(found, term) => Some(Likeness::Alike),
        // The server itself reads a group's members by this one.
        () if found == VCARD_MEMBER.as_str() => None,
        () if is_the_servers(found) || is_the_servers(term) || name.is_empty() => None,
        () if spelling::is_alike(name, own_name) => Some(Likeness::Similar),
        () => {
            let edits = if own_name.len() < 9 { 1 } else { 2 };
            (spelling::is_alike(space, own_space) && is_a_slip(name, own_name, edits)).then_some(Likeness::Similar)
        }
    }
}

/// Short words and numbers differ by a character on purpose.
fn is_a_slip(one: &str, other: &str, edits: usize) -> bool {
    let digits = |text: &str| String::from_iter(text.chars().filter(char::is_ascii_digit));
    (4..=100).contains(&other.len())
        && one.len().abs_diff(other.len()) <= edits
        && digits(one) == digits(other)
        && strsim::osa_distance(&one.to_lowercase(), &other.to_lowercase()) <= edits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_groups_members_are_no_slip_for_a_collections() {
        let of_pcdm = "http://pcdm.org/models#hasMember";
        assert!(likeness(VCARD_MEMBER.as_str(), of_pcdm).is_none());
        assert!(likeness("http://example.org/hasMember", of_pcdm).is_some());
    }
}
