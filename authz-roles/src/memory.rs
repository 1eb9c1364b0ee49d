//! What was read from the repository, for as long as no event says otherwise.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use acl_sync::{ActivePolicy, Clock};
use jiff::Timestamp;
use moka::sync::Cache;
use pass::users::{Changes, Events};
use resource_policy::Policy;
use tokio::sync::{Mutex, Semaphore};
use webac::ResourcePath;

/// How long a change can go unnoticed if Fedora sends no event for it.
const LIFETIME: Duration = Duration::from_secs(30);

/// In units of [`Loaded::weight`].
const CAPACITY: u64 = 100_000;

/// Each load takes a connection to Fedora. Those past this number wait.
const LOADS_AT_A_TIME: usize = 16;

const LANES: usize = 64;

/// With no broker, how long a change can go unnoticed by [`Memory::get_lately`].
const UNHEARD: Duration = Duration::from_millis(800);

/// Which changes outdate something that was read.
#[derive(Debug)]
pub(crate) enum Dependencies {
    /// A change of one of these, or of something above one.
    Resources(Vec<ResourcePath>),
    Everything,
}

pub(crate) struct Loaded<T> {
    pub(crate) value: T,
    pub(crate) dependencies: Dependencies,
    /// The next date of the policy that bears on it.
    pub(crate) until: Option<Timestamp>,
    /// About how many agents and paths it holds.
    pub(crate) weight: usize,
}

pub(crate) struct Entry<T> {
    loaded: Loaded<T>,
    // These are from before it was read, so that a change during the reading counts too.
    time: Instant,
    changes_seen: AtomicU64,
    is_heard: bool,
    policy: Arc<Policy>,
}

impl<T> Entry<T> {
    fn is_trusted(&self, are_events_heard: bool, asked: Option<Instant>) -> bool {
        (self.is_heard && are_events_heard) || asked.is_some_and(|asked| asked < self.time + UNHEARD)
    }

    fn holds(&self, changes: &Changes, now: Instant, clock: &Clock) -> bool {
        let matters = |changed: &ResourcePath| match &self.loaded.dependencies {
            Dependencies::Resources(paths) => paths.iter().any(|path| path.is_within(changed)),
            Dependencies::Everything => true,
        };
        now < self.time + LIFETIME
            && self.loaded.until.is_none_or(|until| clock.now() < until)
            && changes.spare(matters, &self.changes_seen)
    }
}

impl<T> std::ops::Deref for Entry<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.loaded.value
    }
}

/// Entries by the id of a subject or a resource.
pub(crate) struct Memory<T> {
    events: Events,
    policy: ActivePolicy,
    entries: Cache<String, Arc<Entry<T>>>,
    turns: Semaphore,
    /// Whoever holds one of these is reading a key that hashes to it, for all who ask meanwhile.
    lanes: [Mutex<()>; LANES],
}

impl<T: Send + Sync + 'static> Memory<T> {
    pub(crate) fn new(events: Events, policy: ActivePolicy) -> Self {
        let weigh = |id: &String, entry: &Arc<Entry<T>>| {
            u32::try_from(2 + id.len() / 50 + entry.loaded.weight).unwrap_or(u32::MAX)
        };
        let entries = Cache::builder().max_capacity(CAPACITY).weigher(weigh).time_to_live(LIFETIME).build();
        Self {
            events,
            policy,
            entries,
            turns: Semaphore::new(LOADS_AT_A_TIME),
            lanes: [const { Mutex::const_new(()) }; LANES],
        }
    }

    /// Callers do not share a load, since one that began before a change could answer a question asked after it.
    pub(crate) async fn get_or<E, F>(&self, key: &str, load: impl FnOnce() -> F) -> Result<Arc<Entry<T>>, E>
    where
        F: Future<Output = Result<Loaded<T>, E>>,
    {
        if let Some(entry) = self.get(key, None) {
            return Ok(entry);
        }
        let _turn = self.turns.acquire().await;
        match self.get(key, None) {
            Some(entry) => Ok(entry),
            None => self.load(key, load).await,
        }
    }

    /// For a burst of requests about one thing. They share a load, and with no broker may be a moment out of date.
    pub(crate) async fn get_lately<E, F>(&self, key: &str, load: impl FnOnce() -> F) -> Result<Arc<Entry<T>>, E>
    where
        F: Future<Output = Result<Loaded<T>, E>>,
    {
        let asked = Some(Instant::now());
        if let Some(entry) = self.get(key, asked) {
            return Ok(entry);
        }
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(key);
        let _lane = self.lanes[usize::from(hash.to_le_bytes()[0]) % LANES].lock().await;
        if let Some(entry) = self.get(key, asked) {
            return Ok(entry);
        }
        let _turn = self.turns.acquire().await;
        self.load(key, load).await
    }

    async fn load<E, F>(&self, key: &str, load: impl FnOnce() -> F) -> Result<Arc<Entry<T>>, E>
    where
        F: Future<Output = Result<Loaded<T>, E>>,
    {
        let changes_seen = self.events.resources.count().into();
        let is_heard = self.events.are_heard();
        let time = Instant::now();
        let policy = self.policy.current();
        let entry = Arc::new(Entry { loaded: Box::pin(load()).await?, time, changes_seen, is_heard, policy });
        self.entries.insert(key.to_owned(), entry.clone());
        Ok(entry)
    }

    /// Without the time at which it was `asked` for, an entry counts only while events are heard.
    fn get(&self, key: &str, asked: Option<Instant>) -> Option<Arc<Entry<T>>> {
        let entry = self.entries.get(key)?;
        let holds = entry.is_trusted(self.events.are_heard(), asked)
            && Arc::ptr_eq(&entry.policy, &self.policy.current())
            && entry.holds(&self.events.resources, Instant::now(), self.policy.clock());
        holds.then_some(entry)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_ends_with_a_change_that_bears_on_it_with_its_date_and_with_its_lifetime() {
        let path = |text: &str| ResourcePath::parse(text).unwrap();
        let at = |time: &str| Clock::Stopped(time.parse().unwrap());
        let time = Instant::now();
        let entry = |dependencies| {
            let loaded = Loaded { value: (), dependencies, until: "2030-01-01T00:00:00Z".parse().ok(), weight: 0 };
            Entry { loaded, time, changes_seen: 0.into(), is_heard: true, policy: Arc::new(Policy::empty()) }
        };
        let of_a_work = || entry(Dependencies::Resources(vec![path("/works/1"), path("/groups/a")]));
        let before = at("2029-12-31T23:59:59Z");
        for (changed, holds) in
            [("/works/2", true), ("/works/1/a", true), ("/works/1", false), ("/works", false), ("/groups/a", false)]
        {
            let changes = Changes::default();
            changes.note(path(changed));
            assert_eq!(of_a_work().holds(&changes, time, &before), holds, "{changed}");
            assert!(!entry(Dependencies::Everything).holds(&changes, time, &before));
        }
        let is_trusted = |after| of_a_work().is_trusted(false, Some(time + Duration::from_millis(after)));
        assert!(is_trusted(700) && !is_trusted(1000) && !of_a_work().is_trusted(false, None));
        let none = Changes::default();
        assert!(of_a_work().holds(&none, time + LIFETIME / 2, &before));
        assert!(!of_a_work().holds(&none, time + LIFETIME, &before));
        assert!(!of_a_work().holds(&none, time, &at("2030-01-01T00:00:00Z")));
    }
}
