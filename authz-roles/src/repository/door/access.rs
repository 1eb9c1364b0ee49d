//! Who may read a resource, read once for all the tiles of a view.

use std::sync::Arc;
use std::time::Duration;

use acl_sync::{ActivePolicy, DecisionOptions, Error, Server};
use fedora::Repository;
use http::StatusCode;
use jiff::Timestamp;
use service::Causes;
use webac::vocabulary::EVERYONE;
use webac::{Agent, Dialect, Judge, ResourcePath, Source};

use crate::backend::Backend;
use crate::enforcer::Refusal;
use crate::memory::{Dependencies, Entry, Loaded, Memory};
use crate::repository::judging::{groups_of, judge_of, may_read};
use crate::repository::visitor::Visitor;

pub(super) enum Access {
    /// A shared cache may keep it until then.
    Public {
        until: Timestamp,
    },
    Restricted(Box<Judge>),
    /// It is missing, or its ACL is not ours to read.
    Nobody,
}

impl Access {
    /// How long a shared cache may keep it, if it is public.
    pub(super) fn public_for(&self, longest: Duration) -> Option<Duration> {
        let Self::Public { until } = self else { return None };
        Some(Duration::try_from(until.duration_since(Timestamp::now())).unwrap_or_default().min(longest))
    }

    pub(super) fn allows(&self, visitor: &Visitor) -> bool {
        match self {
            Self::Public { .. } => true,
            Self::Restricted(judge) => may_read(judge, Some(visitor)),
            Self::Nobody => false,
        }
    }
}

pub(super) struct Accesses {
    repository: Arc<Repository>,
    policy: ActivePolicy,
    memory: Memory<Access>,
}

impl Accesses {
    pub(super) fn new(backend: &Backend) -> Self {
        let Backend { repository, policy, events, .. } = backend.clone();
        Self { repository, memory: Memory::new(events, policy.clone()), policy }
    }

    pub(super) async fn of(&self, resource: &ResourcePath) -> Result<Arc<Entry<Access>>, Refusal> {
        self.memory.get_lately(resource.as_str(), || self.load(resource)).await.map_err(|error| {
            tracing::error!(%resource, error = %Causes(&error), "cannot read the ACL for a door");
            Refusal::unanswered()
        })
    }

    async fn load(&self, resource: &ResourcePath) -> Result<Loaded<Access>, Error> {
        let judge = match judge_of(&self.repository, resource).await {
            Err(error) if error.status() == Some(StatusCode::FORBIDDEN) => None,
            read => read?.found(),
        };
        let mut read = vec![resource.clone()];
        read.extend(judge.iter().flat_map(|judge| groups_of(judge, &self.repository)));
        let weight = judge.as_ref().map_or(0, |judge| judge.principals.values().map(|members| 1 + members.len()).sum());
        let (value, until) = match judge {
            None => (Access::Nobody, None),
            Some(judge) if may_read(&judge, None) => {
                let until = self.public_until(resource, &judge, &mut read).await?;
                (Access::Public { until }, Some(until).filter(|until| *until != Timestamp::MIN))
            }
            Some(judge) => (Access::Restricted(judge.into()), None),
        };
        // On Fedora 4.7 an ACL is a resource elsewhere, and so is each of its rules.
        let is_elsewhere = Server::dialect(&*self.repository).await? == Dialect::Fedora4;
        let dependencies = if is_elsewhere { Dependencies::Everything } else { Dependencies::Resources(read) };
        Ok(Loaded { value, dependencies, until, weight })
    }

    /// The policy's next date. What the policy no longer makes public is only waiting for the listener, and is kept for no time.
    async fn public_until(
        &self,
        resource: &ResourcePath,
        judge: &Judge,
        read: &mut Vec<ResourcePath>,
    ) -> Result<Timestamp, Error> {
        let repository = &*self.repository;
        let carrier = match judge.effective_acl.source() {
            Source::Stored { carrier, .. } => repository.locate(carrier.iri.as_str()).filter(|it| it != resource),
            Source::Fallback(_) => None,
        };
        let mut until = Timestamp::MAX;
        for path in [resource].into_iter().chain(&carrier).filter(|path| self.policy.covers(repository, path)) {
            let Some(snapshot) = repository.snapshot(path, &self.policy.selection()).await?.found() else { continue };
            let decision = self.policy.decide(repository, &snapshot, DecisionOptions::default()).await?.decision;
            read.extend(decision.read.iter().map(|need| need.path().clone()));
            let is_closed = decision.guard.is_some_and(|it| !it.rights.modes.contains_key(&Agent::Class(EVERYONE)));
            until = until.min(if is_closed {
                Timestamp::MIN
            } else {
                decision.next.map_or(Timestamp::MAX, |next| next.at)
            });
        }
        Ok(until)
    }
}
