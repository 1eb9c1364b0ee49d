//! The listener's hold on the database.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use acl_sync::ActivePolicy;
use acl_sync::journal::StateFolder;
use webac::ResourcePath;

use crate::database::{Role, State};
pub use crate::facts::Progress;
use crate::facts::{FILL, Facts, KEEPER, KeeperRecord};
use crate::file::{self, Place};
use crate::key::Key;
use crate::lock::{Currency, Lock, MAX_KEEPERS, Pulse};
use crate::{Database, Decisions, Error, Moment, rows};

/// A tool takes the lock for a moment, to see whether anyone has it.
const PROBE: Duration = Duration::from_millis(20);

/// Work on one resource that outlasts the listener which owes it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owed {
    /// Putting its ACL right.
    Reconcile = 0,
    /// Putting right all that was decided from its data.
    FollowData = 1,
    /// Putting right all that was decided from its ACL.
    FollowAcl = 2,
    /// Removing it if it is an ACL that guards nothing.
    Tidy = 3,
}

impl Owed {
    const ALL: [Self; 4] = [Self::Reconcile, Self::FollowData, Self::FollowAcl, Self::Tidy];
}

/// What tells a policy's decisions from those of any other, or of another release.
pub fn judge(policy: &ActivePolicy) -> String {
    format!("{} {}", env!("CARGO_PKG_VERSION"), policy.digest())
}

/// What a listener finds when it starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Past {
    /// All that it knew when it stopped.
    Kept,
    /// Every resource, as another program has read it. Nobody has listened for changes since.
    Filled,
    /// Nothing that it may go by without asking the server.
    Unknown,
}

/// One listener's database. No other listener uses it while this lives.
#[derive(Debug)]
pub struct Keeper {
    database: Database,
    lock: Option<Lock>,
    /// As it was last saved, apart from `source` and `secret`.
    record: KeeperRecord,
    pulse: Pulse,
    past: Past,
    /// For each task that has come or gone since the last save, whether it is owed.
    owed: BTreeMap<(Key, Owed), bool>,
    /// What each ACL was decided from.
    pub decisions: Decisions,
    /// It is saved with the rest.
    pub progress: Progress,
}

impl Keeper {
    /// Takes the first database in `folder` that no other listener has. `source` names where this one hears of changes.
    ///
    /// If that fails it keeps a database that ends with the program, and gives the reason beside it.
    pub fn open(folder: io::Result<StateFolder>, source: &str) -> Result<(Self, Option<Error>), Error> {
        let (state, lock, trouble) = match folder.map_err(Error::from).and_then(|folder| take(&folder)) {
            Ok((state, lock)) => (state, Some(lock), None),
            Err(error) => (State::new(file::transient()?, None, Role::Keeper)?, None, Some(error)),
        };
        let mut keeper = Self::new(Database::new(state), lock, source);
        keeper.resume();
        keeper.inspect_meanwhile();
        Ok((keeper, trouble))
    }

    fn new(database: Database, lock: Option<Lock>, source: &str) -> Self {
        let record = KeeperRecord {
            source: source.to_owned(),
            seal: lock.as_ref().map(Lock::seal).unwrap_or_default(),
            saved: Moment::NEVER,
            trusted_since: Moment::NEVER,
            watched: Vec::new(),
            secret: (fastrand::u64(..), fastrand::u64(..)),
            last_written: None,
            progress: Progress::default(),
        };
        Self {
            decisions: Decisions::open(database.clone(), record.secret),
            database,
            lock,
            record,
            pulse: Pulse::default(),
            past: Past::Unknown,
            owed: BTreeMap::new(),
            progress: Progress::default(),
        }
    }

    /// Decisions are only reasons to look, so those of a database that is not to be trusted are kept too.
    fn resume(&mut self) {
        let mut state = self.database.lock();
        let Ok((stored, fill)) = state.read(|connection| Ok((connection.get(KEEPER)?, connection.get(FILL)?))) else {
            return;
        };
        let Some(stored) = stored else {
            if let Some(fill) = fill.filter(|fill| fill.ended.is_some()) {
                state.trusted_since = fill.began;
                self.past = Past::Filled;
            }
            return;
        };
        if stored.source != self.record.source {
            state.damage = Some("was kept by a listener with another queue or other settings".to_owned());
            return;
        }
        let pulse = self.lock.as_ref().and_then(Lock::pulse);
        self.progress = stored.progress.clone();
        if stored.seal == self.record.seal && pulse.is_some_and(|pulse| pulse.saved <= stored.saved) {
            state.trusted_since = stored.trusted_since;
            state.last_written.clone_from(&stored.last_written);
            self.pulse = pulse.unwrap_or_default();
            self.past = if stored.progress.rests_on_a_fill { Past::Filled } else { Past::Kept };
        } else {
            tracing::warn!("the access database is a copy, or lacks what was last to be saved, so all is read again");
            self.progress = Progress::default();
        }
        self.record.secret = stored.secret;
        self.decisions.secret = stored.secret;
    }

    /// A query meets only the damage that is on its way, and a date that is lost would never be asked for.
    fn inspect_meanwhile(&self) {
        let state = self.database.lock();
        let Some(place) = state.place.clone().filter(|_| self.progress.has_passed) else { return };
        let inode = state.inode;
        let database = Arc::downgrade(&self.database.0);
        drop(std::thread::Builder::new().name("access-db".to_owned()).spawn(move || {
            let verdict = place.inspect();
            if let Some(database) = database.upgrade().map(Database).filter(|it| it.lock().inode == inode) {
                drop(database.lock().noting_damage(verdict));
            }
        }));
    }

    /// The database that it keeps.
    pub fn database(&self) -> &Database {
        &self.database
    }

    /// What it found when it was opened.
    pub fn past(&self) -> Past {
        self.past
    }

    /// Says which trees the listener hears the events of. No row elsewhere counts as current.
    pub fn watch(&self, trees: Vec<ResourcePath>) {
        self.database.lock().watched = trees;
    }

    /// The work that was owed at the last save.
    pub fn owed(&self) -> Vec<(Owed, ResourcePath)> {
        let owed = self.database.lock().read(|connection| {
            let mut select = connection.prepare("SELECT task, key FROM owed UNION SELECT 0, key FROM writes")?;
            let task = |row: Result<(u8, Key), _>| {
                let (number, key) = row?;
                Ok((*Owed::ALL.get(usize::from(number)).ok_or(Error::damaged("a task is unknown"))?, key.path()?))
            };
            select.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.map(task).collect()
        });
        owed.unwrap_or_default()
    }

    /// Takes note that a task is owed.
    pub fn owe(&mut self, task: Owed, path: &ResourcePath) {
        self.owed.insert((path.into(), task), true);
    }

    /// Takes note that a task is no longer owed.
    pub fn settle(&mut self, task: Owed, path: &ResourcePath) {
        self.owed.insert((path.into(), task), false);
    }

    /// About how many changes wait for [`Self::save`].
    pub fn unsaved(&self) -> usize {
        self.database.lock().unstored() + self.decisions.unsaved() + self.owed.len()
    }

    /// Starts again with an empty database if this one has been damaged, deleted or replaced, and then says why.
    pub fn renew_if_unusable(&mut self) -> Option<Error> {
        let mut state = self.database.lock();
        let is_in_place =
            |place: &Place| place.inode() == state.inode && self.lock.iter().all(|lock| lock.is_at(place));
        let is_missing = !state.place.iter().all(is_in_place);
        let why = state.damage.clone().or(is_missing.then(|| "has been deleted or replaced".to_owned()))?;
        let mut lock = self.lock.take();
        if let Some(place) = state.place.as_ref().filter(|place| lock.iter().any(|lock| !lock.is_at(place))) {
            lock = file::create_folder(&place.folder).and_then(|()| Lock::open(place)).ok();
            lock.take_if(|lock| !lock.take().unwrap_or(false));
        }
        if lock.is_none() || state.renew().is_err() {
            state.place = None;
            lock = None;
            state.renew().ok()?;
        }
        drop(state);
        *self = Self::new(self.database.clone(), lock, &self.record.source);
        Some(Error::Unusable(why))
    }

    /// Stores all that has changed, in one transaction. If that fails, it is kept for the next time.
    pub fn save(&mut self, currency: Currency) -> Result<(), Error> {
        let has_changes = self.unsaved() > 0;
        let mut state = self.database.lock();
        let now = state.now();
        let mut record = KeeperRecord {
            trusted_since: state.trusted_since,
            watched: state.watched.clone(),
            last_written: state.last_written.clone(),
            progress: self.progress.clone(),
            ..self.record.clone()
        };
        let mut result = Ok(());
        if has_changes || record != self.record || state.failure.is_some() {
            record.saved = now;
            self.pulse.saved = now;
            let stamps = std::mem::take(&mut state.stamps);
            result = state.write(|connection| {
                stamps.iter().try_for_each(|(key, stamps)| rows::stamp(connection, key, *stamps))?;
                self.decisions.save(connection)?;
                for ((key, task), is_owed) in &self.owed {
                    let sql = if *is_owed {
                        "REPLACE INTO owed VALUES (?, ?)"
                    } else {
                        "DELETE FROM owed WHERE (key, task) = (?, ?)"
                    };
                    connection.prepare_cached(sql)?.execute((key, *task as u8))?;
                }
                connection.prepare_cached("DELETE FROM writes")?.execute([])?;
                connection.set(KEEPER, &record)
            });
            if result.is_ok() {
                self.decisions.saved();
                self.owed.clear();
                self.record = record;
            } else {
                state.stamps = stamps;
            }
        }
        self.pulse.at = Moment::by_the_clock();
        self.pulse.currency = match &result {
            Ok(()) => currency,
            Err(error) if error.is_contention() && currency != Currency::Behind => Currency::CatchingUp,
            Err(_) => Currency::Behind,
        };
        if self.pulse.currency == Currency::Current {
            self.pulse.current = self.pulse.at;
        }
        self.lock.iter().try_for_each(|lock| lock.beat(self.pulse))?;
        result
    }

    /// Leaves the file whole by itself. [`Self::save`] must come first.
    pub fn close(self) {
        self.database.lock().checkpoint();
    }
}

fn take(folder: &StateFolder) -> Result<(State, Lock), Error> {
    folder.create()?;
    for number in 1..=MAX_KEEPERS {
        let place = Place { folder: folder.path().to_owned(), number };
        let lock = Lock::open(&place)?;
        let after_a_probe = || {
            std::thread::sleep(PROBE);
            lock.take()
        };
        if !lock.take()? && !after_a_probe()? {
            continue;
        }
        return Ok((State::open(&place, Role::Keeper, || Some(&lock))?, lock));
    }
    Err(io::Error::other(format!("{MAX_KEEPERS} other listeners use {}", folder.path().display())).into())
}
