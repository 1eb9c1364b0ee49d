//! The smallest change that would let a caller in.
//!
//! Ways are drafted from what the policy asks for. One counts only once the policy's own decision on the changed data
//! lets the caller in, and each of its measures that this can do without is dropped.

mod conditions;
mod dates;
mod drafting;
mod grants;
mod measure;
mod trial;

use std::collections::BTreeSet;

use webac::{Agent, Mode};

use self::drafting::Drafter;
use self::measure::Way;
pub use self::measure::{Aim, Caller, Correction, Measure, Question};
use self::trial::{Entry, Trial};
use crate::agents::AgentResolver;
use crate::judge::Judge;
use crate::walk::{Interrupt, Trace, Walker};
use crate::{Data, Need, Policy, Roles, Sample, Site};

/// How many remedies are given.
const MAX_REMEDIES: usize = 4;

/// Measures that together let the caller in. There are none if the policy does so already.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Remedy {
    /// None of them can be left out. A wait comes last.
    pub measures: Vec<Measure>,
    /// The agent as which the caller then has access.
    pub through: Agent,
}

/// What a search for remedies has come to.
#[derive(Debug)]
pub enum Search {
    /// It has to be made again once the data answers these.
    Read(BTreeSet<Need>),
    /// The smallest comes first. There may be none.
    Found(Vec<Remedy>),
}

impl Policy {
    /// Goes as far as `data` allows.
    pub fn remedies(&self, site: &dyn Site, roles: &Roles, question: &Question<'_>, data: &Data) -> Search {
        let resolver = AgentResolver { site, roles };
        let mut trace = Trace::about(question.path);
        let walker = Walker { policy: self, site, data, trace: &mut trace };
        let judge = Judge { walker, resolver, now: question.now };
        let drafted = match Drafter::new(judge, question.caller, question.mode).ways_into(question.path) {
            Ok(ways) => ways,
            Err(Interrupt::Waiting) => return Search::Read(trace.wanted),
            Err(Interrupt::Close(_)) => Vec::new(),
        };
        let mut trial = Trial { policy: self, resolver, question, data, wanted: BTreeSet::new() };
        let mut ways = trial.plain_ways();
        ways.extend(drafted);
        let mut found = Vec::from_iter(ways.into_iter().filter_map(|way| trial.smallest(way)));
        if !trial.wanted.is_empty() {
            return Search::Read(trial.wanted);
        }
        found.sort_by_key(|(way, entry)| (size(way, entry, question), way.wait));
        let mut remedies = Vec::<Remedy>::new();
        for (way, Entry { through, .. }) in found {
            let measures = way.into_measures();
            // An alternative of more steps is mostly a detour.
            let is_as_short = remedies.first().is_none_or(|first| measures.len() <= first.measures.len());
            if is_as_short && remedies.len() < MAX_REMEDIES && remedies.iter().all(|other| other.measures != measures) {
                remedies.push(Remedy { measures, through });
            }
        }
        Search::Found(remedies)
    }
}

/// A change is larger if it gives more than was asked for, or edits a resource so that anyone gets in.
fn size(way: &Way, entry: &Entry, question: &Question<'_>) -> u32 {
    const GIVING_MORE: u32 = 7;
    const PUBLISHING: u32 = 2;
    let is_a_change = !way.measures.is_empty();
    let is_an_edit = way.measures.iter().any(|measure| matches!(measure, Measure::Edit(_)));
    way.size(question.caller)
        + GIVING_MORE * u32::from(is_a_change && entry.mode == Mode::Write && question.mode < Mode::Write)
        + PUBLISHING * u32::from(is_an_edit && Agent::CLASSES.contains(&entry.through))
}

impl Sample {
    /// The remedies for a resource of this sample, the smallest first.
    pub fn remedies(&self, policy: &Policy, roles: &Roles, question: &Question<'_>) -> Vec<Remedy> {
        let mut data = Data::new();
        loop {
            match policy.remedies(self, roles, question, &data) {
                Search::Found(remedies) => return remedies,
                Search::Read(needs) => {
                    data.extend(needs.into_iter().map(|need| (need.clone(), self.answer(policy, &need).into())));
                }
            }
        }
    }
}
