//! Trying a way out, by deciding on the data as it would then be.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;
use webac::vocabulary::AUTHENTICATED_AGENT;
use webac::{Agent, Mode, Modes, ResourcePath, both_allow};

use super::measure::{Correction, Measure, Question, Way, Ways};
use crate::agents::AgentResolver;
use crate::data::Value;
use crate::{Answer, Data, Decision, Document, Inquiry, Need, Policy, Step, shares};

/// How many of a resource's coming dates are tried, one after another.
const MAX_DATES: usize = 32;

pub(super) struct Trial<'a> {
    pub(super) policy: &'a Policy,
    pub(super) resolver: AgentResolver<'a>,
    pub(super) question: &'a Question<'a>,
    pub(super) data: &'a Data,
    /// What a decision has lacked. With any, its results do not count.
    pub(super) wanted: BTreeSet<Need>,
}

/// How the caller gets in.
pub(super) struct Entry {
    pub(super) through: Agent,
    /// The highest that they then have.
    pub(super) mode: Mode,
}

impl Trial<'_> {
    /// The ways that take no draft: doing nothing, being one of those who have access, and waiting.
    pub(super) fn plain_ways(&mut self) -> Ways {
        let Question { path, caller, mode, now, .. } = *self.question;
        let holders = self.modes(self.data, now).unwrap_or_default().into_iter().filter(|(_, held)| *held >= mode);
        let mut ways = Ways::from_iter(holders.filter_map(|(agent, _)| Way::to_be(&agent, caller, self.resolver)));
        ways.sort_by_key(|way| way.size(caller));
        ways.truncate(MAX_DATES);
        let mut time = now;
        for _ in 0..MAX_DATES {
            let Some(next) = self.decide(self.data, path, time).and_then(|decision| decision.next) else { break };
            time = next.at;
            let wait = Way::from(Measure::Wait(time));
            if self.entry(&wait).is_some() {
                ways.push(wait);
                break;
            }
        }
        ways
    }

    /// What is left of a way that works, once all that it can do without is dropped.
    pub(super) fn smallest(&mut self, mut way: Way) -> Option<(Way, Entry)> {
        let mut entry = self.entry(&way)?;
        loop {
            let without = |number| {
                let mut smaller = way.clone();
                smaller.measures.remove(number);
                smaller
            };
            let at_once = way.wait.map(|_| Way { wait: None, ..way.clone() });
            let mut smaller = (0..way.measures.len()).map(without).chain(at_once);
            match smaller.find_map(|smaller| Some((self.entry(&smaller)?, smaller))) {
                Some(found) => (entry, way) = found,
                None => return Some((way, entry)),
            }
        }
    }

    fn entry(&mut self, way: &Way) -> Option<Entry> {
        let mut caller = self.question.caller.clone();
        let mut data = self.data.clone();
        for measure in &way.measures {
            match measure {
                Measure::Become(agent) => caller.agents.extend([agent.clone(), Agent::Class(AUTHENTICATED_AGENT)]),
                Measure::Edit(correction) => self.correct(&mut data, correction)?,
                Measure::Share { of, .. } => self.share(&mut data, of)?,
                Measure::Wait(_) => {}
            }
        }
        let mut held = self.modes(&data, way.wait.unwrap_or(self.question.now))?;
        held.retain(|agent, mode| *mode >= self.question.mode && caller.is(agent, self.resolver));
        let mode = held.values().max().copied()?;
        let through = held.into_keys().max_by_key(|agent| Agent::CLASSES.contains(agent))?;
        Some(Entry { through, mode })
    }

    fn correct(&self, data: &mut Data, correction: &Correction) -> Option<()> {
        let Correction { on, fragment, property, remove, add, .. } = correction;
        let Answer::Document(document) = Arc::make_mut(data.get_mut(&Need::Resource(on.clone()))?) else { return None };
        let value = |term| Value::of(term, on, self.resolver.site);
        let removed = Vec::from_iter(remove.iter().map(value));
        let values = document.values_mut(fragment, property);
        values.retain(|value| !removed.contains(value));
        values.extend(add.iter().map(value));
        values.sort();
        values.dedup();
        Some(())
    }

    fn share(&self, data: &mut Data, resource: &ResourcePath) -> Option<()> {
        let need = Need::Resource(shares::list_for(resource));
        let mut list =
            if let Answer::Document(list) = &**data.get(&need)? { list.clone() } else { Document::default() };
        let terms = [self.question.caller.login()?.to_string(), Timestamp::MAX.to_string()];
        for (property, text) in shares::DECISIVE.iter().zip(terms) {
            *list.values_mut("#new", property) = vec![Value::Text(text)];
        }
        data.insert(need, Arc::new(Answer::Document(list))).map(drop)
    }

    /// Who may do what with the resource, once every ACL is written.
    fn modes(&mut self, data: &Data, time: Timestamp) -> Option<Modes> {
        let Decision { guard, limit, .. } = self.decide(data, self.question.path, time)?;
        if let Some(guard) = guard {
            return Some(guard.rights.modes);
        }
        let mut inherited = self.question.inherited.clone();
        for above in self.question.path.ancestors().filter(|above| self.policy.has_a_say(above)) {
            if let Some(rights) = self.decide(data, &above, time)?.guard.map(|guard| guard.rights)
                && data.get(&Need::Resource(above)).is_some_and(|answer| **answer != Answer::Absent)
            {
                inherited = rights.modes.keys().filter_map(|it| Some((it.clone(), rights.passed_down(it)?))).collect();
                break;
            }
        }
        let is_role = |agent: &_| self.resolver.roles.may_include(agent);
        Some(limit.iter().fold(inherited, |left, limit| both_allow(&left, &limit.modes, is_role)))
    }

    fn decide(&mut self, data: &Data, path: &ResourcePath, time: Timestamp) -> Option<Decision> {
        match Inquiry::new(self.policy, self.resolver.site, self.resolver.roles, path, time).advance(data) {
            Step::Decided(decision) => Some(*decision),
            Step::Read(needs) => {
                self.wanted.extend(needs);
                None
            }
        }
    }
}
