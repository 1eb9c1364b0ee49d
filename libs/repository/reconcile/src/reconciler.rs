//! Putting one resource's ACL right.

use std::sync::Arc;

use journal::{Journal, State};
use webac::{Access, Change};

use crate::collisions::Collisions;
use crate::record::{Record, access_of, audit, intend};
use crate::{Freshness, Lookup, Outcome, Plan, Policy, Server, ServerError, Snapshot, Survey};

/// Compares the resources of a server with a policy, and writes the difference.
#[derive(Debug)]
pub struct Reconciler<S, P> {
    repository: Arc<S>,
    policy: P,
    journal: Option<Journal>,
}

// Deriving it would ask the server to be `Clone` too.
impl<S, P: Clone> Clone for Reconciler<S, P> {
    fn clone(&self) -> Self {
        Self { repository: self.repository.clone(), policy: self.policy.clone(), journal: self.journal.clone() }
    }
}

impl<S: Server, P: Policy<S>> Reconciler<S, P> {
    /// Makes no request.
    pub fn new(repository: Arc<S>, policy: impl Into<P>) -> Self {
        Self { repository, policy: policy.into(), journal: None }
    }

    /// The same, recording each change.
    #[must_use]
    pub fn with_journal(self, journal: Option<Journal>) -> Self {
        Self { journal, ..self }
    }

    /// Where it records changes.
    pub fn journal(&self) -> Option<&Journal> {
        self.journal.as_ref()
    }

    /// The server that it works on.
    pub fn repository(&self) -> &Arc<S> {
        &self.repository
    }

    /// The same, borrowed.
    pub fn server(&self) -> &S {
        &self.repository
    }

    /// The policy that it applies.
    pub fn policy(&self) -> &P {
        &self.policy
    }

    /// Puts a resource right. When this returns, the server acts on the ACL.
    pub async fn reconcile(&self, place: &S::Place) -> Result<Outcome, S::Error> {
        self.carry_out(|| self.survey(place)).await
    }

    /// Says what [`Self::reconcile`] would do, and writes nothing.
    pub async fn survey(&self, place: &S::Place) -> Result<Survey<S::Snapshot>, S::Error> {
        self.survey_under(&self.policy, place).await
    }

    /// The same under another policy.
    pub async fn survey_under(
        &self,
        policy: &impl Policy<S>,
        place: &S::Place,
    ) -> Result<Survey<S::Snapshot>, S::Error> {
        if !policy.may_cover(&self.repository, place) {
            return Ok(Survey::Skipped(Outcome::NotCovered));
        }
        let read = match self.repository.snapshot(place).await? {
            Lookup::Found(read) => read,
            Lookup::Missing => return Ok(Survey::Skipped(Outcome::Missing)),
            Lookup::Deleted => return Ok(Survey::Skipped(Outcome::Deleted)),
        };
        let ruling = policy.rule(&self.repository, &read).await?;
        self.vetted(ruling.map(|ruling| Plan::new(read, ruling))).await
    }

    async fn vetted(&self, plan: Option<Plan<S::Snapshot>>) -> Result<Survey<S::Snapshot>, S::Error> {
        let Some(plan) = plan else { return Ok(Survey::Skipped(Outcome::NotCovered)) };
        if !plan.is_met() {
            self.repository.vet(&plan.guarded, &plan.wanted).await?;
        }
        Ok(Survey::Planned(Box::new(plan)))
    }

    /// Carries out what `survey` plans, until a plan is met or was made from a state that still holds.
    ///
    /// If the server refuses the plan, that is an error, but the resource is first closed as its ruling says.
    pub async fn carry_out<F>(&self, survey: impl Fn() -> F) -> Result<Outcome, S::Error>
    where
        F: Future<Output = Result<Survey<S::Snapshot>, S::Error>>,
    {
        let refusal = match self.rounds(&survey).await {
            Err(error) if error.is_refusal() => error,
            done => return done,
        };
        let closing = || async {
            match survey().await? {
                Survey::Planned(plan) => self.vetted(plan.after_refusal()).await,
                skipped => Ok(skipped),
            }
        };
        self.rounds(closing).await.and(Err(refusal))
    }

    /// Gives a resource back an ACL that the journal has kept. When this returns, the server acts on it.
    pub async fn restore(&self, read: &S::Snapshot, state: &State, why: &str) -> Result<(), S::Error> {
        self.recorded(read, |_| state.clone(), why.to_owned(), self.repository.restore(read, &state.acl)).await?;
        let before = read.acl_in_effect().map(|acl| Access::own(acl, read.iri(), read.semantics())).unwrap_or_default();
        let after = access_of(state.access.iter().flatten().filter(|_| !state.inherits));
        audit(read.iri(), &Change::between(&before, &after), why);
        self.repository.enforce(read).await
    }

    async fn recorded<T>(
        &self,
        read: &S::Snapshot,
        after: impl FnOnce(&Journal) -> State,
        why: String,
        write: impl Future<Output = Result<T, S::Error>>,
    ) -> Result<T, S::Error> {
        let Some(journal) = &self.journal else { return write.await };
        let receipt = intend(journal, &*self.repository, read, after(journal), why).await?;
        let written = write.await?;
        if let Some(receipt) = receipt {
            journal.confirm(receipt).await;
        }
        Ok(written)
    }

    async fn rounds<F>(&self, survey: impl Fn() -> F) -> Result<Outcome, S::Error>
    where
        F: Future<Output = Result<Survey<S::Snapshot>, S::Error>>,
    {
        let mut collisions = Collisions::new();
        let mut progress = Progress::default();
        loop {
            let round = async {
                match survey().await? {
                    Survey::Skipped(Outcome::NotCovered) if progress.has_written => Ok(Some(Outcome::Changed)),
                    Survey::Skipped(outcome) => Ok(Some(outcome)),
                    Survey::Planned(plan) => self.round(&plan, &mut progress).await,
                }
            };
            match round.await {
                Ok(Some(outcome)) => return Ok(outcome),
                Ok(None) => {}
                Err(error) => collisions.sit_out(error).await?,
            }
        }
    }

    /// Gives no outcome if the resource changed meanwhile.
    async fn round(&self, plan: &Plan<S::Snapshot>, progress: &mut Progress) -> Result<Option<Outcome>, S::Error> {
        if plan.is_met() {
            return Ok(Some(if progress.has_written { Outcome::Changed } else { Outcome::Unchanged }));
        }
        let mut freshness = Freshness::Unknown;
        if !plan.guarded.stores(&plan.wanted) {
            progress.record.begin(plan);
            let after = |journal: &Journal| {
                let own = Access::own(&plan.wanted, plan.guarded.iri(), plan.guarded.semantics());
                State::new(
                    plan.guarded.stored_after(&plan.wanted),
                    (!plan.wanted.rules.is_empty()).then_some(&own),
                    journal.base(),
                )
            };
            let write = self.repository.store(&plan.guarded, &plan.wanted);
            freshness = self.recorded(&plan.guarded, after, plan.why(), write).await?;
            progress.record.finish(plan);
        }
        progress.has_written = true;
        self.repository.enforce(&plan.guarded).await?;
        // Another copy may have handled a newer state before our write landed.
        let is_current = freshness == Freshness::Proven || self.repository.is_current(&plan.guarded).await?;
        Ok(is_current.then_some(Outcome::Changed))
    }
}

#[derive(Default)]
struct Progress {
    has_written: bool,
    record: Record,
}
