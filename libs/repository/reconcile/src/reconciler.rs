//! Putting one resource's ACL right.

use std::sync::Arc;

use crate::collisions::Collisions;
use crate::record::Record;
use crate::{Freshness, Lookup, Outcome, Plan, Policy, Server, ServerError, Snapshot, Survey};

/// Compares the resources of a server with a policy, and writes the difference.
#[derive(Debug)]
pub struct Reconciler<S, P> {
    repository: Arc<S>,
    policy: P,
}

// Deriving it would ask the server to be `Clone` too.
impl<S, P: Clone> Clone for Reconciler<S, P> {
    fn clone(&self) -> Self {
        Self { repository: self.repository.clone(), policy: self.policy.clone() }
    }
}

impl<S: Server, P: Policy<S>> Reconciler<S, P> {
    /// Makes no request.
    pub fn new(repository: Arc<S>, policy: impl Into<P>) -> Self {
        Self { repository, policy: policy.into() }
    }

    /// The server that it works on.
    pub fn repository(&self) -> &Arc<S> {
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
        Ok(match policy.rule(&self.repository, &read).await? {
            Some(ruling) => Survey::Planned(Box::new(Plan::new(read, ruling))),
            None => Survey::Skipped(Outcome::NotCovered),
        })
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
            Ok(match survey().await? {
                Survey::Planned(plan) => plan
                    .after_refusal()
                    .map_or(Survey::Skipped(Outcome::NotCovered), |plan| Survey::Planned(Box::new(plan))),
                skipped => skipped,
            })
        };
        self.rounds(closing).await.and(Err(refusal))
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
            freshness = self.repository.store(&plan.guarded, &plan.wanted).await?;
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
