//! From messages to looks, and from their results back to the broker.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::Context;
use broker::{Delivery, Incoming, Subscription};
use fedora::EventError;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use pass::{Outcome, Reconciler};
use readers::Keeper;
use service::{Backoff, Causes};
use tokio::sync::mpsc::Receiver;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use crate::agenda::Agenda;
use crate::cue::{Cue, Job};
use crate::look::{Ended, look};
use crate::metrics::{Fate, Metrics};
use crate::retry::{Evidence, Failures, Setback};
use crate::sweep::{Alarm, Visit};

/// Under the 10 seconds after which a container runtime stops asking.
const DRAIN: Duration = Duration::from_secs(8);

/// A sweep adds nothing while this many jobs wait for another try.
const SWEEP_BACKLOG: usize = 1000;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) concurrency: usize,
    pub(crate) max_attempts: u32,
}

/// What waits for a look.
#[derive(Debug)]
enum Origin {
    Message(Waiting),
    Sweep(Visit),
}

#[derive(Debug)]
struct Waiting {
    delivery: Delivery,
    since: SystemTime,
    foreign_id: Option<String>,
}

pub(crate) struct Engine {
    reconciler: Reconciler,
    keeper: Option<Arc<Keeper>>,
    limits: Limits,
    metrics: Metrics,
    agenda: Agenda<Job, Origin, Failures>,
    alarm: Alarm,
    evidence: Evidence,
    /// Failures that the resource is not known to be the cause of, since the last success.
    failures_in_a_row: usize,
    /// Nothing starts before then, so that a repository in trouble does not get the whole backlog thrown at it.
    paused_until: Option<Instant>,
    pauses: Backoff,
}

impl Engine {
    pub(crate) fn new(
        reconciler: Reconciler,
        keeper: Option<Arc<Keeper>>,
        limits: Limits,
        metrics: Metrics,
        alarm: Alarm,
    ) -> Self {
        Self {
            reconciler,
            keeper,
            limits,
            metrics,
            agenda: Agenda::new(),
            alarm,
            evidence: Evidence::default(),
            failures_in_a_row: 0,
            paused_until: None,
            pauses: Backoff::new(Duration::from_millis(50), Duration::from_secs(2)),
        }
    }

    /// Works until `stop`, then finishes what it has begun. The broker keeps the rest.
    pub(crate) async fn run(
        mut self,
        mut subscription: Subscription,
        mut sweep: Receiver<Visit>,
        stop: &CancellationToken,
    ) -> anyhow::Result<()> {
        let mut looks = FuturesUnordered::new();
        loop {
            let now = Instant::now();
            self.paused_until = self.paused_until.filter(|until| *until > now);
            while self.paused_until.is_none()
                && looks.len() < self.limits.concurrency
                && let Some(job) = self.agenda.begin(now)
            {
                looks.push(look(self.reconciler.clone(), self.keeper.clone(), job));
            }
            self.metrics.pending.set(self.agenda.len().try_into().unwrap_or(i64::MAX));
            let has_room = looks.len() < self.limits.concurrency;
            let wake = self.paused_until.or(self.agenda.next_due().filter(|_| has_room));
            // Events go first: a sweep only fills room that they leave.
            let may_sweep = has_room && !self.agenda.has_ready() && self.agenda.len() < SWEEP_BACKLOG;
            tokio::select! {
                biased;
                () = stop.cancelled() => break,
                incoming = subscription.next() => self.receive(incoming.context("the subscription has ended")?),
                Some(ended) = looks.next() => self.conclude(ended),
                () = sleep_until(wake.unwrap_or(now)), if wake.is_some() => {}
                Some(visit) = sweep.recv(), if may_sweep => self.agenda.add(Job::Reconcile(visit.path.clone()), Origin::Sweep(visit)),
            }
        }
        let drain = async {
            while let Some(ended) = looks.next().await {
                self.conclude(ended);
            }
        };
        if timeout(DRAIN, drain).await.is_err() {
            tracing::warn!("stopping with work unfinished; its messages stay in the queue");
        }
        subscription.close().await;
        Ok(())
    }

    fn receive(&mut self, incoming: Incoming) {
        let Incoming::Message(mut delivery) = incoming else {
            // A broker may drop a message that it has delivered too often, or that it could not keep.
            if self.metrics.subscriptions.inc() > 0 {
                self.alarm.ring();
            }
            // Start-up scripts wait for this word.
            return tracing::info!("Listening");
        };
        let read = |body: Vec<u8>| {
            Cue::from_message(&body, self.reconciler.repository(), self.keeper.is_some())
                .map_err(|error| error.to_string())
        };
        // An author can make an event too large, by giving a resource enough types.
        match delivery.take_body().inspect_err(|_| self.alarm.ring()).and_then(read) {
            Ok(Some(Cue { job, foreign_id, time })) => {
                let since = time.unwrap_or_else(SystemTime::now);
                self.agenda.add(job, Origin::Message(Waiting { delivery, since, foreign_id }));
            }
            Ok(None) => self.acknowledge(delivery, Fate::Ignored),
            Err(reason) => self.dead_letter(delivery, &reason),
        }
    }

    fn conclude(&mut self, Ended { job, result, may_have_children }: Ended) {
        // A sweep does not wait for another try.
        for origin in self.agenda.take_covered(&job, |origin| matches!(origin, Origin::Sweep(_))) {
            if let (Origin::Sweep(visit), true) = (origin, may_have_children) {
                visit.descend();
            }
        }
        let outcome = match result {
            Ok(outcome) => outcome,
            Err(setback) => return self.fail(job, &setback),
        };
        // Some paths are ruled out without a request, which proves nothing about the repository.
        if outcome != Outcome::NotCovered {
            self.evidence.note_success(outcome == Outcome::Changed);
            self.recover();
        }
        for Waiting { delivery, since, foreign_id } in self.finish(&job) {
            match (outcome, foreign_id) {
                (Outcome::Missing, Some(id)) => self.dead_letter(delivery, &EventError::Outside(id).to_string()),
                (Outcome::Missing | Outcome::Deleted, _) => self.acknowledge(delivery, Fate::Gone),
                (Outcome::NotCovered, _) => self.acknowledge(delivery, Fate::Ignored),
                (Outcome::Unchanged, _) => self.acknowledge(delivery, Fate::Unchanged),
                (Outcome::Changed, _) => {
                    self.metrics.delay.observe(since.elapsed().unwrap_or_default().as_secs_f64());
                    self.acknowledge(delivery, Fate::Changed);
                }
            }
        }
    }

    /// Gives the messages that the look covered.
    fn finish(&mut self, job: &Job) -> Vec<Waiting> {
        let message = |origin| if let Origin::Message(waiting) = origin { Some(waiting) } else { None };
        self.agenda.finish(job).into_iter().filter_map(message).collect()
    }

    fn fail(&mut self, job: Job, setback: &Setback) {
        let Some(failures) = self.agenda.memory(&job) else { return };
        let (is_isolated, error) = (self.evidence.note_failure(setback, failures), &setback.error);
        if failures.strikes >= self.limits.max_attempts {
            let reason = format!("{} kept failing while other resources worked: {}", job.path(), Causes(error));
            tracing::error!(resource = %job.path(), error = %Causes(error), "giving up on a resource");
            for waiting in self.finish(&job) {
                self.dead_letter(waiting.delivery, &reason);
            }
            return;
        }
        let delay = failures.backoff.next_delay();
        tracing::warn!(resource = %job.path(), error = %Causes(error), retry_in = ?delay, "could not put an ACL right");
        self.metrics.retries.inc();
        // A message of a lost connection comes again, and would otherwise pile up during an outage.
        let is_live = |origin: &Origin| matches!(origin, Origin::Message(waiting) if waiting.delivery.is_live());
        self.agenda.postpone(job, Instant::now() + delay, is_live);
        if !is_isolated {
            self.metrics.stalled.set(1);
            self.failures_in_a_row += 1;
            if self.failures_in_a_row > self.limits.concurrency {
                self.paused_until = Some(Instant::now() + self.pauses.next_delay());
            }
        }
    }

    fn recover(&mut self) {
        (self.failures_in_a_row, self.paused_until) = (0, None);
        self.pauses.reset();
        self.metrics.stalled.set(0);
    }

    fn acknowledge(&self, delivery: Delivery, fate: Fate) {
        self.metrics.count(fate);
        delivery.acknowledge();
    }

    fn dead_letter(&self, delivery: Delivery, reason: &str) {
        tracing::error!(reason, "moving a message to the dead-letter queue");
        self.metrics.count(Fate::DeadLettered);
        delivery.dead_letter(reason);
    }
}
