//! One resource's kind, and what its own grants say.

use std::collections::BTreeSet;

use jiff::Timestamp;
use paths::ResourcePath;
use rdf::{Iri, TYPE};
use webac::{Agent, Mode};

use crate::agents::Namer;
use crate::data::Value;
use crate::date::{NEVER, instant};
use crate::model::{Body, Bound, Condition, Grant, Holders, Listed, Test, Who};
use crate::path::{Path, Route};
use crate::walk::{Books, Flow, Reached, Trail, Walker, each};
use crate::{Answer, Kind, Need, Turn};

/// What a resource counts as. A number is a kind's place in the policy.
#[derive(Debug)]
pub(crate) enum Standing {
    Kindless,
    /// It would have a kind, but is below this resource, which has one.
    Inside(ResourcePath),
    Of(usize),
    Unreadable(usize, String),
}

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

/// Where the paths of a grant start, and what the grants around it have settled.
#[derive(Clone)]
struct Scope<'a> {
    kind: &'a Kind,
    node: Reached,
    except: BTreeSet<Agent>,
    withheld: Option<String>,
}

pub(crate) struct Judge<'a> {
    pub(crate) walker: Walker<'a>,
    pub(crate) namer: Namer<'a>,
    pub(crate) now: Timestamp,
}

impl<'a> Judge<'a> {
    pub(crate) fn standing(&mut self, path: &ResourcePath, looks_above: bool) -> Flow<Standing> {
        let own = self.own_standing(path)?;
        let (Standing::Of(kind) | Standing::Unreadable(kind, _)) = own else { return Ok(own) };
        if looks_above && !self.walker.policy.kinds[kind].is_nested {
            for above in self.walker.above(path) {
                if !self.walker.is_vacant(&above) && !matches!(self.own_standing(&above)?, Standing::Kindless) {
                    return Ok(Standing::Inside(above));
                }
            }
        }
        Ok(own)
    }

    /// As if nothing were above it.
    fn own_standing(&mut self, path: &ResourcePath) -> Flow<Standing> {
        let policy = self.walker.policy;
        let number = |kind: &Kind| policy.kinds.iter().position(|other| std::ptr::eq(kind, other)).unwrap_or_default();
        let candidates = Vec::from_iter(policy.kinds_at(path));
        if candidates.is_empty() || self.walker.site.is_reserved(path) {
            return Ok(Standing::Kindless);
        }
        match self.walker.answer(Need::Resource(path.clone()))? {
            Answer::Unreadable(why) => {
                // It may be of any of them, so it must not inherit if one of them would not.
                let closed_as = candidates.into_iter().filter(|it| it.is_at_home(path)).min_by_key(|it| !it.is_nested);
                return Ok(closed_as.map_or(Standing::Kindless, |kind| Standing::Unreadable(number(kind), why.clone())));
            }
            Answer::Document(_) => {}
            _ => return Ok(Standing::Kindless),
        }
        for kind in candidates {
            let scope = self.scope(kind, path);
            if self.has_classes(&kind.classes, &scope)? && self.unmet(kind.when.as_ref(), &scope)?.is_none() {
                return Ok(Standing::Of(number(kind)));
            }
        }
        Ok(Standing::Kindless)
    }

    fn scope(&self, kind: &'a Kind, path: &ResourcePath) -> Scope<'a> {
        let node = [(Value::at(path, "", self.walker.site), Trail::default())].into();
        Scope { kind, node, except: BTreeSet::new(), withheld: None }
    }

    pub(crate) fn findings(&mut self, kind: &'a Kind, path: &ResourcePath) -> Flow<Vec<Finding>> {
        let (scope, mut findings) = (self.scope(kind, path), Vec::new());
        each(&kind.grants, |grant| self.grant(grant, &scope, &mut findings))?;
        Ok(findings)
    }

    /// The first of the kind's `reasons` that holds.
    pub(crate) fn remark(&mut self, kind: &'a Kind, path: &ResourcePath) -> Flow<Option<String>> {
        let scope = self.scope(kind, path);
        for remark in &kind.remarks {
            if self.unmet(remark.when.as_ref(), &scope)?.is_none() {
                let values = remark.of.as_ref().map(|path| self.reach(path, &scope)).transpose()?.unwrap_or_default();
                let text = remark.text.replace("{}", &self.listing(&values).replace('"', ""));
                self.walker.books.warnings.extend(remark.warning.iter().map(|warning| format!("{warning}: {text}")));
                return Ok(Some(text));
            }
        }
        Ok(None)
    }

    fn grant(&mut self, grant: &Grant, outer: &Scope<'a>, findings: &mut Vec<Finding>) -> Flow<()> {
        let Some(path) = &grant.each else { return self.grant_at(grant, outer.clone(), findings) };
        let nodes = self.reach(path, outer)?;
        if nodes.is_empty() {
            let withheld = outer.withheld.clone().or_else(|| Some(format!("{} has no value", path.text)));
            return self.grant_at(grant, Scope { node: nodes, withheld, ..outer.clone() }, findings);
        }
        each(nodes, |node| self.grant_at(grant, Scope { node: [node].into(), ..outer.clone() }, findings))
    }

    fn grant_at(&mut self, grant: &Grant, mut scope: Scope<'a>, findings: &mut Vec<Finding>) -> Flow<()> {
        self.walker.books.spend(Books::KEEPING + scope.except.len())?;
        if scope.withheld.is_none() {
            scope.withheld = match self.unmet(grant.when.as_ref(), &scope)? {
                None => self.out_of_date(grant, &scope)?,
                unmet => unmet,
            };
        }
        let mut note = |mode, effect| findings.push(Finding { grant: grant.name.clone(), mode, effect });
        let trail = scope.node.values().next().copied().unwrap_or_default();
        let withholds = |why: &str, agents| Effect::Withholds { why: why.to_owned(), agents, trail };
        if scope.withheld.is_none() {
            let excepted = self.agents(&grant.except, &scope)?;
            scope.except.extend(excepted.keys().map(|agent| self.namer.identity(agent)));
        }
        match (&grant.body, &scope.withheld) {
            (Body::Grants(grants), _) => return each(grants, |grant| self.grant(grant, &scope, findings)),
            (Body::Gives(mode, who), None) => {
                let (excepted, given): (Holders<_>, Holders<_>) =
                    self.agents(who, &scope)?.into_iter().partition(|(it, _)| self.namer.is_among(it, &scope.except));
                match (excepted.is_empty(), given.is_empty()) {
                    (false, _) => note(*mode, withholds("it makes an exception", excepted.into_keys().collect())),
                    (true, true) => note(*mode, withholds("the data names nobody for it", BTreeSet::new())),
                    (true, false) => {}
                }
                note(*mode, Effect::Gives(given));
            }
            (Body::Gives(mode, who), Some(why)) => {
                let who = if self.walker.books.is_explaining { who.as_slice() } else { &[] };
                note(*mode, withholds(why, self.agents(who, &scope)?.into_keys().collect()));
            }
            (Body::Like(path, cap), None) => {
                let reached = self.reach(path, &scope)?;
                if reached.is_empty() {
                    note(*cap, withholds(&format!("{} has no value", path.text), BTreeSet::new()));
                }
                for (value, trail) in reached {
                    if let Some(place) = value.place().filter(|place| place.fragment.is_empty()) {
                        self.walker.books.spend(Books::KEEPING + scope.except.len())?;
                        note(*cap, Effect::Like { other: place.path.clone(), trail, except: scope.except.clone() });
                    }
                }
            }
            (Body::Like(_, cap), Some(why)) => note(*cap, withholds(why, BTreeSet::new())),
        }
        Ok(())
    }

    fn reach(&mut self, path: &Path, scope: &Scope<'_>) -> Flow<Reached> {
        self.walker.walk(&path.route, &scope.node, scope.kind)
    }

    fn agents(&mut self, list: &[Who], scope: &Scope<'_>) -> Flow<Holders<Trail>> {
        let (mut agents, here) = (Holders::new(), scope.node.values().next().copied().unwrap_or_default());
        each(list, |who| {
            match who {
                Who::Fixed(fixed) => agents.extend(self.namer.fixed(fixed).into_iter().map(|agent| (agent, here))),
                Who::Reached(path, naming) => {
                    for (value, trail) in self.reach(path, scope)? {
                        agents.extend(self.namer.named_by(&value, naming).into_iter().map(|agent| (agent, trail)));
                    }
                }
            }
            Ok(())
        })?;
        self.walker.books.spend(Books::KEEPING * agents.len())?;
        Ok(agents)
    }

    /// Says why a grant does not count now, and notes when that next changes.
    fn out_of_date(&mut self, grant: &Grant, scope: &Scope<'_>) -> Flow<Option<String>> {
        let (mut start, mut end) = ((Timestamp::MIN, String::new()), (NEVER, String::new()));
        for Bound { path, edge, opens, is_by_day } in &grant.bounds {
            for value in self.reach(path, scope)?.into_keys() {
                let source = format!("{} is {}", path.text, self.walker.words(&value));
                let zone = &self.walker.policy.zone;
                match if let Value::Text(text) = &value { instant(text, *edge, *is_by_day, zone) } else { None } {
                    Some(at) if *opens => start = start.max((at, source)),
                    Some(at) => end = end.min((at, source)),
                    None => {
                        let node = self.listing(&scope.node);
                        let warning =
                            format!("{:?} does not count, because on {node} {source}, which is no date", grant.name);
                        self.walker.books.warnings.insert(warning);
                        return Ok(Some(format!("{source}, which is no date")));
                    }
                }
            }
        }
        let (turn, why) = match () {
            () if end.0 <= self.now => (None, Some(format!("it ended at {}: {}", end.0, end.1))),
            () if start.0 == NEVER => (None, Some(format!("it never starts: {}", start.1))),
            () if start.0 >= end.0 => (None, Some(format!("it ends before it starts: {} and {}", start.1, end.1))),
            () if start.0 > self.now => {
                (Some(Turn { at: start.0, only_opens: true }), Some(format!("it starts at {}: {}", start.0, start.1)))
            }
            () => ((end.0 != NEVER).then_some(Turn { at: end.0, only_opens: false }), None),
        };
        self.walker.books.next = self.walker.books.next.into_iter().chain(turn).min();
        Ok(why)
    }

    /// Says why a condition is false.
    fn unmet(&mut self, condition: Option<&Condition>, scope: &Scope<'_>) -> Flow<Option<String>> {
        let Some(condition) = condition else { return Ok(None) };
        let (holds, facts) = self.test(condition, scope)?;
        Ok((!holds).then(|| match facts.is_empty() {
            true => "its condition is never true".to_owned(),
            false => Vec::from_iter(facts).join(" and "),
        }))
    }

    /// Whether a condition is true, and the facts that make it so or not.
    fn test(&mut self, condition: &Condition, scope: &Scope<'_>) -> Flow<(bool, BTreeSet<String>)> {
        self.walker.books.spend(1)?;
        Ok(match condition {
            Condition::Values(path, test) => {
                let (reached, namer) = (self.reach(path, scope)?, self.namer);
                let mut values = reached.keys();
                let among = |list: &[Listed], value| list.iter().any(|listed| namer.matches(value, listed));
                let holds = match test {
                    Test::In(list) => !reached.is_empty() && values.all(|value| among(list, value)),
                    Test::Only(list) => values.all(|value| among(list, value)),
                    Test::Has(list) => values.any(|value| among(list, value)),
                    Test::Exists(is_wanted) => {
                        *is_wanted == values.any(|value| !matches!(value, Value::Text(text) if text.trim().is_empty()))
                    }
                };
                let fact =
                    if reached.is_empty() { "has no value".into() } else { format!("is {}", self.listing(&reached)) };
                (holds, [format!("{} {fact}", path.text)].into())
            }
            Condition::Is(classes) => {
                let holds = self.has_classes(classes, scope)?;
                let names = Vec::from_iter(classes.iter().map(|it| self.walker.policy.prefixes.shorten(it.as_str())));
                (holds, [format!("it is {}{}", if holds { "" } else { "not " }, names.join(" and "))].into())
            }
            Condition::Not(inner) => self.test(inner, scope).map(|(holds, facts)| (!holds, facts))?,
            Condition::All(parts) | Condition::Any(parts) => {
                let (is_all, mut all_facts) = (matches!(condition, Condition::All(_)), BTreeSet::new());
                for part in parts {
                    match self.test(part, scope)? {
                        (holds, facts) if holds == is_all => all_facts.extend(facts),
                        decisive => return Ok(decisive),
                    }
                }
                (is_all, all_facts)
            }
        })
    }

    fn has_classes(&mut self, classes: &BTreeSet<Iri>, scope: &Scope<'_>) -> Flow<bool> {
        let types = self.walker.walk(&Route::Forward(TYPE), &scope.node, scope.kind)?;
        Ok(classes.iter().all(|class| types.keys().any(|value| matches!(value, Value::Link(iri, _) if iri == class))))
    }

    fn listing(&self, values: &Reached) -> String {
        const SHOWN: usize = 3;
        let more = (values.len() > SHOWN).then(|| format!("{} more", values.len() - SHOWN));
        Vec::from_iter(values.keys().take(SHOWN).map(|value| self.walker.words(value)).chain(more)).join(", ")
    }
}
