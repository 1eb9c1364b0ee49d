//! A repository, a broker and some listeners, and all that can be done to them.

mod editing;

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use access_db::{Database, Fill, Keeper, Mirror, Origin};
use acl_sync::journal::StateFolder;
use acl_sync::memory::{Holdings, LinkIndex, MemoryServer, ROOT, Request};
use acl_sync::{ActivePolicy, Approval, Clock, PolicyFile, Reconciler, Selection, Server};
use arc_swap::ArcSwap;
use jiff::SignedDuration;
use naive::generate::Maker;
use naive::model::{Policy, Triples};
use prometheus_client::registry::Registry;
use resource_policy::Roles;
use service::files::UserFile;
use tempfile::TempDir;
use tokio::task::spawn_local;
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;
use webac::ResourcePath;
use webac::rdf::Graph;

use super::broker::Broker;
use super::network::{Trouble, Wire};
use super::oracle::{EPOCH, Oracle, ROLE_BASE};
use crate::copies::SILENCE;
use crate::engine::{self, Engine};
use crate::linting::keep_gauge;
use crate::metrics::Metrics;
use crate::sweep;

/// How long a listener may take to notice a file, a clock or another copy's policy.
const NOTICING: Duration = Duration::from_millis(700);

/// How often the listeners are asked whether they owe anything.
const POLL: Duration = Duration::from_millis(450);

#[derive(Debug, Clone, Copy)]
pub(super) struct Layout {
    pub(super) copies: usize,
    pub(super) concurrency: u16,
    pub(super) link_index: LinkIndex,
    pub(super) catalog: Catalog,
    /// The seconds over which everything is read again. With 0 nothing is, and no timed sweep runs.
    pub(super) interval: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Catalog {
    Present,
    Absent,
}

/// What can happen to a listener's database.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Mishap {
    Deleted,
    /// It is overwritten while no listener has it open.
    Damaged,
    /// No write succeeds for this long, as on a full disk.
    Unwritable(Duration),
}

struct Listener {
    /// The number of the policy in its file.
    policy: usize,
    file: Arc<ArcSwap<PolicyFile>>,
    running: Option<(Metrics, AbortOnDropHandle<()>)>,
    /// Each copy is on a machine of its own.
    state: TempDir,
    started: Instant,
}

pub(super) struct World {
    layout: Layout,
    clock: Clock,
    holdings: Arc<Mutex<Holdings>>,
    wire: Wire,
    listeners: RefCell<Vec<Listener>>,
    /// Until then, the listeners may not know that they owe something.
    unaware_until: Cell<Instant>,
    /// Whether the ACLs have been compared with the model since anything happened, and at which hour.
    compared_at: Cell<Option<i64>>,
    /// Whether something has happened that the listeners find only by reading everything again.
    awaits_rereading: Cell<bool>,
    comparisons: Cell<u64>,
    /// Whether a copy that starts keeps the gauge of lint, which would slow the seeded runs down.
    pub(super) lints: Cell<bool>,
    /// The repository's own clock, which ticks with each change.
    changes: Cell<i64>,
    /// Other programs that keep a copy's database from being written, each until some time.
    writers: RefCell<Vec<(usize, Instant, rusqlite::Connection)>>,
}

fn read(text: &str) -> Arc<PolicyFile> {
    Arc::new(PolicyFile::read(&UserFile::from_text("generated.yml", text)).unwrap())
}

/// Memory is much quicker than a disk, where it can be had.
fn scratch() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

impl World {
    /// No listener runs yet.
    pub(super) fn new(name: &str, layout: Layout, policy: (Policy, String), triples: Triples) -> Self {
        let clock = Clock::starting_at(EPOCH);
        let file = read(&policy.1);
        let mut oracle = Oracle::new(format!("{name}, {layout:?}"), clock.clone());
        oracle.policies.push(policy);
        oracle.note_policy(0);
        let listener = |_| Listener {
            policy: 0,
            file: Arc::new(ArcSwap::new(file.clone())),
            running: None,
            state: scratch(),
            started: Instant::now(),
        };
        let world = Self {
            layout,
            clock,
            holdings: Arc::default(),
            wire: Wire {
                troubles: Arc::default(),
                requests: Arc::default(),
                latency: Arc::default(),
                oracle: Arc::new(Mutex::new(oracle)),
                broker: Broker::default(),
            },
            listeners: RefCell::new((0..layout.copies).map(listener).collect()),
            unaware_until: Cell::new(Instant::now()),
            compared_at: Cell::new(None),
            awaits_rereading: Cell::new(false),
            comparisons: Cell::new(0),
            lints: Cell::new(false),
            changes: Cell::new(0),
            writers: RefCell::default(),
        };
        world.holdings().graphs.insert(ResourcePath::ROOT, Graph::new());
        world.touch(&ResourcePath::ROOT, &mut world.holdings());
        world.write(triples, Events::Lost);
        world
    }

    fn holdings(&self) -> MutexGuard<'_, Holdings> {
        self.holdings.lock().unwrap()
    }

    fn oracle(&self) -> MutexGuard<'_, Oracle> {
        self.wire.oracle.lock().unwrap()
    }

    fn note(&self, what: std::fmt::Arguments<'_>, unaware_for: Duration) {
        self.oracle().note(what);
        self.compared_at.set(None);
        self.unaware_until.set(self.unaware_until.get().max(Instant::now() + unaware_for));
    }

    fn state_folder(&self, copy: usize) -> StateFolder {
        StateFolder::new(self.listeners.borrow()[copy].state.path(), &ROOT)
    }

    /// Gives a copy that is stopped a new database, as `authz-tools refresh` does.
    pub(super) async fn fill_database(&self, copy: usize) {
        let folder = self.state_folder(copy);
        std::fs::remove_dir_all(folder.path()).unwrap();
        let database = Database::open(&folder).unwrap();
        let server = MemoryServer { holdings: self.holdings.clone(), link_index: self.layout.link_index, network: () };
        let mirror = Mirror::new(Arc::new(server), Some(database.clone()));
        let mut fill = Fill::begin(&database, Origin::Server).unwrap();
        let paths = Vec::from_iter(self.holdings().graphs.keys().cloned());
        for path in paths {
            mirror.snapshot(&path, &Selection::default()).await.unwrap();
            mirror.members(&path).await.unwrap().unwrap().for_each(drop);
        }
        fill.end().unwrap();
    }

    pub(super) fn harm_database(&self, copy: usize, mishap: Mishap) {
        let file = self.state_folder(copy).path().join("access.db");
        if !file.exists() || (mishap == Mishap::Damaged && self.is_running(copy)) {
            return;
        }
        self.note(format_args!("the database of copy {copy} is {mishap:?}"), NOTICING);
        match mishap {
            Mishap::Deleted => std::fs::remove_file(file).unwrap(),
            Mishap::Damaged => {
                [file.with_extension("db-wal"), file].iter().for_each(|it| std::fs::write(it, [7; 9000]).unwrap());
            }
            Mishap::Unwritable(lasts) => {
                let other = rusqlite::Connection::open(file).unwrap();
                other.busy_timeout(Duration::ZERO).unwrap();
                if other.execute_batch("BEGIN IMMEDIATE").is_ok() {
                    self.writers.borrow_mut().push((copy, Instant::now() + lasts, other));
                }
            }
        }
    }

    /// Has each request, and each answer, take this long.
    pub(super) fn slow_down(&self, latency: Duration) {
        self.wire.latency.set(latency).unwrap();
    }

    /// How many messages the broker still has.
    pub(super) fn messages(&self) -> usize {
        self.wire.broker.unsettled() + usize::from(!self.wire.broker.is_idle())
    }

    /// The requests that the listeners have made since this was last called.
    pub(super) fn take_requests(&self) -> Vec<(Request, ResourcePath)> {
        std::mem::take(&mut self.wire.requests.lock().unwrap())
    }

    pub(super) fn fail(&self, trouble: Trouble) {
        self.note(format_args!("{trouble:?}"), Duration::ZERO);
        self.wire.troubles.lock().unwrap().push((Instant::now() + trouble.lasts, trouble));
    }

    pub(super) fn break_broker(&self, lasts: Duration) {
        self.note(format_args!("the broker is down for {lasts:?}"), lasts + NOTICING);
        self.wire.broker.go_down(lasts);
    }

    /// Sets the clock to some seconds before the end of the model's day with this number, when dates come.
    pub(super) fn set_clock(&self, day: i64, seconds_before: i64) {
        self.note(format_args!("the clock is set"), NOTICING);
        self.clock.set(EPOCH + SignedDuration::from_hours(24 * day) - SignedDuration::from_secs(seconds_before));
        self.note(format_args!("it is {}", self.clock.now()), NOTICING);
    }

    /// If the other copy has another policy, this one takes that, as in a rolling change. Otherwise it takes `policy`.
    pub(super) fn reload(&self, copy: usize, policy: (Policy, String)) {
        let newest = self.oracle().policies.len() - 1;
        if self.listeners.borrow()[copy].policy == newest {
            self.oracle().policies.push(policy);
        }
        self.take_newest_policy(copy);
    }

    /// [`Self::reload`] with a policy that reaches wherever the last one did.
    pub(super) fn reload_covering(&self, copy: usize, maker: &mut Maker) {
        let homes = read(&self.oracle().policies.last().unwrap().1).policy().homes();
        let covers = |home: &ResourcePath, policy: &Policy| {
            (policy.kinds.iter().chain(policy.restrictions.iter().map(|restriction| &restriction.scope)))
                .any(|kind| home.as_str() == kind.under || home.as_str().starts_with(&format!("{}/", kind.under)))
        };
        let policies = std::iter::repeat_with(|| maker.policy());
        self.reload(copy, { policies }.find(|(policy, _)| homes.iter().all(|home| covers(home, policy))).unwrap());
    }

    fn take_newest_policy(&self, copy: usize) {
        let newest = self.oracle().policies.len() - 1;
        self.note(format_args!("copy {copy} gets policy {newest}"), NOTICING);
        self.oracle().note_policy(newest);
        let listener = &mut self.listeners.borrow_mut()[copy];
        listener.policy = newest;
        listener.file.store(read(&self.oracle().policies[newest].1));
    }

    pub(super) fn is_running(&self, copy: usize) -> bool {
        self.listeners.borrow()[copy].running.is_some()
    }

    fn has_just_started(&self, copy: usize) -> bool {
        self.listeners.borrow()[copy].started.elapsed() < SILENCE
    }

    pub(super) fn start(&self, copy: usize) {
        self.note(format_args!("copy {copy} starts"), NOTICING);
        // Opening waits for another writer by the machine's clock.
        self.writers.borrow_mut().retain(|(other, ..)| *other != copy);
        let (keeper, trouble) = Keeper::open(Ok(self.state_folder(copy)), "the queue").unwrap();
        assert!(trouble.is_none(), "{trouble:?}");
        let listener = &mut self.listeners.borrow_mut()[copy];
        self.oracle().note_policy(listener.policy);
        let roles = Roles { base: ROLE_BASE.parse().ok(), ..Roles::default() };
        let policy = ActivePolicy::new(listener.file.clone(), Some(Arc::new(roles)), Approval::None);
        let Layout { concurrency, link_index, .. } = self.layout;
        let server = MemoryServer { holdings: self.holdings.clone(), link_index, network: self.wire.clone() };
        let reconciler = Reconciler::new(Arc::new(server), policy.by_clock(self.clock.clone()).caching_reads());
        let sweep = sweep::Settings { sweep_on_start: true, sweep_interval: self.layout.interval };
        let settings = engine::Settings { concurrency, max_attempts: 5, sweep };
        let metrics = Metrics::register(&mut Registry::default());
        let gauge = keep_gauge(reconciler.clone(), keeper.database().clone(), metrics.clone());
        let lints = self.lints.get();
        // A clone has parts of its own in the same gauges, as in the program.
        let engine = Engine::new(settings, &reconciler, keeper, self.wire.broker.consumer(), metrics.clone());
        let engine = engine.among_copies(self.wire.broker.member());
        let task = spawn_local(async move {
            let stop = CancellationToken::new();
            tokio::select! {
                biased;
                ended = engine.run(&stop) => ended.unwrap(),
                () = gauge, if lints => {}
            }
        });
        listener.started = Instant::now();
        listener.running = Some((metrics, AbortOnDropHandle::new(task)));
    }

    pub(super) async fn kill(&self, copy: usize) {
        let silence = if self.layout.copies > 1 { SILENCE + NOTICING } else { Duration::ZERO };
        self.note(format_args!("copy {copy} is killed"), silence);
        let running = self.listeners.borrow_mut()[copy].running.take();
        if let Some((_, task)) = running {
            task.abort();
            // Its lock goes with it.
            drop(task.await);
        }
        // What it has written while the other was stopped, that one cannot learn from any event or catalog.
        let others = Vec::from_iter((0..self.layout.copies).filter(|other| *other != copy));
        if others.into_iter().any(|other| !self.is_running(other) || self.has_just_started(other)) {
            self.await_rereading();
        }
    }

    /// From now on no request fails, and at least one copy runs. All have the newest policy.
    pub(super) fn heal(&self) {
        self.wire.troubles.lock().unwrap().clear();
        self.writers.borrow_mut().clear();
        let newest = self.oracle().policies.len() - 1;
        let behind = |copy: &usize| self.listeners.borrow()[*copy].policy != newest;
        (0..self.layout.copies).filter(behind).for_each(|copy| self.take_newest_policy(copy));
        if !(0..self.layout.copies).any(|copy| self.is_running(copy)) {
            self.start(0);
        }
        self.note(format_args!("nothing fails any more"), Duration::ZERO);
    }

    pub(super) fn metrics(&self, copy: usize) -> Metrics {
        self.listeners.borrow()[copy].running.as_ref().unwrap().0.clone()
    }

    /// The policies of the copies that run, if there are any and each says that it owes nothing.
    fn policies_at_rest(&self) -> Option<BTreeSet<usize>> {
        let listeners = self.listeners.borrow();
        let mut policies = BTreeSet::new();
        let mut sees_another_policy = false;
        for Listener { policy, running, .. } in listeners.iter() {
            let Some((metrics, task)) = running else { continue };
            assert!(
                !task.is_finished(),
                "{}",
                self.wire.oracle.lock().map_or(String::new(), |it| it.complaint("it ended"))
            );
            let gauges = [&metrics.pending, &metrics.failing, &metrics.unswept, &metrics.cut_off, &metrics.overdue];
            if gauges.iter().any(|gauge| gauge.total.get() > 0) {
                return None;
            }
            policies.insert(*policy);
            sees_another_policy |= metrics.copies_differ.total.get() > 0;
        }
        // It may take a while to learn that a copy with another policy has died.
        if sees_another_policy && policies.len() == 1 {
            return None;
        }
        let is_aware = Instant::now() >= self.unaware_until.get() && !self.awaits_rereading.get();
        // A date may take a tick to be noticed.
        let has_just_turned = self.clock.now().as_second() % 3600 == 0;
        (is_aware && !has_just_turned && self.wire.broker.is_idle() && !policies.is_empty()).then_some(policies)
    }

    /// It is true if the listeners say that they owe nothing, and are right in that.
    fn compare(&self) -> bool {
        let Some(policies) = self.policies_at_rest() else { return false };
        let hour = self.clock.now().as_second() / 3600;
        if self.compared_at.replace(Some(hour)) != Some(hour) {
            let holdings = self.holdings();
            self.oracle().check_all(&policies, &holdings);
            self.comparisons.set(self.comparisons.get() + 1);
            assert_eq!(self.wire.broker.unsettled(), 0, "{}", self.oracle().complaint("a message is held"));
        }
        true
    }

    pub(super) async fn pass(&self, time: Duration) {
        let end = Instant::now() + time;
        while Instant::now() < end {
            sleep(POLL.min(end - Instant::now())).await;
            self.writers.borrow_mut().retain(|(_, until, _)| *until > Instant::now());
            self.compare();
        }
    }

    /// Waits until the listeners owe nothing and are ready, and fails if they never do.
    pub(super) async fn settle(&self) {
        if self.awaits_rereading.get() {
            self.wait_for_rereading().await;
        }
        let deadline = Instant::now() + Duration::from_secs(300);
        sleep(POLL).await;
        while !self.compare() {
            assert!(Instant::now() < deadline, "{}", self.oracle().complaint("something stays owed"));
            sleep(POLL).await;
        }
        for copy in (0..self.layout.copies).filter(|copy| self.is_running(*copy)) {
            assert_eq!(self.metrics(copy).complaint(), None, "{}", self.oracle().complaint("it is not ready"));
        }
    }

    /// Waits until some copy has read each resource again twice, since one's ACL may follow from another's.
    async fn wait_for_rereading(&self) {
        let copy = (0..self.layout.copies).find(|copy| self.is_running(*copy)).unwrap();
        let deadline = Instant::now() + Duration::from_secs(3000);
        let enough = self.metrics(copy).rereads.get() + 2 * (self.holdings().graphs.len() as u64 + 2);
        sleep(2 * Duration::from_secs(self.layout.interval.into())).await;
        while self.metrics(copy).rereads.get() < enough {
            assert!(Instant::now() < deadline, "{}", self.oracle().complaint("nothing is read again"));
            sleep(POLL).await;
        }
        self.awaits_rereading.set(false);
    }

    pub(super) fn assert_no_sweep_since_the_first(&self) {
        let sweeps = Vec::from_iter((0..self.layout.copies).map(|copy| self.metrics(copy).sweeps.get()));
        assert!(sweeps.iter().all(|count| *count == 1), "{}", self.oracle().complaint(&format!("{sweeps:?} sweeps")));
    }

    pub(super) fn comparisons(&self) -> u64 {
        self.comparisons.get()
    }

    pub(super) fn dead_letters(&self) -> usize {
        self.wire.broker.dead_letters()
    }

    pub(super) fn is_public(&self, resource: &str) -> bool {
        self.oracle().gives(resource, "everyone")
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Events {
    Sent,
    Lost,
}
