//! What the policy gives a stranger, whether or not any ACL has been written by it.

use std::cell::RefCell;
use std::collections::HashMap;

use acl_sync::{Clock, DecisionOptions, Error, Inspect, Resource, Server, Snapshot};
use fedora::vocabulary::NON_RDF_SOURCE;
use jiff::Timestamp;
use resource_policy::Decision;
use webac::vocabulary::EVERYONE;
use webac::{ANONYMOUS, Agent, EffectiveAcl, Mode, ResourcePath, Rights};

use crate::backend::Backend;
use crate::session::{Read, Session};

/// What a stranger should get at a door, in the order in which they are tried.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Access {
    Public,
    /// It is public since a date that has passed.
    Released,
    Closed,
}

/// Resources of which a door probably serves all or none, such as records but not their files.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Shape {
    kind: Option<String>,
    depth: usize,
    is_a_file: bool,
}

/// Resources that are closed or public for the same cause, which a door either knows of or does not.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Sort {
    pub(super) access: Access,
    pub(super) shape: Shape,
    restrictions: Vec<String>,
    awaits_a_date: bool,
}

#[derive(Debug)]
pub(super) struct Standing {
    pub(super) sort: Sort,
    /// Why it is closed, or since when it is not.
    pub(super) why: String,
}

/// Whether a stranger may read, and since when.
#[derive(Debug, Clone, Copy)]
enum Openness {
    Closed,
    Open { since: Option<Timestamp> },
}

pub(super) struct Judge<'a, S: Backend> {
    session: &'a Session<S>,
    /// What each resource with members passes down. None leaves that to an ACL which is not the policy's.
    passed_down: RefCell<HashMap<ResourcePath, Option<Openness>>>,
}

impl<'a, S: Backend> Judge<'a, S> {
    pub(super) fn new(session: &'a Session<S>) -> Self {
        Self { session, passed_down: RefCell::default() }
    }

    pub(super) async fn read(&self, path: &ResourcePath) -> anyhow::Result<Option<Read<S>>> {
        let server = self.session.server();
        if server.is_reserved(path) || *path == ResourcePath::ROOT {
            return Ok(None);
        }
        let found = server.snapshot(path, &self.session.reconciler.policy().selection()).await?.found();
        match found.as_ref().and_then(|snapshot| snapshot.resource().unreadable()) {
            Some(why) => anyhow::bail!("{why}"),
            None => Ok(found),
        }
    }

    /// Judges a resource as it is now, after all that is above it.
    pub(super) async fn standing_at(&self, path: &ResourcePath) -> anyhow::Result<Option<Standing>> {
        let inspector = self.session.inspector();
        let mut standing = None;
        for step in Vec::from_iter(path.ancestors()).iter().rev().chain([path]) {
            standing = match self.read(step).await? {
                Some(snapshot) => Some(self.standing(&snapshot, &inspector.above(step).await?).await?),
                None => None,
            };
        }
        Ok(standing)
    }

    /// Those above the resource must have been judged before. `above` is the stored ACL in effect there.
    pub(super) async fn standing(&self, snapshot: &Read<S>, above: &EffectiveAcl) -> Result<Standing, Error> {
        let path = snapshot.resource().path();
        let now = self.session.reconciler.policy().clock().now();
        let decision = self.decide(snapshot, now).await?;
        let has_anothers_acl = snapshot.acl_in_effect().is_some_and(|acl| !acl.is_marked());
        let inherited = self.passed_down_to(path).filter(|_| !has_anothers_acl);
        let without_a_kind = match (inherited, &decision.guard) {
            (Some(inherited), _) => inherited,
            (None, Some(_)) => Openness::Closed,
            (None, None) => self.by_stored_acls(snapshot, above).await?,
        };
        let openness = match openness_of(&decision, without_a_kind) {
            Openness::Closed => Openness::Closed,
            Openness::Open { since } => {
                Openness::Open { since: since.max(self.last_opening(snapshot, without_a_kind, now).await?) }
            }
        };
        if snapshot.resource().has_children() {
            let passed_down = match &decision.guard {
                Some(guard) if passes_down_to_everyone(&guard.rights) => Some(openness),
                Some(_) => Some(Openness::Closed),
                None => inherited,
            };
            self.passed_down.borrow_mut().insert(path.clone(), passed_down);
        }
        Ok(describe(snapshot, decision, openness))
    }

    fn passed_down_to(&self, path: &ResourcePath) -> Option<Openness> {
        let known = self.passed_down.borrow();
        path.ancestors().find_map(|above| known.get(&above).copied()).flatten()
    }

    async fn by_stored_acls(&self, snapshot: &Read<S>, above: &EffectiveAcl) -> Result<Openness, Error> {
        let arbiter = self.session.inspector().arbiter_below(above, snapshot).await?;
        let is_public = arbiter.decide(&[ANONYMOUS.to_owned()], Mode::Read).allowed;
        Ok(if is_public { Openness::Open { since: None } } else { Openness::Closed })
    }

    /// The date on which a public resource last ceased to be closed, by the data that it has now.
    async fn last_opening(
        &self,
        snapshot: &Read<S>,
        without_a_kind: Openness,
        now: Timestamp,
    ) -> Result<Option<Timestamp>, Error> {
        let mut opening = None;
        let mut time = Timestamp::UNIX_EPOCH;
        loop {
            let decision = self.decide(snapshot, time).await?;
            let Some(next) = decision.next.filter(|next| time < next.at && next.at <= now) else { return Ok(opening) };
            if matches!(openness_of(&decision, without_a_kind), Openness::Closed) {
                opening = Some(next.at);
            }
            time = next.at;
        }
    }

    async fn decide(&self, snapshot: &Read<S>, time: Timestamp) -> Result<Decision, Error> {
        let policy = self.session.reconciler.policy().clone().by_clock(Clock::Stopped(time));
        Ok(policy.decide(self.session.server(), snapshot, DecisionOptions::default()).await?.decision)
    }
}

fn openness_of(decision: &Decision, without_a_kind: Openness) -> Openness {
    match &decision.guard {
        Some(guard) if guard.rights.modes.contains_key(&Agent::Class(EVERYONE)) => Openness::Open { since: None },
        Some(_) => Openness::Closed,
        None => without_a_kind,
    }
}

fn passes_down_to_everyone(rights: &Rights) -> bool {
    rights.passed_down(&Agent::Class(EVERYONE)).is_some()
}

fn describe(snapshot: &impl Snapshot, decision: Decision, openness: Openness) -> Standing {
    let (access, why) = match openness {
        Openness::Closed if decision.guard.is_none() => {
            (Access::Closed, format!("{}, and the ACL that governs it is not public", decision.why))
        }
        Openness::Closed => (Access::Closed, decision.why),
        Openness::Open { since: Some(date) } => (Access::Released, format!("it has been public since {date}")),
        Openness::Open { since: None } => (Access::Public, "it is public".to_owned()),
    };
    let shape = Shape {
        kind: decision.guard.map(|guard| guard.kind),
        depth: snapshot.resource().path().segments().count(),
        is_a_file: snapshot.target().types.contains(&NON_RDF_SOURCE),
    };
    let restrictions = decision.restrictions.into_iter().map(|binding| binding.restriction).collect();
    Standing { sort: Sort { access, shape, restrictions, awaits_a_date: decision.next.is_some() }, why }
}
