//! Two policies as one, for a program that must read and watch what either asks about.

use webac::ResourcePath;
use webac::rdf::{Iri, TYPE};

use crate::Policy;
use crate::model::Uses;

impl Policy {
    /// A policy with the kinds and restrictions of both, which reads all that either reads. Nothing is to be decided by it.
    ///
    /// It always [looks beyond](Self::looks_beyond) a resource, since what both allow may depend on what is above.
    #[must_use]
    pub fn joined_with(&self, other: &Self) -> Self {
        let Uses { properties, forwards, inverses, classes, .. } = &other.uses;
        let mut joined = self.clone();
        joined.kinds.extend(other.kinds.iter().cloned());
        joined.restrictions.extend(other.restrictions.iter().cloned());
        joined.optional_terms.extend(other.optional_terms.iter().cloned());
        joined.uses.properties.extend(properties.iter().cloned());
        joined.uses.forwards.extend(forwards.iter().cloned());
        joined.uses.classes.extend(classes.iter().cloned());
        joined.uses.inverses.extend(inverses.iter().cloned());
        joined.uses.parts = vec![self.uses.properties.clone(), properties.clone()];
        joined.uses.shares |= other.uses.shares;
        joined.uses.looks_beyond = true;
        joined
    }

    /// Whether it names `spelled` as a property of its own beside `property`. Each part that asks for `property` must,
    /// or a changed policy could end a doubt of the approved one.
    pub(crate) fn tells_apart(&self, property: &Iri, spelled: &Iri) -> bool {
        let mut asking = self.uses.parts.iter().filter(|part| *property == TYPE || part.contains(property));
        self.uses.properties.contains(spelled) && asking.all(|part| part.contains(spelled))
    }

    /// Whether a search for this policy's links also finds all that `other` follows backwards.
    pub fn finds_links_of(&self, other: &Self) -> bool {
        let searched = self.link_sources();
        let is_searched = |source: ResourcePath| searched.iter().any(|it| source.is_within(it));
        other.uses.inverses.is_subset(&self.uses.inverses) && other.link_sources().into_iter().all(is_searched)
    }
}
