//! The mirror as a server: reads go to the database first, and writes only to the server.

use std::sync::atomic::Ordering;

use acl_sync::{
    CatalogPage, Custodians, Error, Failure, Freshness, Inspectable, Layout, Listing, Lookup, Resource, Selection,
    Server, Snapshot,
};
use reqwest::Method;
use webac::rdf::{Graph, Iri, Triple};
use webac::vocabulary::{FOAF_MEMBER, VCARD_MEMBER};
use webac::{Access, Acl, Agent, Dialect, EffectiveAcl, ResourcePath, Source, Target};

use super::{Mirror, Trust};
use crate::encoding::{Names, StoredRule, decode, encode};
use crate::facts::{DIALECT, FALLBACK, Facts};
use crate::record::{AclRecord, Native, Origin};
use crate::rows::Change;
use crate::{MirrorSnapshot, Record};

static MEMBERS: [Iri; 2] = [VCARD_MEMBER, FOAF_MEMBER];

fn native<N: Snapshot>(read: &MirrorSnapshot<N>) -> Result<&Native<N>, Error> {
    match &read.origin {
        Origin::Server(native) => Ok(native),
        Origin::Database(_) => {
            let why = "was not sent, since its ACL was read from the access database";
            Err(Error::new(&Method::PUT, read.iri(), Failure::Unavailable, why))
        }
    }
}

impl<S: Inspectable> Mirror<S> {
    async fn record_at(
        &self,
        path: &ResourcePath,
        selection: &Selection,
        read: impl AsyncFnOnce(&Selection) -> Result<Option<S::Resource>, Error>,
    ) -> Result<Option<Record>, Error> {
        self.share_the_thread().await;
        if let Some(known) = self.known(path, |state| self.known_record(state, path, selection))? {
            return Ok(known.found());
        }
        let at = self.now();
        Ok(self.note_found(path, at, read(&self.widened(selection)).await?.as_ref(), selection))
    }

    fn announce_write(&self, read: &MirrorSnapshot<S::Snapshot>) {
        self.database.iter().for_each(|database| database.lock().announce_write(&read.record.path().into()));
    }

    /// Answers from the database never wait, and a million of them must not keep all other work from its turn.
    async fn share_the_thread(&self) {
        if self.trust != Trust::Nothing && self.answers.fetch_add(1, Ordering::Relaxed).is_multiple_of(256) {
            tokio::task::yield_now().await;
        }
    }

    /// A write that fails may have been applied, and one that is under way may be seen.
    async fn writing<T>(&self, path: &ResourcePath, write: impl Future<Output = T>) -> T {
        self.database.iter().for_each(|database| database.outdate_acl(path));
        let written = write.await;
        self.database.iter().for_each(|database| database.outdate_acl(path));
        written
    }
}

impl<S: Inspectable> Server for Mirror<S> {
    type Resource = Record;
    type Snapshot = MirrorSnapshot<S::Snapshot>;

    async fn dialect(&self) -> Result<Dialect, Error> {
        if let Some(dialect) = self.stored_dialect.get() {
            return Ok(*dialect);
        }
        if self.trust == Trust::Everything
            && let Some(dialect) = self.known(&ResourcePath::ROOT, |state| state.read(|it| it.get(DIALECT)))?
        {
            return Ok(*self.stored_dialect.get_or_init(|| dialect));
        }
        self.server.dialect().await
    }

    async fn ping(&self) -> Result<(), Error> {
        if self.trust == Trust::Everything { Ok(()) } else { self.server.ping().await }
    }

    async fn has(&self, path: &ResourcePath) -> Result<bool, Error> {
        match self.known(path, |state| self.known_record(state, &path.owner(), &Selection::default()))? {
            Some(known) => Ok(known.found().is_some()),
            None => self.server.has(path).await,
        }
    }

    async fn look_up(&self, path: &ResourcePath, selection: &Selection) -> Result<Option<Record>, Error> {
        self.record_at(path, selection, async |selection| Box::pin(self.server.look_up(path, selection)).await).await
    }

    async fn linked(&self, path: &ResourcePath, selection: &Selection) -> Result<Option<Record>, Error> {
        self.record_at(path, selection, async |selection| Box::pin(self.server.linked(path, selection)).await).await
    }

    async fn snapshot(&self, path: &ResourcePath, selection: &Selection) -> Result<Lookup<Self::Snapshot>, Error> {
        self.share_the_thread().await;
        match self.known(path, |state| self.known_with_acl(state, path, selection))?.map(Lookup::found) {
            Some(Some((record, acl))) => Ok(Lookup::Found(MirrorSnapshot {
                record,
                dialect: self.dialect().await?,
                origin: Origin::Database(acl.into()),
            })),
            Some(None) => Ok(Lookup::Missing),
            None => Box::pin(self.read_snapshot(path, selection)).await,
        }
    }

    async fn members(&self, path: &ResourcePath) -> Result<Option<Listing>, Error> {
        match self.known_members(path)? {
            Some(known) => Ok(known),
            None => self.read_members(path).await,
        }
    }

    async fn each_referrer(&self, path: &ResourcePath, mut take: impl FnMut(Triple) + Send) -> Result<bool, Error> {
        match self.known(path, |state| self.known_referrers(state, path, &mut take))? {
            Some(is_there) => Ok(is_there),
            None => Box::pin(self.server.each_referrer(path, take)).await,
        }
    }

    async fn inherited(&self, read: &Self::Snapshot) -> Result<Option<Access>, Error> {
        if let (Origin::Server(native), Trust::Nothing) = (&read.origin, self.trust) {
            return Box::pin(self.server.inherited(&native.snapshot)).await;
        }
        let root = Target { iri: self.iri(&ResourcePath::ROOT), types: [].into() };
        let mut above = EffectiveAcl::at_root(read.dialect, root, self.fallback_acl().await?);
        for path in Vec::from_iter(read.record.path().ancestors()).iter().rev() {
            if let Some(ancestor) = self.judged(path).await? {
                above = above.child(ancestor.target(), self.carried_acl(&ancestor).await?);
                above = ancestor.breakage().into_iter().fold(above, EffectiveAcl::with_broken_acl);
            }
        }
        let effective_acl = above.child(read.target(), None);
        Ok((*effective_acl.source() != Source::Fallback(None)).then(|| Access::inherited(&effective_acl)))
    }

    async fn create_container(&self, path: &ResourcePath) -> Result<bool, Error> {
        let created = self.server.create_container(path).await;
        self.database.iter().for_each(|database| database.outdate(path));
        created
    }

    async fn store(&self, read: &Self::Snapshot, wanted: &Acl) -> Result<Freshness, Error> {
        let native = native(read)?;
        self.announce_write(read);
        let freshness = self.writing(read.record.path(), self.server.store(&native.snapshot, wanted)).await?;
        if let Some(written) = self.database.as_ref().and_then(|_| AclRecord::after(read, wanted)) {
            native.written.get_or_init(|| written);
        }
        Ok(freshness)
    }

    async fn restore(&self, read: &Self::Snapshot, stored: &str) -> Result<(), Error> {
        self.announce_write(read);
        self.writing(read.record.path(), self.server.restore(&native(read)?.snapshot, stored)).await
    }

    async fn enforce(&self, read: &Self::Snapshot) -> Result<(), Error> {
        let native = native(read)?;
        self.writing(read.record.path(), self.server.enforce(&native.snapshot)).await?;
        if let Some((written, database)) = native.written.get().zip(self.database.as_ref()) {
            self.note_acl(&read.record, self.now(), written);
            database.lock().last_written = Some(read.record.path().clone());
        }
        Ok(())
    }

    async fn is_current(&self, read: &Self::Snapshot) -> Result<bool, Error> {
        let is_current = self.server.is_current(&native(read)?.snapshot).await?;
        if !is_current {
            let now = self.now();
            self.note(read.record.path(), || Change::DataOutdated(now));
        }
        Ok(is_current)
    }

    /// Fedora 6 objects to no ACL. Any other server is asked for what it takes to tell, unless it is not to be asked.
    async fn vet(&self, read: &Self::Snapshot, wanted: &Acl) -> Result<(), Error> {
        match &read.origin {
            Origin::Server(native) => self.server.vet(&native.snapshot, wanted).await,
            Origin::Database(_) if read.dialect == Dialect::Fedora6 || self.trust == Trust::Everything => Ok(()),
            Origin::Database(_) => {
                let vet = async {
                    let found = self.server.snapshot(read.record.path(), &Selection::default()).await?.found();
                    if let Some(found) = found { self.server.vet(&found, wanted).await } else { Ok(()) }
                };
                Box::pin(vet).await
            }
        }
    }

    fn is_first_hand(&self) -> bool {
        self.trust == Trust::Nothing
    }

    async fn catalog(&self, offset: u64) -> Result<Option<CatalogPage>, Error> {
        self.server.catalog(offset).await
    }

    async fn custodians(&self) -> Result<Option<Custodians>, Error> {
        self.server.custodians().await
    }

    fn title(&self) -> &'static str {
        self.server.title()
    }

    fn root(&self) -> &Iri {
        self.server.root()
    }

    fn iri(&self, path: &ResourcePath) -> Iri {
        self.server.iri(path)
    }

    fn container_iri(&self, path: &ResourcePath) -> Iri {
        self.server.container_iri(path)
    }

    fn locate(&self, url: &str) -> Option<ResourcePath> {
        self.server.locate(url)
    }

    fn locate_on_any_host(&self, url: &str) -> Option<ResourcePath> {
        self.server.locate_on_any_host(url)
    }

    fn linked_by(&self, url: &str) -> Option<ResourcePath> {
        self.server.linked_by(url)
    }

    fn indexes_links_to(&self, target: &ResourcePath, dialect: Dialect) -> bool {
        self.server.indexes_links_to(target, dialect)
    }

    fn is_reserved(&self, path: &ResourcePath) -> bool {
        self.server.is_reserved(path)
    }

    fn is_blank(&self, iri: &Iri, dialect: Dialect) -> bool {
        self.server.is_blank(iri, dialect)
    }

    fn is_user(&self, agent: &Iri) -> bool {
        self.server.is_user(agent)
    }

    fn is_a_login(&self, agent: &Iri) -> bool {
        self.server.is_a_login(agent)
    }

    fn stored_agent(&self, agent: Agent, layout: Layout, dialect: Dialect) -> Result<Agent, &'static str> {
        self.server.stored_agent(agent, layout, dialect)
    }

    fn journal_base(&self) -> &Iri {
        self.server.journal_base()
    }
}

impl<S: Inspectable> Inspectable for Mirror<S> {
    async fn carried_acl(&self, read: &Self::Snapshot) -> Result<Option<(Iri, Acl)>, Error> {
        match &read.origin {
            Origin::Server(native) => Box::pin(self.server.carried_acl(&native.snapshot)).await,
            Origin::Database(record) => Ok(record.carried()),
        }
    }

    /// No event tells of a change to the fallback, so a listener's word for it is its last read of the root's ACL.
    async fn fallback_acl(&self) -> Result<Option<Acl>, Error> {
        let names = Names { own: self.root(), root: self.root() };
        let stored = self.known(&ResourcePath::ROOT, |state| {
            let stored = state.read(|connection| connection.get(FALLBACK))?;
            let acl = |bytes: Vec<u8>| decode::<Vec<StoredRule<'_>>>(&bytes).map(|rules| names.acl(&rules));
            match stored {
                Some(stored) => stored.map(acl).transpose().map(Some),
                None => Ok((self.trust == Trust::Everything).then_some(None)),
            }
        })?;
        if let Some(stored) = stored.filter(|_| self.trust == Trust::Everything || self.knows(&ResourcePath::ROOT)) {
            return Ok(stored);
        }
        let fallback = Box::pin(self.server.fallback_acl()).await?;
        if let Some(mut state) = self.database.as_ref().map(crate::Database::lock) {
            let bytes = fallback.as_ref().map(|acl| encode(&names.rules(acl)));
            if state.read(|connection| connection.get(FALLBACK)).is_ok_and(|stored| stored.as_ref() != Some(&bytes)) {
                drop(state.write(|connection| connection.set(FALLBACK, &bytes)));
            }
        }
        Ok(fallback)
    }

    async fn group(&self, path: &ResourcePath) -> Result<Option<Graph>, Error> {
        match self.known(path, |state| self.known_record(state, path, &Selection::default().with(&MEMBERS)))? {
            Some(known) => Ok(known.found().map(|record| record.graph().clone())),
            None => self.server.group(path).await,
        }
    }

    fn is_a_folder(&self, resource: &impl Resource) -> bool {
        self.server.is_a_folder(resource)
    }
}
