//! The members of a resource whose ACL changes.

use webac::ResourcePath;

use crate::{Decided, Error, Goal, Outcome, PlanOptions, Reconciler, Scope, Server, Walk};

impl<S: Server> Reconciler<S> {
    /// Puts a resource right, and those inside it if their ACLs may have to change with its own.
    ///
    /// It is for a program that does not know what depends on the resource. A member that fails spares no other.
    pub async fn reconcile_with_members(&self, path: &ResourcePath) -> Result<Outcome, Error> {
        let report = self.reconcile(path, Goal::default()).await;
        let policy = self.policy.current();
        let may_have_copies = report.diff.is_some() && policy.looks_beyond();
        // Its own ACL tells nothing of theirs: a listener may have come first, or only they may be restricted.
        let may_restrict_members = policy.restrictions().next().is_some()
            && report.findings.decided.as_ref().is_some_and(|Decided { decision, .. }| {
                !decision.restrictions.is_empty() || decision.guard.as_ref().is_some_and(|it| !it.rights.is_copy)
            });
        if !(report.has_moved_members() || ((may_have_copies || may_restrict_members) && report.findings.has_children))
        {
            return report.outcome;
        }
        let mut result = report.outcome;
        let mut walk = Walk::below([path.clone()]);
        while let Some(members) = walk.next(self.server()).await {
            let paths = members.map(|members| members.paths).unwrap_or_else(|gap| {
                result = Err(gap.error);
                Vec::new()
            });
            for member in paths {
                let report = self.reconcile(&member, Goal::default()).await;
                if report.may_have_members() {
                    walk.descend(member);
                }
                result = result.and_then(|outcome| report.outcome.map(|_| outcome));
            }
        }
        result
    }

    /// Gives an ACL to each resource that inherits the one at `path`, and is to have its own.
    ///
    /// A resource that has an ACL of ours already is left as it is, and shields what is below it.
    pub(crate) async fn give_first_acls(&self, path: &ResourcePath, options: PlanOptions<'_>) -> Result<(), Error> {
        let goal = Goal::Policy(PlanOptions { scope: Scope::FirstAcls, ..options });
        let mut walk = Walk::below([path.clone()]);
        while let Some(members) = walk.next(self.server()).await {
            for member in members.map_err(|gap| gap.error)?.paths {
                let report = self.apply_plainly(self.plan(&member, goal).await).await;
                if report.may_have_members() && report.outcome? == Outcome::NotCovered {
                    walk.descend(member);
                }
            }
        }
        Ok(())
    }
}
