//! How dates change the access to one resource.

use std::fmt;
use std::ops::Range;

use acl_sync::{Clock, Decided, DecisionOptions, Error, Resource, Snapshot};
use jiff::Timestamp;
use jiff::civil::Date;
use resource_policy::Decision;
use serde::{Deserialize, Serialize};
use webac::vocabulary::EVERYONE;
use webac::{Access, Acl, Agent, Change, ResourcePath};

use crate::backend::Backend;
use crate::batch::lines_of;
use crate::session::{Read, Session};
use crate::wording::LocalTime;

/// An embargo and a lease are about the public or a role, and a loan is about a person or a group.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Event {
    EmbargoEnds,
    LoanStarts,
    LeaseEnds,
    LoanEnds,
}

impl Event {
    pub(crate) const ALL: [Self; 4] = [Self::EmbargoEnds, Self::LoanStarts, Self::LeaseEnds, Self::LoanEnds];

    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::EmbargoEnds => "embargo",
            Self::LeaseEnds => "lease",
            Self::LoanStarts | Self::LoanEnds => "loan",
        }
    }

    pub(crate) fn verb(self) -> &'static str {
        if self == Self::LoanStarts { "starts" } else { "ends" }
    }

    /// What follows a number, such as "embargoes end".
    pub(crate) fn counted(&self, count: &usize) -> String {
        let (noun, verb) = (self.noun(), self.verb());
        let plural = if *self == Self::EmbargoEnds { "es" } else { "s" };
        if *count == 1 { format!("{noun} {verb}") } else { format!("{noun}{plural} {}", verb.trim_end_matches('s')) }
    }

    /// What tells it from the others where there is no room for words.
    pub(crate) fn sign(&self) -> char {
        match self {
            Self::EmbargoEnds => '▲',
            Self::LoanStarts => '△',
            Self::LeaseEnds => '■',
            Self::LoanEnds => '□',
        }
    }

    pub(crate) fn opens(self) -> bool {
        matches!(self, Self::EmbargoEnds | Self::LoanStarts)
    }

    /// The first day with the access that it gives, or the last with the access that it takes.
    pub(crate) fn day(self, at: Timestamp, local_time: &LocalTime) -> Date {
        if self.opens() { local_time.day(at) } else { local_time.last_day(at) }
    }
}

/// A time at which someone gains access, or one at which someone loses it.
#[derive(Debug, Serialize)]
pub(crate) struct Turn {
    pub(crate) at: Timestamp,
    pub(crate) resource: ResourcePath,
    pub(crate) event: Event,
    /// What ends, unless a loan starts.
    ends: Option<&'static str>,
    #[serde(flatten)]
    pub(crate) change: Change,
    /// The reason for its ACL from then on.
    why: String,
    /// In the policy's time zone.
    #[serde(skip)]
    shown_at: String,
}

impl fmt::Display for Turn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}: the {} {}", self.shown_at, self.resource, self.event.noun(), self.event.verb())?;
        lines_of(&self.change).iter().try_for_each(|line| write!(f, "\n  {line}"))
    }
}

/// What the policy makes of a resource's present data, over a span of time.
pub(crate) struct Course {
    pub(crate) turns: Vec<Turn>,
    /// The decision that holds now, if the course has come that far.
    pub(crate) present: Option<Decided>,
    /// False if it has stopped before the end of the span.
    pub(crate) is_whole: bool,
}

impl Course {
    /// It follows no more than `most` dates.
    pub(crate) async fn of<S: Backend>(
        session: &Session<S>,
        snapshot: &Read<S>,
        span: Range<Timestamp>,
        most: usize,
    ) -> Result<Self, Error> {
        let policy = session.reconciler.policy();
        let now = policy.clock().now();
        let decide = async |time| {
            let policy = policy.clone().by_clock(Clock::Stopped(time));
            policy.decide(session.server(), snapshot, DecisionOptions::default()).await
        };
        let mut course = Self { turns: Vec::new(), present: None, is_whole: false };
        let mut before = decide(span.start).await?;
        for _ in 0..most {
            let Some(at) = before.decision.next.map(|next| next.at).filter(|at| *at <= span.end) else {
                course.is_whole = true;
                course.present.get_or_insert(before);
                break;
            };
            let after = decide(at).await?;
            course.add_turns(session, snapshot, at, [&before.decision, &after.decision]);
            let earlier = std::mem::replace(&mut before, after);
            course.present = course.present.or((at > now).then_some(earlier));
        }
        Ok(course)
    }

    fn add_turns<S: Backend>(
        &mut self,
        session: &Session<S>,
        snapshot: &Read<S>,
        at: Timestamp,
        [before, after]: [&Decision; 2],
    ) {
        let access = |decision: &Decision| {
            let acl = Acl::giving(snapshot.iri(), &decision.guard.as_ref()?.rights, snapshot.dialect());
            Some(Access::own(&acl, snapshot.iri(), snapshot.dialect()))
        };
        let is_released = after.restrictions.len() < before.restrictions.len();
        // What has no kind inherits again once its restriction ends, and the policy does not say how much that is.
        let known = access(before).zip(access(after)).map(|(before, after)| felt(&before, &after));
        let is_known = known.is_some();
        let Change { gained, lost } = known.unwrap_or_default();
        let is_for_a_crowd = |access: &Access| access.iter().any(|(agent, ..)| session.is_a_crowd(agent));
        let opening = if is_released || is_for_a_crowd(&gained) { Event::EmbargoEnds } else { Event::LoanStarts };
        let closing = if is_for_a_crowd(&lost) { Event::LeaseEnds } else { Event::LoanEnds };
        let zone = session.local_time().0;
        for (event, change) in
            [(opening, Change { gained, ..Change::default() }), (closing, Change { lost, ..Change::default() })]
        {
            if change != Change::default() || (event.opens() && is_released && !is_known) {
                let offset = zone.to_offset(at);
                self.turns.push(Turn {
                    at,
                    resource: snapshot.resource().path().clone(),
                    event,
                    ends: (event != Event::LoanStarts).then(|| event.noun()),
                    change,
                    why: after.why.clone(),
                    shown_at: if offset.is_zero() {
                        at.to_string()
                    } else {
                        at.display_with_offset(offset).to_string()
                    },
                });
            }
        }
    }
}

/// What someone would notice of a change. Nobody gains or loses what the public has on the other side of it.
pub(crate) fn felt(before: &Access, after: &Access) -> Change {
    let beyond = |change: Access, other: &Access| -> Access {
        let public = Vec::from_iter(other.iter().filter(|(agent, ..)| **agent == Agent::Class(EVERYONE)));
        let kept = change.iter().filter(|(_, mode, reach)| !public.iter().any(|it| (it.1, it.2) == (*mode, *reach)));
        kept.map(|(agent, mode, reach)| (agent.clone(), mode, reach)).collect()
    };
    let Change { gained, lost } = Change::between(before, after);
    Change { gained: beyond(gained, before), lost: beyond(lost, after) }
}
