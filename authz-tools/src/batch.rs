//! A run over many resources: what is found, and the count at the end.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::{fmt, io};

use acl_sync::journal::Journal;
use acl_sync::{Coverage, Diff, Error, Findings, Members, Outcome, Plan, Report, Resource, Snapshot, Walk};
use futures_util::{FutureExt, StreamExt, stream};
use serde::Serialize;
use service::{Causes, Exit};
use webac::{Change, EffectiveAcl, ResourcePath};

use crate::backend::Backend;
use crate::fallback::public_default;
use crate::output::Output;
use crate::session::{Read, Session};
use crate::totals::Totals;
use crate::verify::{Difference, Verifier};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Intent {
    Apply,
    DryRun,
    Check,
    Verify,
}

/// What was done to a resource, or would be.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Action {
    Create,
    Change,
    Remove,
    /// Its readers in the search index.
    Index,
    /// Its ACL is stored as it should be, but the server does something else.
    Differ,
    /// Its ACL is as it should be for a resource that cannot be judged.
    Closed,
    Fail,
}

/// A resource that was not as it should be.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Finding {
    pub(crate) resource: ResourcePath,
    pub(crate) action: Action,
    pub(crate) why: String,
    #[serde(flatten)]
    pub(crate) change: Change,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) differences: Vec<Difference>,
    /// What to do about the differences.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) fixes: BTreeSet<&'static str>,
}

impl Finding {
    pub(crate) fn new(resource: &ResourcePath, action: Action, why: impl Into<String>) -> Self {
        Self {
            resource: resource.clone(),
            action,
            why: why.into(),
            change: Change::default(),
            differences: Vec::new(),
            fixes: BTreeSet::new(),
        }
    }

    /// `container` is the effective ACL of what the resource inherits from while it has no ACL.
    pub(crate) fn of(plan: &Diff<impl Snapshot>, container: &EffectiveAcl) -> Self {
        Self {
            change: plan.change(container),
            ..Self::new(plan.snapshot.resource().path(), Action::Change, plan.why())
        }
    }

    /// One line for each agent that gains or loses, and for each wrong answer.
    pub(crate) fn lines(&self) -> Vec<String> {
        let mut lines = lines_of(&self.change);
        lines.extend(self.differences.iter().map(Difference::to_string));
        lines.extend(self.fixes.iter().map(|fix| format!("{fix}.")));
        lines
    }
}

/// One line for each agent that gains or loses.
pub(crate) fn lines_of(change: &Change) -> Vec<String> {
    let mut lines = Vec::new();
    for (sign, verb, access) in [('+', "gains", &change.gained), ('-', "loses", &change.lost)] {
        lines.extend(
            access.by_agent().iter().map(|(agent, modes)| format!("{sign} {agent} {verb} {}", modes.join(", "))),
        );
    }
    lines
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let action = match self.action {
            Action::Create => "create",
            Action::Change => "change",
            Action::Remove => "remove",
            Action::Index => "index",
            Action::Differ => "differ",
            Action::Closed => "closed",
            Action::Fail => "FAILED",
        };
        write!(f, "{action} {}: {}", self.resource, self.why)?;
        self.lines().iter().try_for_each(|line| write!(f, "\n  {line}"))
    }
}

/// How one resource turned out.
#[derive(Debug)]
pub(crate) enum Verdict {
    Right,
    /// It is gone, or is not for the policy to say.
    Skipped(Outcome),
    Wrong(Finding),
    /// It cannot be judged, and is closed already.
    Closed(Finding),
}

impl Verdict {
    /// Adds the server's wrong answers, which make any verdict a finding.
    pub(crate) fn with(self, resource: &ResourcePath, differences: Vec<Difference>) -> Self {
        let Some(server) = differences.first().map(Difference::server) else { return self };
        let finding = match self {
            Self::Wrong(finding) => finding,
            _ => Finding::new(resource, Action::Differ, format!("{server} does not answer as the policy says")),
        };
        let fixes = differences.iter().map(|difference| difference.fix).collect();
        Self::Wrong(Finding { differences, fixes, ..finding })
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct Summary {
    mode: Intent,
    checked: u64,
    unchanged: u64,
    pub(crate) changed: u64,
    skipped: u64,
    closed: u64,
    pub(crate) failed: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) totals: Option<Totals>,
    /// Its name in the journal, if it has entries there.
    #[serde(skip_serializing_if = "Option::is_none")]
    run: Option<String>,
    /// Why the policy gives nothing new, if it waits for approval.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) waiting: Option<String>,
    /// The records in which the run has approved the policy.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) approved_in: Vec<String>,
}

impl Summary {
    pub(crate) fn new(mode: Intent) -> Self {
        Self {
            mode,
            checked: 0,
            unchanged: 0,
            changed: 0,
            skipped: 0,
            closed: 0,
            failed: 0,
            totals: None,
            run: None,
            waiting: None,
            approved_in: Vec::new(),
        }
    }

    /// Adds another pod's counts. It brings the totals of both.
    pub(crate) fn absorb(&mut self, other: Self) {
        self.checked += other.checked;
        self.unchanged += other.unchanged;
        self.changed += other.changed;
        self.skipped += other.skipped;
        self.closed += other.closed;
        self.failed += other.failed;
        self.totals = other.totals;
    }

    /// Ends the run in the journal.
    pub(crate) async fn seal(&mut self, journal: &Journal) -> io::Result<()> {
        if self.failed == 0 {
            journal.finish().await?;
        }
        self.run = journal.run().map(str::to_owned);
        Ok(())
    }

    pub(crate) fn print(&self, mut output: Output) -> anyhow::Result<Exit> {
        if let Some(totals) = &self.totals {
            output.lead_with(totals)?;
        }
        output.end("resources", self)?;
        Ok(match self {
            Self { failed: 1.., .. } => Exit::Failed,
            Self { mode: Intent::Check | Intent::Verify, changed: 1.., .. } => Exit::No,
            _ => Exit::Yes,
        })
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { mode, checked, unchanged, changed, skipped, failed, run, .. } = self;
        let verb = match mode {
            Intent::Apply => "changed",
            Intent::DryRun | Intent::Check => "would change",
            Intent::Verify => "differ",
        };
        write!(
            f,
            "{checked} checked: {unchanged} already right, {changed} {verb}, {skipped} skipped, {failed} failed"
        )?;
        if self.closed > 0 {
            write!(f, ", {} closed for a fault in the data", self.closed)?;
        }
        run.iter().try_for_each(|run| write!(f, "; the run is {run}"))?;
        self.waiting.iter().try_for_each(|waiting| write!(f, "\nNote that {waiting}."))?;
        self.approved_in.iter().try_for_each(|record| write!(f, "\nThe policy is approved, in {record}."))
    }
}

/// What the resources of one run share.
pub(crate) struct Worker<'a, S: Backend> {
    pub(crate) session: &'a Session<S>,
    pub(crate) intent: Intent,
    pub(crate) verifier: Option<Rc<Verifier<'a, S>>>,
}

impl<S: Backend> Clone for Worker<'_, S> {
    fn clone(&self) -> Self {
        Self { verifier: self.verifier.clone(), ..*self }
    }
}

impl<S: Backend> Worker<'_, S> {
    pub(crate) fn writes(&self) -> bool {
        self.intent == Intent::Apply
    }

    /// Carries out a plan, or only describes it. `container` is the effective ACL above the resource.
    pub(crate) async fn settle(
        &self,
        plan: Plan<'_, Read<S>>,
        container: &EffectiveAcl,
    ) -> (Result<Verdict, Error>, Findings) {
        let verdict = |diff: Option<&Diff<Read<S>>>| match diff.filter(|diff| !diff.is_empty()) {
            Some(diff) => Verdict::Wrong(Finding::of(diff, container)),
            None => Verdict::Right,
        };
        if self.writes() {
            let Report { outcome, diff, findings } = self.session.reconciler.apply(plan).await;
            let verdict = outcome.map(|outcome| match outcome {
                Outcome::Changed | Outcome::Unchanged => verdict(diff.as_deref()),
                other => Verdict::Skipped(other),
            });
            return (verdict, findings);
        }
        let verdict = match (plan.coverage, &self.verifier) {
            (Err(error), _) => Err(error),
            (Ok(Coverage::Skipped(outcome)), _) => Ok(Verdict::Skipped(outcome)),
            (Ok(Coverage::Covered(diff)), None) => Ok(verdict(Some(&diff))),
            (Ok(Coverage::Covered(diff)), Some(verifier)) => {
                let differences = verifier.of_plan(&diff, container).await;
                differences.map(|differences| verdict(Some(&diff)).with(diff.snapshot.resource().path(), differences))
            }
        };
        (verdict, plan.findings)
    }
}

type Show<'a> = Box<dyn FnMut(&Finding) -> io::Result<()> + 'a>;

/// A run in progress. One resource that fails does not stop it.
pub(crate) struct Batch<'a, S: Backend> {
    pub(crate) worker: Worker<'a, S>,
    summary: Summary,
    show: Show<'a>,
}

impl<'a, S: Backend> Batch<'a, S> {
    pub(crate) async fn start(
        session: &'a Session<S>,
        intent: Intent,
        show: impl FnMut(&Finding) -> io::Result<()> + 'a,
    ) -> anyhow::Result<Self> {
        if let Some(warning) = public_default(session).await? {
            tracing::warn!("{warning}");
        }
        let summary = Summary::new(intent);
        let verifier = if intent == Intent::Verify { Some(Rc::new(Verifier::start(session).await?)) } else { None };
        Ok(Self { worker: Worker { session, intent, verifier }, summary, show: Box::new(show) })
    }

    /// Also counts what each agent gains and loses, on top of `totals`.
    pub(crate) fn keep_totals(&mut self, totals: Option<Totals>) {
        self.summary.totals = totals;
    }

    /// Runs `work` on several of a container's members at a time, and records how each turned out.
    pub(crate) async fn each(
        &mut self,
        members: &Members,
        work: impl AsyncFn(&ResourcePath) -> anyhow::Result<Verdict>,
    ) -> io::Result<()> {
        let session = self.worker.session;
        members.total.iter().for_each(|total| session.terminal.expect(*total, &members.container));
        let start = |path| Box::pin(work(path).map(move |result| (result, path)));
        let mut results = stream::iter(&members.paths).map(start).buffer_unordered(session.concurrency);
        while let Some((result, path)) = results.next().await {
            self.record(path, result)?;
        }
        Ok(())
    }

    /// The next members on a walk. Each gap before them is recorded as a failure.
    pub(crate) async fn next_members(&mut self, walk: &mut Walk) -> io::Result<Option<Members>> {
        loop {
            match walk.next(self.worker.session.server()).await.transpose() {
                Ok(members) => return Ok(members),
                Err(gap) => self.record(&gap.container, Err(gap.error))?,
            }
        }
    }

    pub(crate) fn record(
        &mut self,
        resource: &ResourcePath,
        result: Result<Verdict, impl Into<anyhow::Error>>,
    ) -> io::Result<()> {
        self.worker.session.terminal.advance();
        self.summary.checked += 1;
        match result {
            Ok(Verdict::Right) => self.summary.unchanged += 1,
            Ok(Verdict::Skipped(_)) => self.summary.skipped += 1,
            Ok(Verdict::Wrong(finding)) => {
                self.summary.changed += 1;
                self.summary.totals.iter_mut().for_each(|totals| totals.add(&finding.change));
                (self.show)(&finding)?;
            }
            Ok(Verdict::Closed(finding)) => {
                self.summary.closed += 1;
                (self.show)(&finding)?;
            }
            Err(error) => {
                self.summary.failed += 1;
                let why = Causes(error.into().as_ref()).to_string();
                (self.show)(&Finding::new(resource, Action::Fail, why))?;
                if let Some(complaint) = self.worker.session.journal().and_then(Journal::complaint) {
                    return Err(io::Error::other(format!("stopping, since {complaint}")));
                }
            }
        }
        Ok(())
    }

    pub(crate) fn finish(self) -> Summary {
        self.summary
    }
}
