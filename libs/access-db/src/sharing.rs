//! The database as any other program than its listener uses it.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Duration;

use acl_sync::journal::StateFolder;
use acl_sync::{ActivePolicy, Inspectable};
use jiff::Timestamp;
use serde::Serialize;
use tokio::time::{Instant, sleep};
use webac::ResourcePath;

use crate::database::{Role, State};
use crate::decisions::{CLOSING, OPENING};
use crate::facts::{DIALECT, FILL, Facts, KEEPER, KeeperRecord, REFRESHED};
use crate::file::{self, Place};
use crate::key::Key;
use crate::lock::{Lock, MAX_KEEPERS, Pulse};
use crate::{Currency, Database, Error, Mirror, Moment, Owed, Trust};

/// How long a listener may be silent. It speaks four times a second.
const SILENCE: Duration = Duration::from_secs(5);

/// How old a listener's word may be, for a question that cannot wait for the next.
const JUST_NOW: Duration = Duration::from_secs(1);

/// How long a listener gets to catch up.
const PATIENCE: Duration = Duration::from_secs(30);

/// How old the answers of a [`Mirror`] are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Age {
    /// They show every change until then.
    pub as_of: Timestamp,
    /// How many objects could not be read when the database was filled from a folder.
    pub unread: u64,
}

impl Place {
    /// Whether a listener runs on it. Otherwise the result holds the lock.
    fn unless_kept(&self) -> Result<Lock, Error> {
        let lock = Lock::open(self)?;
        if lock.take()? { Ok(lock) } else { Err(Error::Kept) }
    }

    fn pulse(&self) -> Option<Pulse> {
        self.file("lock").exists().then(|| Lock::open(self).ok()?.pulse())?
    }
}

impl Database {
    /// Opens the one in `folder` that a listener had current last. One that cannot be used is made anew.
    pub fn open(folder: &StateFolder) -> Result<Self, Error> {
        folder.create()?;
        let places = (1..=MAX_KEEPERS).rev().map(|number| Place { folder: folder.path().to_owned(), number });
        let is_kept_elsewhere = |place: &Place| {
            place.pulse().is_some_and(|pulse| pulse.is_from_elsewhere())
                && matches!(place.unless_kept(), Err(Error::Kept))
        };
        let places = places.filter(|place| !is_kept_elsewhere(place));
        let place = places.max_by_key(|place| place.pulse().unwrap_or_default().current).ok_or(Error::Kept)?;
        State::open(&place, Role::Guest, || place.unless_kept().ok()).map(Self::new)
    }

    /// Reads a copy of a database's file, from any machine. Nothing is written to that.
    pub fn open_copy(path: &Path) -> Result<Self, Error> {
        State::new(file::copy_of(path)?, None, Role::Guest).map(Self::new)
    }

    /// Makes it anew if it has turned out to be unusable, unless a listener keeps it. It is true if it has.
    pub fn renew_if_unusable(&self) -> Result<bool, Error> {
        let Some(why) = self.lock().damage.clone() else { return Ok(false) };
        self.renew().map_err(|_| Error::Unusable(why.clone()))?;
        tracing::warn!("{}, so it is made anew", Error::Unusable(why));
        Ok(true)
    }

    /// Fails if what it has recorded could not be stored.
    pub fn ensure_writable(&self) -> Result<(), Error> {
        let mut state = self.lock();
        if state.failure.is_some() || state.damage.is_some() { state.write(|_| Ok(())) } else { Ok(()) }
    }

    pub(crate) fn renew(&self) -> Result<(), Error> {
        let mut state = self.lock();
        let _lock = state.place.as_ref().map(Place::unless_kept).transpose()?;
        state.renew()
    }

    /// Stores all that it has recorded.
    pub fn close(&self) -> Result<(), Error> {
        self.renew_if_unusable()?;
        self.ensure_writable()?;
        let mut state = self.lock();
        state.flush()?;
        state.checkpoint();
        Ok(())
    }

    /// What the listener has last said, if this file has all that it has saved. Its trust is taken over.
    fn listener(&self) -> Option<(Pulse, KeeperRecord)> {
        let mut state = self.lock();
        let lock = Lock::open(state.place.as_ref()?).ok()?;
        let pulse = lock.pulse()?;
        let record = state.read(|connection| connection.get(KEEPER)).ok()??;
        if record.saved < pulse.saved || record.seal != lock.seal() {
            return None;
        }
        state.trusted_since = record.trusted_since;
        state.watched.clone_from(&record.watched);
        Some((pulse, record))
    }

    /// Whether a listener has heard of every change until now. It waits for the next word of one that runs.
    pub async fn is_kept_current(&self) -> bool {
        let Some(place) = self.lock().place.clone() else { return false };
        let asked = Moment::by_the_clock();
        let began = Instant::now();
        while began.elapsed() < PATIENCE && matches!(place.unless_kept(), Err(Error::Kept)) {
            match place.pulse().filter(|pulse| pulse.at > asked).map(|pulse| pulse.currency) {
                Some(Currency::Current) => return self.listener().is_some(),
                Some(Currency::Behind) => return false,
                None if began.elapsed() > SILENCE => return false,
                Some(Currency::CatchingUp) | None => sleep(Duration::from_millis(10)).await,
            }
        }
        false
    }

    /// Whether a listener had heard of every change until a second ago. It waits for nothing.
    pub fn was_current_just_now(&self) -> bool {
        self.listener().is_some_and(|(pulse, _)| {
            pulse.currency == Currency::Current
                && Timestamp::now().duration_since(pulse.at.time()).unsigned_abs() < JUST_NOW
        })
    }

    /// Fails unless there is something to answer from with [`Trust::Everything`].
    pub fn ensure_filled(&self) -> Result<(), Error> {
        self.listener();
        let (dialect, fill) = self.lock().read(|connection| Ok((connection.get(DIALECT)?, connection.get(FILL)?)))?;
        match (dialect, fill) {
            (_, Some(fill)) if fill.folder.is_some() && fill.ended.is_none() => {
                Err(Error::Unusable("is only partly filled; authz-tools refresh goes on with that".to_owned()))
            }
            (None, _) => Err(Error::Unusable("is empty; authz-tools refresh fills it".to_owned())),
            _ => Ok(()),
        }
    }
}

impl<S: Inspectable> Mirror<S> {
    /// How old all that it has answered so far is, if it trusts everything.
    pub fn age(&self) -> Option<Age> {
        let database = self.database().filter(|_| self.trust() == Trust::Everything)?;
        let unkept = self.oldest_unkept();
        // What a listener has read since it was last current is newer still.
        let kept = database.listener().map(|(pulse, record)| pulse.current.max(record.trusted_since));
        let mut age =
            Age { as_of: kept.map_or(unkept, |kept| kept.min(unkept)).min(Moment::by_the_clock()).time(), unread: 0 };
        let fill = database.lock().read(|connection| connection.get(FILL)).ok().flatten();
        if let Some(fill) = fill.filter(|fill| fill.folder.is_some() && Some(unkept) <= fill.ended) {
            // A folder may be a backup of any age.
            age = Age { as_of: fill.newest.unwrap_or_default().min(age.as_of), unread: fill.failed };
        }
        Some(age)
    }

    /// The only resources that can have a date until `horizon`, if a listener has judged all by `policy`.
    pub fn dated(&self, policy: &ActivePolicy, horizon: Timestamp) -> Option<BTreeSet<ResourcePath>> {
        let database = self.database()?;
        let (pulse, record) = database.listener()?;
        let read = |connection: &rusqlite::Connection| {
            let holds = match self.trust() {
                Trust::Kept => true,
                Trust::Everything => connection.get(REFRESHED)?.unwrap_or_default() < pulse.current,
                Trust::Nothing | Trust::Since(_) => false,
            };
            let is_following =
                connection.prepare("SELECT 1 FROM owed WHERE task <> ?")?.exists([Owed::Reconcile as u8])?;
            if !holds || is_following || record.progress.judged_by != Some(crate::judge(policy)) {
                return Ok(None);
            }
            let sql = "SELECT key FROM dependencies WHERE topic IN (?, ?) AND value <= ? UNION SELECT key FROM owed";
            let mut select = connection.prepare(sql)?;
            let keys =
                select.query_map((CLOSING, OPENING, horizon.as_millisecond() + 1), |row| row.get::<_, Key>(0))?;
            keys.map(|key| key?.path()).collect::<Result<_, _>>().map(Some)
        };
        database.lock().read(read).ok()?
    }
}
