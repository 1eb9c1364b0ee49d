//! What restrictions leave of the access that grants give.

use std::collections::BTreeSet;

use webac::vocabulary::EVERYONE;
use webac::{Agent, Mode, Modes, ResourcePath, both_allow};

use crate::agents::AgentResolver;
use crate::model::{Restriction, Who};
use crate::{Binding, Policy, Reason};

impl Restriction {
    /// As it applies to the resource at `path`, for which `only` names these agents.
    pub(crate) fn binding(&self, path: &ResourcePath, why: String, only: Vec<Agent>) -> Binding {
        let others = self.others_may.map(|mode| (Agent::Class(EVERYONE), mode));
        Binding {
            restriction: self.scope.name().to_owned(),
            on: path.clone(),
            why,
            until: None,
            notice: self.notice.clone(),
            allows: others.into_iter().chain(only.into_iter().map(|agent| (agent, Mode::Write))).collect(),
        }
    }

    /// As it applies to a resource whose data is not known.
    pub(crate) fn in_doubt(&self, path: &ResourcePath, why: String, resolver: AgentResolver<'_>) -> Binding {
        let fixed = |who: &Who| if let Who::Fixed(agent) = who { resolver.fixed(agent) } else { Vec::new() };
        self.binding(path, why, self.only.iter().flat_map(fixed).collect())
    }
}

impl Policy {
    /// All that could bind the resource at `path`, which cannot be judged.
    pub(crate) fn bindings_in_doubt(&self, path: &ResourcePath, resolver: AgentResolver<'_>) -> Vec<Binding> {
        let follows_others = self.kinds_at(path).any(crate::Kind::has_a_like);
        let possible = self.restrictions.iter().filter(|it| follows_others || it.scope.is_at_home(path));
        possible.map(|it| it.in_doubt(path, "it cannot be judged".to_owned(), resolver)).collect()
    }
}

/// The most that all of `bindings` leave, unless there are none.
pub(crate) fn limit(bindings: &[Binding], resolver: AgentResolver<'_>) -> Option<Modes> {
    let each = bindings.iter().map(|binding| binding.allows.clone());
    each.reduce(|one, other| both_allow(&one, &other, |agent| resolver.roles.may_include(agent)))
}

/// The reasons for a resource that is `left` with less. What each restriction withholds comes first.
pub(crate) fn reasons(
    all: Vec<Reason>,
    left: &Modes,
    bindings: &[Binding],
    resolver: AgentResolver<'_>,
) -> Vec<Reason> {
    let is_role = |agent: &_| resolver.roles.may_include(agent);
    let (mut overridden, mut others) = (Vec::new(), Vec::new());
    for reason in all {
        if reason.withheld.is_some() {
            others.push(reason);
            continue;
        }
        for binding in bindings {
            let loses = |agent: &&Agent| agent.mode_in(&binding.allows, is_role) < Some(reason.mode);
            let agents = BTreeSet::from_iter(reason.agents.iter().filter(loses).cloned());
            overridden.extend((!agents.is_empty()).then(|| Reason {
                agents,
                withheld: Some(format!("of the restriction {:?} on {}", binding.restriction, binding.on)),
                ..reason.clone()
            }));
        }
        for mode in [Mode::Read, Mode::Append, Mode::Write] {
            let is_given = |agent: &Agent| reason.agents.iter().any(|given| given.covers(agent, is_role));
            let kept = left.iter().filter(|(agent, held)| reason.mode.min(**held) == mode && is_given(agent));
            let agents = BTreeSet::from_iter(kept.map(|(agent, _)| agent.clone()));
            others.extend((!agents.is_empty()).then(|| Reason { agents, mode, ..reason.clone() }));
        }
    }
    [overridden, others].concat()
}
