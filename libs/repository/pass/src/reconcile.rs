//! Putting one resource's ACL right.

use std::sync::Arc;
use std::time::Duration;

use fedora::{Error, Freshness, Guarded, Lookup, Repository, ResourcePath};
use rdf::Iri;
use retry::{Backoff, Causes};
use webac::{Access, Change};

use crate::{Kind, Plan, RoleSource, Roles, Ruling, State, Submission, users};

/// How often a request is tried when it collides with another writer's.
const ATTEMPTS: u32 = 8;

/// Compares resources with a policy, and writes the difference.
#[derive(Debug, Clone)]
pub struct Reconciler {
    repository: Arc<Repository>,
    roles: RoleSource,
}

/// What a look at a path found.
#[derive(Debug, Clone)]
pub enum Survey {
    /// A resource that the policy covers.
    Planned(Box<Plan>),
    /// Nothing to plan for.
    Skipped(Outcome),
}

/// How reconciling ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// The ACL was right.
    Unchanged,
    /// The ACL is right now, and in force.
    Changed,
    /// The resource only inherits.
    NotCovered,
    /// The resource was deleted.
    Deleted,
    /// There is no such resource.
    Missing,
}

impl Reconciler {
    /// Makes no request.
    pub fn new(repository: Arc<Repository>, roles: RoleSource) -> Self {
        Self { repository, roles }
    }

    /// The repository that it works on.
    pub fn repository(&self) -> &Arc<Repository> {
        &self.repository
    }

    /// Puts a Submission or SubmissionEvent right. When this returns, Fedora acts on the ACL.
    pub async fn reconcile(&self, path: &ResourcePath) -> Result<Outcome, Error> {
        self.carry_out(|| self.survey(path)).await
    }

    /// Says what [`Self::reconcile`] would do, and writes nothing.
    pub async fn survey(&self, path: &ResourcePath) -> Result<Survey, Error> {
        if !Kind::may_be_at(path, self.repository.acl_base()) {
            return Ok(Survey::Skipped(Outcome::NotCovered));
        }
        let guarded = match self.repository.read_guarded(path).await? {
            Lookup::Found(guarded) => guarded,
            Lookup::Missing => return Ok(Survey::Skipped(Outcome::Missing)),
            Lookup::Deleted => return Ok(Survey::Skipped(Outcome::Deleted)),
        };
        let kind = match Kind::of(guarded.resource.node()) {
            Some(kind) if !self.is_inside_another(path).await? => kind,
            _ => return Ok(Survey::Skipped(Outcome::NotCovered)),
        };
        let roles = self.roles_for(&guarded, kind).await?;
        let ruling = match kind {
            Kind::SubmissionEvent => Ruling::for_submission_event(&roles),
            Kind::Submission => {
                let submission = Submission::read(guarded.resource.node(), self.repository.base(), guarded.dialect());
                if submission.state == State::Unknown {
                    tracing::warn!(resource = %guarded.resource.iri, why = submission.evidence, "treating a submission as frozen");
                }
                Ruling::for_submission(&submission, &roles)
            }
        };
        Ok(Survey::Planned(Box::new(Plan::new(guarded, ruling))))
    }

    /// Carries out what `survey` plans, until a plan is met or was made from a state that still holds.
    pub async fn carry_out<F>(&self, survey: impl Fn() -> F) -> Result<Outcome, Error>
    where
        F: Future<Output = Result<Survey, Error>>,
    {
        let mut collisions = Collisions::new();
        let mut progress = Progress::default();
        loop {
            let round = async {
                match survey().await? {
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
    async fn round(&self, plan: &Plan, progress: &mut Progress) -> Result<Option<Outcome>, Error> {
        if plan.is_met() {
            return Ok(Some(if progress.has_written { Outcome::Changed } else { Outcome::Unchanged }));
        }
        let mut freshness = Freshness::Unknown;
        if !plan.guarded.stores(&plan.wanted) {
            let before = progress.unaudited.get_or_insert_with(|| plan.before().unwrap_or_default());
            freshness = self.repository.store_acl(&plan.guarded, &plan.wanted).await?;
            let Change { gained, lost } = plan.change_from(before);
            tracing::info!(
                target: "audit",
                resource = %plan.guarded.resource.iri, gained = gained.to_string(), lost = lost.to_string(), why = plan.why(),
                "ACL changed"
            );
            progress.unaudited = None;
        }
        progress.has_written = true;
        self.repository.enforce_acl(&plan.guarded).await?;
        // Another copy may have handled a newer state before our write landed.
        let is_current = freshness == Freshness::Proven || self.repository.is_current(&plan.guarded.resource).await?;
        Ok(is_current.then_some(Outcome::Changed))
    }

    /// A child must inherit, or an author could keep it writable through a freeze by calling it a submission.
    async fn is_inside_another(&self, path: &ResourcePath) -> Result<bool, Error> {
        if Kind::ALL.iter().any(|kind| path.is_member_of(&kind.container())) {
            return Ok(false);
        }
        for ancestor in path.ancestors().filter(|ancestor| Kind::may_be_at(ancestor, self.repository.acl_base())) {
            if self.repository.read(&ancestor).await?.found().is_some_and(|found| Kind::of(found.node()).is_some()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    async fn roles_for(&self, guarded: &Guarded, kind: Kind) -> Result<Roles, Error> {
        let is_person = |agent: &Iri| {
            self.repository.base().locate_on_any_host(agent.as_str()).is_some_and(|path| path.is_below(&users()))
        };
        match (&self.roles, guarded.own_acl().filter(|acl| acl.rules.len() > 1)) {
            (RoleSource::Given(roles), _) => Ok(roles.clone()),
            (RoleSource::AsFound, Some(own)) => Ok(Roles::found_in(own, is_person)),
            (RoleSource::AsFound, None) => {
                let container = self.repository.read_guarded(&kind.container()).await?.found();
                Ok(container
                    .as_ref()
                    .and_then(Guarded::acl)
                    .map(|(_, acl)| Roles::in_container(acl))
                    .unwrap_or_default())
            }
        }
    }
}

#[derive(Default)]
struct Progress {
    has_written: bool,
    /// The access before a write that failed half way, so that the audit line tells the whole change.
    unaudited: Option<Access>,
}

struct Collisions {
    count: u32,
    backoff: Backoff,
}

impl Collisions {
    fn new() -> Self {
        Self { count: 0, backoff: Backoff::new(Duration::from_millis(40), Duration::from_millis(800)) }
    }

    /// Waits if `error` is worth another try, and otherwise hands it back.
    async fn sit_out(&mut self, error: Error) -> Result<(), Error> {
        self.count += 1;
        if !error.may_be_collision() || self.count >= ATTEMPTS {
            return Err(error);
        }
        tracing::debug!(error = %Causes(&error), "trying again after a collision");
        self.backoff.wait().await;
        Ok(())
    }
}

/// Runs a read followed by a conditional write, from the start again whenever another writer came between.
pub async fn retry_collisions<T, F>(attempt: impl Fn() -> F) -> Result<T, Error>
where
    F: Future<Output = Result<T, Error>>,
{
    let mut collisions = Collisions::new();
    loop {
        match attempt().await {
            Ok(done) => return Ok(done),
            Err(error) => collisions.sit_out(error).await?,
        }
    }
}
