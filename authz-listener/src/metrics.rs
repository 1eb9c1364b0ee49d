//! What the listener counts, and whether that makes it ready.

use std::sync::atomic::{AtomicI64, Ordering};

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Registry, Unit};

/// What became of a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fate {
    Changed,
    Unchanged,
    Ignored,
    Gone,
    DeadLettered,
}

impl Fate {
    const ALL: [Self; 5] = [Self::Changed, Self::Unchanged, Self::Ignored, Self::Gone, Self::DeadLettered];

    fn label(self) -> [(&'static str, &'static str); 1] {
        let name = match self {
            Self::Changed => "changed",
            Self::Unchanged => "unchanged",
            Self::Ignored => "ignored",
            Self::Gone => "gone",
            Self::DeadLettered => "dead_lettered",
        };
        [("outcome", name)]
    }
}

/// One engine's part of a gauge. A clone has a part of its own.
#[derive(Debug, Default)]
pub(crate) struct Share {
    pub(crate) total: Gauge,
    own: AtomicI64,
}

impl Share {
    pub(crate) fn set(&self, value: impl Into<usize>) {
        let value = gauged(value.into());
        self.total.inc_by(value - self.own.swap(value, Ordering::Relaxed));
    }

    pub(crate) fn is_set(&self) -> bool {
        self.own.load(Ordering::Relaxed) > 0
    }
}

impl Clone for Share {
    fn clone(&self) -> Self {
        Self { total: self.total.clone(), own: AtomicI64::new(0) }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Metrics {
    events: Family<[(&'static str, &'static str); 1], Counter>,
    pub(crate) delay: Histogram,
    pub(crate) retries: Counter,
    pub(crate) subscriptions: Counter,
    pub(crate) sweeps: Counter,
    pub(crate) swept: Counter,
    pub(crate) rereads: Counter,
    pub(crate) database_rebuilds: Counter,
    pub(crate) lint_runs: Counter,
    pub(crate) lint_findings: Share,
    pub(crate) database_failing: Share,
    pub(crate) pending: Share,
    pub(crate) failing: Share,
    pub(crate) stalled: Share,
    pub(crate) unswept: Share,
    pub(crate) dates: Share,
    pub(crate) overdue: Share,
    pub(crate) closed: Share,
    pub(crate) cut_off: Share,
    pub(crate) copies_differ: Share,
    pub(crate) index_behind: Share,
    pub(crate) attempts: Counter,
    /// The failing tasks that keep it from being ready.
    pub(crate) blocking: Share,
    /// Whether it has yet to look for links and dates.
    pub(crate) blind: Share,
}

pub(crate) fn gauged(count: usize) -> i64 {
    count.try_into().unwrap_or(i64::MAX)
}

impl Metrics {
    pub(crate) fn register(registry: &mut Registry) -> Self {
        let events = Family::<_, Counter>::default();
        // A series that starts at zero lets an alert see its first increase.
        Fate::ALL.iter().for_each(|fate| drop(events.get_or_create(&fate.label())));
        registry.register("events", "Messages, by what became of them", events.clone());
        let delay = Histogram::new(exponential_buckets(0.025, 2.0, 16));
        let help = "From an event to its changed ACL being in force";
        registry.register_with_unit("delay", help, Unit::Seconds, delay.clone());
        let mut counter = |name, help| {
            let counter = Counter::default();
            registry.register(name, help, counter.clone());
            counter
        };
        let retries = counter("retries", "Failed attempts that will be made again");
        let subscriptions = counter("subscriptions", "Connections to the broker that got as far as subscribing");
        let sweeps = counter("sweeps", "Sweeps that listed every resource");
        let swept = counter("swept", "Resources that sweeps have judged");
        let rereads = counter("rereads", "Resources that were read again in their turn");
        let database_rebuilds = counter("database_rebuilds", "Times that the access database had to be made anew");
        let lint_runs = counter("lint_runs", "Times that the access database was searched for findings of lint");
        let mut gauge = |name, help| {
            let share = Share::default();
            registry.register(name, help, share.total.clone());
            share
        };
        Self {
            events,
            delay,
            retries,
            subscriptions,
            sweeps,
            swept,
            rereads,
            database_rebuilds,
            lint_runs,
            lint_findings: gauge("lint_findings", "Findings of lint in the access database, each of one cause"),
            database_failing: gauge(
                "database_failing",
                "1 while the access database cannot be written, or the number of such pods",
            ),
            pending: gauge("pending", "Tasks that are under way or owed"),
            failing: gauge("failing", "Tasks that have failed, and are tried again until they are done"),
            stalled: gauge("stalled", "1 while attempts fail and none succeeds, or the number of such pods"),
            unswept: gauge("unswept", "1 while a sweep is owed or has missed something, or the number of such pods"),
            dates: gauge("dates", "Resources that wait for a date"),
            overdue: gauge("overdue", "Resources whose date came over 2 seconds ago, and is not in force"),
            closed: gauge("closed", "Resources that are closed because they cannot be judged"),
            cut_off: gauge("cut_off", "1 while it cannot hear the other copies on its queue"),
            copies_differ: gauge(
                "copies_differ",
                "1 while another copy on its queue has another policy or other roles",
            ),
            index_behind: gauge("index_behind", "1 while readers cannot be kept right in the index"),
            attempts: Counter::default(),
            blocking: Share::default(),
            blind: Share::default(),
        }
    }

    pub(crate) fn count(&self, fate: Fate) {
        self.events.get_or_create(&fate.label()).inc();
    }

    /// It grows whenever the access database may have changed.
    pub(crate) fn activity(&self) -> u64 {
        let events: u64 = Fate::ALL.iter().map(|fate| self.events.get_or_create(&fate.label()).get()).sum();
        events + self.attempts.get()
    }

    /// Why the engines are not ready, if they are not.
    ///
    /// Copies that differ are ready, or a rolling change of the policy could never end.
    pub(crate) fn complaint(&self) -> Option<String> {
        match (self.stalled.total.get(), self.blocking.total.get(), self.blind.total.get()) {
            (1.., _, _) => Some("requests to the repository are failing".to_owned()),
            (_, tasks @ 1.., _) => Some(format!("work that has failed is still owed (tasks: {tasks})")),
            (_, _, 1..) => Some("the first sweep has not ended, so not every link and date is known".to_owned()),
            _ => None,
        }
    }
}
