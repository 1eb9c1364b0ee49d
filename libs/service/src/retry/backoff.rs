//! Waiting between attempts.

use std::time::Duration;

/// Delays that double up to a ceiling. Each is cut by up to half at random, so that copies do not retry in step.
#[derive(Debug, Clone)]
pub struct Backoff {
    first: Duration,
    ceiling: Duration,
    next: Duration,
}

impl Backoff {
    /// Starts at `first` and never exceeds `ceiling`.
    pub const fn new(first: Duration, ceiling: Duration) -> Self {
        Self { first, ceiling, next: first }
    }

    /// How long to wait before the next attempt.
    pub fn next_delay(&mut self) -> Duration {
        let delay = self.next.min(self.ceiling);
        self.next = delay.saturating_mul(2);
        delay.saturating_sub((delay / 2).mul_f64(fastrand::f64()))
    }

    /// How long to wait after this many failures in a row.
    pub fn after(mut self, failures: u32) -> Duration {
        self.next = self.first.saturating_mul(2_u32.saturating_pow(failures.saturating_sub(1)));
        self.next_delay()
    }

    /// Waits for [`Self::next_delay`].
    pub async fn wait(&mut self) {
        tokio::time::sleep(self.next_delay()).await;
    }

    /// Starts again from the first delay, after a success.
    pub fn reset(&mut self) {
        self.next = self.first;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delays_double_to_the_ceiling_and_start_again_after_a_reset() {
        let mut backoff = Backoff::new(Duration::from_millis(100), Duration::from_millis(500));
        for full in [100, 200, 400, 500, 500] {
            assert!((full / 2..=full).contains(&backoff.next_delay().as_millis()));
        }
        backoff.reset();
        assert!(backoff.next_delay() <= Duration::from_millis(100));
    }
}
