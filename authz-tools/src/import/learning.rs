//! Finding the few grants that reproduce most of a group's ACLs, and give nobody more.
//!
//! It is a greedy cover: each round takes the grant that gives most of what is still missing.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use acl_sync::Server;
use resource_policy::{encoded, login};
use webac::rdf::{Iri, Term};
use webac::{Agent, Mode, Modes, ResourcePath};

use super::holdings::{Holdings, Item};
use super::splits::{Split, Splitter};

/// A group is learnt from no more of its members than this, evenly spread. Each grant is then held to all of them.
const SAMPLE: usize = 2000;

const MAX_CANDIDATES: usize = 60;
const MAX_GRANTS: usize = 20;
const MAX_SPLITS: usize = 2;
const MAX_EXCEPTIONS: usize = 500;

/// What one member counts for that a grant serves, that it would open and can be excepted, and that cannot be.
const SERVED: i64 = 2;
const EXCEPTED: i64 = -5;
const OPENED: i64 = -100;

/// Whether a resource that a grant would open may be left out of the policy, and keep its ACL.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Tolerance {
    Exceptions,
    None,
}

/// Whom a grant is for, in the order in which they are preferred.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Who {
    /// Those who have access to the resource that this property links to, or else to its container.
    Like(Option<Rc<Iri>>),
    Fixed(Agent),
    /// Each IRI with this start.
    Under(Rc<Iri>, String),
    Login(Rc<Iri>),
    /// Each text, after what this agent has as its name.
    Completing(Rc<Iri>, Agent),
}

#[derive(Debug)]
pub(super) struct Grant {
    pub(super) who: Who,
    pub(super) mode: Mode,
    pub(super) splits: Vec<Split>,
}

/// The resources in one home that have the same classes.
#[derive(Debug)]
pub(super) struct Group {
    pub(super) home: Rc<ResourcePath>,
    pub(super) classes: Rc<BTreeSet<Iri>>,
    pub(super) members: Vec<usize>,
    pub(super) grants: Vec<Grant>,
}

#[derive(Debug)]
pub(super) struct Lesson {
    pub(super) groups: Vec<Group>,
    /// The numbers of the items that are left out, with all that is inside them.
    pub(super) exceptions: BTreeSet<usize>,
}

struct Learner<'a, S> {
    holdings: &'a Holdings,
    server: &'a S,
    splitter: Splitter<'a>,
    tolerance: Tolerance,
    /// For each item, the agents who have yet to be given what they have.
    missing: Vec<Vec<&'a Agent>>,
    /// For each item, whether its group has its grants.
    is_learnt: Vec<bool>,
    exceptions: BTreeSet<usize>,
}

impl Lesson {
    pub(super) fn learn(holdings: &Holdings, server: &impl Server, tolerance: Tolerance) -> Self {
        let items = &holdings.items;
        let homes = BTreeSet::from_iter(items.iter().filter(|item| item.has_own_acl).map(|item| &item.home));
        let mut members = BTreeMap::<_, Vec<_>>::new();
        for (number, item) in items.iter().enumerate().filter(|(_, item)| homes.contains(&item.home)) {
            members.entry((item.home.clone(), item.classes.clone())).or_default().push(number);
        }
        let group = |((home, classes), members)| Group { home, classes, members, grants: Vec::new() };
        let mut groups = Vec::from_iter(members.into_iter().map(group));
        let mut learner = Learner {
            holdings,
            server,
            splitter: Splitter::new(holdings),
            tolerance,
            missing: items.iter().map(|item| item.modes.keys().collect()).collect(),
            is_learnt: vec![false; items.len()],
            exceptions: BTreeSet::new(),
        };
        // What another may be like comes first.
        groups.sort_by_cached_key(|group| {
            let first = &items[group.members[0]];
            (holdings.lineage(group.members[0]).count(), first.statements().any(|(_, it)| learner.target(it).is_some()))
        });
        for group in &mut groups {
            group.grants = learner.grants_for(&group.members);
            group.members.iter().for_each(|number| learner.is_learnt[*number] = true);
        }
        // A resource is of the first kind whose classes it has.
        groups.sort_by_key(|group| (group.home.clone(), Reverse(group.classes.len()), Reverse(group.members.len())));
        Self { groups, exceptions: learner.exceptions }
    }
}

impl<'a, S: Server> Learner<'a, S> {
    fn target(&self, value: &Term) -> Option<usize> {
        self.holdings.number_of(&self.server.linked_by(value.as_iri()?.as_str())?)
    }

    fn is_excepted(&self, number: usize) -> bool {
        !self.exceptions.is_empty() && self.holdings.lineage(number).any(|it| self.exceptions.contains(&it))
    }

    fn grants_for(&mut self, members: &[usize]) -> Vec<Grant> {
        let sample = Vec::from_iter(members.iter().copied().step_by(members.len().div_ceil(SAMPLE)));
        let plain = self.splitter.plain(&sample);
        let mut candidates = self.candidates(&sample);
        let mut grants = Vec::new();
        while grants.len() < MAX_GRANTS
            && let Some((place, splits)) = self.best(&candidates, &sample, &plain)
        {
            let (who, mode) = candidates[place].clone();
            let grant = Grant { who, mode, splits };
            match self.adopt(&grant, members) {
                true => grants.push(grant),
                false => drop(candidates.remove(place)),
            }
        }
        grants
    }

    /// The commonest agents of the members' ACLs, and the ways in which their data names those.
    fn candidates(&self, sample: &[usize]) -> Vec<(Who, Mode)> {
        let mut counts = BTreeMap::<(Who, Mode), usize>::new();
        for item in sample.iter().map(|number| &self.holdings.items[*number]) {
            let links = item.statements().filter(|(_, it)| self.target(it).is_some()).map(|(it, _)| Some(it.clone()));
            let likes = links.chain(item.parent.map(|_| None)).map(Who::Like);
            let mut found = BTreeSet::from_iter(likes.flat_map(|it| [(it.clone(), Mode::Write), (it, Mode::Read)]));
            for (agent, mode) in item.modes.iter().filter(|(agent, _)| can_be_written(agent)) {
                let named = item.statements().filter_map(|(property, value)| naming(property, value, agent));
                found.extend(named.chain([Who::Fixed(agent.clone())]).map(|who| (who, *mode)));
            }
            found.into_iter().for_each(|candidate| *counts.entry(candidate).or_default() += 1);
        }
        let mut candidates = Vec::from_iter(counts);
        candidates.sort_by_key(|(_, count)| Reverse(*count));
        candidates.truncate(MAX_CANDIDATES);
        // Of two that give the same, the later one wins, and a `like` that passes on all is the plainer.
        candidates.sort_by_key(|((who, mode), _)| (Reverse(who.clone()), *mode));
        candidates.into_iter().map(|(candidate, _)| candidate).collect()
    }

    /// The most that the grant could give on an item, and what it surely does.
    fn offers(&self, who: &Who, mode: Mode, item: &Item) -> [Modes; 2] {
        let named = |agents: Vec<Agent>| [(); 2].map(|()| agents.iter().map(|agent| (agent.clone(), mode)).collect());
        let property = match who {
            Who::Fixed(agent) => return named(vec![agent.clone()]),
            Who::Like(link) => {
                let targets =
                    link.as_ref().map(|link| Vec::from_iter(item.values(link).filter_map(|it| self.target(it))));
                let [mut most, mut sure] = [Modes::new(), Modes::new()];
                for target in targets.unwrap_or_else(|| Vec::from_iter(item.parent)) {
                    for (agent, held) in self.holdings.items[target].modes.iter() {
                        let is_given = self.is_learnt[target]
                            && !self.missing[target].contains(&agent)
                            && !self.is_excepted(target);
                        for modes in [&mut most].into_iter().chain(is_given.then_some(&mut sure)) {
                            let offered = modes.entry(agent.clone()).or_insert(Mode::Read);
                            *offered = mode.min(*held).max(*offered);
                        }
                    }
                }
                return [most, sure];
            }
            Who::Under(property, _) | Who::Login(property) | Who::Completing(property, _) => property,
        };
        let name = |value: &Term| match who {
            Who::Under(_, start) => value.as_iri().filter(|it| it.as_str().starts_with(start)).cloned().map(Agent::Iri),
            Who::Completing(_, start) => Some(completed(start, value.as_text()?)),
            _ => login(value.as_text()?).map(Agent::Iri),
        };
        // Values that were not kept could name anyone.
        let unknown = item.values(property).any(|value| *value == Term::Opaque).then(|| Agent::Name(String::new()));
        named(item.values(property).filter_map(name).chain(unknown).collect())
    }

    /// What giving the grant on one item counts for.
    fn worth(&self, who: &Who, mode: Mode, number: usize) -> i64 {
        let item = &self.holdings.items[number];
        let [most, sure] = self.offers(who, mode, item);
        match most.iter().all(|(agent, mode)| item.modes.get(agent) >= Some(mode)) {
            _ if self.is_excepted(number) => 0,
            true => {
                self.missing[number].iter().filter(|it| sure.get(**it) >= item.modes.get(**it)).map(|_| SERVED).sum()
            }
            false if item.has_own_acl && self.tolerance == Tolerance::Exceptions => EXCEPTED,
            false => OPENED,
        }
    }

    /// The place of the candidate that is worth most, with the splits under which it is.
    fn best(
        &self,
        candidates: &[(Who, Mode)],
        sample: &[usize],
        plain: &[(Split, Vec<bool>)],
    ) -> Option<(usize, Vec<Split>)> {
        // One resource makes no rule, unless it is the only one.
        let least = if sample.len() > 1 { 2 } else { 1 };
        let mut best = (0, None);
        for (place, (who, mode)) in candidates.iter().enumerate() {
            let mut worth = Vec::from_iter(sample.iter().map(|number| self.worth(who, *mode, *number)));
            if worth.iter().filter(|it| **it > 0).sum::<i64>() < best.0.max(1) {
                continue;
            }
            let mut splits = Vec::new();
            while splits.len() < MAX_SPLITS && worth.iter().any(|it| *it < 0) {
                let listing = self.splitter.listing(sample, &worth);
                let under = |holds: &[bool]| {
                    worth.iter().zip(holds).filter(|(_, holds)| **holds).map(|(it, _)| *it).sum::<i64>()
                };
                // A date or a state says more than that a property is there.
                let (dates, presence): (Vec<_>, Vec<_>) =
                    plain.iter().partition(|(it, _)| !matches!(it, Split::Exists(..)));
                let ranked = dates.into_iter().chain(&listing).chain(presence);
                let Some((split, holds)) = ranked.rev().max_by_key(|(_, holds)| under(holds)) else { break };
                if under(holds) <= worth.iter().sum::<i64>() {
                    break;
                }
                worth.iter_mut().zip(holds).filter(|(_, holds)| !**holds).for_each(|(worth, _)| *worth = 0);
                splits.push(split.clone());
            }
            let score = worth.iter().sum::<i64>() - splits.len() as i64;
            if worth.iter().filter(|it| **it > 0).count() >= least && score >= best.0.max(1) {
                best = (score, Some((place, splits)));
            }
        }
        best.1
    }

    /// Takes note of what the grant gives, unless it would open what cannot be excepted.
    fn adopt(&mut self, Grant { who, mode, splits }: &Grant, members: &[usize]) -> bool {
        let reached = members.iter().filter(|number| splits.iter().all(|split| self.splitter.holds(split, **number)));
        let reached = Vec::from_iter(reached.map(|number| (*number, self.worth(who, *mode, *number))));
        let excepted =
            Vec::from_iter(reached.iter().filter(|(_, worth)| *worth == EXCEPTED).map(|(number, _)| *number));
        if reached.iter().any(|(_, worth)| *worth == OPENED) || self.exceptions.len() + excepted.len() > MAX_EXCEPTIONS
        {
            return false;
        }
        self.exceptions.extend(excepted);
        for (number, _) in reached {
            let item = &self.holdings.items[number];
            let [_, sure] = self.offers(who, *mode, item);
            self.missing[number].retain(|agent| sure.get(*agent) < item.modes.get(*agent));
        }
        true
    }
}

fn name_of(agent: &Agent) -> &str {
    match agent {
        Agent::Iri(iri) | Agent::Class(iri) | Agent::Group(iri) => iri.as_str(),
        Agent::Name(name) => name,
    }
}

fn renamed(agent: &Agent, name: String) -> Agent {
    match agent {
        Agent::Name(_) => Agent::Name(name),
        Agent::Group(_) => Agent::Group(Iri::as_stored(name)),
        Agent::Iri(_) | Agent::Class(_) => Agent::Iri(Iri::as_stored(name)),
    }
}

fn completed(start: &Agent, text: &str) -> Agent {
    let rest = if let Agent::Name(_) = start { text.trim().to_owned() } else { encoded(text) };
    renamed(start, format!("{}{rest}", name_of(start)))
}

/// Whether a policy's file can name the agent.
fn can_be_written(agent: &Agent) -> bool {
    let name = name_of(agent);
    let is_plain =
        !name.is_empty() && name.trim() == name && !name.contains(|it: char| it.is_control() || ",{}".contains(it));
    is_plain && (matches!(agent, Agent::Name(_)) || Iri::parse(name).is_ok_and(|iri| iri.is_read_as_spelled()))
}

/// How this value of `property` names `agent`, if it does.
fn naming(property: &Rc<Iri>, value: &Term, agent: &Agent) -> Option<Who> {
    let property = property.clone();
    let name = name_of(agent);
    match (value.as_iri(), value.as_text(), agent) {
        (_, _, Agent::Class(_)) => None,
        (Some(link), _, Agent::Iri(iri)) if link == iri => {
            let document = name.split('#').next().unwrap_or(name);
            Some(Who::Under(property, name[..=document.rfind(['/', ':'])?].to_owned()))
        }
        (_, Some(text), Agent::Iri(iri)) if login(text).as_ref() == Some(iri) => Some(Who::Login(property)),
        (_, Some(text), _) => {
            let rest = completed(&renamed(agent, String::new()), text);
            let start = name.strip_suffix(name_of(&rest)).filter(|_| !name_of(&rest).is_empty())?;
            let is_whole =
                start.ends_with(['/', '#', ':', '-', '_']) || (start.is_empty() && matches!(agent, Agent::Name(_)));
            is_whole.then(|| Who::Completing(property, renamed(agent, start.to_owned())))
        }
        _ => None,
    }
}
