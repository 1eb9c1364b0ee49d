//! The loop: events and dates become tasks, and tasks are attempted until they are done.

mod catching_up;
mod concluding;
mod hearing;
mod keeping;

use std::sync::Arc;
use std::time::Duration;

use access_db::{Keeper, Listings, Mirror, Trust};
use acl_sync::{DecisionOptions, Gains, Reconciler, Reloads, Scope};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use jiff::{SignedDuration, Timestamp};
use resource_policy::Policy;
use search::readers::IndexUpdater;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use crate::chores::Chores;
use crate::copies::{Copies, News, Topic};
use crate::dependencies::Dependencies;
use crate::metrics::Metrics;
use crate::queue::{Cause, Queue, Turn};
use crate::rereads::Rereads;
use crate::retry::Retries;
use crate::saves::Saves;
use crate::source::Source;
use crate::sweep::{self, Sweeps};
use crate::task::{Action, Attempt, Ended, Task};

/// Under the 10 seconds after which a container runtime stops asking.
const DRAIN: Duration = Duration::from_secs(8);

/// How often the clock, the policy and the other copies are looked at. That makes no request.
const TICK: Duration = Duration::from_millis(250);

/// A date counts as overdue this long after its time.
const GRACE: SignedDuration = SignedDuration::from_secs(2);

/// A clock that goes back by more than this between two ticks, or ahead by more than that, has been set.
const STEP_BACK: SignedDuration = SignedDuration::from_secs(1);
const LEAP: SignedDuration = SignedDuration::from_secs(60);

/// How long a clock that has leapt ahead must hold before anyone gains by it.
const PROBATION: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, clap::Args)]
#[group(id = "engine")]
pub(crate) struct Settings {
    /// How many resources are handled at a time
    #[arg(env = "AUTHZ_CONCURRENCY", default_value_t = 4, value_parser = clap::value_parser!(u16).range(1..=256))]
    pub(crate) concurrency: u16,

    /// How often a resource may fail, while others work, before its messages are dead-lettered
    #[arg(env = "AUTHZ_MAX_ATTEMPTS", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    pub(crate) max_attempts: u32,

    #[command(flatten)]
    pub(crate) sweep: sweep::Settings,
}

/// The source has stopped giving events, and cannot be started again.
#[derive(Debug, thiserror::Error)]
#[error("the subscription has ended")]
pub(crate) struct SourceEnded;

pub(crate) struct Engine<S, E: Source, T> {
    /// It goes by the server alone, and records what it sees.
    reconciler: Reconciler<Mirror<S>>,
    /// It goes by the access database, and so only finds out what to ask the server for.
    reviewer: Reconciler<Mirror<S>>,
    keeper: Keeper,
    saves: Saves<E::Receipt>,
    source: E,
    /// None on a pod, where each copy hears of every change.
    copies: Option<Copies<T>>,
    index: Option<Arc<IndexUpdater>>,
    metrics: Metrics,
    concurrency: usize,
    queue: Queue<E::Receipt>,
    retries: Retries,
    dependencies: Dependencies,
    sweeps: Sweeps,
    rereads: Rereads,
    reloads: Arc<Reloads>,
    /// The policy as it was at the last tick.
    policy: Arc<Policy>,
    /// What the access database calls that policy.
    judge: String,
    /// What the clock showed at the last tick.
    time: Timestamp,
    /// Until then the clock is on probation.
    probation_end: Instant,
    /// Whether another copy applies another policy.
    copies_differ: bool,
    /// Whether another copy may have written an ACL that the access database does not show.
    has_missed_notes: bool,
    /// Until then, more events are taken to wait behind the last.
    backlog_until: Instant,
    /// The searches that are under way. They may be long, so they take none of the slots.
    searches: usize,
    is_rereading: bool,
    /// What was decided before the search for links had ended.
    awaiting_links: Vec<Task>,
}

impl<S: Chores, E: Source, T: Topic> Engine<S, E, T> {
    pub(crate) fn new(
        settings: Settings,
        reconciler: &Reconciler<S>,
        keeper: Keeper,
        source: E,
        metrics: Metrics,
    ) -> Self {
        let mirror = Mirror::new(reconciler.shared_server(), Some(keeper.database().clone()));
        let active = reconciler.policy();
        let concurrency = settings.concurrency.into();
        let time = active.clock().now();
        keeper.watch(source.trees(&active.current()));
        let mut engine = Self {
            reviewer: reconciler.through(mirror.trusting(Trust::Kept)),
            reconciler: reconciler.through(mirror),
            saves: Saves::new(),
            source,
            copies: None,
            index: None,
            metrics,
            concurrency,
            queue: Queue::new(),
            retries: Retries::new(settings.max_attempts, concurrency),
            dependencies: Dependencies::new(),
            sweeps: Sweeps::new(settings.sweep, active.clone(), &keeper),
            rereads: Rereads::new(settings.sweep.interval(), keeper.progress.reread.clone()),
            reloads: Arc::new(Reloads::new(active)),
            policy: active.current(),
            judge: access_db::judge(active),
            time,
            probation_end: Instant::now(),
            copies_differ: false,
            has_missed_notes: true,
            backlog_until: Instant::now(),
            searches: 0,
            is_rereading: false,
            awaiting_links: Vec::new(),
            keeper,
        };
        engine.follow_database();
        engine.resume();
        engine.rereads.plan(engine.sweeps.homes(), engine.keeper.database());
        engine.announce_policy();
        engine.report();
        engine
    }

    /// Has it share a queue with other copies. It starts with a sweep, for what happened while no copy ran.
    pub(crate) fn among_copies(mut self, topic: T) -> Self {
        self.copies = Some(Copies::new(topic, self.reconciler.policy().digest()));
        self.sweeps.catch_up(self.keeper.past());
        self.report();
        self
    }

    /// Has it tell the index of each change.
    pub(crate) fn with_index(self, index: Option<Arc<IndexUpdater>>) -> Self {
        Self { index, ..self }
    }

    /// Works until `stop`, then finishes what it has begun. The broker keeps the rest.
    pub(crate) async fn run(mut self, stop: &CancellationToken) -> Result<(), SourceEnded> {
        let mut attempts = FuturesUnordered::new();
        let mut next_tick = Instant::now();
        loop {
            if Instant::now() >= next_tick {
                next_tick = self.tick();
            }
            let held_until = self.held_until();
            while held_until.is_none()
                && self.has_room(attempts.len())
                && let Some(turn) = self.next_turn()
            {
                attempts.push(self.attempt(turn));
            }
            self.save_if_due();
            self.report();
            let reread = self.rereads.next_time().filter(|_| self.may_reread());
            let timer =
                self.queue.next_timer().into_iter().chain(reread).min().filter(|_| self.has_room(attempts.len()));
            let wake = held_until.or(timer).into_iter().chain(self.saves.due).fold(next_tick, Instant::min);
            tokio::select! {
                biased;
                () = stop.cancelled() => break,
                Some(news) = async { self.copies.as_mut()?.next().await } => self.overhear(news),
                heard = self.source.next() => self.hear(heard.ok_or(SourceEnded)?),
                Some((turn, ended)) = attempts.next() => self.conclude(turn, ended),
                () = sleep_until(wake) => {}
            }
        }
        let drain = async {
            while let Some((turn, ended)) = attempts.next().await {
                self.conclude(turn, ended);
            }
        };
        if timeout(DRAIN, drain).await.is_err() {
            tracing::warn!("stopping with work unfinished; its messages stay in the queue");
        }
        self.save();
        if self.queue.len() > 0 {
            self.tell(News::Gap);
        }
        if let Some(copies) = self.copies {
            copies.leave().await;
        }
        self.source.close().await;
        self.keeper.close();
        Ok(())
    }

    fn has_room(&self, attempts: usize) -> bool {
        attempts < self.concurrency + self.searches
    }

    /// No attempt begins during a pause, nor before a policy with links or dates has heard from the other copies.
    fn held_until(&self) -> Option<Instant> {
        let introductions = self.copies.as_ref().filter(|_| self.policy.looks_beyond()).map(Copies::introduced_at);
        introductions.filter(|time| *time > Instant::now()).or(self.retries.paused_until())
    }

    fn next_turn(&mut self) -> Option<Turn> {
        let progress = self.sweeps.advance(&mut self.queue);
        if let Some(policy) = progress.has_passed {
            if progress.has_walked {
                self.reloads.swept(&policy);
            }
            self.rereads.plan(self.sweeps.homes(), self.keeper.database());
            self.index.iter().for_each(|index| index.sweep());
        }
        self.has_missed_notes &= !progress.is_whole || self.copies_differ;
        self.metrics.sweeps.inc_by(progress.is_whole.into());
        self.dependencies.feed(&self.keeper.decisions, &mut self.queue, self.time);
        self.reread_next();
        self.queue.begin()
    }

    fn attempt(&mut self, turn: Turn) -> impl Future<Output = (Turn, Ended)> + use<S, E, T> {
        let path = &turn.task.path;
        match turn.task.action {
            Action::Reconcile => self.dependencies.begin(path),
            Action::FindLinks | Action::Compare => self.searches += 1,
            _ => {}
        }
        self.is_rereading |= turn.cause == Cause::Reread;
        let review = match turn.cause {
            Cause::Sweep(_) => Some(self.sweeps.scope()),
            Cause::Reread => Some(Scope::All),
            _ => None,
        };
        let decisions = &self.keeper.decisions;
        let failed_read = self.retries.failed_read(turn.failures);
        let attempt = Attempt {
            task: turn.task.clone(),
            decision: DecisionOptions { failed_read, gains: self.gains(), ..DecisionOptions::default() },
            scope: turn.scope,
            reloads: self.reloads.clone(),
            may_be_an_echo: turn.may_be_an_echo && !decisions.knows(path),
            // Another copy may have acted on a date, which no row shows.
            review: review.filter(|_| !decisions.is_due(path, self.time)),
            keeps_failing: turn.failures.is_some_and(|failures| failures.are_repeated()),
            comparison: self.sweeps.comparison(),
            listings: if self.sweeps.has_a_catalog() { Listings::Unknown } else { Listings::All },
        };
        let reconciler = self.reconciler.clone().caused_by(turn.editors.clone());
        let reviewer = self.reviewer.clone();
        async move { (turn, attempt.run(reconciler, reviewer).await) }
    }

    fn gains(&self) -> Gains {
        match () {
            () if self.copies_differ => Gains::Withheld("another copy of the listener applies another policy"),
            () if Instant::now() < self.probation_end => Gains::Withheld("the clock has just leapt ahead"),
            () => Gains::Given,
        }
    }

    /// Gives the time of the next tick.
    fn tick(&mut self) -> Instant {
        self.follow_database();
        self.follow_policy();
        self.follow_clock();
        if self.copies.as_mut().is_some_and(Copies::tick) {
            tracing::warn!("another copy has gone silent, and may have left work undone");
            self.miss_a_copy();
        }
        self.compare_policies();
        let is_cut_off = self.policy.looks_beyond() && self.copies.as_ref().is_some_and(|copies| !copies.is_joined());
        if is_cut_off {
            // What it has cached may change with an event that it does not hear.
            self.reconciler.policy().forget_all();
        }
        self.metrics.cut_off.set(is_cut_off);
        self.save();
        self.metrics.overdue.set(self.keeper.decisions.overdue(self.time - GRACE));
        self.metrics.index_behind.set(self.index.as_ref().is_some_and(|index| index.is_behind()));
        let to_next_date =
            self.keeper.decisions.next_date(self.time).map(|date| self.time.duration_until(date).unsigned_abs());
        Instant::now() + to_next_date.map_or(TICK, |wait| wait.min(TICK))
    }

    fn follow_policy(&mut self) {
        let former = std::mem::replace(&mut self.policy, self.reconciler.policy().current());
        if Arc::ptr_eq(&former, &self.policy) {
            return;
        }
        self.announce_policy();
        self.source.cover(&self.policy);
        self.sweeps.remember(&former);
        self.judge = access_db::judge(self.reconciler.policy());
        let trees = self.source.trees(&self.policy);
        // Nobody has listened to a tree that is watched only from now on.
        if trees == self.source.trees(&former) {
            self.sweeps.review();
        } else {
            self.sweeps.distrust();
        }
        self.keeper.watch(trees);
        let digest = self.reconciler.policy().digest();
        self.copies.iter_mut().for_each(|copies| copies.set_policy(digest.clone()));
    }

    fn announce_policy(&self) {
        let policy = self.reconciler.policy();
        tracing::info!(policy = policy.name(), digest = policy.digest(), "applying a policy");
    }

    fn follow_clock(&mut self) {
        let earlier = std::mem::replace(&mut self.time, self.reconciler.policy().clock().now());
        let step = earlier.duration_until(self.time);
        if step < -STEP_BACK {
            tracing::warn!(from = %earlier, to = %self.time, "the clock has gone back, so every date is looked at again");
            if self.policy.looks_beyond() {
                self.sweeps.review();
            }
            self.tell(News::Gap);
        } else if step > LEAP && self.policy.looks_beyond() {
            tracing::warn!(from = %earlier, to = %self.time, "the clock has leapt ahead, so gains wait for a moment");
            self.probation_end = Instant::now() + PROBATION;
        }
        self.dependencies.look_for_dates();
    }

    /// While copies differ, each only takes away, and hears all that the others do. So each policy's revocations hold.
    fn compare_policies(&mut self) {
        let other = self.copies.as_ref().and_then(Copies::other_policy);
        match (self.copies_differ, other) {
            (false, Some(other)) => {
                let own = self.reconciler.policy().digest();
                tracing::error!(
                    own,
                    other,
                    "another copy applies another policy or other roles, so nobody gains access"
                );
            }
            (true, None) => tracing::info!("all copies apply the same policy again"),
            _ => return,
        }
        self.copies_differ = !self.copies_differ;
        // Under one policy, a write that it has not heard of only did what it would have done itself.
        if std::mem::take(&mut self.has_missed_notes) {
            self.sweeps.distrust();
        } else {
            self.sweeps.review();
        }
        // It may have dropped an event that matters to the others, or given what they have taken away.
        self.tell(News::Gap);
    }

    /// A copy that has died may have written what it never told of.
    fn miss_a_copy(&mut self) {
        if self.copies_differ { self.sweeps.distrust() } else { self.sweeps.miss_anything() }
    }

    /// Under one policy that looks no further than a resource, the others need this only for their databases.
    fn tell(&mut self, news: News) {
        if let Some(copies) = self.copies.as_mut().filter(|copies| self.policy.looks_beyond() || copies.has_others()) {
            copies.tell(news);
        }
    }

    fn report(&self) {
        let Self { metrics, queue, .. } = self;
        metrics.pending.set(queue.len() + self.saves.settled.len());
        metrics.failing.set(queue.failing());
        metrics.blocking.set(queue.blocking());
        metrics.stalled.set(self.retries.is_stalled());
        metrics.dates.set(self.keeper.decisions.dates());
        metrics.closed.set(self.keeper.decisions.closed());
        metrics.unswept.set(self.sweeps.is_owed() || self.sweeps.is_blind());
        metrics.blind.set(self.sweeps.is_blind());
        metrics.copies_differ.set(self.copies_differ);
    }
}
