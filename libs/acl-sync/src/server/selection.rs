//! Keeping only those of a resource's triples that are asked about.

use std::sync::Arc;

use resource_policy::Policy;
use webac::ResourcePath;
use webac::rdf::{Graph, Iri, TYPE, Triple};

use crate::server::small_triples::{Omissions, SmallTriples};

/// The memory that the selected triples of one resource may take.
const MAX_MEMORY: usize = 8 << 20;

/// Which triples of a resource to keep, besides those that its server needs. By default there are none.
#[derive(Debug, Clone, Default)]
pub struct Selection {
    policy: Option<Arc<Policy>>,
    properties: &'static [Iri],
    has_small_triples: bool,
}

impl Selection {
    /// All that `policy` can ask about, under any spelling and on any node.
    pub fn of(policy: Arc<Policy>) -> Self {
        Self { policy: Some(policy), ..Self::default() }
    }

    /// Adds the values of `properties`.
    #[must_use]
    pub fn with(self, properties: &'static [Iri]) -> Self {
        Self { properties, ..self }
    }

    /// Adds every property whose values are few and short. The graph then tells its [`Omissions`].
    #[must_use]
    pub fn with_small_triples(self) -> Self {
        Self { has_small_triples: true, ..self }
    }

    /// Whether it selects `property` of the resource at `path`.
    pub fn has(&self, path: &ResourcePath, property: &Iri) -> bool {
        self.properties.contains(property) || self.policy.as_ref().is_some_and(|it| it.asks_about(path, property))
    }

    /// Whether `graph`, which has the small triples of the resource at `path`, has all that it selects.
    pub fn is_met_by(&self, path: &ResourcePath, graph: &Graph) -> bool {
        let selects_any = self.policy.is_some() || !self.properties.is_empty();
        let omissions = Omissions(graph);
        if omissions.are_unlisted() { !selects_any } else { !omissions.properties().any(|it| self.has(path, it)) }
    }

    pub(crate) fn is_for(&self, policy: &Arc<Policy>) -> bool {
        self.policy.as_ref().is_some_and(|own| Arc::ptr_eq(own, policy))
    }
}

/// The selected triples of one resource, gathered as they arrive.
#[derive(Debug)]
pub struct Skim<'a> {
    selection: &'a Selection,
    path: &'a ResourcePath,
    graph: Graph,
    memory: usize,
    /// The last property that was not selected. A long list has one, and comparing spellings is slow.
    passed_over: Option<Iri>,
    small_triples: SmallTriples,
}

impl<'a> Skim<'a> {
    /// For the resource at `path`.
    pub fn new(selection: &'a Selection, path: &'a ResourcePath) -> Self {
        Self {
            selection,
            path,
            graph: Graph::new(),
            memory: 0,
            passed_over: None,
            small_triples: SmallTriples::default(),
        }
    }

    /// Whether `triple` is selected.
    pub fn wants(&mut self, Triple { predicate, object, .. }: &Triple) -> bool {
        if *predicate == TYPE {
            return self.selection.policy.as_ref().is_some_and(|policy| policy.asks_about_class(object));
        }
        if self.passed_over.as_ref() == Some(predicate) {
            return false;
        }
        let is_selected = self.selection.has(self.path, predicate);
        if !is_selected {
            self.passed_over = Some(predicate.clone());
        }
        is_selected
    }

    /// Keeps a triple, unless that takes too much memory.
    pub fn keep(&mut self, triple: Triple) -> Result<(), &'static str> {
        self.memory += self.graph.memory_for(&triple);
        self.graph.extend([triple]);
        if self.memory > MAX_MEMORY { Err("has more than 8 MiB of triples that bear on access") } else { Ok(()) }
    }

    /// Whether it has a use for the triples that are not selected.
    pub fn takes_offers(&self) -> bool {
        self.selection.has_small_triples
    }

    /// Keeps a triple that is not selected, if it is among the small ones.
    pub fn offer(&mut self, triple: Triple) {
        if self.takes_offers() {
            self.small_triples.add(triple);
        }
    }

    /// What was kept.
    pub fn finish(mut self) -> Graph {
        self.small_triples.add_to(&mut self.graph);
        self.graph
    }
}
