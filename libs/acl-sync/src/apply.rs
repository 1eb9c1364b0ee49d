//! Carrying out a plan: record, write, enforce and confirm.

use webac::{Acl, Replaced, ResourcePath};

use crate::audit::{Audit, add_inherited, state_of};
use crate::diff::{Ruling, Write};
use crate::giving_back::closed;
use crate::journal::{Basis, Intent, Journal, State};
use crate::retry::Collisions;
use crate::{
    Coverage, Diff, Error, Findings, Freshness, Goal, Outcome, Plan, PlanOptions, Reconciler, Server, Snapshot,
};

/// What came of a plan.
#[derive(Debug)]
pub struct Report<R> {
    /// With success, the server acts on the ACL. A write that failed may still have been applied.
    pub outcome: Result<Outcome, Error>,
    /// The first difference that was found.
    pub diff: Option<Box<Diff<R>>>,
    /// What else was learnt.
    pub findings: Findings,
}

impl<R> Report<R> {
    /// Whether a walk has to go on below the resource. One that could not be read may have members too.
    pub fn may_have_members(&self) -> bool {
        self.findings.has_children || self.findings.unreadable.is_some() || self.outcome.is_err()
    }

    /// Whether its members may have been left without an ACL to inherit, or been given one.
    pub fn has_moved_members(&self) -> bool {
        let inherits = self.findings.decided.as_ref().is_some_and(|it| it.decision.guard.is_none());
        self.diff.is_some() && self.findings.has_children && (self.findings.was_inheriting || inherits)
    }
}

/// What is made of the goal's ACL.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// It is written, unless that would let go of members that have not been judged.
    Cautious,
    /// It is written in any case.
    Plain,
    /// The members could not be judged, so the resource is closed where it would let go of them.
    MembersFailed,
    /// The server refuses it, so the resource is closed.
    Refused,
}

/// Where the rounds of one stage have ended.
enum Stop<R> {
    Done(Outcome),
    BeforeReleasing(Box<Diff<R>>),
}

/// One plan on its way.
struct Application<'a, S: Server> {
    reconciler: &'a Reconciler<S>,
    path: &'a ResourcePath,
    goal: Goal<'a>,
    /// What the next round starts from, if that has been read already.
    planned: Option<Result<Coverage<S::Snapshot>, Error>>,
    findings: Findings,
    first_diff: Option<Box<Diff<S::Snapshot>>>,
    has_written: bool,
    /// The state before a write that may have failed half way, so that the audit line tells the whole change.
    begun: Option<State>,
}

impl<S: Server> Reconciler<S> {
    /// Carries out a plan, and plans again until the resource has stayed as it was read.
    ///
    /// Before our ACL goes, each member that is to have its own gets that. If one of them fails, or if the server
    /// refuses the ACL, that is an error, but the resource is closed first. So nobody can keep an old ACL in force.
    pub async fn apply(&self, plan: Plan<'_, S::Snapshot>) -> Report<S::Snapshot> {
        let mut application = Application::new(self, plan);
        let outcome = match application.rounds(Stage::Cautious).await {
            Ok(Stop::BeforeReleasing(diff)) => application.release(diff).await,
            Ok(Stop::Done(outcome)) => Ok(outcome),
            Err(error) => Err(error),
        };
        application.conclude(outcome).await
    }

    /// [`Self::apply`] for a plan that takes no ACL of ours away.
    pub(crate) async fn apply_plainly(&self, plan: Plan<'_, S::Snapshot>) -> Report<S::Snapshot> {
        let mut application = Application::new(self, plan);
        let outcome = application.finish(Stage::Plain).await;
        application.conclude(outcome).await
    }

    /// Plans and applies.
    pub async fn reconcile(&self, path: &ResourcePath, goal: Goal<'_>) -> Report<S::Snapshot> {
        self.apply(self.plan(path, goal).await).await
    }

    /// Gives a resource back an ACL that the journal has kept. When this returns, the server acts on it.
    pub async fn restore(&self, read: &S::Snapshot, state: &State, why: &str) -> Result<(), Error> {
        let change = Change {
            read,
            after: state.clone(),
            why: why.to_owned(),
            basis: Basis::default(),
            journal: self.journal(),
        };
        self.recorded(change, &mut None, self.server.restore(read, &state.acl)).await?;
        self.server.enforce(read).await
    }

    async fn recorded<T>(
        &self,
        Change { read, mut after, why, basis, journal }: Change<'_, S::Snapshot>,
        begun: &mut Option<State>,
        write: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let mut before = state_of(read, self.server.journal_base());
        // An unmarked first ACL costs no request beyond those that write it, unless a journal was asked for.
        let is_unmarked = self.policy.current().kinds().iter().all(resource_policy::Kind::is_unmarked);
        if after.inherits || !is_unmarked || journal.is_some_and(Journal::is_asked_for) {
            add_inherited(self.server(), read, [&mut before, &mut after]).await;
        }
        let first = begun.get_or_insert_with(|| before.clone());
        let mut receipt = None;
        if let Some(journal) = journal {
            let intent = Intent {
                resource: read.name().to_owned(),
                identity: read.identity(),
                why: why.clone(),
                caused_by: self.editors.clone(),
                basis,
                before,
                after: after.clone(),
                in_steps: read.is_written_in_steps(),
            };
            receipt = journal.intend(intent).await.map_err(|cause| Error::unrecorded(read.iri(), cause))?;
        }
        let written = write.await?;
        if let Some((journal, receipt)) = journal.zip(receipt) {
            journal.confirm(receipt).await;
        }
        Audit { resource: read.iri(), before: first, after: &after, why: &why, editors: &self.editors, journal }.log();
        *begun = None;
        Ok(written)
    }
}

/// One write, as it is to be recorded.
struct Change<'a, R> {
    read: &'a R,
    after: State,
    why: String,
    basis: Basis,
    journal: Option<&'a Journal>,
}

impl<'a, S: Server> Application<'a, S> {
    fn new(reconciler: &'a Reconciler<S>, Plan { path, goal, coverage, findings }: Plan<'a, S::Snapshot>) -> Self {
        let planned = Some(coverage);
        Self { reconciler, path, goal, planned, findings, first_diff: None, has_written: false, begun: None }
    }

    async fn release(&mut self, diff: Box<Diff<S::Snapshot>>) -> Result<Outcome, Error> {
        let options = if let Goal::Policy(options) = self.goal { options } else { PlanOptions::default() };
        if let Err(error) = Box::pin(self.reconciler.give_first_acls(self.path, options)).await {
            return self.finish(Stage::MembersFailed).await.and(Err(error));
        }
        self.planned = Some(Ok(Coverage::Covered(diff)));
        self.finish(Stage::Plain).await
    }

    async fn conclude(mut self, mut outcome: Result<Outcome, Error>) -> Report<S::Snapshot> {
        if outcome.as_ref().is_err_and(Error::is_refusal) {
            outcome = self.finish(Stage::Refused).await.and(outcome);
        }
        if let Goal::Policy(PlanOptions { reloads: Some(reloads), .. }) = self.goal {
            match &self.findings.reload {
                _ if outcome.is_err() || self.findings.defers_a_grant => reloads.put_off(self.path),
                Some(policy) => reloads.applied(self.path, policy),
                None => {}
            }
        }
        Report { outcome, diff: self.first_diff, findings: self.findings }
    }

    /// The rounds of a stage that never stops early.
    async fn finish(&mut self, stage: Stage) -> Result<Outcome, Error> {
        Ok(match Box::pin(self.rounds(stage)).await? {
            Stop::Done(outcome) => outcome,
            Stop::BeforeReleasing(_) => Outcome::Unchanged,
        })
    }

    async fn rounds(&mut self, stage: Stage) -> Result<Stop<S::Snapshot>, Error> {
        let mut collisions = Collisions::new();
        loop {
            let ended = match self.next_coverage(stage).await {
                Ok(Coverage::Skipped(Outcome::NotCovered)) if self.has_written => Ok(Some(Outcome::Changed)),
                Ok(Coverage::Skipped(outcome)) => Ok(Some(outcome)),
                Ok(Coverage::Covered(diff)) if diff.is_empty() => {
                    Ok(Some(if self.has_written { Outcome::Changed } else { Outcome::Unchanged }))
                }
                Ok(Coverage::Covered(diff)) if stage == Stage::Cautious && self.releases_members(&diff) => {
                    return Ok(Stop::BeforeReleasing(diff));
                }
                Ok(Coverage::Covered(diff)) => {
                    let ended = self.round(&diff).await;
                    self.first_diff.get_or_insert(diff);
                    ended
                }
                Err(error) => Err(error),
            };
            match ended {
                Ok(Some(outcome)) => return Ok(Stop::Done(outcome)),
                Ok(None) => {}
                Err(error) => collisions.sit_out(error).await?,
            }
        }
    }

    fn releases_members(&self, diff: &Diff<S::Snapshot>) -> bool {
        let is_ours = diff.snapshot.own_acl().is_some_and(Acl::is_marked);
        matches!(self.goal, Goal::Policy(_)) && is_ours && !diff.wanted.is_marked() && self.findings.has_children
    }

    async fn next_coverage(&mut self, stage: Stage) -> Result<Coverage<S::Snapshot>, Error> {
        let reconciler = self.reconciler;
        let coverage = match self.planned.take() {
            Some(planned) => planned,
            None => reconciler.compare(self.path, self.goal, &mut self.findings).await,
        };
        match (coverage?, stage) {
            (Coverage::Covered(diff), Stage::Refused) => match diff.after_refusal(reconciler.server.journal_base()) {
                Some(closing) => reconciler.vetted(Coverage::Covered(closing.into())).await,
                None => Ok(Coverage::Skipped(Outcome::NotCovered)),
            },
            (Coverage::Covered(diff), Stage::MembersFailed) if self.releases_members(&diff) => {
                let rights = diff.snapshot.own_acl().map(|stored| closed(stored, &reconciler.policy.backend()));
                let why = "it is to lose its ACL, but what is inside it cannot be judged, so it is closed".to_owned();
                let closing = reconciler.diff_for(diff.snapshot, Ruling { rights, why, if_refused: None }).await;
                Ok(Coverage::Covered(closing.into()))
            }
            (coverage, _) => Ok(coverage),
        }
    }

    /// Gives no outcome if the resource has to be planned again.
    async fn round(&mut self, diff: &Diff<S::Snapshot>) -> Result<Option<Outcome>, Error> {
        let Self { reconciler, begun, .. } = self;
        let server = reconciler.server();
        let read = &diff.snapshot;
        let change = || Change {
            read,
            after: diff.state_after(server.journal_base()),
            why: diff.why(),
            basis: diff.basis.clone(),
            journal: diff.run.as_ref().or(reconciler.journal()),
        };
        let freshness = match &diff.write {
            Write::Nothing => Freshness::Unknown,
            Write::Rules => reconciler.recorded(change(), begun, server.store(read, &diff.wanted)).await?,
            Write::Restore(former) => {
                reconciler.recorded(change(), begun, server.restore(read, &former.acl)).await?;
                Freshness::Unknown
            }
        };
        self.has_written = true;
        server.enforce(read).await?;
        // Only now is it known that the resource had no ACL of anyone else's, so the policy may have more to say.
        if diff.wanted.rules.is_empty() && read.own_acl().and_then(Acl::replaced) == Some(Replaced::Unrecorded) {
            return Ok(None);
        }
        // Another copy may have handled a newer state before our write landed.
        let is_current = freshness == Freshness::Proven || server.is_current(read).await?;
        Ok(is_current.then_some(Outcome::Changed))
    }
}
