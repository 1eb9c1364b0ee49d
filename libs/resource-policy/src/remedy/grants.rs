//! The ways into a resource: by one of its grants, past the resource around it, and past each restriction.

use std::collections::BTreeSet;

use jiff::Timestamp;
use webac::rdf::{Iri, Term};
use webac::{Agent, ResourcePath};

use super::drafting::{Drafter, Start};
use super::measure::{Aim, Measure, Way, Ways, all, any, settled};
use crate::data::Value;
use crate::judge::{Classification, shared};
use crate::model::{Body, Grant, Naming, Restriction, Who};
use crate::shares;
use crate::walk::Flow;

/// How many resources a way may lead through, each like the next or inside it.
const MAX_DEPTH: usize = 32;

/// The agents that the grants around a grant leave out.
type Exceptions = BTreeSet<Agent>;

impl Drafter<'_> {
    pub(super) fn ways_into(&mut self, path: &ResourcePath) -> Flow<Ways> {
        self.ways_at(path, &Exceptions::new())
    }

    fn ways_at(&mut self, path: &ResourcePath, except: &Exceptions) -> Flow<Ways> {
        if self.open.contains(path) || self.open.len() >= MAX_DEPTH {
            return Ok(settled(false));
        }
        self.open.push(path.clone());
        let granted = self.ways_by_kind(path, except);
        self.open.pop();
        let mut obstacles = vec![granted?];
        let policy = self.judge.walker.policy;
        for place in [path.clone()].into_iter().chain(path.ancestors()).filter(|place| policy.may_restrict(place)) {
            if self.judge.walker.document(&place)?.is_some() {
                obstacles.extend(self.for_each(policy.restrictions_at(&place), |it, one| it.ways_round(one, &place))?);
            }
        }
        Ok(all(obstacles, self.caller))
    }

    fn ways_by_kind(&mut self, path: &ResourcePath, except: &Exceptions) -> Flow<Ways> {
        let classification = self.judge.classify(path)?;
        let outer = match classification {
            Classification::Ambiguous(..) => return Ok(settled(false)),
            Classification::Of(_) => None,
            _ => self.judge.outer(path)?,
        };
        let mut obstacles = Vec::from_iter(outer.map(|outer| self.ways_at(&outer, except)).transpose()?);
        for kind in classification.kinds() {
            let start =
                Start { kind, resource: path, node: &Value::at(path, "", self.judge.walker.site), rule: kind.name() };
            obstacles.push(self.ways_by_any(&kind.grants, start, except)?);
        }
        // What has no kind, and lies in nothing that has, inherits. Only a resource that others are like gives nothing.
        let gives_nothing = obstacles.is_empty() && self.open.len() > 1;
        Ok(if gives_nothing { settled(false) } else { all(obstacles, self.caller) })
    }

    fn ways_by_any(&mut self, grants: &[Grant], start: Start<'_>, except: &Exceptions) -> Flow<Ways> {
        let by_each = self.for_each(grants, |drafter, grant| {
            let nodes = match &grant.each {
                Some(path) => drafter.reach(&path.route, start)?,
                None => vec![start.node.clone()],
            };
            let at = |node| Start { node, rule: &grant.name, ..start };
            Ok(drafter.for_each(&nodes, |drafter, node| drafter.ways_by_grant(grant, at(node), except))?.concat())
        })?;
        Ok(any(by_each.concat(), self.caller))
    }

    fn ways_by_grant(&mut self, grant: &Grant, start: Start<'_>, except: &Exceptions) -> Flow<Ways> {
        let mut except = except.clone();
        for who in &grant.except {
            let named = self.named(who, start)?;
            except.extend(named.iter().map(|agent| self.judge.resolver.identity(agent)));
        }
        let given = match &grant.body {
            Body::Gives(mode, _) | Body::Like(_, mode) if *mode < self.mode => settled(false),
            Body::Gives(_, who) => self.ways_to_be_named(who, start, &except)?,
            Body::Grants(grants) => self.ways_by_any(grants, start, &except)?,
            Body::Like(path, _) => {
                let reached = self.reach(&path.route, start)?;
                let others = reached.iter().filter_map(Value::place).filter(|place| place.fragment.is_empty());
                any(self.for_each(others, |it, other| it.ways_at(&other.path, &except))?.concat(), self.caller)
            }
        };
        if given.is_empty() {
            return Ok(given);
        }
        let mut obstacles = self.for_each(&grant.when, |drafter, when| drafter.ways_to_make(when, true, start))?;
        obstacles.extend(self.for_each(&grant.bounds, |drafter, bound| drafter.ways_within(bound, start))?);
        Ok(all([given].into_iter().chain(obstacles), self.caller))
    }

    fn ways_round(&mut self, restriction: &Restriction, resource: &ResourcePath) -> Flow<Ways> {
        let Restriction { scope, ends, only, others_may, .. } = restriction;
        let node = &Value::at(resource, "", self.judge.walker.site);
        let start = Start { kind: scope, resource, node, rule: scope.name() };
        if *others_may >= Some(self.mode) || !self.has_classes(&scope.classes, start)? {
            return Ok(settled(true));
        }
        let mut ways = self.ways_to_be_named(only, start, &Exceptions::new())?;
        ways.extend(self.for_each(&scope.when, |drafter, when| drafter.ways_to_make(when, false, start))?.concat());
        if !ends.is_empty() {
            ways.extend(all(self.for_each(ends, |drafter, end| drafter.ways_past(end, start))?, self.caller));
        }
        Ok(any(ways, self.caller))
    }

    fn named(&mut self, who: &Who, start: Start<'_>) -> Flow<Vec<Agent>> {
        let resolver = self.judge.resolver;
        Ok(match who {
            Who::Fixed(fixed) => resolver.fixed(fixed),
            Who::Shared => {
                let now = self.judge.now;
                self.shares(start)?.into_iter().filter(|it| it.2 > now).map(|(_, agent, _)| Agent::Iri(agent)).collect()
            }
            Who::Reached(path, naming) => {
                self.reach(&path.route, start)?.iter().flat_map(|value| resolver.named_by(value, naming)).collect()
            }
        })
    }

    /// Each share of the resource or of one around it: whose it is, with whom, and until when.
    fn shares(&mut self, start: Start<'_>) -> Flow<Vec<(ResourcePath, Iri, Timestamp)>> {
        let line = [start.resource.clone()].into_iter().chain(self.judge.walker.above(start.resource));
        let lists = self.for_each(line, |drafter, path| {
            let terms = drafter.judge.walker.document(&shares::list_for(&path))?.into_iter().flat_map(shared::terms_in);
            Ok(Vec::from_iter(terms.map(|(agent, until)| (path.clone(), agent, until))))
        })?;
        Ok(lists.concat())
    }

    fn ways_to_be_named(&mut self, list: &[Who], start: Start<'_>, except: &Exceptions) -> Flow<Ways> {
        let caller = self.caller;
        let resolver = self.judge.resolver;
        let counts = |agent: &Agent| !resolver.is_among(agent, except);
        let by_each = self.for_each(list, |drafter, who| {
            let named = drafter.named(who, start)?;
            let mut ways =
                Ways::from_iter(named.iter().filter(|it| counts(it)).filter_map(|it| Way::to_be(it, caller, resolver)));
            if matches!(who, Who::Shared) && caller.login().is_some_and(|login| counts(&Agent::Iri(login.clone()))) {
                let theirs = drafter.shares(start)?.into_iter().filter(|(_, agent, _)| Some(agent) == caller.login());
                let last = theirs.max_by_key(|(.., until)| *until).map(|(of, _, until)| (of, Some(until)));
                let (of, ended) = last.unwrap_or((start.resource.clone(), None));
                ways.push(Measure::Share { of, ended }.into());
            }
            let Who::Reached(path, naming) = who else { return Ok(ways) };
            let names_the_caller = |term: &Term| {
                let value = Value::of(term, &ResourcePath::ROOT, resolver.site);
                resolver.named_by(&value, naming).iter().any(|agent| counts(agent) && caller.is(agent, resolver))
            };
            let (terms, aim) = match naming {
                Naming::Map(entries) => (entries.iter().map(|(key, _)| drafter.term(key)).collect(), Aim::Condition),
                _ => (caller.names.clone(), Aim::Name),
            };
            let Some(term) = terms.into_iter().find(names_the_caller) else { return Ok(ways) };
            for slot in drafter.slots(&path.route, start)? {
                // A map's value is a label, of which a resource has one.
                let replaced = if aim == Aim::Condition && slot.values.len() == 1 { &slot.values[..] } else { &[] };
                ways.extend(slot.edit(replaced, Some(term.clone()), aim, start));
            }
            Ok(ways)
        })?;
        Ok(any(by_each.concat(), caller))
    }
}
