//! The triples that are kept of a resource although nothing asks about them yet.
//!
//! A property is kept whole or left out, whatever the order of the triples, and the graph says which were left out.

use std::collections::BTreeMap;

use webac::rdf::{Graph, Iri, Term, Triple};

webac::terms!("urn:pass-authz:omitted":
    OMITTED = "",
    TEXTS = "#texts",
    LINKS = "#links",
    ANYTHING = "#anything",
);

/// An abstract is longer, and an identifier or a title is not.
const MAX_TEXT: usize = 512;

/// About 2,000 links.
const MAX_PROPERTY: usize = 256 << 10;

const MAX_RESOURCE: usize = 1 << 20;

#[derive(Debug, Default)]
pub(super) struct SmallTriples {
    properties: BTreeMap<Iri, Property>,
    bytes: usize,
}

#[derive(Debug, Default)]
struct Property {
    triples: Vec<Triple>,
    bytes: usize,
    has_links: bool,
}

impl SmallTriples {
    pub(super) fn add(&mut self, triple: Triple) {
        if self.bytes > MAX_RESOURCE {
            return;
        }
        let value = triple.object.as_str().map_or(0, str::len);
        let is_long = value > MAX_TEXT && triple.object.as_iri().is_none();
        let property = self.properties.entry(triple.predicate.clone()).or_default();
        let before = property.bytes.min(MAX_PROPERTY);
        property.bytes += triple.subject.as_str().len() + triple.predicate.as_str().len() + value;
        property.has_links |= triple.object.as_iri().is_some();
        self.bytes += property.bytes.min(MAX_PROPERTY) - before;
        if property.bytes <= MAX_PROPERTY {
            let object = if is_long { OMITTED.into() } else { triple.object };
            property.triples.push(Triple { object, ..triple });
        }
    }

    pub(super) fn add_to(self, graph: &mut Graph) {
        if self.bytes > MAX_RESOURCE {
            return graph.insert(&OMITTED, &ANYTHING, Term::text(""));
        }
        for (name, property) in self.properties {
            if property.bytes > MAX_PROPERTY || property.triples.iter().any(|it| it.object.as_iri() == Some(&OMITTED)) {
                graph.insert(&OMITTED, &if property.has_links { LINKS } else { TEXTS }, name);
            } else {
                graph.extend(property.triples);
            }
        }
    }
}

/// What a graph of small triples lacks of its resource.
#[derive(Debug, Clone, Copy)]
pub struct Omissions<'a>(pub &'a Graph);

impl<'a> Omissions<'a> {
    /// Whether it lacks so much that it does not list the properties.
    pub fn are_unlisted(self) -> bool {
        self.0.about(&OMITTED).has(&ANYTHING)
    }

    /// The properties whose values it lacks.
    pub fn properties(self) -> impl Iterator<Item = &'a Iri> {
        self.0.about(&OMITTED).iris(&TEXTS).chain(self.links())
    }

    /// Those of them that have an IRI among their values.
    pub fn links(self) -> impl Iterator<Item = &'a Iri> {
        self.0.about(&OMITTED).iris(&LINKS)
    }
}
