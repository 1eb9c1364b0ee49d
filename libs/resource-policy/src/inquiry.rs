//! Deciding on one resource, in as many rounds of reading as it takes.

use std::collections::BTreeSet;

use jiff::Timestamp;
use webac::vocabulary::EVERYONE;
use webac::{Agent, Mode, Modes, ResourcePath, Rights, both_allow};

use crate::agents::AgentResolver;
use crate::exploration::{Exploration, if_closed};
use crate::inheritance::{InheritedFrom, Members};
use crate::judge::{Classification, Judge};
use crate::propagation::Propagation;
use crate::walk::{Flow, Interrupt, Trace, Walker};
use crate::{
    Binding, Data, Decision, Defect, Fault, Kind, Need, Policy, Reason, Roles, Site, WantedAcl, limits, restricting,
};

/// How many grants, and how many restrictions, one sentence names.
const SHOWN: usize = 5;

/// What an inquiry has come to.
#[derive(Debug)]
pub enum Step {
    /// It goes on once the data answers these.
    Read(BTreeSet<Need>),
    /// The inquiry has its decision.
    Decided(Box<Decision>),
}

/// The question of who may do what with one resource at one time.
pub struct Inquiry<'a> {
    policy: &'a Policy,
    resolver: AgentResolver<'a>,
    path: &'a ResourcePath,
    now: Timestamp,
    looks_above: bool,
    trace: Trace,
    /// What the resource gets if it turns out that it cannot be judged. It is empty until its kind is known.
    closed: Option<Outcome>,
    /// The restrictions that bind it, once they are known.
    bindings: Option<Vec<Binding>>,
    exploration: Exploration,
    /// How often it has waited for a resource.
    rounds: usize,
}

/// The part of a [`Decision`] that is not bookkeeping.
#[derive(Clone, Default)]
struct Outcome {
    guard: Option<WantedAcl>,
    why: String,
    /// Whether `why` is in the policy's own words, and so is not to list the reasons.
    is_stated: bool,
    reasons: Vec<Reason>,
}

impl<'a> Inquiry<'a> {
    /// Decides nothing yet.
    pub fn new(
        policy: &'a Policy,
        site: &'a dyn Site,
        roles: &'a Roles,
        path: &'a ResourcePath,
        now: Timestamp,
    ) -> Self {
        Self {
            policy,
            resolver: AgentResolver { site, roles },
            path,
            now,
            looks_above: true,
            trace: Trace::about(path),
            closed: None,
            bindings: None,
            exploration: Exploration::default(),
            rounds: 0,
        }
    }

    /// Also finds the links behind each reason, and whom a withheld grant is for. That may read more.
    #[must_use]
    pub fn explaining(mut self) -> Self {
        self.trace.is_explaining = true;
        self
    }

    /// Gives only what holds whichever links a [partial](crate::Links::is_partial) list has missed.
    #[must_use]
    pub fn doubting_partial_links(mut self) -> Self {
        self.trace.doubts_partial_links = true;
        self
    }

    /// Decides as if nothing above the resource had a kind.
    #[must_use]
    pub fn on_top(self) -> Self {
        Self { looks_above: false, ..self }
    }

    /// Goes as far as `data` allows. An answer in `data` must stay the same from one call to the next.
    pub fn advance(&mut self, data: &Data) -> Step {
        let cause = match self.decide(data) {
            Ok(outcome) => return Step::Decided(Box::new(self.conclude(outcome, data))),
            Err(Interrupt::Close(cause)) => cause,
            Err(Interrupt::Waiting) => {
                let wanted = std::mem::take(&mut self.trace.wanted);
                let is_a_resource = |need: &&Need| matches!(need, Need::Resource(_));
                self.rounds += usize::from(wanted.iter().any(|need| is_a_resource(&need)));
                if self.rounds > limits::CHAIN {
                    format!("judging it takes a chain of more than {} resources", limits::CHAIN)
                } else if data.keys().chain(&wanted).filter(is_a_resource).count() > limits::RESOURCES {
                    format!("judging it takes more than {} resources", limits::RESOURCES)
                } else {
                    return Step::Read(wanted);
                }
            }
        };
        Step::Decided(Box::new(self.close(&cause)))
    }

    /// Ends the inquiry for a resource that cannot be judged.
    pub fn close(&mut self, cause: &str) -> Decision {
        let guard = self.closed.take().map_or_else(
            || {
                let candidates = || self.policy.kinds_at(self.path);
                let likeliest = candidates().find(|kind| kind.is_at_home(self.path)).or(candidates().next());
                closed_acl(self.policy, self.resolver, self.path, likeliest.as_slice())
            },
            |closed| closed.guard,
        );
        self.trace.warnings.insert(format!("closing a resource to its writers, because {cause}"));
        let why = format!("it is closed to its writers, because {cause}");
        self.bindings.get_or_insert_with(|| self.policy.bindings_in_doubt(self.path, self.resolver));
        let mut decision = self.conclude(Outcome { guard, why, ..Outcome::default() }, &Data::new());
        decision.faults.insert(Fault { defect: Defect::Unjudged, term: String::new(), value: cause.to_owned() });
        Decision { is_closed: true, ..decision }
    }

    fn decide(&mut self, data: &Data) -> Flow<Outcome> {
        let policy = self.policy;
        let resolver = self.resolver;
        let path = self.path;
        let walker = Walker { policy, site: resolver.site, data, trace: &mut self.trace };
        let mut judge = Judge { walker, resolver, now: self.now };
        let classification = if self.looks_above { judge.classify(path)? } else { judge.classify_alone(path)? };
        let guard = closed_acl(policy, resolver, path, classification.kinds());
        self.closed = Some(Outcome { guard, ..Outcome::default() });
        if self.bindings.is_none() && !policy.restrictions.is_empty() {
            let findings = self.exploration.run(&mut judge, path, &classification)?;
            self.bindings = Some(findings.values().flat_map(|judged| judged.bindings.clone()).collect());
        }
        let why = match &classification {
            Classification::Ambiguous(_, why) => return Err(Interrupt::Close(why.clone())),
            Classification::Of(kind) | Classification::Within(kind) => {
                let stated_reason = judge.stated_reason(kind, path)?;
                let own = by_kind(&mut judge, &mut self.exploration, path, &classification)?;
                return Ok(match stated_reason {
                    Some(why) => Outcome { why, is_stated: true, ..own },
                    None => Outcome { why: format!("its kind is {}", kind.name()), ..own },
                });
            }
            Classification::Inside(other) => format!("it is inside {other}"),
            Classification::Kindless => "it is of no kind".to_owned(),
        };
        let copy = if self.looks_above { by_inheritance(&mut judge, &mut self.exploration, path)? } else { None };
        Ok(match copy {
            Some(copy) => Outcome { why: format!("{why}, so {}", copy.why), ..copy },
            None => Outcome { why, ..Outcome::default() },
        })
    }

    fn conclude(&self, outcome: Outcome, data: &Data) -> Decision {
        let Outcome { mut guard, mut why, is_stated, mut reasons } = outcome;
        let Trace { warnings, read, next, excess, .. } = &self.trace;
        let Self { resolver, path, .. } = *self;
        let restrictions = self.bindings.clone().unwrap_or_default();
        let limit = restricting::limit(&restrictions, resolver);
        if let Some((guard, limit)) = guard.as_mut().zip(limit.as_ref()) {
            let left = |rights: &Rights| both_allow(&rights.modes, limit, |it| resolver.roles.may_include(it));
            reasons = restricting::reasons(reasons, &left(&guard.rights), &restrictions, resolver);
            guard.rights = with_modes(&guard.rights, left(&guard.rights));
            guard.if_closed = with_modes(&guard.if_closed, left(&guard.if_closed));
        }
        if !is_stated {
            why = summary(why, path, &reasons);
        }
        let mut faults = self.trace.faults(data);
        // A date can add nothing for readers where everyone reads already.
        if guard.as_ref().is_some_and(|guard| guard.rights.modes.contains_key(&Agent::Class(EVERYONE))) {
            faults.retain(|fault| fault.defect != Defect::MissingDate);
        }
        if let Some(excess) = excess {
            why = format!("{why}; it is closed to those whose access rests on {excess}");
            faults.insert(Fault {
                defect: Defect::Unjudged,
                term: String::new(),
                value: format!("it rests on {excess}"),
            });
        }
        let control = resolver.roles.backend.clone();
        Decision {
            guard,
            why: String::from_iter(restrictions.iter().take(SHOWN).map(|binding| format!("{binding}; "))) + &why,
            restrictions,
            limit: limit.map(|modes| Rights { modes, control, is_marked: true, ..Rights::default() }),
            is_closed: excess.is_some(),
            reasons,
            warnings: warnings.clone(),
            faults,
            read: read.clone(),
            next: *next,
        }
    }
}

/// What a resource gets from its own kind, and from the resource around it.
fn by_kind<'a>(
    judge: &mut Judge<'a>,
    exploration: &mut Exploration,
    path: &ResourcePath,
    classification: &Classification<'a>,
) -> Flow<Outcome> {
    let findings = exploration.run(judge, path, classification)?;
    let propagation = Propagation::settle(findings, judge.resolver, judge.walker.trace)?;
    let modes = propagation.modes(path);
    if modes.len() > limits::AGENTS {
        return Err(Interrupt::Close(format!("its grants name more than {} agents", limits::AGENTS)));
    }
    if let Classification::Within(kind) = classification
        && !propagation.lost_to_outer(path, judge.walker.trace).is_empty()
    {
        judge.warn_of_a_folder(kind, path)?;
    }
    let closed = closed_acl(judge.walker.policy, judge.resolver, path, classification.kinds());
    let guard = closed.map(|guard| WantedAcl { rights: with_modes(&guard.rights, modes), ..guard });
    Ok(Outcome { guard, reasons: propagation.reasons(path, judge.walker.trace), ..Outcome::default() })
}

/// A copy of what is above, for a resource that is to have that and would inherit less.
fn by_inheritance(judge: &mut Judge<'_>, exploration: &mut Exploration, path: &ResourcePath) -> Flow<Option<Outcome>> {
    let Some((donor, parent)) = judge.donor(path)? else { return Ok(None) };
    let (above, members) = match &donor {
        InheritedFrom::Outer(outer) => {
            let classification = judge.classify(outer)?;
            let theirs = by_kind(judge, exploration, outer, &classification)?;
            let why = format!("it has the access of {outer}");
            (Outcome { why, ..theirs }, Members::Enclosed)
        }
        InheritedFrom::Container(container, rights) => {
            let guard = WantedAcl { kind: String::new(), rights: rights.clone(), if_closed: rights.clone() };
            let why = format!("it has the access of the container {container}");
            (Outcome { guard: Some(guard), why, ..Outcome::default() }, Members::Topmost)
        }
    };
    let Some(WantedAcl { kind, rights, if_closed }) = &above.guard else { return Ok(None) };
    let copy_at = |place: &ResourcePath, rights: &Rights| Rights {
        modes: rights.modes.iter().map(|(agent, mode)| (agent.clone(), mode.inherited())).collect(),
        ceiling: judge.walker.policy.ceiling(place, members, judge.resolver),
        control: rights.control.clone(),
        is_marked: true,
        is_copy: true,
    };
    // A container's stored ACL holds back, whatever the policy says now.
    let is_held_back = matches!(&donor, InheritedFrom::Container(container, _) if *container == parent);
    let guard = WantedAcl { kind: kind.clone(), rights: copy_at(path, rights), if_closed: copy_at(path, if_closed) };
    Ok((is_held_back || copy_at(&parent, rights).holds_back()).then_some(Outcome { guard: Some(guard), ..above }))
}

/// The ACL of a resource that has one of `kinds` and cannot be judged.
fn closed_acl(policy: &Policy, resolver: AgentResolver<'_>, path: &ResourcePath, kinds: &[&Kind]) -> Option<WantedAcl> {
    let kind = kinds.first()?;
    let frame = Rights {
        ceiling: policy.ceiling(path, Members::Enclosed, resolver),
        control: resolver.roles.backend.clone(),
        is_marked: !kind.is_unmarked,
        ..Rights::default()
    };
    let rights = with_modes(&frame, if_closed(kinds, resolver));
    Some(WantedAcl { kind: kind.name().to_owned(), if_closed: rights.clone(), rights })
}

/// Those who have control can always read, or they could not judge the resource.
fn with_modes(frame: &Rights, modes: Modes) -> Rights {
    let mut rights = Rights { modes, ..frame.clone() };
    frame.control.iter().for_each(|role| rights.give(Agent::Iri(role.clone()), Mode::Read));
    rights
}

fn summary(mut words: String, path: &ResourcePath, reasons: &[Reason]) -> String {
    let mut parts = BTreeSet::new();
    for Reason { grant, on, mode, withheld, .. } in reasons {
        let place = if on == path { String::new() } else { format!(" on {on}") };
        let part = match withheld {
            None => format!("; {grant:?}{place} gives {mode}"),
            Some(why) => format!("; {grant:?}{place} does not count, because {why}"),
        };
        if parts.insert(part.clone()) && parts.len() <= SHOWN {
            words += &part;
        }
    }
    if parts.len() > SHOWN { format!("{words}; and {} more", parts.len() - SHOWN) } else { words }
}
