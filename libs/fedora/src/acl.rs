//! A resource's own ACL, in either dialect.

mod document;
mod effective;
mod inherited;
mod linked;
mod matching;
mod orphan;
mod whole;

use std::collections::BTreeSet;

use acl_sync::journal::Identity;
use acl_sync::{Error, Failure, Freshness, Lookup, Snapshot};
use reqwest::Method;
use webac::rdf::Iri;
use webac::{Acl, Dialect, ResourcePath};

use self::document::Document;
use self::linked::{Container, Links};
use crate::{Base, Repository, Resource};

/// A resource, and what is stored as its ACL.
#[derive(Debug, Clone)]
pub struct FedoraSnapshot {
    /// The resource.
    pub resource: Resource,
    stored: Stored,
}

#[derive(Debug, Clone)]
enum Stored {
    Linked(Box<Links>),
    Document(Box<Document>),
}

impl FedoraSnapshot {
    /// A Fedora 6 resource, with the verbatim view of its `fcr:acl`.
    pub(crate) fn with_document(base: &Base, resource: Resource, acl: Option<Resource>) -> Self {
        let document = Document::new(base.clone(), resource.path.child("fcr:acl"), acl);
        Self { resource, stored: Stored::Document(document.into()) }
    }

    /// [`Self::acl`], and on Fedora 6 also an `fcr:acl` that has no rules.
    pub fn attached(&self) -> Option<(&Iri, &Acl)> {
        match &self.stored {
            Stored::Linked(links) => links.in_effect(),
            Stored::Document(document) => document.as_stored(),
        }
    }

    /// The ACL that Fedora uses in place of an inherited one, and its URL. Of several linked ones, the first.
    pub fn acl(&self) -> Option<(&Iri, &Acl)> {
        match &self.stored {
            Stored::Linked(links) => links.in_effect(),
            Stored::Document(document) => document.in_effect(),
        }
    }
}

impl Snapshot for FedoraSnapshot {
    fn resource(&self) -> &impl acl_sync::Resource {
        &self.resource
    }

    fn acl_iri(&self) -> &Iri {
        match &self.stored {
            Stored::Linked(links) => &links.own.as_ref().unwrap_or(&links.fresh).iri,
            Stored::Document(document) => &document.iri,
        }
    }

    fn dialect(&self) -> Dialect {
        match self.stored {
            Stored::Linked(_) => Dialect::Fedora4,
            Stored::Document(_) => Dialect::Fedora6,
        }
    }

    fn acl_in_effect(&self) -> Option<&Acl> {
        self.acl().map(|(_, acl)| acl)
    }

    fn stores(&self, wanted: &Acl) -> bool {
        match &self.stored {
            Stored::Linked(links) => links.store(wanted),
            Stored::Document(document) => document.stores(wanted),
        }
    }

    fn stored(&self) -> String {
        match &self.stored {
            Stored::Linked(links) => links.text(&self.resource.iri),
            Stored::Document(document) => document.text(),
        }
    }

    fn stored_after(&self, wanted: &Acl) -> String {
        match &self.stored {
            Stored::Linked(links) => links.text_after(&self.resource.iri, wanted),
            Stored::Document(document) => document.text_after(wanted),
        }
    }

    fn own_acl(&self) -> Option<&Acl> {
        match &self.stored {
            Stored::Linked(links) => links.own(),
            Stored::Document(_) => self.acl_in_effect(),
        }
    }

    fn is_unenforced(&self) -> bool {
        matches!(&self.stored, Stored::Document(document) if document.is_marked())
    }

    fn fault(&self) -> Option<&str> {
        match &self.stored {
            Stored::Linked(links) => links.fault(),
            Stored::Document(document) => {
                let unenforced = document.is_marked().then_some("its last change was not enforced");
                document.breakage().or(unenforced).or_else(|| document.strays())
            }
        }
    }

    fn breakage(&self) -> Option<&str> {
        match &self.stored {
            Stored::Linked(_) => None,
            Stored::Document(document) => document.breakage(),
        }
    }

    fn identity(&self) -> Identity {
        Identity { created: self.resource.created(), etag: None }
    }

    fn is_written_in_steps(&self) -> bool {
        self.dialect() == Dialect::Fedora4
    }
}

impl Repository {
    pub(crate) async fn with_acl(
        &self,
        path: &ResourcePath,
        reading: impl Future<Output = Result<Lookup<Resource>, Error>>,
    ) -> Result<Lookup<FedoraSnapshot>, Error> {
        self.first_acls.forget(path);
        // The ACL comes first where it can. A write that is conditional on it then cannot undo what another copy
        // made of a newer state of the resource.
        let document = match self.dialect().await? {
            Dialect::Fedora4 => None,
            _ => Some(Document::read(self, path).await?),
        };
        let resource = match reading.await? {
            Lookup::Found(resource) => resource,
            Lookup::Missing => return Ok(Lookup::Missing),
            Lookup::Deleted => return Ok(Lookup::Deleted),
        };
        let stored = match document {
            Some(document) => Stored::Document(document.into()),
            None => Stored::Linked(Links::read(self, &resource).await?.into()),
        };
        Ok(Lookup::Found(FedoraSnapshot { resource, stored }))
    }

    /// Writes the difference between what `snapshot` stores and `wanted`. [`Self::enforce_acl`] must follow.
    pub(crate) async fn store_acl(&self, snapshot: &FedoraSnapshot, wanted: &Acl) -> Result<Freshness, Error> {
        let stored = match &snapshot.stored {
            Stored::Linked(links) => links.write(self, &snapshot.resource, wanted).await,
            Stored::Document(document) => document.write(self, wanted).await.map(|()| Freshness::Unknown),
        };
        self.last_answer.outdate(&snapshot.resource.path);
        stored
    }

    /// Writes an ACL that [`Snapshot::stored`] once gave.
    pub(crate) async fn restore_acl(&self, snapshot: &FedoraSnapshot, text: &str) -> Result<(), Error> {
        let restored = match &snapshot.stored {
            Stored::Linked(links) => links.restore(self, &snapshot.resource, text).await,
            Stored::Document(document) => document.replace(self, text).await,
        };
        self.last_answer.outdate(&snapshot.resource.path);
        restored
    }

    /// Fails if giving the resource an ACL would take away a Fedora 4.7 link that another application may own.
    pub(crate) fn ensure_link_is_ours(&self, snapshot: &FedoraSnapshot) -> Result<(), Error> {
        let Stored::Linked(links) = &snapshot.stored else { return Ok(()) };
        links.foreign_link(self).map_or(Ok(()), |target| {
            let what = format!("links to {target} by acl:accessControl, so it cannot be given an ACL");
            let error = Error::new(&Method::GET, &snapshot.resource.iri, Failure::Rejected, what);
            Err(error.with_hint("another application may own that link; if none does, remove it"))
        })
    }

    /// Makes Fedora act on the stored ACL from now on.
    pub(crate) async fn enforce_acl(&self, snapshot: &FedoraSnapshot) -> Result<(), Error> {
        match &snapshot.stored {
            Stored::Linked(_) => Ok(()),
            Stored::Document(document) => document.enforce(self).await,
        }
    }

    /// [`FedoraSnapshot::attached`], with the rules of a Fedora 4.7 ACL that does not call itself one.
    pub(crate) async fn attached_acl(&self, snapshot: &FedoraSnapshot) -> Result<Option<(Iri, Acl)>, Error> {
        let Some((iri, acl)) = snapshot.attached() else { return Ok(None) };
        let acl = match self.base().locate(iri.as_str()) {
            Some(path) if acl.rules.is_empty() && snapshot.dialect() == Dialect::Fedora4 => {
                Container::read(self, &path).await?.map(|read| read.acl).unwrap_or_default()
            }
            _ => acl.clone(),
        };
        Ok(Some((iri.clone(), acl)))
    }

    /// Whether a resource has a Fedora 6 ACL that is used in place of an inherited one.
    pub async fn has_own_document(&self, path: &ResourcePath) -> Result<bool, Error> {
        Ok(Document::read(self, path).await?.in_effect().is_some())
    }

    /// The resources that link to the Fedora 4.7 ACL at `path`, or that its rules name.
    pub async fn guarded_by(&self, path: &ResourcePath) -> Result<Vec<ResourcePath>, Error> {
        let Some(container) = Container::read(self, path).await? else { return Ok(Vec::new()) };
        let named = container.acl.resources().into_iter().chain(container.users());
        Ok(BTreeSet::from_iter(named.filter_map(|iri| self.base().locate(iri.as_str()))).into_iter().collect())
    }

    /// The ACL that applies where no other does. Only Fedora 6 shows it, and only while the root has none.
    pub(crate) async fn shown_fallback(&self) -> Result<Option<Acl>, Error> {
        Ok(match self.dialect().await? {
            Dialect::Fedora4 => None,
            _ => Document::read(self, &ResourcePath::ROOT).await?.fallback(),
        })
    }
}
