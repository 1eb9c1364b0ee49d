//! The one rule for what has failed: it is tried again without end, and how soon depends on whose fault it is.

use std::time::Duration;

use acl_sync::{FailedRead, Failure};
use service::Backoff;
use tokio::time::Instant;

use crate::task::Failed;

const FIRST_DELAY: Duration = Duration::from_millis(250);

/// The longest delay while the repository may be at fault.
const IN_AN_OUTAGE: Duration = Duration::from_secs(10);

/// The longest delay for a task that keeps failing while others work.
const WHILE_OTHERS_WORK: Duration = Duration::from_secs(30);

/// The longest delay for a request that the repository turns down. Each try may add an entry to the journal.
pub(crate) const AFTER_A_REJECTION: Duration = Duration::from_secs(900);

/// How long a linked resource may fail before it closes what depends on it.
const PATIENCE: Duration = Duration::from_secs(10);

/// One task's attempts since it last succeeded.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Failures {
    count: u32,
    since: Instant,
    /// Those that happened while other resources worked.
    strikes: u32,
    /// Whether it has had as many strikes as a message may.
    is_own_fault: bool,
    /// Whether the listener is not ready while this lasts.
    pub(crate) is_blocking: bool,
}

/// What follows from an attempt that has left its task owed.
#[derive(Debug)]
pub(crate) struct Retry {
    pub(crate) delay: Duration,
    pub(crate) failures: Failures,
    /// Whether the messages that wait for it become dead letters.
    pub(crate) drops_messages: bool,
}

impl Failures {
    fn after(earlier: Option<Self>) -> Self {
        let none = Self { count: 0, since: Instant::now(), strikes: 0, is_own_fault: false, is_blocking: false };
        let earlier = earlier.unwrap_or(none);
        Self { count: earlier.count.saturating_add(1), is_blocking: false, ..earlier }
    }

    /// Whether it has failed so often that it should no longer go before a sweep.
    pub(crate) fn is_lingering(&self) -> bool {
        self.count > 6
    }

    /// Whether one more failure shows that it is not a passing one.
    pub(crate) fn are_repeated(&self) -> bool {
        self.count > 2
    }

    fn delay(&self, ceiling: Duration) -> Duration {
        Backoff::new(FIRST_DELAY, ceiling).after(self.count)
    }
}

/// Tells a repository that is failing from a resource that is, by what has worked since anything new went wrong.
#[derive(Debug)]
pub(crate) struct Retries {
    max_strikes: u32,
    concurrency: usize,
    reads_work: bool,
    /// Reads that work prove nothing about writes: the disk may be full, or our account may lack the right.
    writes_work: bool,
    /// Failures that the resource is not known to be the cause of, since the last success.
    failures_in_a_row: usize,
    /// Nothing starts before then, so that a repository in trouble does not get the whole queue thrown at it.
    paused_until: Option<Instant>,
    pauses: Backoff,
}

impl Retries {
    pub(crate) fn new(max_strikes: u32, concurrency: usize) -> Self {
        Self {
            max_strikes,
            concurrency,
            reads_work: false,
            writes_work: false,
            failures_in_a_row: 0,
            paused_until: None,
            pauses: Backoff::new(Duration::from_millis(50), Duration::from_secs(2)),
        }
    }

    /// Whether attempts fail and none succeeds.
    pub(crate) fn is_stalled(&self) -> bool {
        self.failures_in_a_row > 0
    }

    pub(crate) fn paused_until(&self) -> Option<Instant> {
        self.paused_until.filter(|until| *until > Instant::now())
    }

    /// A linked resource that still fails closes this one, since its author must not hold off a freeze.
    pub(crate) fn failed_read(&self, failures: Option<Failures>) -> FailedRead {
        let strikes = failures.map_or(0, |failures| failures.strikes);
        let has_lasted = failures.is_some_and(|it| it.is_own_fault || it.since.elapsed() > PATIENCE);
        if has_lasted || strikes + 1 >= self.max_strikes { FailedRead::Closes } else { FailedRead::Fails }
    }

    pub(crate) fn note_read(&mut self) {
        self.reads_work = true;
        self.failures_in_a_row = 0;
        self.paused_until = None;
        self.pauses.reset();
    }

    pub(crate) fn note_write(&mut self) {
        self.writes_work = true;
        self.note_read();
    }

    /// For an attempt that has done what it could, such as closing a resource that cannot be read just now.
    pub(crate) fn after_provisional(earlier: Option<Failures>) -> Retry {
        let failures = Failures::after(earlier);
        let ceiling = (failures.since.elapsed() / 4).clamp(IN_AN_OUTAGE, AFTER_A_REJECTION);
        let delay = failures.delay(ceiling).max(Duration::from_secs(1));
        Retry { delay, failures, drops_messages: false }
    }

    pub(crate) fn after_failure(&mut self, failed: &Failed, earlier: Option<Failures>) -> Retry {
        let Failed { error, repository_answers } = failed;
        let mut failures = Failures::after(earlier);
        let is_rejected = error.failure() == Failure::Rejected;
        // Another writer's lock or writes are waited out, and are nobody's fault.
        if !error.is_contention() {
            // A first failure may be the start of an outage.
            if (earlier.is_none() && !is_rejected) || !repository_answers {
                self.reads_work = false;
                self.writes_work = false;
            }
            let others_work = if error.was_write() { self.writes_work } else { self.reads_work };
            if *repository_answers && (is_rejected || others_work) {
                failures.strikes += 1;
            } else {
                self.stall();
            }
        }
        let drops_messages = failures.strikes >= self.max_strikes;
        if drops_messages {
            failures.strikes = 0;
            failures.is_own_fault = true;
        }
        // An author can make a resource fail for good, and must not keep the listener from being ready by that.
        let lies_with_the_resource = failures.is_own_fault && *repository_answers && error.may_lie_with_the_resource();
        failures.is_blocking = failures.count > 1 && !is_rejected && !lies_with_the_resource;
        let ceiling = match (lies_with_the_resource, is_rejected) {
            (true, true) => AFTER_A_REJECTION,
            (true, false) => WHILE_OTHERS_WORK,
            (false, _) => IN_AN_OUTAGE,
        };
        Retry { delay: failures.delay(ceiling), failures, drops_messages }
    }

    fn stall(&mut self) {
        self.failures_in_a_row += 1;
        if self.failures_in_a_row > self.concurrency {
            self.paused_until = Some(Instant::now() + self.pauses.next_delay());
        }
    }
}
