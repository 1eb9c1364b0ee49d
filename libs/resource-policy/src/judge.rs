//! What the grants of one resource's kind say.

mod bounds;
mod classification;
mod conditions;
mod named;
mod restrictions;
mod scope;
pub(crate) mod shared;
mod verdict;

use std::collections::BTreeSet;

use webac::{Agent, Mode, ResourcePath};

pub(crate) use self::classification::Classification;
pub(crate) use self::scope::Judge;
use self::scope::{Found, Scope};
use self::verdict::Truth;
use crate::model::{Body, Grant, Holders, Who};
use crate::walk::{Flow, Trace, Trail, each};
use crate::{Defect, Kind};

/// What one grant says on one resource, for one node of its `each`.
#[derive(Debug)]
pub(crate) struct Finding {
    pub(crate) grant: String,
    pub(crate) mode: Mode,
    pub(crate) effect: Effect,
}

#[derive(Debug)]
pub(crate) enum Effect {
    Gives(Holders<Trail>),
    Like { other: ResourcePath, trail: Trail, except: BTreeSet<Agent> },
    Withholds { why: String, agents: BTreeSet<Agent>, trail: Trail },
}

impl<'a> Judge<'a> {
    pub(crate) fn findings(&mut self, kind: &'a Kind, path: &ResourcePath) -> Flow<Vec<Finding>> {
        let scope = self.scope(kind, path);
        let mut findings = Vec::new();
        each(&kind.grants, |grant| self.grant(grant, &scope, &mut findings))?;
        Ok(findings)
    }

    /// The first of the kind's `reasons` that holds.
    pub(crate) fn stated_reason(&mut self, kind: &'a Kind, path: &ResourcePath) -> Flow<Option<String>> {
        let scope = self.scope(kind, path);
        for stated_reason in &kind.stated_reasons {
            if self.verdict(stated_reason.when.as_ref(), &scope)?.truth == Truth::True {
                let found = stated_reason.of.as_ref().map(|path| self.reach(&path.route, &scope)).transpose()?;
                let values = found.map(|found| found.values).unwrap_or_default();
                let text = stated_reason.text.replace("{}", &self.listing(&values).replace('"', ""));
                if let Some(warning) = &stated_reason.warning {
                    self.walker.trace.warnings.insert(format!("{warning}: {text}"));
                    let term = stated_reason.of.as_ref().map_or(warning, |path| &path.text).clone();
                    let value = if values.is_empty() { text.clone() } else { self.listing(&values) };
                    self.walker.trace.note(Defect::UnknownValue, || (term, value));
                }
                return Ok(Some(text));
            }
        }
        Ok(None)
    }

    fn grant(&mut self, grant: &Grant, outer: &Scope<'a>, findings: &mut Vec<Finding>) -> Flow<()> {
        let Some(path) = &grant.each else { return self.grant_at(grant, outer.clone(), findings) };
        let Found { values: mut nodes, mut gap } = self.reach(&path.route, outer)?;
        if !self.walker.can_go_through(&nodes) {
            nodes.clear();
            gap = self.walker.trace.gap.take();
        }
        if nodes.is_empty() {
            let why = match gap.filter(|_| self.walker.trace.excess.is_some()) {
                Some(gap) => format!("{} breaks at {gap}", path.text),
                None => format!("{} has no value", path.text),
            };
            let withheld = outer.withheld.clone().or(Some(why));
            return self.grant_at(grant, Scope { node: nodes, withheld, ..outer.clone() }, findings);
        }
        each(nodes, |node| self.grant_at(grant, Scope { node: [node].into(), ..outer.clone() }, findings))
    }

    fn grant_at(&mut self, grant: &Grant, mut scope: Scope<'a>, findings: &mut Vec<Finding>) -> Flow<()> {
        self.walker.trace.spend(Trace::COST_OF_STORING + scope.except.len())?;
        if scope.withheld.is_none() {
            scope.withheld = self.why_withheld(grant, &mut scope)?;
        }
        let mut note = |mode, effect| findings.push(Finding { grant: grant.name.clone(), mode, effect });
        let trail = scope.node.values().next().copied().unwrap_or_default();
        let withholds = |why: &str, agents| Effect::Withholds { why: why.to_owned(), agents, trail };
        match (&grant.body, &scope.withheld) {
            (Body::Grants(grants), _) => return each(grants, |grant| self.grant(grant, &scope, findings)),
            (Body::Gives(mode, who), None) => {
                let named = self.agents(who, &scope)?;
                self.warn_of_strays(&grant.name, &scope, &named);
                let (excepted, given): (Holders<_>, Holders<_>) =
                    named.agents.into_iter().partition(|(it, _)| self.resolver.is_among(it, &scope.except));
                match (excepted.is_empty(), given.is_empty()) {
                    (false, _) => note(*mode, withholds("it makes an exception", excepted.into_keys().collect())),
                    (true, true) if !named.lapsed.is_empty() => {}
                    (true, true) if matches!(who[..], [Who::Shared]) => {
                        note(*mode, withholds("it is shared with nobody", BTreeSet::new()));
                    }
                    (true, true) => note(*mode, withholds("the data names nobody for it", BTreeSet::new())),
                    (true, false) => {}
                }
                for (agent, why) in named.lapsed.into_iter().filter(|(agent, _)| !given.contains_key(agent)) {
                    note(*mode, withholds(&why, [agent].into()));
                }
                note(*mode, Effect::Gives(given));
            }
            (Body::Gives(mode, who), Some(why)) => {
                let who = if self.walker.trace.is_explaining { who.as_slice() } else { &[] };
                note(*mode, withholds(why, self.agents(who, &scope)?.agents.into_keys().collect()));
            }
            (Body::Like(path, cap), None) => {
                let reached = self.reach(&path.route, &scope)?.values;
                if reached.is_empty() {
                    note(*cap, withholds(&format!("{} has no value", path.text), BTreeSet::new()));
                }
                for (value, trail) in reached {
                    if let Some(place) = value.place().filter(|place| place.fragment.is_empty()) {
                        self.walker.trace.spend(Trace::COST_OF_STORING + scope.except.len())?;
                        self.walker.trace.note_like(&place.path);
                        note(*cap, Effect::Like { other: place.path.clone(), trail, except: scope.except.clone() });
                    }
                }
            }
            (Body::Like(_, cap), Some(why)) => note(*cap, withholds(why, BTreeSet::new())),
        }
        Ok(())
    }

    /// Says why a grant does not count here, and adds its exceptions to the scope if it does.
    fn why_withheld(&mut self, grant: &Grant, scope: &mut Scope<'a>) -> Flow<Option<String>> {
        let mut verdict = self.verdict(grant.when.as_ref(), scope)?;
        if verdict.truth == Truth::True {
            verdict = self.test_dates(&grant.bounds, scope)?;
        }
        match verdict.truth {
            Truth::True => {}
            Truth::Unknown => return Ok(Some(self.doubt(grant, scope, verdict.why()))),
            Truth::False => return Ok(Some(verdict.why())),
        }
        let named = self.agents(&grant.except, scope)?;
        self.warn_of_strays(&grant.name, scope, &named);
        scope.except.extend(named.agents.keys().chain(&named.meant).map(|agent| self.resolver.identity(agent)));
        Ok(named.gap.map(|gap| self.doubt(grant, scope, gap)))
    }
}
