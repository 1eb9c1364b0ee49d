//! What can be done to let a caller in, and how large a change that is.

use std::collections::BTreeSet;

use jiff::Timestamp;
use webac::rdf::{Iri, Term};
use webac::vocabulary::AUTHENTICATED_AGENT;
use webac::{Agent, Mode, Modes, ResourcePath};

use crate::agents::AgentResolver;
use crate::shares;

/// How many ways are kept at each step of drafting, the smallest first.
const MAX_WAYS: usize = 16;

/// A way with more measures is no advice.
const MAX_MEASURES: usize = 8;

/// Whether a caller may do something with a resource, and if not, what it would take.
pub struct Question<'a> {
    /// The resource.
    pub path: &'a ResourcePath,
    /// Who asks.
    pub caller: &'a Caller,
    /// What they want.
    pub mode: Mode,
    /// When.
    pub now: Timestamp,
    /// What the resource inherits where the policy gives no ACL to it or to anything above it.
    pub inherited: &'a Modes,
}

/// Whoever is to be let in.
#[derive(Debug, Clone, Default)]
pub struct Caller {
    /// Every agent that they are, the classes and their groups included.
    pub agents: BTreeSet<Agent>,
    /// The values by which data could name them, such as their User and their login name.
    pub names: Vec<Term>,
}

impl Caller {
    pub(super) fn is(&self, agent: &Agent, resolver: AgentResolver<'_>) -> bool {
        self.agents.contains(agent) || self.agents.contains(&resolver.identity(agent))
    }

    pub(super) fn login(&self) -> Option<&Iri> {
        self.agents.iter().find_map(|agent| match agent {
            Agent::Iri(iri) if iri.as_str().starts_with("login:") => Some(iri),
            _ => None,
        })
    }

    fn is_logged_in(&self) -> bool {
        self.agents.contains(&Agent::Class(AUTHENTICATED_AGENT))
    }
}

/// One thing to do.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Measure {
    /// The caller logs in, gets this role, or joins this group.
    Become(Agent),
    /// Someone edits a resource.
    Edit(Correction),
    /// Someone shares a resource with the caller's login.
    Share {
        /// The resource.
        of: ResourcePath,
        /// When the last share that they had of it has ended, if they had one.
        ended: Option<Timestamp>,
    },
    /// Nobody does anything until then.
    Wait(Timestamp),
}

/// An edit of the values of one property.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Correction {
    /// The resource to edit.
    pub on: ResourcePath,
    /// The fragment of the node in it, which is empty for the resource itself.
    pub fragment: String,
    /// The property.
    pub property: Iri,
    /// The values to take away.
    pub remove: Vec<Term>,
    /// The value to put there. For a date it is one of many that would do.
    pub add: Option<Term>,
    /// What the edit is for.
    pub aim: Aim,
    /// The name of the grant or the restriction that reads the property.
    pub rule: String,
}

/// What an edit is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Aim {
    /// To have something end later. It has ended at this time, unless its date is missing or is none.
    Extend(Option<Timestamp>),
    /// To have the date come at which something opens.
    Release,
    /// To meet a condition.
    Condition,
    /// To name the caller.
    Name,
}

impl Measure {
    /// What was meant for the caller is smallest, and putting their name where it never was is largest.
    fn size(&self, caller: &Caller) -> u32 {
        match self {
            Self::Wait(_) | Self::Become(Agent::Class(_)) => 1,
            Self::Become(_) if caller.is_logged_in() => 3,
            // Whoever asks about the public wants to know what keeps a resource from it.
            Self::Become(_) => 8,
            Self::Share { ended: Some(_), .. } => 2,
            Self::Share { ended: None, .. } => 8,
            Self::Edit(correction) => match correction.aim {
                Aim::Extend(_) => 2,
                Aim::Condition => 3,
                Aim::Release => 5,
                Aim::Name => 9,
            },
        }
    }

    /// Two rules may call for one edit.
    fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Edit(one), Self::Edit(other)) => {
                *one == Correction { rule: one.rule.clone(), aim: one.aim, ..other.clone() }
            }
            _ => self == other,
        }
    }
}

/// Measures that may let the caller past a part of the policy. With none, that part is no obstacle.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Way {
    pub(super) measures: Vec<Measure>,
    pub(super) wait: Option<Timestamp>,
}

impl From<Measure> for Way {
    fn from(measure: Measure) -> Self {
        match measure {
            Measure::Wait(time) => Self { wait: Some(time), ..Self::default() },
            other => Self { measures: vec![other], wait: None },
        }
    }
}

impl Way {
    /// The way by which the caller is `agent`, unless that is someone else.
    pub(super) fn to_be(agent: &Agent, caller: &Caller, resolver: AgentResolver<'_>) -> Option<Self> {
        let can_be_had = match agent {
            _ if caller.is(agent, resolver) => return Some(Self::default()),
            Agent::Iri(iri) if shares::is_guest(iri) => false,
            Agent::Iri(iri) => resolver.roles.may_include(iri) && !resolver.roles.backend.contains(iri),
            Agent::Class(_) | Agent::Group(_) => true,
            Agent::Name(_) => false,
        };
        can_be_had.then(|| Measure::Become(agent.clone()).into())
    }

    pub(super) fn size(&self, caller: &Caller) -> u32 {
        self.measures.iter().chain(&self.wait.map(Measure::Wait)).map(|measure| measure.size(caller)).sum()
    }

    pub(super) fn into_measures(self) -> Vec<Measure> {
        self.measures.into_iter().chain(self.wait.map(Measure::Wait)).collect()
    }

    fn and(&self, other: &Self) -> Self {
        let new = other.measures.iter().filter(|new| !self.measures.iter().any(|known| known.is_like(new)));
        Self { measures: self.measures.iter().chain(new).cloned().collect(), wait: self.wait.max(other.wait) }
    }

    fn includes(&self, other: &Self) -> bool {
        self.wait >= other.wait && other.measures.iter().all(|it| self.measures.iter().any(|own| own.is_like(it)))
    }
}

/// Alternatives. With none, there is no way.
pub(super) type Ways = Vec<Way>;

/// The ways past something that holds already, or that nothing can make hold.
pub(super) fn settled(holds: bool) -> Ways {
    if holds { vec![Way::default()] } else { Vec::new() }
}

/// The smallest of these ways, without those that only add to another.
pub(super) fn any(mut ways: Ways, caller: &Caller) -> Ways {
    ways.retain(|way| way.measures.len() <= MAX_MEASURES);
    ways.sort_by_key(|way| (way.size(caller), way.wait));
    let mut kept = Ways::new();
    for way in ways {
        if kept.len() < MAX_WAYS && !kept.iter().any(|smaller| way.includes(smaller)) {
            kept.push(way);
        }
    }
    kept
}

/// The ways past each of several obstacles.
pub(super) fn all(obstacles: impl IntoIterator<Item = Ways>, caller: &Caller) -> Ways {
    obstacles.into_iter().fold(settled(true), |so_far, next| {
        any(so_far.iter().flat_map(|one| next.iter().map(|other| one.and(other))).collect(), caller)
    })
}
