//! A pod, as reconciling asks for a server.

use acl_sync::journal::Identity;
use acl_sync::{Custodians, Error, Freshness, Inspectable, Listing, Lookup, Selection, Server, Snapshot, Unreadable};
use webac::rdf::{Graph, Iri};
use webac::{Access, Acl, Dialect, ResourcePath};

use crate::acl::PodSnapshot;
use crate::finding::Syntax;
use crate::pod::Pod;
use crate::reading::Resource;

/// One run covers several pods, so the journal names a resource by its pod and its path. Stored data depends on this.
static JOURNAL_BASE: Iri = Iri::constant("urn:pass-authz:pods");

impl Pod {
    /// A resource's name in the journal.
    pub fn journal_name(&self, path: &ResourcePath) -> String {
        self.url.iri(path, false).to_string()
    }
}

impl Server for Pod {
    type Resource = Resource;
    type Snapshot = PodSnapshot;

    fn title(&self) -> &'static str {
        "the pod"
    }

    fn root(&self) -> &Iri {
        self.url.root()
    }

    fn iri(&self, path: &ResourcePath) -> Iri {
        self.url.iri(path, self.was_container(path))
    }

    fn container_iri(&self, path: &ResourcePath) -> Iri {
        self.url.iri(path, true)
    }

    fn locate(&self, url: &str) -> Option<ResourcePath> {
        self.url.locate(url)
    }

    fn journal_base(&self) -> &Iri {
        &JOURNAL_BASE
    }

    async fn snapshot(&self, path: &ResourcePath, selection: &Selection) -> Result<Lookup<PodSnapshot>, Error> {
        Ok(self.read_with_acl(path, selection).await?.map_or(Lookup::Missing, Lookup::Found))
    }

    async fn vet(&self, read: &PodSnapshot, wanted: &Acl) -> Result<(), Error> {
        match wanted.rules.is_empty() {
            true => self.refuse_lockout(read, None, &[].into()).await,
            false => self.refuse_lockout(read, Some(wanted.clone()), &self.known_custodians().await?.owners).await,
        }
    }

    async fn store(&self, read: &PodSnapshot, wanted: &Acl) -> Result<Freshness, Error> {
        self.replace(&read.document, read.text_after(wanted)).await.map(|()| Freshness::Unknown)
    }

    async fn restore(&self, read: &PodSnapshot, stored: &str) -> Result<(), Error> {
        self.refuse_lockout(read, read.document.rules_in(stored, read.iri()), &[].into()).await?;
        self.replace(&read.document, stored.to_owned()).await?;
        self.confirm(read).await.map(drop)
    }

    async fn inherited(&self, read: &PodSnapshot) -> Result<Option<Access>, Error> {
        Ok(Some(Access::inherited(&Pod::above(self, &read.resource.found.path).await?.child(read.target(), None))))
    }

    async fn is_current(&self, read: &PodSnapshot) -> Result<bool, Error> {
        self.confirm(read).await
    }

    async fn dialect(&self) -> Result<Dialect, Error> {
        Ok(Dialect::Solid)
    }

    async fn ping(&self) -> Result<(), Error> {
        self.examine().await.map(drop)
    }

    async fn has(&self, path: &ResourcePath) -> Result<bool, Error> {
        Ok(self.find(path).await?.is_some())
    }

    async fn look_up(&self, path: &ResourcePath, selection: &Selection) -> Result<Option<Resource>, Error> {
        let Some(found) = self.find(path).await? else { return Ok(None) };
        self.skim(&found, selection).await
    }

    async fn members(&self, path: &ResourcePath) -> Result<Option<Listing>, Error> {
        self.children(path).await
    }

    async fn create_container(&self, path: &ResourcePath) -> Result<bool, Error> {
        self.create(path).await
    }

    async fn custodians(&self) -> Result<Option<Custodians>, Error> {
        self.known_custodians().await.map(Some)
    }
}

impl Inspectable for Pod {}

impl Snapshot for PodSnapshot {
    fn resource(&self) -> &impl acl_sync::Resource {
        &self.resource
    }

    fn acl_iri(&self) -> &Iri {
        &self.document.iri
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn identity(&self) -> Identity {
        Identity { created: None, etag: self.resource.found.version.clone() }
    }

    fn stored(&self) -> String {
        self.text()
    }

    fn stored_after(&self, wanted: &Acl) -> String {
        self.text_after(wanted)
    }

    fn dialect(&self) -> Dialect {
        Dialect::Solid
    }

    fn acl_in_effect(&self) -> Option<&Acl> {
        self.document.acl.as_ref()
    }

    fn stores(&self, wanted: &Acl) -> bool {
        self.has_only(wanted)
    }
}

impl acl_sync::Resource for Resource {
    fn path(&self) -> &ResourcePath {
        &self.found.path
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
        &self.found.iri
    }

    fn has_children(&self) -> bool {
        self.has_children
    }

    fn has_fleeting_description(&self) -> bool {
        !self.found.is_container() && !matches!(self.found.syntax, Syntax::Turtle)
    }
}
