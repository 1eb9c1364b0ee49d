//! The kinds of work, and doing one piece of it.

use std::sync::Arc;
use std::time::Duration;

use access_db::{Compared, Comparison, Listings, Mirror, Reread};
use acl_sync::{
    Coverage, DecisionOptions, Error, Fetched, Findings, Gains, Goal, Listing, Outcome, PlanOptions, Reconciler,
    Reloads, Scope, Server,
};
use resource_policy::Need;
use service::Causes;
use tokio::time::Instant;
use webac::ResourcePath;

use crate::chores::{Chores, Tidied};

/// How many requests the search for links has under way, beside those that events cause.
const SEARCHERS: usize = 2;

/// One copy of a path serves all the tables.
pub(crate) type SharedPath = Arc<ResourcePath>;

/// A piece of work. Doing it twice does no harm.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Task {
    pub(crate) action: Action,
    pub(crate) path: SharedPath,
}

/// A message waits for the first of its tasks, in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Action {
    /// Put the resource's ACL right.
    Reconcile,
    /// Read the resource again, to find the ACLs that were decided from what it said before.
    FollowData,
    /// Read its ACL again, to find the ACLs that were decided from the one before.
    FollowAcl,
    /// Remove this Fedora 4.7 ACL if its resource is gone, and otherwise find that resource.
    Tidy,
    /// List the container, so that its members are reconciled.
    List(Depth),
    /// Read all that may hold a link which the server cannot find backwards.
    FindLinks,
    /// Find the containers above the kinds' homes whose members may need an ACL.
    FindContainers,
    /// Take the next step in holding the server's catalog against the access database.
    Compare,
    /// Read the resource and its ACL again, in case they have changed unseen.
    Reread,
}

/// How far below a container to go.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Depth {
    Members,
    Descendants,
}

impl Action {
    pub(crate) fn at(self, path: impl Into<SharedPath>) -> Task {
        Task { action: self, path: path.into() }
    }

    /// What it is for, in words that go on from "could not".
    pub(crate) fn purpose(self) -> &'static str {
        match self {
            Self::Reconcile | Self::Tidy => "put an ACL right",
            Self::FollowData | Self::FollowAcl => "read what other ACLs depend on",
            Self::List(_) | Self::FindContainers => "list a container",
            Self::FindLinks => "find every link",
            Self::Compare => "ask what has changed",
            Self::Reread => "read a resource again",
        }
    }
}

impl Task {
    /// What it reads again, if it follows a change.
    pub(crate) fn need(&self) -> Option<Need> {
        match self.action {
            Action::FollowData => Some(Need::Resource((*self.path).clone())),
            Action::FollowAcl => Some(Need::Acl((*self.path).clone())),
            _ => None,
        }
    }
}

/// A task, and how to go about it.
pub(crate) struct Attempt {
    pub(crate) task: Task,
    pub(crate) decision: DecisionOptions,
    pub(crate) scope: Scope,
    pub(crate) reloads: Arc<Reloads>,
    /// Whether nothing asks for it but events that claim to come from our own writes.
    pub(crate) may_be_an_echo: bool,
    /// With this, the resource is judged from the database first, and the server is asked only if it differs in that scope.
    pub(crate) review: Option<Scope>,
    /// Whether it has failed several times in a row.
    pub(crate) keeps_failing: bool,
    pub(crate) comparison: Option<Comparison>,
    pub(crate) listings: Listings,
}

/// An attempt that has ended, well or not.
pub(crate) struct Ended {
    pub(crate) gains: Gains,
    pub(crate) result: Result<Done, Failed>,
    pub(crate) findings: Findings,
    /// Whether the resource's members may have gained or lost an ACL to inherit.
    pub(crate) has_moved_members: bool,
    /// Whether a walk has to go on below the resource.
    pub(crate) may_have_members: bool,
    /// Whether the search for links had been made when it began.
    pub(crate) had_links: bool,
    pub(crate) took: Duration,
}

/// What an attempt has brought.
pub(crate) enum Done {
    Reconciled(Outcome),
    Followed(Fetched),
    Tidied(Tidied),
    Listed(Option<Listing>),
    FoundLinks,
    FoundContainers(Vec<ResourcePath>),
    /// The database shows that the server need not be asked.
    Reviewed,
    Compared(Compared),
    Reread(Reread),
}

/// An attempt that failed.
#[derive(Debug)]
pub(crate) struct Failed {
    pub(crate) error: Error,
    /// Whether the repository's root answered right afterwards.
    pub(crate) repository_answers: bool,
}

impl Attempt {
    /// `reconciler` goes by the server alone, and `reviewer` by the database wherever that is current.
    pub(crate) async fn run<S: Chores>(
        self,
        reconciler: Reconciler<Mirror<S>>,
        reviewer: Reconciler<Mirror<S>>,
    ) -> Ended {
        let server = reconciler.server();
        let mirror = reviewer.server();
        let policy = reconciler.policy();
        let path = &*self.task.path;
        let began = Instant::now();
        let had_links = policy.has_searched_links();
        let mut findings = Findings::default();
        let mut has_moved_members = false;
        let mut may_have_members = false;
        let result = match self.task.action {
            Action::Reconcile if self.may_be_an_echo && server.server().is_as_we_left_it(path).await => {
                Ok(Done::Reconciled(Outcome::Unchanged))
            }
            Action::Reconcile => match self.review(&reviewer).await {
                Some(reviewed) => {
                    may_have_members = reviewed.has_children;
                    findings = reviewed;
                    Ok(Done::Reviewed)
                }
                None => {
                    let options =
                        PlanOptions { decision: self.decision, scope: self.scope, reloads: Some(&self.reloads) };
                    let report = Box::pin(reconciler.reconcile(path, Goal::Policy(options))).await;
                    has_moved_members = report.has_moved_members();
                    may_have_members = report.may_have_members();
                    findings = report.findings;
                    report.outcome.map(Done::Reconciled)
                }
            },
            _ => Box::pin(self.look(&reconciler, mirror)).await,
        };
        let result = match result {
            Ok(done) => Ok(done),
            Err(error) => Err(Failed { error, repository_answers: server.ping().await.is_ok() }),
        };
        let result = match (result, self.task.action) {
            (Err(Failed { error, repository_answers: true }), Action::Compare) if self.keeps_failing => {
                tracing::warn!(error = %Causes(&error), "the server cannot say what has changed, so reading has to show it");
                Ok(Done::Compared(Compared::NoCatalog))
            }
            // Its turn comes again. If it matters, the tasks for a change find out whether it can be read.
            (Err(Failed { repository_answers, .. }), Action::Reread) => {
                server.database().filter(|_| repository_answers).inspect(|database| database.outdate(path));
                Ok(Done::Reread(Reread { data_differs: repository_answers, ..Reread::default() }))
            }
            (result, _) => result,
        };
        let took = began.elapsed();
        Ended { gains: self.decision.gains, result, findings, has_moved_members, may_have_members, had_links, took }
    }

    /// What the database shows of the resource, unless the server has to be asked.
    async fn review(&self, reviewer: &Reconciler<Mirror<impl Chores>>) -> Option<Findings> {
        let path = &*self.task.path;
        let scope = self.review.filter(|_| reviewer.policy().knows_all_links() && reviewer.server().knows(path))?;
        let plan =
            reviewer.plan(path, Goal::Policy(PlanOptions { decision: self.decision, scope, reloads: None })).await;
        let is_right = match plan.coverage.ok()? {
            Coverage::Covered(diff) => diff.is_empty(),
            Coverage::Skipped(outcome) => matches!(outcome, Outcome::Unchanged | Outcome::NotCovered),
        };
        Some(plan.findings).filter(|findings| is_right && findings.unreadable.is_none())
    }

    async fn look<S: Chores>(&self, reconciler: &Reconciler<Mirror<S>>, mirror: &Mirror<S>) -> Result<Done, Error> {
        let server = reconciler.server();
        let policy = reconciler.policy();
        let path = &*self.task.path;
        match (self.task.action, &self.comparison) {
            (Action::FollowData, _) => policy.fetch(server, &Need::Resource(path.clone())).await.map(Done::Followed),
            (Action::FollowAcl, _) => policy.fetch(server, &Need::Acl(path.clone())).await.map(Done::Followed),
            (Action::Tidy, _) => server.server().tidy(path).await.map(Done::Tidied),
            (Action::List(_), _) => mirror.members(path).await.map(Done::Listed),
            (Action::FindLinks, _) => policy.find_links(mirror, SEARCHERS).await.map(|()| Done::FoundLinks),
            (Action::FindContainers, _) => policy.containers_above_homes(mirror).await.map(Done::FoundContainers),
            (Action::Reread, _) => server.reread(path, &policy.selection(), self.listings).await.map(Done::Reread),
            (Action::Compare, Some(comparison)) => {
                server.compare(comparison, &policy.selection()).await.map(Done::Compared)
            }
            (Action::Compare | Action::Reconcile, _) => Ok(Done::Reviewed),
        }
    }
}
