//! Finding out what there is to do for one resource. Nothing here writes.

use std::sync::Arc;

use resource_policy::{Policy, Values};
use webac::{Acl, Replaced, ResourcePath};

use crate::diff::{Ruling, Write};
use crate::giving_back::{closed, former_state};
use crate::journal::Basis;
use crate::{
    Container, Decided, DecisionOptions, Diff, Error, Failure, Lookup, Reconciler, Reloads, Resource, Server, Snapshot,
    Unreadable,
};

/// Which ACL a resource should have.
#[derive(Debug, Clone, Copy)]
pub enum Goal<'a> {
    /// What the resource policy says. Where no kind is, that takes away what an earlier policy has left.
    Policy(PlanOptions<'a>),
    /// What another policy says of a container.
    Container(&'a Container),
}

impl Default for Goal<'_> {
    fn default() -> Self {
        Self::Policy(PlanOptions::default())
    }
}

/// How the resource policy is applied.
#[derive(Debug, Clone, Copy, Default)]
pub struct PlanOptions<'a> {
    /// How it decides.
    pub decision: DecisionOptions,
    /// Which differences count.
    pub scope: Scope,
    /// With it, the first application of a reloaded policy is recorded in that reload's run.
    pub reloads: Option<&'a Reloads>,
}

/// The differences that a plan takes up. It skips a resource that has another.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Scope {
    /// Any difference.
    #[default]
    All,
    /// Those by which someone may lose access.
    Revocations,
    /// Giving, changing and removing a [copy](Acl::is_copy).
    Copies,
    /// Giving an ACL to a resource that has none of ours.
    FirstAcls,
}

/// What there is to do for one resource.
#[derive(Debug)]
pub struct Plan<'a, R> {
    pub(crate) path: &'a ResourcePath,
    pub(crate) goal: Goal<'a>,
    /// What the resource has and should have, or why that is not known.
    pub coverage: Result<Coverage<R>, Error>,
    /// What else was learnt.
    pub findings: Findings,
}

/// Whether a goal says anything about a path.
#[derive(Debug, Clone)]
pub enum Coverage<R> {
    /// It wants an ACL there, or wants one gone.
    Covered(Box<Diff<R>>),
    /// It leaves the path alone, for this reason.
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

/// What planning has learnt of a resource, even if it then failed.
#[derive(Debug, Clone, Default)]
pub struct Findings {
    /// Whether anything is below it.
    pub has_children: bool,
    /// Why it could not be read, if it could not.
    pub unreadable: Option<Unreadable>,
    /// The last decision on it, with what that read and when it ends.
    pub decided: Option<Decided>,
    /// Whether someone may lose access by what it should have.
    pub revokes: bool,
    /// Whether a difference that only grants was left, under [`Scope::Revocations`].
    pub defers_a_grant: bool,
    pub(crate) was_inheriting: bool,
    /// The reloaded policy that is being applied to it for the first time.
    pub(crate) reload: Option<Arc<Policy>>,
}

impl<S: Server> Reconciler<S> {
    /// Reads what it takes to compare a resource with `goal`.
    pub async fn plan<'a>(&self, path: &'a ResourcePath, goal: Goal<'a>) -> Plan<'a, S::Snapshot> {
        let mut findings = Findings::default();
        Plan { coverage: self.compare(path, goal, &mut findings).await, path, goal, findings }
    }

    pub(crate) async fn compare(
        &self,
        path: &ResourcePath,
        goal: Goal<'_>,
        findings: &mut Findings,
    ) -> Result<Coverage<S::Snapshot>, Error> {
        if matches!(goal, Goal::Policy(_)) && self.server.is_reserved(path) {
            return Ok(Coverage::Skipped(Outcome::NotCovered));
        }
        let snapshot = match self.server.snapshot(path, &self.policy.selection()).await {
            Ok(Lookup::Found(snapshot)) => snapshot,
            Ok(Lookup::Missing) => return Ok(Coverage::Skipped(Outcome::Missing)),
            Ok(Lookup::Deleted) => return Ok(Coverage::Skipped(Outcome::Deleted)),
            Err(error) if self.is_anothers(path, goal, &error) => return Ok(Coverage::Skipped(Outcome::NotCovered)),
            Err(error) => return Err(error),
        };
        findings.has_children = snapshot.resource().has_children();
        findings.unreadable = snapshot.resource().unreadable().cloned();
        findings.was_inheriting |= snapshot.acl_in_effect().is_none();
        let coverage = match goal {
            Goal::Policy(options) => self.compare_with_policy(snapshot, options, findings).await?,
            Goal::Container(_) if self.is_restricted(&snapshot).await? => {
                self.compare_with_policy(snapshot, PlanOptions::default(), findings).await?
            }
            Goal::Container(container) => {
                let ruling = container.ruling(self, snapshot.dialect()).await?;
                Coverage::Covered(self.diff_for(snapshot, ruling).await.into())
            }
        };
        self.vetted(coverage).await
    }

    /// A restriction overrides what a container is given, as it does any grant.
    async fn is_restricted(&self, snapshot: &S::Snapshot) -> Result<bool, Error> {
        if !self.policy.current().may_restrict(snapshot.resource().path()) {
            return Ok(false);
        }
        let decided = Box::pin(self.policy.decide(self.server(), snapshot, DecisionOptions::default())).await?;
        Ok(!decided.decision.restrictions.is_empty())
    }

    /// An ACL that shuts us out is not one of ours, as in a new pod's README. Where the policy has no say, it is to stay.
    fn is_anothers(&self, path: &ResourcePath, goal: Goal<'_>, error: &Error) -> bool {
        let is_refused = error.failure() == Failure::Rejected && error.status().is_some_and(|status| status == 403);
        is_refused && matches!(goal, Goal::Policy(_)) && !self.policy.current().has_a_say(path)
    }

    async fn compare_with_policy(
        &self,
        snapshot: S::Snapshot,
        options: PlanOptions<'_>,
        findings: &mut Findings,
    ) -> Result<Coverage<S::Snapshot>, Error> {
        findings.reload = options.reloads.and_then(|reloads| reloads.awaited_at(snapshot.resource().path()));
        let decided = self.policy.decide(self.server(), &snapshot, options.decision).await?;
        for warning in &decided.decision.warnings {
            tracing::warn!(resource = %snapshot.iri(), "{warning}");
        }
        let mut diff = self.diff(snapshot, &decided).await;
        if let Some(diff) = diff.as_mut().filter(|diff| !diff.is_empty() && self.journal().is_some()) {
            let Decided { decision, data, .. } = &decided;
            let values = Values::of(&self.policy.current(), diff.snapshot.resource().path(), &decision.read, data);
            diff.basis = Basis { policy: Some(self.policy.version().file.version().to_owned()), values };
        }
        findings.decided = Some(decided);
        let Some(mut diff) = diff else { return Ok(Coverage::Skipped(Outcome::NotCovered)) };
        if !diff.is_empty() {
            diff.run = self.journal().zip(findings.reload.clone()).map(|(journal, policy)| journal.for_reload(policy));
            findings.revokes |= diff.may_revoke() || diff.snapshot.is_unenforced();
        }
        let in_effect = diff.snapshot.acl_in_effect();
        let drops_a_copy = diff.wanted.rules.is_empty() && in_effect.is_some_and(Acl::is_copy);
        Ok(match options.scope {
            Scope::Revocations if !diff.is_empty() && !findings.revokes => {
                findings.defers_a_grant = true;
                Coverage::Skipped(Outcome::Unchanged)
            }
            Scope::Copies if !diff.wanted.is_copy() && !drops_a_copy => Coverage::Skipped(Outcome::NotCovered),
            Scope::FirstAcls if in_effect.is_some_and(Acl::is_marked) => Coverage::Skipped(Outcome::Unchanged),
            _ => Coverage::Covered(diff.into()),
        })
    }

    /// What a decision means for a resource, unless that inherits and should. It makes no request.
    pub async fn diff(&self, snapshot: S::Snapshot, decided: &Decided) -> Option<Diff<S::Snapshot>> {
        let ruling = decided.ruling(&snapshot)?;
        Some(self.diff_for(snapshot, ruling).await)
    }

    pub(crate) async fn diff_for(&self, snapshot: S::Snapshot, ruling: Ruling) -> Diff<S::Snapshot> {
        match ruling.rights {
            Some(_) => Diff::new(snapshot, ruling, self.server.journal_base()),
            None => self.diff_without_ours(snapshot, &ruling.why).await,
        }
    }

    /// Taking our ACL away must not open a resource that someone else had closed.
    async fn diff_without_ours(&self, read: S::Snapshot, why: &str) -> Diff<S::Snapshot> {
        let base = self.server.journal_base();
        let inheriting = Ruling { rights: None, why: format!("{why}, so it inherits again"), if_refused: None };
        let (stored, replaced) = match read.own_acl().map(|acl| (acl, acl.replaced())) {
            None | Some((_, Some(Replaced::Nothing))) => return Diff::new(read, inheriting, base),
            Some((_, None)) => return Diff::keeping(read, why.to_owned()),
            Some((stored, Some(replaced))) => (stored, replaced),
        };
        let closed = closed(stored, &self.policy.backend());
        match former_state(self.archive.as_ref(), &read, &replaced).await {
            Ok(former) if former.inherits && former.acl.is_empty() => Diff::new(read, inheriting, base),
            Ok(former) => {
                Diff::giving_back(read, former, format!("{why}, so it gets back the ACL that it had"), closed)
            }
            Err(cause) => {
                let had = if replaced == Replaced::Unrecorded { "may have had" } else { "had" };
                let why = format!("{why}, but it {had} an ACL before ours and {cause}, so it stays closed");
                tracing::warn!(resource = %read.iri(), "{why}; write its ACL anew, or empty it to let it inherit");
                Diff::new(read, Ruling { rights: Some(closed), why, if_refused: None }, base)
            }
        }
    }

    pub(crate) async fn vetted(&self, coverage: Coverage<S::Snapshot>) -> Result<Coverage<S::Snapshot>, Error> {
        if let Coverage::Covered(diff) = &coverage
            && matches!(diff.write, Write::Rules)
        {
            self.server.vet(&diff.snapshot, &diff.wanted).await?;
        }
        Ok(coverage)
    }
}
