//! Whether a condition holds.

use std::collections::BTreeSet;

use webac::rdf::{Iri, TYPE};

use super::scope::{Judge, Scope};
use super::verdict::{Truth, Verdict};
use crate::data::Value;
use crate::model::{Condition, Listed, Nodes, Quantifier, Test};
use crate::path::{Path, Route};
use crate::spelling;
use crate::walk::{Flow, Trace, each};

impl Judge<'_> {
    /// With no condition, it is true.
    pub(super) fn verdict(&mut self, condition: Option<&Condition>, scope: &Scope<'_>) -> Flow<Verdict> {
        let Some(condition) = condition else { return Ok(Verdict::of(Truth::True)) };
        self.walker.trace.spend(1)?;
        match condition {
            Condition::Values(path, test) => self.test_values(path, test, scope),
            Condition::Is(classes) => self.test_classes(classes, scope),
            Condition::Not(inner) => {
                self.verdict(Some(inner), scope).map(|inner| Verdict { truth: inner.truth.negated(), ..inner })
            }
            Condition::All(parts) => self.test_parts(parts, Truth::False, scope),
            Condition::Any(parts) => self.test_parts(parts, Truth::True, scope),
            Condition::Nodes(nodes) => self.test_nodes(nodes, scope),
            Condition::Date(bound) => self.test_dates(std::slice::from_ref(bound), scope),
        }
    }

    /// The first part that is `decisive` settles it.
    fn test_parts(&mut self, parts: &[Condition], decisive: Truth, scope: &Scope<'_>) -> Flow<Verdict> {
        let mut whole = Verdict::of(decisive.negated());
        for part in parts {
            whole.join(self.verdict(Some(part), scope)?, decisive);
            if whole.truth == decisive {
                break;
            }
        }
        Ok(whole)
    }

    fn test_nodes(&mut self, nodes: &Nodes, scope: &Scope<'_>) -> Flow<Verdict> {
        let Nodes { path, quantifier, condition, is_local } = nodes;
        let decisive = if *quantifier == Quantifier::Every { Truth::False } else { Truth::True };
        let mut found = self.reach(&path.route, scope)?;
        found.values.retain(|value, _| !is_local || self.may_be_local(value));
        let mut whole = match found.gap {
            Some(gap) => Verdict::new(Truth::Unknown, format!("{} breaks at {gap}", path.text)),
            None if found.values.is_empty() => Verdict::new(decisive.negated(), format!("{} has no value", path.text)),
            None => Verdict::of(decisive.negated()),
        };
        each(found.values, |(value, trail)| {
            self.walker.trace.spend(Trace::COST_OF_STORING)?;
            let place = (!scope.node.contains_key(&value)).then(|| self.walker.words(&value));
            let there = Scope {
                kind: scope.kind,
                resource: scope.resource.clone(),
                node: [(value, trail)].into(),
                except: [].into(),
                withheld: None,
            };
            let verdict = self.verdict(Some(condition), &there)?;
            let truth = verdict.truth;
            let fact = place.map_or(String::new(), |place| format!("on {place} ")) + &verdict.why();
            // One node is reason enough, and there may be thousands.
            if truth != whole.truth || whole.facts.is_empty() {
                whole.join(Verdict::new(truth, fact), decisive);
            }
            Ok(())
        })?;
        Ok(whole)
    }

    /// Text or another spelling of the repository's URL may be meant as a link into it.
    fn may_be_local(&self, value: &Value) -> bool {
        let root = spelling::core(self.walker.site.root().as_str());
        value.text().is_none_or(|text| value.place().is_some() || spelling::after(spelling::core(text), root).is_some())
    }

    fn test_values(&mut self, path: &Path, test: &Test, scope: &Scope<'_>) -> Flow<Verdict> {
        let found = self.reach(&path.route, scope)?;
        let list = test.listed();
        let is_listed = |value: &Value| list.iter().any(|listed| self.resolver.matches(value, listed));
        let meant = |value: &Value| -> Option<&Listed> {
            let is_in_doubt = scope.kind.heeds_spellings() && !is_listed(value);
            list.iter().find(|listed| is_in_doubt && self.resolver.may_mean(value, listed))
        };
        let among = |value: &Value| meant(value).map_or_else(|| is_listed(value).into(), |_| Truth::Unknown);
        let only = || Truth::of_some(&found, |value| among(value).negated()).negated();
        let is_blank = |value: &Value| matches!(value, Value::Text(text) if text.trim().is_empty());
        let exists = || Truth::of_some(&found, |value| (!is_blank(value)).into());
        let truth = match test {
            Test::In(_) => only().min(Truth::of_some(&found, |_| Truth::True)),
            Test::Only(_) => only(),
            Test::Has(_) => Truth::of_some(&found, among),
            Test::Exists(true) => exists(),
            Test::Exists(false) => exists().negated(),
        };
        let mut in_doubt = found.values.keys().filter(|_| truth == Truth::Unknown);
        let fact = match (in_doubt.find_map(|value| Some((value, meant(value)?))), &found.gap) {
            (Some((value, listed)), _) => format!("is {}", self.respelling(value, &listed.text)),
            (None, Some(gap)) if truth == Truth::Unknown => format!("breaks at {gap}"),
            _ if found.values.is_empty() => "has no value".to_owned(),
            _ => format!("is {}", self.listing(&found.values)),
        };
        Ok(Verdict::new(truth, format!("{} {fact}", path.text)))
    }

    /// Whether the node has the classes of the scope's kind, and meets its condition.
    pub(super) fn test_membership(&mut self, scope: &Scope<'_>) -> Flow<Verdict> {
        let mut verdict = self.test_classes(&scope.kind.classes, scope)?;
        verdict.facts.retain(|_| !scope.kind.classes.is_empty());
        if verdict.truth != Truth::False {
            verdict.join(self.verdict(scope.kind.when.as_ref(), scope)?, Truth::False);
        }
        Ok(verdict)
    }

    fn test_classes(&mut self, classes: &BTreeSet<Iri>, scope: &Scope<'_>) -> Flow<Verdict> {
        let types = self.reach(&Route::Forward(TYPE), scope)?;
        let has = |class: &Iri| Truth::of_some(&types, |value| is_class(value, class, scope));
        let truth = classes.iter().map(has).min().unwrap_or(Truth::True);
        let name = |class: &Iri| self.walker.policy.prefixes.shorten(class.as_str());
        let misspelt = classes.iter().filter(|class| has(class) == Truth::Unknown).find_map(|class| {
            let value = types.values.keys().find(|value| is_class(value, class, scope) == Truth::Unknown)?;
            Some(self.respelling(value, &name(class)))
        });
        let names = Vec::from_iter(classes.iter().map(name)).join(" and ");
        let fact = match (truth, misspelt, &types.gap) {
            (Truth::Unknown, Some(misspelt), _) => format!("it has the class {misspelt}"),
            (Truth::Unknown, None, Some(gap)) => format!("it needs the classes of {gap}"),
            (Truth::True, ..) => format!("it is {names}"),
            _ => format!("it is not {names}"),
        };
        Ok(Verdict::new(truth, fact))
    }

    fn respelling(&self, value: &Value, meant: &str) -> String {
        format!("{}, which may be another spelling of {meant}", self.walker.words(value))
    }
}

pub(super) fn is_class(value: &Value, class: &Iri, scope: &Scope<'_>) -> Truth {
    let is_alike = |text| scope.kind.heeds_spellings() && spelling::is_alike(text, class.as_str());
    match value {
        Value::Link(iri, _) if spelling::is_same(iri.as_str(), class.as_str()) => Truth::True,
        _ if value.text().is_some_and(is_alike) => Truth::Unknown,
        _ => Truth::False,
    }
}
