//! Bringing one system in line with the policy, in an order that is safe to interrupt anywhere.

use futures_util::future::BoxFuture;
use rolepolicy::Policy;

use crate::report::{Change, Mode, Report};

/// How often one run updates a system that keeps changing under it.
const MAX_PASSES: usize = 3;

/// What a system should look like.
#[derive(Clone, Copy)]
pub(crate) struct Goal<'a> {
    pub(crate) policy: &'a Policy,
    /// Whether what STELAR made, or what has a name from the policy, becomes ours.
    pub(crate) adopts: bool,
}

/// A monitor and an updater for one system.
pub(crate) trait Driver: Send + Sync {
    const NAME: &'static str;
    /// One write, which may be repeated.
    type Update: Send + Sync;

    /// Reads the system and says how it differs. It writes nothing.
    fn monitor(&self, goal: Goal<'_>) -> impl Future<Output = anyhow::Result<Drift<Self::Update>>> + Send;

    fn update(&self, update: &Self::Update) -> impl Future<Output = anyhow::Result<()>> + Send;
}

/// The order of steps.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    /// Noting in the ledger what a crash must not make us forget. It is not drift.
    Record,
    Revoke,
    /// After revoking, so that a new login cannot get the old permissions.
    EndSessions,
    /// Left out if anything before it failed.
    Grant,
    /// What changes nobody's access.
    Tidy,
}

/// How a system differs from the goal.
pub(crate) struct Drift<U> {
    steps: Vec<(Phase, Change, U)>,
    /// What only an operator can put right.
    pub(crate) conflicts: Vec<String>,
}

impl<U> Drift<U> {
    pub(crate) fn none() -> Self {
        Self { steps: Vec::new(), conflicts: Vec::new() }
    }

    pub(crate) fn push(&mut self, phase: Phase, change: Change, update: U) {
        self.steps.push((phase, change, update));
    }

    pub(crate) fn record(&mut self, update: U) {
        self.push(Phase::Record, Change::new("write the ledger"), update);
    }

    /// Something of this name exists, and is not ours to change.
    pub(crate) fn taken(&mut self, noun: &str, name: &str) {
        self.conflicts.push(format!("the {noun} {name:?} was made by someone else; \"apply --adopt\" takes it over"));
    }
}

/// A driver of any type.
pub(crate) trait System: Send + Sync {
    fn name(&self) -> &'static str;

    fn reconcile<'a>(&'a self, goal: Goal<'a>, mode: Mode) -> BoxFuture<'a, Report>;
}

impl<D: Driver> System for D {
    fn name(&self) -> &'static str {
        D::NAME
    }

    fn reconcile<'a>(&'a self, goal: Goal<'a>, mode: Mode) -> BoxFuture<'a, Report> {
        Box::pin(async move {
            let mut report = Report { system: D::NAME, mode, changes: Vec::new(), problems: Vec::new() };
            if let Err(error) = converge(self, goal, &mut report).await {
                report.problems.push(format!("{error:#}"));
            }
            report
        })
    }
}

/// Only a look that finds nothing to do counts as success.
async fn converge<D: Driver>(driver: &D, goal: Goal<'_>, report: &mut Report) -> anyhow::Result<()> {
    for pass in 0.. {
        let Drift { mut steps, conflicts } = driver.monitor(goal).await?;
        steps.sort_by_key(|(phase, ..)| *phase);
        let due = Vec::from_iter(steps.iter().filter(|step| step.0 != Phase::Record).map(|step| step.1.clone()));
        let was_in_line = due.is_empty();
        match (report.mode, due.first()) {
            (Mode::Plan, _) => report.changes = due,
            (_, Some(change)) if pass == MAX_PASSES => anyhow::bail!("it does not stay as it is set: {}", change.what),
            (Mode::Apply, _) => take(driver, steps, report).await?,
        }
        if was_in_line || report.mode == Mode::Plan || !report.problems.is_empty() {
            report.problems.extend(conflicts);
            break;
        }
    }
    Ok(())
}

async fn take<D: Driver>(
    driver: &D,
    steps: Vec<(Phase, Change, D::Update)>,
    report: &mut Report,
) -> anyhow::Result<()> {
    let mut has_revoked_all = true;
    for (phase, change, update) in steps {
        anyhow::ensure!(phase < Phase::Grant || has_revoked_all, "nothing is granted until all is revoked");
        match driver.update(&update).await.map_err(|error| error.context(format!("cannot {}", change.what))) {
            Ok(()) if phase == Phase::Record => {}
            Ok(()) => {
                tracing::debug!(system = D::NAME, what = change.what, "changed");
                report.changes.push(change);
            }
            Err(error) if phase == Phase::Record || is_unreachable(&error) => return Err(error),
            Err(error) => {
                has_revoked_all &= phase >= Phase::Grant;
                report.problems.push(format!("{error:#}"));
            }
        }
    }
    Ok(())
}

/// Each further step would only wait for its own timeout.
fn is_unreachable(error: &anyhow::Error) -> bool {
    error.chain().any(<dyn std::error::Error>::is::<reqwest::Error>)
}
