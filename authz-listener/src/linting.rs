//! Keeping a gauge of what `authz-tools lint` would find, from the access database alone.

use std::sync::Arc;
use std::time::Duration;

use access_db::{Database, Mirror, Trust};
use acl_sync::lint::Observer;
use acl_sync::{Inspectable, Reconciler};
use service::Causes;
use tokio::time::{Instant, sleep};
use webac::ResourcePath;

use crate::metrics::Metrics;

/// It works for this long at a time, and then rests so that it takes a twentieth of the thread.
const STINT: Duration = Duration::from_millis(2);
const REST: u32 = 19;

/// How often it looks whether anything has happened.
const POLL: Duration = Duration::from_secs(1);

struct Run<'a> {
    database: &'a Database,
    working_since: Instant,
    /// Whether it has missed resources because the database failed, so that its count would clear an alert.
    is_void: bool,
}

impl Observer for &mut Run<'_> {
    fn concurrency(&self) -> usize {
        1
    }

    fn examples(&self) -> usize {
        0
    }

    /// What the database lacks is counted once the listener has read it.
    async fn saw(&mut self, _: &ResourcePath, failure: Option<Causes<'_>>) {
        self.is_void |= failure.is_some() && self.database.is_failing();
        let worked = self.working_since.elapsed();
        if worked >= STINT {
            sleep(worked.min(POLL) * REST).await;
            self.working_since = Instant::now();
        }
    }
}

/// It never ends.
pub(crate) async fn keep_gauge<S: Inspectable, T>(
    reconciler: Reconciler<S>,
    database: Database,
    metrics: Metrics,
) -> T {
    let mirror = Mirror::new(reconciler.shared_server(), Some(database.clone())).trusting(Trust::Everything);
    let policy = reconciler.policy();
    let mut last = None;
    loop {
        sleep(POLL).await;
        let now = (metrics.activity(), policy.current());
        let is_the_same =
            last.as_ref().is_some_and(|(activity, linted)| *activity == now.0 && Arc::ptr_eq(linted, &now.1));
        if is_the_same || metrics.blind.total.get() > 0 || database.is_failing() {
            continue;
        }
        let mut run = Run { database: &database, working_since: Instant::now(), is_void: false };
        match policy.lint(&mirror, &mut run).await {
            _ if run.is_void => continue,
            Ok(lint) => {
                metrics.lint_findings.set(lint.findings.len());
                metrics.lint_runs.inc();
            }
            Err(error) => tracing::debug!(error = %Causes(&error), "cannot look for findings yet"),
        }
        last = Some(now);
    }
}
