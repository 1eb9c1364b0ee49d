//! A server in memory, for tests. It behaves as Fedora 6 does, and can be made to delay or fail any request.

mod snapshot;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use reqwest::{Method, StatusCode};
use webac::rdf::{Graph, Iri, Triple};
use webac::{Access, Acl, Dialect, EffectiveAcl, ResourcePath, Target};

pub use self::snapshot::MemorySnapshot;
use crate::{
    CatalogEntry, CatalogPage, Error, Failure, Freshness, Inspectable, Listing, Lookup, Part, Selection, Server, Skim,
    Spool, Times, blame,
};

/// The URL of every such server.
pub static ROOT: Iri = Iri::constant("http://repository.invalid");

/// Each resource's triples.
pub type Graphs = BTreeMap<ResourcePath, Graph>;

/// The ACLs of those resources that have one.
pub type Acls = BTreeMap<ResourcePath, Acl>;

/// The URL of a path.
pub fn iri(path: &ResourcePath) -> Iri {
    ROOT.extended(path.as_str())
}

/// The path of a URL.
pub fn locate(url: &str) -> Option<ResourcePath> {
    ResourcePath::stored(url.split('#').next()?.strip_prefix(ROOT.as_str())?).ok()
}

/// Which of `acls` decides for `path`.
pub fn effective_acl(acls: &Acls, path: &ResourcePath) -> EffectiveAcl {
    above(acls, path).child(target(path), acls.get(path).map(|acl| (iri(path), acl.clone())))
}

fn above(acls: &Acls, path: &ResourcePath) -> EffectiveAcl {
    match path.parent() {
        Some(parent) => effective_acl(acls, &parent),
        None => EffectiveAcl::at_root(Dialect::Fedora6, target(path), None),
    }
}

fn target(path: &ResourcePath) -> Target {
    Target { iri: iri(path), types: [].into() }
}

fn bare(path: &ResourcePath, selection: &Selection) -> MemorySnapshot {
    MemorySnapshot {
        path: path.clone(),
        iri: iri(path),
        graph: Graph::new(),
        selection: selection.clone(),
        unreadable: None,
        times: None,
        has_children: false,
        acl: None,
        has_acl_document: false,
        is_unenforced: false,
    }
}

/// What a repository holds.
#[derive(Debug, Clone, Default)]
pub struct Holdings {
    /// The resources.
    pub graphs: Graphs,
    /// The ACLs that are in force.
    pub acls: Acls,
    /// The ACLs that are stored, and that the server does not act on yet.
    pub unenforced: Acls,
    /// The resources whose ACL has been written. Fedora keeps that document when its rules are gone.
    pub written: BTreeSet<ResourcePath>,
    /// When each resource was made and changed. With none at all, the server has no catalog.
    pub times: BTreeMap<ResourcePath, Times>,
}

impl Holdings {
    fn resource(&self, path: &ResourcePath, selection: &Selection) -> Result<Option<MemorySnapshot>, Error> {
        let has_children = self.graphs.keys().any(|other| other.is_below(path));
        let times = self.times.get(path).copied();
        Ok(self.skim(path, selection)?.map(|graph| MemorySnapshot {
            graph,
            has_children,
            times,
            ..bare(path, selection)
        }))
    }

    fn skim(&self, path: &ResourcePath, selection: &Selection) -> Result<Option<Graph>, Error> {
        let Some(graph) = self.graphs.get(path) else { return Ok(None) };
        let mut skim = Skim::new(selection, path);
        for triple in graph.triples() {
            if skim.wants(&triple) {
                skim.keep(triple).map_err(|what| Error::new(&Method::GET, path, Failure::Rejected, what))?;
            } else {
                skim.offer(triple);
            }
        }
        Ok(Some(skim.finish()))
    }

    fn stored_acl(&self, path: &ResourcePath) -> Option<&Acl> {
        self.unenforced.get(path).or(self.acls.get(path)).filter(|acl| !acl.rules.is_empty())
    }
}

/// The sorts of request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs, reason = "each is named for the method of Server that makes it")]
pub enum Request {
    Ping,
    Read,
    ReadAcl,
    Members,
    Catalog,
    Referrers,
    Inherited,
    Create,
    Store,
    Enforce,
    IsCurrent,
}

impl Request {
    /// Whether it changes anything.
    pub fn is_write(self) -> bool {
        matches!(self, Self::Create | Self::Store | Self::Enforce)
    }
}

/// How a request fails.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// It gets 503.
    Outage,
    /// It gets 502, as from a proxy that cannot pass on this one answer.
    BadGateway,
    /// It gets 400.
    Refusal,
    /// It gets 412.
    Collision,
    /// It is carried out, and gets 504.
    LostAnswer,
}

/// Watches one client's requests, and decides how each goes.
pub trait Network: Send + Sync {
    /// How long the next request, or the next answer, is on its way.
    fn latency(&self) -> Duration {
        Duration::ZERO
    }

    /// What goes wrong with a request that has arrived.
    fn fault(&self, request: Request, path: &ResourcePath) -> Option<Fault>;

    /// Hears that an ACL has come into force.
    fn enforced(&self, _path: &ResourcePath, _holdings: &Holdings) {}
}

/// A network on which nothing goes wrong.
impl Network for () {
    fn fault(&self, _: Request, _: &ResourcePath) -> Option<Fault> {
        None
    }
}

/// Whether a server finds the links to a resource.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LinkIndex {
    /// As Fedora does.
    Present,
    /// As on a pod.
    Absent,
}

/// One client of a repository in memory.
#[derive(Debug)]
pub struct MemoryServer<N = ()> {
    /// What it works on. Other clients may share it.
    pub holdings: Arc<Mutex<Holdings>>,
    /// Whether it finds links backwards.
    pub link_index: LinkIndex,
    /// What its requests go through.
    pub network: N,
}

impl<N: Network> MemoryServer<N> {
    /// What the repository holds, with no request.
    pub fn holdings(&self) -> MutexGuard<'_, Holdings> {
        self.holdings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn travel(&self) {
        let latency = self.network.latency();
        if !latency.is_zero() {
            tokio::time::sleep(latency).await;
        }
    }

    async fn send<T>(
        &self,
        request: Request,
        path: &ResourcePath,
        work: impl FnOnce(&mut Holdings) -> Result<T, Fault>,
    ) -> Result<T, Error> {
        self.travel().await;
        let answer = match self.network.fault(request, path) {
            None => work(&mut self.holdings()),
            Some(Fault::LostAnswer) => work(&mut self.holdings()).and(Err(Fault::LostAnswer)),
            Some(fault) => Err(fault),
        };
        self.travel().await;
        answer.map_err(|fault| {
            let (failure, status) = match fault {
                Fault::Outage => (Failure::Unavailable, StatusCode::SERVICE_UNAVAILABLE),
                Fault::BadGateway => (Failure::Unavailable, StatusCode::BAD_GATEWAY),
                Fault::Refusal => (Failure::Rejected, StatusCode::BAD_REQUEST),
                Fault::Collision => (Failure::Collision, StatusCode::PRECONDITION_FAILED),
                Fault::LostAnswer => (Failure::Unavailable, StatusCode::GATEWAY_TIMEOUT),
            };
            let method = if request.is_write() { Method::PUT } else { Method::GET };
            Error::answered(&method, &iri(path), failure, status, "")
        })
    }

    /// A first ACL is written with no condition, as on Fedora.
    async fn write(&self, read: &MemorySnapshot, acl: Acl) -> Result<(), Error> {
        let path = &read.path;
        let write = |holdings: &mut Holdings| {
            if read.acl.is_some() && holdings.stored_acl(path) != read.acl.as_ref() {
                return Err(Fault::Collision);
            }
            if !holdings.graphs.contains_key(path) {
                return Err(Fault::Collision);
            }
            holdings.unenforced.insert(path.clone(), acl);
            holdings.written.insert(path.clone());
            Ok(())
        };
        self.send(Request::Store, path, write).await
    }
}

impl<N: Network + 'static> Server for MemoryServer<N> {
    type Resource = MemorySnapshot;
    type Snapshot = MemorySnapshot;

    fn title(&self) -> &'static str {
        "the server in memory"
    }

    fn root(&self) -> &Iri {
        &ROOT
    }

    fn iri(&self, path: &ResourcePath) -> Iri {
        iri(path)
    }

    fn locate(&self, url: &str) -> Option<ResourcePath> {
        locate(url)
    }

    async fn dialect(&self) -> Result<Dialect, Error> {
        Ok(Dialect::Fedora6)
    }

    async fn ping(&self) -> Result<(), Error> {
        self.send(Request::Ping, &ResourcePath::ROOT, |_| Ok(())).await
    }

    async fn has(&self, path: &ResourcePath) -> Result<bool, Error> {
        Ok(self.linked(path, &Selection::default()).await?.is_some())
    }

    async fn linked(&self, path: &ResourcePath, selection: &Selection) -> Result<Option<MemorySnapshot>, Error> {
        self.send(Request::Read, path, |holdings| Ok(holdings.resource(path, selection))).await?
    }

    async fn look_up(&self, path: &ResourcePath, selection: &Selection) -> Result<Option<MemorySnapshot>, Error> {
        let read = blame(|| self.linked(path, selection), || self.ping()).await?;
        Ok(read
            .unwrap_or_else(|error| Some(MemorySnapshot { unreadable: Some(error.into()), ..bare(path, selection) })))
    }

    async fn members(&self, path: &ResourcePath) -> Result<Option<Listing>, Error> {
        let list = |holdings: &mut Holdings| {
            let mut spool = Spool::default();
            holdings.graphs.keys().filter(|it| it.parent().as_ref() == Some(path)).for_each(|it| spool.add(Ok(it)));
            Ok(holdings.graphs.contains_key(path).then_some(spool))
        };
        let spool = self.send(Request::Members, path, list).await?;
        spool.map(Spool::finish).transpose().map_err(|cause| Error::unlisted(path, cause))
    }

    async fn create_container(&self, path: &ResourcePath) -> Result<bool, Error> {
        let create = |holdings: &mut Holdings| {
            let is_free = !holdings.graphs.contains_key(path);
            holdings.graphs.entry(path.clone()).or_default();
            Ok(is_free)
        };
        self.send(Request::Create, path, create).await
    }

    async fn snapshot(&self, path: &ResourcePath, selection: &Selection) -> Result<Lookup<MemorySnapshot>, Error> {
        let read = |holdings: &mut Holdings| {
            Ok((
                holdings.stored_acl(path).cloned(),
                holdings.written.contains(path),
                holdings.unenforced.contains_key(path),
            ))
        };
        let (acl, has_acl_document, is_unenforced) = self.send(Request::ReadAcl, path, read).await?;
        let found = self.look_up(path, selection).await?;
        Ok(found.map_or(Lookup::Missing, |found| {
            Lookup::Found(MemorySnapshot { acl, has_acl_document, is_unenforced, ..found })
        }))
    }

    async fn inherited(&self, read: &MemorySnapshot) -> Result<Option<Access>, Error> {
        let path = &read.path;
        let above = self.send(Request::Inherited, path, |holdings| Ok(above(&holdings.acls, path))).await?;
        Ok(Some(Access::inherited(&above.child(target(path), None))))
    }

    async fn store(&self, read: &MemorySnapshot, wanted: &Acl) -> Result<Freshness, Error> {
        self.write(read, wanted.clone()).await.map(|()| Freshness::Unknown)
    }

    async fn restore(&self, read: &MemorySnapshot, stored: &str) -> Result<(), Error> {
        let rejected = |cause| Error::new(&Method::PUT, &read.iri, Failure::Rejected, "had bad RDF").because(cause);
        self.write(read, Acl::from_document(&read.iri, &Graph::from_ntriples(stored).map_err(rejected)?)).await
    }

    async fn enforce(&self, read: &MemorySnapshot) -> Result<(), Error> {
        let path = &read.path;
        let enforce = |holdings: &mut Holdings| {
            if let Some(acl) = holdings.unenforced.remove(path) {
                holdings.acls.remove(path);
                holdings.acls.extend((!acl.rules.is_empty()).then(|| (path.clone(), acl)));
                self.network.enforced(path, holdings);
            }
            Ok(())
        };
        self.send(Request::Enforce, path, enforce).await
    }

    async fn is_current(&self, read: &MemorySnapshot) -> Result<bool, Error> {
        let compare = |holdings: &mut Holdings| {
            Ok(holdings.skim(&read.path, &read.selection).is_ok_and(|now| now.as_ref() == Some(&read.graph)))
        };
        Ok(self.send(Request::IsCurrent, &read.path, compare).await? && read.unreadable.is_none())
    }

    async fn catalog(&self, offset: u64) -> Result<Option<CatalogPage>, Error> {
        const PAGE: usize = 5;
        let list = |holdings: &mut Holdings| {
            let entry = |path: &ResourcePath| {
                let modified = holdings.times.get(path)?.modified;
                Some(CatalogEntry { paths: vec![path.clone()], part: Part::Itself, modified })
            };
            let all = holdings.graphs.keys().filter(|path| **path != ResourcePath::ROOT).filter_map(entry);
            let entries = Vec::from_iter(all.skip(offset.try_into().unwrap_or(usize::MAX)).take(PAGE));
            let next = (entries.len() == PAGE).then_some(offset + 2);
            Ok((!holdings.times.is_empty()).then_some(CatalogPage { entries, next }))
        };
        self.send(Request::Catalog, &ResourcePath::ROOT, list).await
    }

    fn indexes_links_to(&self, _: &ResourcePath, _: Dialect) -> bool {
        self.link_index == LinkIndex::Present
    }

    async fn each_referrer(&self, path: &ResourcePath, take: impl FnMut(Triple) + Send) -> Result<bool, Error> {
        let target = iri(path);
        let find = |holdings: &mut Holdings| {
            let graphs = holdings.graphs.values().filter(|_| self.link_index == LinkIndex::Present);
            graphs.flat_map(Graph::triples).filter(|triple| triple.object.as_iri() == Some(&target)).for_each(take);
            Ok(holdings.graphs.contains_key(path))
        };
        self.send(Request::Referrers, path, find).await
    }
}

impl<N: Network + 'static> Inspectable for MemoryServer<N> {}
