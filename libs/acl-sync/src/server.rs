//! What reconciling needs of a server.

pub(crate) mod catalog;
pub(crate) mod custodians;
pub(crate) mod error;
pub(crate) mod listing;
pub(crate) mod selection;
pub(crate) mod small_triples;
pub(crate) mod snapshot;
pub(crate) mod triples;

use webac::rdf::{Iri, Triple};
use webac::{Access, Acl, Agent, Dialect, ResourcePath};

use crate::{CatalogPage, Custodians, Error, Listing, Resource, Selection, Snapshot};

/// One tree of resources on a server that stores and enforces ACLs, and the account that we use there.
///
/// The provided methods describe a server with no peculiarities. Only the asynchronous ones make requests.
pub trait Server: Send + Sync + 'static {
    /// A resource without its ACL.
    type Resource: Resource;
    /// A resource with its ACL.
    type Snapshot: Snapshot;

    /// What a sentence calls the server.
    fn title(&self) -> &'static str;

    /// The URL at which paths start, with no slash at its end.
    fn root(&self) -> &Iri;

    /// The URL of a path, as far as it can be known without asking.
    fn iri(&self, path: &ResourcePath) -> Iri;

    /// The path of a URL without a fragment, if it is below the root.
    fn locate(&self, url: &str) -> Option<ResourcePath>;

    /// How it reads rules.
    fn dialect(&self) -> impl Future<Output = Result<Dialect, Error>> + Send;

    /// Succeeds if it is up, takes our login, and is a server that we understand.
    fn ping(&self) -> impl Future<Output = Result<(), Error>> + Send;

    /// Whether anything is or was at `path`.
    fn has(&self, path: &ResourcePath) -> impl Future<Output = Result<bool, Error>> + Send;

    /// Reads the selected triples of a resource. One that cannot be read while the server works is found as unreadable.
    fn look_up(
        &self,
        path: &ResourcePath,
        selection: &Selection,
    ) -> impl Future<Output = Result<Option<Self::Resource>, Error>> + Send;

    /// Lists the topmost resources below `path`, unless there is nothing at or below it.
    fn members(&self, path: &ResourcePath) -> impl Future<Output = Result<Option<Listing>, Error>> + Send;

    /// Makes an empty container. It is false if the path is taken.
    fn create_container(&self, path: &ResourcePath) -> impl Future<Output = Result<bool, Error>> + Send;

    /// [Looks up](Self::look_up) a resource and reads its ACL. An ACL that cannot be read is an error, never an absent one.
    fn snapshot(
        &self,
        path: &ResourcePath,
        selection: &Selection,
    ) -> impl Future<Output = Result<Lookup<Self::Snapshot>, Error>> + Send;

    /// What the resource gets from above while it has no ACL, unless the server does not show that.
    fn inherited(&self, read: &Self::Snapshot) -> impl Future<Output = Result<Option<Access>, Error>> + Send;

    /// Replaces the ACL in `read` with `wanted`. It must not undo what another writer made of a newer state.
    ///
    /// If `wanted` has no rules, the resource is to inherit.
    fn store(&self, read: &Self::Snapshot, wanted: &Acl) -> impl Future<Output = Result<Freshness, Error>> + Send;

    /// Replaces the ACL in `read` with what [`Snapshot::stored`] once gave.
    fn restore(&self, read: &Self::Snapshot, stored: &str) -> impl Future<Output = Result<(), Error>> + Send;

    /// Whether the resource is still as it was read.
    fn is_current(&self, read: &Self::Snapshot) -> impl Future<Output = Result<bool, Error>> + Send;

    /// Makes a server that caches ACLs act on the stored one from now on.
    fn enforce(&self, _read: &Self::Snapshot) -> impl Future<Output = Result<(), Error>> + Send {
        async { Ok(()) }
    }

    /// Fails if storing `wanted` would do harm that the server itself does not prevent, such as a lock-out.
    fn vet(&self, _read: &Self::Snapshot, _wanted: &Acl) -> impl Future<Output = Result<(), Error>> + Send {
        async { Ok(()) }
    }

    /// Reads a resource that data links to. A server that can tell its own failure from the resource's reports that.
    fn linked(
        &self,
        path: &ResourcePath,
        selection: &Selection,
    ) -> impl Future<Output = Result<Option<Self::Resource>, Error>> + Send {
        self.look_up(path, selection)
    }

    /// Whether [`Self::each_referrer`] finds the plain links to `target`.
    fn indexes_links_to(&self, _target: &ResourcePath, _dialect: Dialect) -> bool {
        false
    }

    /// Hands over the triples that the server knows to link to a resource. It is false if that is gone.
    fn each_referrer(
        &self,
        _path: &ResourcePath,
        _take: impl FnMut(Triple) + Send,
    ) -> impl Future<Output = Result<bool, Error>> + Send {
        async { Ok(true) }
    }

    /// A page of its list of every resource, if it has one that our account may read.
    fn catalog(&self, _offset: u64) -> impl Future<Output = Result<Option<CatalogPage>, Error>> + Send {
        async { Ok(None) }
    }

    /// False if its answers may come from a copy. No ACL may be written on the strength of those.
    fn is_first_hand(&self) -> bool {
        true
    }

    /// Whom every ACL must leave in control. A server with an administrator has no need of that.
    fn custodians(&self) -> impl Future<Output = Result<Option<Custodians>, Error>> + Send {
        async { Ok(None) }
    }

    /// The URL that a container at `path` would have.
    fn container_iri(&self, path: &ResourcePath) -> Iri {
        self.iri(path)
    }

    /// [`Self::locate`], also under any other name that the server may go by.
    fn locate_on_any_host(&self, url: &str) -> Option<ResourcePath> {
        self.locate(url)
    }

    /// The resource that data means by a link to `url`.
    fn linked_by(&self, url: &str) -> Option<ResourcePath> {
        self.locate(url)
    }

    /// Whether `path` is in a place where the server keeps ACLs as resources. No policy covers that.
    fn is_reserved(&self, _path: &ResourcePath) -> bool {
        false
    }

    /// Whether `iri` stands for a blank node of the resource in which it occurs.
    fn is_blank(&self, iri: &Iri, _dialect: Dialect) -> bool {
        iri.is_blank()
    }

    /// Whether `agent` is a resource of the repository that stands for one person.
    fn is_user(&self, _agent: &Iri) -> bool {
        false
    }

    /// Whether the server would take `agent` for a login name, which several people may share.
    fn is_a_login(&self, _agent: &Iri) -> bool {
        false
    }

    /// How to store an agent so that the server does not misread it, or why it cannot be stored.
    fn stored_agent(&self, agent: Agent, _layout: Layout, _dialect: Dialect) -> Result<Agent, &'static str> {
        Ok(agent)
    }

    /// What the journal's names and digests are relative to.
    fn journal_base(&self) -> &Iri {
        self.root()
    }
}

/// Whether an ACL shows that a resource policy wrote it. One that does not spells its agents as the data does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    /// It has the rule that shows it.
    Marked,
    /// It is as other programs write it.
    Unmarked,
}

impl From<&webac::Rights> for Layout {
    fn from(rights: &webac::Rights) -> Self {
        if rights.is_marked { Self::Marked } else { Self::Unmarked }
    }
}

/// What is at a path.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Lookup<T> {
    /// A resource.
    Found(T),
    /// Nothing.
    Missing,
    /// A tombstone.
    Deleted,
}

impl<T> Lookup<T> {
    /// The resource, if there is one.
    pub fn found(self) -> Option<T> {
        match self {
            Self::Found(found) => Some(found),
            Self::Missing | Self::Deleted => None,
        }
    }
}

/// Whether a write has shown that the resource was still as it had been read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Freshness {
    /// The write was conditional on the resource.
    Proven,
    /// Only [`Server::is_current`] can tell.
    Unknown,
}
