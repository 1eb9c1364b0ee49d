//! Making a resource of its triples, as Fedora serves them.

use acl_sync::{Reading, Selection, Skim};
use webac::rdf::{Graph, Iri, Triple};
use webac::{Dialect, ResourcePath};

use super::skim_filter::SkimFilter;
use crate::resource::{Lines, Version};
use crate::{Base, Resource};

/// Which triples to ask for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum View<'a> {
    /// The resource's own.
    Own,
    /// Its own and its blank nodes', spelled as Fedora compares them.
    Verbatim,
    /// The selected ones of its own and of its blank nodes, without long values, and one that names a child.
    Skim(&'a Selection),
    /// Its own, and those that name its children.
    Children,
    /// Its own and those that link to it, in any number and without long values.
    Referrers,
    /// Also its children's, and those that link to it. PASS's JSON-LD filter drops a `Prefer` that lacks the latter.
    Embedded,
}

/// Gathers the triples of one view, whether they come from the server or from its storage.
pub(crate) struct ResourceBuilder<'a> {
    base: &'a Base,
    path: &'a ResourcePath,
    view: View<'a>,
    printed: Iri,
    filter: Option<SkimFilter<'a>>,
    graph: Graph,
    lines: Lines,
}

impl<'a> ResourceBuilder<'a> {
    pub(crate) fn new(base: &'a Base, path: &'a ResourcePath, view: View<'a>, dialect: Dialect) -> Self {
        let printed = base.printed(path, dialect);
        let filter = match view {
            View::Skim(selection) => Some(SkimFilter::new(base, Skim::new(selection, path), &printed)),
            _ => None,
        };
        Self { base, path, view, printed, filter, graph: Graph::new(), lines: Lines::new() }
    }

    /// The resource's URL as Fedora spells it.
    pub(crate) fn printed(&self) -> &Iri {
        &self.printed
    }

    pub(crate) fn reading(&self) -> Reading {
        if self.filter.is_some() { Reading::Skim } else { Reading::Whole }
    }

    /// Only a verbatim view keeps the line.
    pub(crate) fn add(&mut self, triple: Triple, line: &str) -> Result<(), &'static str> {
        if let Some(filter) = &mut self.filter {
            return filter.add(triple);
        }
        if matches!(self.view, View::Verbatim) {
            self.lines.push((triple.clone(), line.to_owned()));
            self.graph.extend([triple]);
        } else if !triple.subject.is_stand_in() {
            self.graph.extend([self.base.respell_triple(triple)]);
        }
        Ok(())
    }

    pub(crate) fn finish(self, document: ResourcePath, version: Option<Version>) -> Resource {
        let Self { base, path, view, printed, filter, graph, lines } = self;
        let (iri, graph) = (base.iri(path), filter.map_or(graph, SkimFilter::finish));
        let (graph, subject) = match view {
            View::Verbatim => (graph, iri.clone()),
            _ => (graph.renamed(&base.respell(printed.clone()), &iri), printed),
        };
        let selection = if let View::Skim(selection) = view { selection.clone() } else { Selection::default() };
        Resource { path: path.clone(), iri, graph, lines, document, version, subject, selection, unreadable: None }
    }
}
