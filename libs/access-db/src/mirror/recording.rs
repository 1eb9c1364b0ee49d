//! Asking the server, and recording what it says.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use acl_sync::{Error, Failure, Inspectable, Listing, Lookup, Omissions, Resource, Selection, Snapshot};
use webac::rdf::Iri;
use webac::vocabulary::CONTAINS;
use webac::{Acl, ResourcePath};

use super::Mirror;
use crate::database::{Role, link_to};
use crate::encoding::Names;
use crate::facts::{DIALECT, Facts, ROOT_CREATED};
use crate::key::Key;
use crate::record::{AclRecord, Native, Origin};
use crate::rows::Change;
use crate::tree::Recording;
use crate::{Database, MirrorSnapshot, Moment, Record};

/// The target of a resource whose record lacks some of its links.
pub(super) const ANY_LINK: i64 = -1;

/// The target of one whose record does not even name their properties.
pub(super) const UNLISTED_LINKS: i64 = -2;

impl<S: Inspectable> Mirror<S> {
    /// The time at which a request begins.
    pub(super) fn now(&self) -> Moment {
        self.database.as_ref().map_or(Moment::NEVER, Database::now)
    }

    pub(super) fn widened(&self, selection: &Selection) -> Selection {
        if self.database.is_some() { selection.clone().with_small_triples() } else { selection.clone() }
    }

    pub(super) fn note(&self, path: &ResourcePath, change: impl FnOnce() -> Change) {
        if let Some(database) = &self.database {
            let change = change();
            database.lock().change(&path.into(), [change]);
        }
    }

    /// Records what a request that began `at` has found.
    pub(super) fn note_found(
        &self,
        path: &ResourcePath,
        at: Moment,
        found: Option<&impl Resource>,
        selection: &Selection,
    ) -> Option<Record> {
        let record = found.map(|found| Record::of(found, selection));
        match &record {
            Some(record) if record.unreadable().is_some() => self.note(path, || Change::DataOutdated(at)),
            Some(record) if !self.server.is_a_folder(record) => self.note_data(record, at),
            _ => self.note(path, || Change::Gone(at)),
        }
        record
    }

    fn note_data(&self, record: &Record, at: Moment) {
        let Some(database) = &self.database else { return };
        let bytes = record.encode(self.server.root());
        let change = Change::Data { at, bytes, targets: self.targets(record), has_members: record.has_children };
        let key = Key::from(record.path());
        let mut state = database.lock();
        // The listener has taken note of whatever outdated the row, so the catalog need not tell it again.
        if let (Some(times), Role::Keeper) = (record.times(), state.role)
            && state.row(&key).is_ok_and(|row| row.is_some_and(|row| row.data.is_outdated && row.data.at < at))
        {
            state.stamps.entry(key.clone()).or_default().itself = Some(times.modified.as_millisecond());
        }
        state.change(&key, [change]);
    }

    fn targets(&self, record: &Record) -> Vec<i64> {
        let graph = record.graph();
        let values = graph.subjects().flat_map(|(_, node)| node.statements());
        let links = values.filter(|(property, _)| **property != CONTAINS);
        let paths = links.filter_map(|(_, value)| self.server.linked_by(value.as_iri()?.as_str().split('#').next()?));
        let mut targets = BTreeSet::from_iter(paths.map(|path| link_to(&path)));
        targets.extend(Omissions(graph).links().next().map(|_| ANY_LINK));
        targets.extend(Omissions(graph).are_unlisted().then_some(UNLISTED_LINKS));
        targets.into_iter().collect()
    }

    pub(super) fn note_acl(&self, resource: &impl Resource, at: Moment, acl: &AclRecord) {
        let names = Names { own: resource.iri(), root: self.server.root() };
        self.note(resource.path(), || Change::Acl { at, bytes: acl.encode(names) });
    }

    /// Records a resource that was read in some other way, with its small triples and the ACL that it carries.
    pub fn record(&self, read: &S::Snapshot, carried: Option<(Iri, Acl)>) {
        let at = self.now();
        self.note_found(read.resource().path(), at, Some(read.resource()), &Selection::default());
        self.note_acl(read.resource(), at, &AclRecord::of(read, carried));
    }

    pub(super) async fn read_snapshot(
        &self,
        path: &ResourcePath,
        selection: &Selection,
    ) -> Result<Lookup<MirrorSnapshot<S::Snapshot>>, Error> {
        let at = self.now();
        let snapshot = match self.server.snapshot(path, &self.widened(selection)).await? {
            Lookup::Found(snapshot) => snapshot,
            gone => {
                self.note(path, || Change::Gone(at));
                return Ok(if matches!(gone, Lookup::Deleted) { Lookup::Deleted } else { Lookup::Missing });
            }
        };
        let Some(record) = self.note_found(path, at, Some(snapshot.resource()), selection) else {
            return Ok(Lookup::Missing);
        };
        if self.database.is_some() && !self.server.is_a_folder(&record) {
            match self.server.carried_acl(&snapshot).await {
                Ok(carried) => self.note_acl(&record, at, &AclRecord::of(&snapshot, carried)),
                Err(_) => self.note(path, || Change::AclOutdated(at)),
            }
        }
        let dialect = snapshot.dialect();
        let origin = Origin::Server(Arc::new(Native { snapshot, written: OnceLock::new() }));
        Ok(Lookup::Found(MirrorSnapshot { record, dialect, origin }))
    }

    pub(super) async fn read_members(&self, path: &ResourcePath) -> Result<Option<Listing>, Error> {
        let began = self.now();
        let listing = self.server.members(path).await?;
        let Some(database) = self.database.clone() else { return Ok(listing) };
        let Some(listing) = listing else {
            Recording::new(database, path, began, Listing::new(0, std::iter::empty())).for_each(drop);
            return Ok(None);
        };
        Ok(Some(Listing::new(listing.total(), Recording::new(database, path, began, listing).flatten())))
    }

    /// Reads the root, to see that the database is of this repository. If it is not, nothing is read from it again.
    pub async fn identify(&self) -> Result<(), Error> {
        let Some(database) = &self.database else { return Ok(()) };
        let dialect = self.server.dialect().await?;
        let at = self.now();
        let root = match self.server.linked(&ResourcePath::ROOT, &self.widened(&Selection::default())).await {
            // The account need not be allowed to read the root.
            Err(error) if error.failure() == Failure::Rejected => None,
            root => root?,
        };
        let created = root.as_ref().and_then(Resource::times).map(|times| times.created);
        root.iter().for_each(|root| drop(self.note_found(&ResourcePath::ROOT, at, Some(root), &Selection::default())));
        let mut state = database.lock();
        let Ok(known) = state.read(|connection| Ok((connection.get(DIALECT)?, connection.get(ROOT_CREATED)?))) else {
            return Ok(());
        };
        if known.0.is_some_and(|known| known != dialect)
            || known.1.zip(created).is_some_and(|(known, now)| known != now)
        {
            state.damage = Some("is of another repository".to_owned());
        } else if known != (Some(dialect), created.or(known.1)) {
            // What cannot be stored now is stored the next time.
            drop(state.write(|connection| {
                connection.set(DIALECT, &dialect)?;
                created.map_or(Ok(()), |created| connection.set(ROOT_CREATED, &created))
            }));
        }
        Ok(())
    }
}
