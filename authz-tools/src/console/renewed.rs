//! Something that is worked out again when it is asked for and old, and whose last good value outlasts a failure.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use jiff::Timestamp;
use service::Backoff;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout};

/// Renewing takes at most one part in this many of the time, unless someone asks for it at once.
const REST: u32 = 10;

const LEAST_REST: Duration = Duration::from_secs(1);

/// The pause after a failure does not depend on how long that took, since a request that hangs takes longest.
const RETRY: Backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(30));

/// A page waits this long for a renewal that is expected to be as short.
const PATIENCE: Duration = Duration::from_millis(200);

/// How long it waits for one that its visitor has asked for.
const PATIENCE_ON_REQUEST: Duration = Duration::from_secs(3);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Refresh {
    IfOld,
    /// Something that it rests on has changed.
    Soon,
    /// The visitor has asked for it.
    Now,
}

/// Why the last attempts have failed.
#[derive(Debug)]
pub(super) struct Setback {
    pub(super) since: Timestamp,
    pub(super) error: anyhow::Error,
}

pub(super) struct Renewed<T> {
    value: RefCell<Option<Rc<T>>>,
    setback: RefCell<Option<Rc<Setback>>>,
    /// When the next renewal is due, unless one is under way.
    due: Cell<Option<Instant>>,
    /// How long the last attempt took.
    took: Cell<Duration>,
    /// How many attempts have ended.
    attempts: Cell<u64>,
    wanted: Notify,
    ended: Notify,
}

impl<T> Renewed<T> {
    pub(super) fn new() -> Self {
        let (value, setback, due, took, attempts, wanted, ended) = Default::default();
        Self { value, setback, due, took, attempts, wanted, ended }
    }

    pub(super) fn value(&self) -> Option<Rc<T>> {
        self.value.borrow().clone()
    }

    /// Shows `value` until a renewal succeeds.
    pub(super) fn make_do_with(&self, value: T) {
        self.value.replace(Some(Rc::new(value)));
    }

    pub(super) fn setback(&self) -> Option<Rc<Setback>> {
        self.setback.borrow().clone()
    }

    pub(super) fn is_under_way(&self) -> bool {
        self.due.get().is_none()
    }

    /// Starts a renewal if one is due, and waits a little for one that is under way.
    pub(super) async fn freshen(&self, refresh: Refresh) {
        // One that is under way may have passed what the visitor has just changed.
        let is_one_behind = refresh == Refresh::Now && self.is_under_way();
        let awaited = self.attempts.get() + 1 + u64::from(is_one_behind);
        if is_one_behind || self.due.get().is_some_and(|due| refresh != Refresh::IfOld || due <= Instant::now()) {
            self.due.set(None);
            self.wanted.notify_one();
        }
        let patience = if refresh == Refresh::Now { PATIENCE_ON_REQUEST } else { PATIENCE };
        let ended = async {
            while self.attempts.get() < awaited {
                self.ended.notified().await;
            }
        };
        if self.is_under_way() && self.took.get() < patience && timeout(patience, ended).await.is_err() {
            self.took.set(patience);
        }
    }

    /// `attempt` is told how many have failed in a row. After a failure, the next needs no visitor.
    pub(super) async fn keep_up(&self, attempt: impl AsyncFn(u32) -> anyhow::Result<T>) {
        let mut failures = 0;
        loop {
            self.due.set(None);
            let began = Instant::now();
            let outcome = attempt(failures).await;
            self.took.set(began.elapsed());
            failures = if outcome.is_ok() { 0 } else { failures.saturating_add(1) };
            let since = self.setback.take().map_or_else(Timestamp::now, |setback| setback.since);
            match outcome {
                Ok(value) => self.make_do_with(value),
                Err(error) => drop(self.setback.replace(Some(Rc::new(Setback { since, error })))),
            }
            let rest = if failures == 0 { LEAST_REST.max(began.elapsed() * REST) } else { RETRY.after(failures) };
            self.due.set(Some(Instant::now() + rest));
            self.attempts.set(self.attempts.get() + 1);
            self.ended.notify_waiters();
            match failures {
                0 => self.wanted.notified().await,
                _ => drop(timeout(rest, self.wanted.notified()).await),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use anyhow::anyhow;
    use tokio::time::sleep;

    use super::*;

    /// Runs `visitor` beside attempts that each take so many seconds, and then give their number or fail.
    async fn with(attempts: &[(u64, bool)], visitor: impl AsyncFnOnce(&Renewed<usize>)) {
        let renewed = Renewed::new();
        let made = Cell::new(0);
        let attempt = async |_| {
            let number = made.replace(made.get() + 1);
            let (seconds, succeeds) = attempts[number];
            sleep(Duration::from_secs(seconds)).await;
            if succeeds { Ok(number) } else { Err(anyhow!("it hung")) }
        };
        tokio::select! {
            biased;
            () = renewed.keep_up(attempt) => {}
            () = visitor(&renewed) => {}
        }
    }

    async fn after(seconds: u64, renewed: &Renewed<usize>) -> (Option<usize>, bool) {
        sleep(Duration::from_secs(seconds)).await;
        (renewed.value().map(|value| *value), renewed.setback().is_some())
    }

    #[tokio::test(start_paused = true)]
    async fn the_last_good_value_outlasts_a_hang_and_the_next_attempt_follows_within_seconds() {
        with(&[(1, true), (60, false), (5, true)], async |renewed| {
            assert_eq!(after(20, renewed).await, (Some(0), false));
            renewed.freshen(Refresh::IfOld).await;
            assert_eq!(after(61, renewed).await, (Some(0), true));
            assert_eq!(after(10, renewed).await, (Some(2), false));
        })
        .await;
    }

    #[tokio::test(start_paused = true)]
    async fn a_page_does_not_wait_for_a_long_renewal_and_visits_do_not_keep_it_busy() {
        with(&[(100, true), (100, true)], async |renewed| {
            let began = Instant::now();
            for _ in 0..2 {
                renewed.freshen(Refresh::IfOld).await;
            }
            assert_eq!((began.elapsed(), after(0, renewed).await), (PATIENCE, (None, false)));
            assert_eq!(after(900, renewed).await, (Some(0), false));
            renewed.freshen(Refresh::IfOld).await;
            assert!(!renewed.is_under_way());
            renewed.freshen(Refresh::Now).await;
            assert_eq!(after(101, renewed).await, (Some(1), false));
        })
        .await;
    }

    #[tokio::test(start_paused = true)]
    async fn a_visitor_who_asks_gets_a_renewal_that_began_afterwards() {
        with(&[(1, true), (1, true)], async |renewed| {
            renewed.freshen(Refresh::Now).await;
            assert_eq!(after(0, renewed).await, (Some(1), false));
        })
        .await;
    }
}
