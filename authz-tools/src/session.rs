//! What every command works with.

use std::rc::Rc;
use std::sync::Arc;

use access_db::{Mirror, MirrorSnapshot, Trust};
use acl_sync::journal::{Archive, Journal};
use acl_sync::{ActivePolicy, Decided, Diff, Inspect, Reconciler, Server};
use anyhow::{Context, anyhow};
use jiff::Timestamp;
use webac::Agent;
use webac::vocabulary::EVERYONE;

use crate::backend::Backend;
use crate::database_use::Use;
use crate::output::{Output, Terminal};
use crate::wording::LocalTime;

/// A resource with its ACL, as a session reads it.
pub(crate) type Read<S> = MirrorSnapshot<<S as Server>::Snapshot>;

/// One repository or one pod.
pub(crate) struct Session<S: Backend> {
    pub(crate) reconciler: Reconciler<Mirror<S>>,
    /// The journal, for reading, or why there is none.
    archive: Result<Archive, String>,
    pub(crate) concurrency: usize,
    pub(crate) terminal: Terminal,
    pub(crate) visitors: Rc<S::Visitors>,
    pub(crate) state: acl_sync::journal::Settings,
}

/// What the sessions of one run share.
pub(crate) struct Start<'a> {
    pub(crate) policy: ActivePolicy,
    pub(crate) state: &'a acl_sync::journal::Settings,
    pub(crate) database: Use,
    pub(crate) concurrency: usize,
    pub(crate) terminal: Terminal,
}

impl<S: Backend> Session<S> {
    /// It makes no request, and goes by the server alone.
    pub(crate) fn new(repository: S, visitors: S::Visitors, start: &Start<'_>) -> anyhow::Result<Self> {
        let archive = start.state.archive(repository.journal_base()).map_err(|error| error.to_string());
        let policy = start.policy.clone().approved_for(&repository, start.state).caching_reads();
        let database = start.database.open(&repository, start.state)?;
        let mirror = Mirror::new(Arc::new(repository), database);
        let reconciler = Reconciler::new(Arc::new(mirror), policy).with_archive(archive.as_ref().ok().cloned());
        let Start { concurrency, ref terminal, .. } = *start;
        let state = start.state.clone();
        Ok(Self { reconciler, archive, concurrency, terminal: terminal.clone(), visitors: Rc::new(visitors), state })
    }

    /// Another that answers from these rows of the access database.
    pub(crate) fn trusting(&self, trust: Trust) -> Self {
        self.through(self.server().trusting(trust))
    }

    /// Another with the access database as it is on disk now, which a listener may have made anew.
    pub(crate) fn with_database(&self) -> Self {
        if self.is_cached() {
            return self.trusting(Trust::Everything);
        }
        let database = Use::Asks.open(self.repository(), &self.state).ok().flatten();
        self.through(Mirror::new(self.server().server().clone(), database))
    }

    fn through(&self, mirror: Mirror<S>) -> Self {
        Self {
            reconciler: self.reconciler.through(mirror),
            state: self.state.clone(),
            archive: self.archive.clone(),
            concurrency: self.concurrency,
            terminal: self.terminal.clone(),
            visitors: self.visitors.clone(),
        }
    }

    /// Records this session's writes in `journal`.
    pub(crate) fn recording(self, journal: Option<Journal>) -> Self {
        Self { reconciler: self.reconciler.with_journal(journal), ..self }
    }

    pub(crate) fn journal(&self) -> Option<&Journal> {
        self.reconciler.journal()
    }

    pub(crate) fn archive(&self) -> anyhow::Result<&Archive> {
        self.archive.as_ref().map_err(|error| anyhow!("{error}"))
    }

    /// Reads a date or a time as the policy does. `flag` is where it was given.
    pub(crate) fn time(&self, flag: &str, text: &str) -> anyhow::Result<Timestamp> {
        time(&self.reconciler.policy().current(), flag, text)
    }

    pub(crate) fn local_time(&self) -> LocalTime {
        LocalTime(self.reconciler.policy().current().time_zone().clone())
    }

    /// Whether an agent is a class or a role. Its dates are embargoes and leases, and those of anyone else are loans.
    pub(crate) fn is_a_crowd(&self, agent: &Agent) -> bool {
        match agent {
            Agent::Iri(iri) if resource_policy::shares::is_guest(iri) => false,
            Agent::Iri(iri) if *iri != EVERYONE => {
                self.reconciler.policy().roles().is_some_and(|roles| roles.may_include(iri))
            }
            other => matches!(other, Agent::Iri(_)) || Agent::CLASSES.contains(other),
        }
    }

    /// The server itself, for its names and for what the access database does not hold.
    pub(crate) fn repository(&self) -> &S {
        self.server().server()
    }

    /// Where resources and ACLs are read.
    pub(crate) fn server(&self) -> &Mirror<S> {
        self.reconciler.server()
    }

    /// Whether it answers from the access database alone.
    pub(crate) fn is_cached(&self) -> bool {
        self.server().trust() == Trust::Everything
    }

    /// For one look at who may do what.
    pub(crate) fn inspector(&self) -> impl Inspect<Read<S>> {
        S::inspector(self.server())
    }

    /// The plan that a decision calls for, unless the resource's ACL is right.
    pub(crate) async fn change_for(&self, snapshot: &Read<S>, decided: &Decided) -> Option<Diff<Read<S>>> {
        let plan = self.reconciler.diff(snapshot.clone(), decided).await?;
        (!plan.is_empty()).then_some(plan)
    }

    /// It must come before decisions on many resources.
    pub(crate) async fn find_links(&self) -> anyhow::Result<()> {
        let found = self.reconciler.policy().find_links(self.server(), self.concurrency).await;
        found.context("cannot read all that is below links-from")
    }
}

/// Does `work` in each pod. Among several, one that fails is logged and counted, and holds up no other.
pub(crate) async fn in_each<'a, S: Backend>(
    sessions: &'a [Session<S>],
    output: &mut Output,
    mut work: impl AsyncFnMut(&'a Session<S>, &mut Output) -> anyhow::Result<()>,
) -> anyhow::Result<u64> {
    let mut failed = 0;
    for session in sessions {
        output.enter(session.repository().pod());
        match work(session, output).await {
            Err(error) if sessions.len() > 1 => {
                failed += 1;
                tracing::error!(pod = session.repository().pod(), error = format!("{error:#}"), "leaving a pod alone");
            }
            done => done?,
        }
    }
    Ok(failed)
}

pub(crate) fn time(policy: &resource_policy::Policy, flag: &str, text: &str) -> anyhow::Result<Timestamp> {
    policy.time(text).with_context(|| format!("bad {flag}: expected a date or a time, such as 2027-06-01"))
}
