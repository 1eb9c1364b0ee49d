//! What the server in memory answers.

use webac::rdf::{Graph, Iri};
use webac::{Acl, Dialect, ResourcePath};

use crate::{Resource, Selection, Snapshot, Times, Unreadable};

/// A resource in memory, with its ACL if that was read.
#[derive(Debug, Clone)]
pub struct MemorySnapshot {
    pub(super) path: ResourcePath,
    pub(super) iri: Iri,
    pub(super) graph: Graph,
    pub(super) selection: Selection,
    pub(super) unreadable: Option<Unreadable>,
    pub(super) times: Option<Times>,
    pub(super) has_children: bool,
    pub(super) acl: Option<Acl>,
    pub(super) has_acl_document: bool,
    pub(super) is_unenforced: bool,
}

impl Resource for MemorySnapshot {
    fn path(&self) -> &ResourcePath {
        &self.path
    }

    fn graph(&self) -> &Graph {
        &self.graph
    }

    fn selection(&self) -> &Selection {
        &self.selection
    }

    fn unreadable(&self) -> Option<&Unreadable> {
        self.unreadable.as_ref()
    }

    fn iri(&self) -> &Iri {
        &self.iri
    }

    fn times(&self) -> Option<Times> {
        self.times
    }

    fn has_children(&self) -> bool {
        self.has_children
    }
}

impl Snapshot for MemorySnapshot {
    fn resource(&self) -> &impl Resource {
        self
    }

    fn acl_iri(&self) -> &Iri {
        &self.iri
    }

    fn dialect(&self) -> Dialect {
        Dialect::Fedora6
    }

    fn acl_in_effect(&self) -> Option<&Acl> {
        self.acl.as_ref()
    }

    fn stores(&self, wanted: &Acl) -> bool {
        self.acl.as_ref().map_or(self.has_acl_document && wanted.rules.is_empty(), |acl| acl == wanted)
    }

    fn stored(&self) -> String {
        self.acl.as_ref().map(|acl| self.stored_after(acl)).unwrap_or_default()
    }

    fn stored_after(&self, wanted: &Acl) -> String {
        wanted.to_document(&self.iri).to_ntriples()
    }

    fn is_unenforced(&self) -> bool {
        self.is_unenforced
    }
}
