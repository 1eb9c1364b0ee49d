//! One program's connection, and the changes that it has yet to store.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rusqlite::{Connection, TransactionBehavior};
use webac::ResourcePath;

use crate::facts::{FILL, Facts, LATEST, REFRESHED};
use crate::file::{self, Place};
use crate::key::Key;
use crate::rows::{self, Change, Row, Stamps};
use crate::{Error, Moment};

/// A program that is no listener stores its changes once it has this many.
const BATCH: usize = 2048;

/// While nothing can be stored, this many are kept. After that, all that was read before counts as outdated.
const MAX_UNSTORED: usize = 60_000;

/// A repository's access database. Its clones share one connection.
#[derive(Debug, Clone)]
pub struct Database(pub(crate) Arc<Mutex<State>>);

#[derive(Debug)]
pub(crate) struct State {
    connection: Connection,
    /// None if it ends with the program.
    pub(crate) place: Option<Place>,
    pub(crate) inode: Option<u64>,
    pub(crate) role: Role,
    unstored: BTreeMap<Key, Vec<Change>>,
    /// A stamp says that the listener has taken note of a change, so it is stored only with the work that this caused.
    pub(crate) stamps: BTreeMap<Key, Stamps>,
    latest: Moment,
    /// A listing that began earlier may have lost rows since.
    pub(crate) whole_since: Moment,
    /// When a resource was last found to be gone.
    last_removal: Moment,
    /// When a fill began that has given every resource a row.
    pub(crate) filled: Moment,
    pub(crate) trusted_since: Moment,
    pub(crate) watched: Vec<ResourcePath>,
    pub(crate) last_written: Option<ResourcePath>,
    /// Why it has to be made anew. Nothing is read from it after that.
    pub(crate) damage: Option<String>,
    /// Why the last write failed, if it did.
    pub(crate) failure: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Keeper,
    Guest,
}

impl Database {
    pub(crate) fn new(state: State) -> Self {
        Self(Arc::new(Mutex::new(state)))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Later than every moment that it has given.
    pub fn now(&self) -> Moment {
        self.lock().now()
    }

    /// Takes note that a resource may have been made, changed or deleted.
    pub fn outdate(&self, path: &ResourcePath) {
        let mut state = self.lock();
        let now = state.now();
        state.change(&path.into(), [Change::DataOutdated(now), Change::AclOutdated(now)]);
    }

    /// Takes note that a resource's ACL may have changed.
    pub fn outdate_acl(&self, path: &ResourcePath) {
        let mut state = self.lock();
        let now = state.now();
        state.change(&path.into(), [Change::AclOutdated(now)]);
    }

    /// Takes note that an ACL has changed which resources link to, as on Fedora 4.7.
    pub fn outdate_users_of(&self, acl: &ResourcePath) {
        let users = self.lock().read(|connection| {
            let sources = rows::sources(connection, link_to(acl), usize::MAX)?;
            sources.into_iter().map(|id| rows::key_of(connection, id)?.path()).collect::<Result<Vec<_>, _>>()
        });
        users.into_iter().flatten().for_each(|user| self.outdate_acl(&user));
    }

    /// Whether it is damaged, or its last write has failed. Some of what it knows cannot be listed then.
    pub fn is_failing(&self) -> bool {
        let state = self.lock();
        state.failure.is_some() || state.damage.is_some()
    }

    /// Takes note that anything may have changed.
    pub fn distrust(&self) {
        let mut state = self.lock();
        state.trusted_since = state.now();
    }
}

/// What stands for a link's target. Each source is read before it is believed, so two may well collide.
pub(crate) fn link_to(target: &ResourcePath) -> i64 {
    crc32fast::hash(target.as_str().as_bytes()).into()
}

impl State {
    pub(crate) fn new(connection: Connection, place: Option<Place>, role: Role) -> Result<Self, Error> {
        if role == Role::Keeper {
            // A listener waits for nobody. It keeps its changes, and tries again.
            connection.busy_timeout(std::time::Duration::ZERO)?;
        }
        let latest = connection.get(LATEST)?.unwrap_or_default().max(Moment::by_the_clock());
        let fill = connection.get(FILL)?.filter(|fill| fill.ended.is_some() && fill.folder.is_some());
        Ok(Self {
            connection,
            inode: place.as_ref().and_then(Place::inode),
            place,
            role,
            unstored: BTreeMap::new(),
            stamps: BTreeMap::new(),
            latest,
            whole_since: latest,
            last_removal: Moment::NEVER,
            filled: fill.map_or(Moment::NEVER, |fill| fill.began),
            trusted_since: Moment(latest.0 + 1),
            watched: Vec::new(),
            last_written: None,
            damage: None,
            failure: None,
        })
    }

    /// Makes one that cannot be used anew, if `claim` gives what keeps a listener from it meanwhile.
    pub(crate) fn open<L>(place: &Place, role: Role, claim: impl FnOnce() -> Option<L>) -> Result<Self, Error> {
        let open = |connection: Result<_, _>| Self::new(connection?, Some(place.clone()), role);
        match open(place.open()) {
            Err(error @ Error::Unusable(_)) => {
                let Some(_lock) = claim() else { return Err(error) };
                tracing::warn!(file = %place.database().display(), "{error}, so it is made anew");
                open(place.replace())
            }
            opened => opened,
        }
    }

    /// Starts again with an empty database.
    pub(crate) fn renew(&mut self) -> Result<(), Error> {
        let connection = self.place.as_ref().map_or_else(file::transient, Place::replace)?;
        let latest = self.now();
        let watched = std::mem::take(&mut self.watched);
        let fresh = Self::new(connection, self.place.clone(), self.role)?;
        *self = Self { latest, whole_since: latest, trusted_since: latest, watched, ..fresh };
        Ok(())
    }

    pub(crate) fn now(&mut self) -> Moment {
        self.latest = Moment::by_the_clock().max(Moment(self.latest.0 + 1));
        self.latest
    }

    pub(crate) fn change(&mut self, key: &Key, changes: impl IntoIterator<Item = Change>) {
        for change in changes {
            // A slow answer must not bring back a resource that has been removed meanwhile.
            let is_late = matches!(change, Change::Data { at, .. } if at < self.last_removal);
            let is_removal = matches!(change, Change::Gone(_));
            let has_no_row = (is_late || is_removal) && !self.row(key).is_ok_and(|row| row.is_some());
            match (has_no_row, is_removal) {
                (true, true) => continue,
                (false, true) => self.last_removal = self.now(),
                _ => {}
            }
            let doubt = has_no_row.then_some(Change::DataOutdated(self.last_removal));
            self.unstored.entry(key.clone()).or_default().extend([change].into_iter().chain(doubt));
        }
        if self.role == Role::Guest && self.unstored.len() >= BATCH && self.failure.is_none() {
            drop(self.flush());
        }
        if self.unstored() >= MAX_UNSTORED && (self.failure.is_some() || self.damage.is_some()) {
            self.unstored.clear();
            self.stamps.clear();
            self.trusted_since = self.now();
            self.whole_since = self.trusted_since;
        }
    }

    pub(crate) fn unstored(&self) -> usize {
        self.unstored.len().max(self.stamps.len())
    }

    /// The row as it will be once all is stored.
    pub(crate) fn row(&mut self, key: &Key) -> Result<Option<Row>, Error> {
        let stored = self.read(|connection| Row::load(connection, key))?;
        let mut row = self.unstored.get(key).into_iter().flatten().fold(stored, |row, change| change.apply(row));
        if let Some((row, Stamps { itself, description })) = row.as_mut().zip(self.stamps.get(key)) {
            row.stamps =
                Stamps { itself: itself.or(row.stamps.itself), description: description.or(row.stamps.description) };
        }
        Ok(row)
    }

    /// Whether a change below `key` has yet to be stored.
    pub(crate) fn has_unstored_below(&self, key: &Key) -> bool {
        self.unstored.range(key..).take(2).any(|(other, _)| other.is_below(key))
    }

    pub(crate) fn read<T>(&mut self, query: impl FnOnce(&Connection) -> Result<T, Error>) -> Result<T, Error> {
        let result = self.check().and_then(|()| query(&self.connection));
        self.noting_damage(result)
    }

    fn check(&self) -> Result<(), Error> {
        self.damage.clone().map_or(Ok(()), |damage| Err(Error::Unusable(damage)))
    }

    pub(crate) fn noting_damage<T>(&mut self, result: Result<T, Error>) -> Result<T, Error> {
        if let Err(Error::Unusable(why)) = &result {
            self.damage.get_or_insert_with(|| why.clone());
        }
        result
    }

    /// Stores the changes to rows. While writes fail it does not try, since reads call it all the time.
    pub(crate) fn flush(&mut self) -> Result<(), Error> {
        match &self.failure {
            _ if self.unstored.is_empty() => Ok(()),
            Some(failure) => Err(std::io::Error::other(failure.clone()).into()),
            None => self.write(|_| Ok(())),
        }
    }

    /// Stores the changes to rows, and what `more` writes, in one transaction.
    pub(crate) fn write(&mut self, more: impl FnOnce(&Connection) -> Result<(), Error>) -> Result<(), Error> {
        self.check()?;
        let latest = self.now();
        let write = || {
            let transaction = self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            self.unstored.iter().try_for_each(|(key, changes)| rows::write(&transaction, key, changes))?;
            more(&transaction)?;
            transaction.set(LATEST, &latest.max(transaction.get(LATEST)?.unwrap_or_default()))?;
            if self.role == Role::Guest && !self.unstored.is_empty() {
                transaction.set(REFRESHED, &latest)?;
            }
            Ok(transaction.commit()?)
        };
        let result: Result<(), Error> = write();
        self.failure = result.as_ref().err().map(Error::to_string);
        if result.is_ok() {
            self.unstored.clear();
        }
        self.noting_damage(result)
    }

    /// Has a listener that is killed before its next save look at the resource again when it starts.
    pub(crate) fn announce_write(&mut self, key: &Key) {
        if self.role == Role::Keeper && self.failure.is_none() {
            let sql = "INSERT OR IGNORE INTO writes VALUES (?)";
            let announced = self.read(|connection| Ok(connection.prepare_cached(sql)?.execute([key])?));
            self.failure = announced.err().map(|error| error.to_string());
        }
    }

    /// Moves the log into the file, so that a copy of that file alone is whole.
    pub(crate) fn checkpoint(&mut self) {
        drop(self.read(|connection| Ok(connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)")?)));
    }
}
