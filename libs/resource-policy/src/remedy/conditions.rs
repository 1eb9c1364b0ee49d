//! The ways to make a condition true or false.

use webac::rdf::{TYPE, Term};

use super::drafting::{Drafter, Slot, Start};
use super::measure::{Aim, Ways, all, any, settled};
use crate::data::Value;
use crate::model::{Condition, Listed, Nodes, Quantifier, Test};
use crate::path::Route;
use crate::spelling;
use crate::walk::Flow;

impl Drafter<'_> {
    pub(super) fn ways_to_make(&mut self, condition: &Condition, wanted: bool, start: Start<'_>) -> Flow<Ways> {
        let caller = self.caller;
        let join =
            |parts: Vec<Ways>, takes_all| if takes_all { all(parts, caller) } else { any(parts.concat(), caller) };
        Ok(match condition {
            Condition::Values(path, test) => self.ways_to_pass(&path.route, test, wanted, start)?,
            // Other classes would make it another thing, so they are never proposed.
            Condition::Is(classes) => settled(self.has_classes(classes, start)? == wanted),
            Condition::Not(inner) => self.ways_to_make(inner, !wanted, start)?,
            Condition::All(parts) | Condition::Any(parts) => join(
                self.for_each(parts, |drafter, part| drafter.ways_to_make(part, wanted, start))?,
                matches!(condition, Condition::All(_)) == wanted,
            ),
            Condition::Nodes(Nodes { path, quantifier, condition, is_local }) => {
                let mut nodes = self.reach(&path.route, start)?;
                nodes.retain(|node| !is_local || node.place().is_some());
                let on = |drafter: &mut Self, node| drafter.ways_to_make(condition, wanted, Start { node, ..start });
                join(self.for_each(&nodes, on)?, (*quantifier == Quantifier::Every) == wanted)
            }
            Condition::Date(bound) => self.ways_within(bound, start)?,
        })
    }

    pub(super) fn has_classes<'c>(
        &mut self,
        classes: impl IntoIterator<Item = &'c webac::rdf::Iri>,
        start: Start<'_>,
    ) -> Flow<bool> {
        let types = self.reach(&Route::Forward(TYPE), start)?;
        let is =
            |value: &Value, class: &str| matches!(value, Value::Link(it, _) if spelling::is_same(it.as_str(), class));
        Ok(classes.into_iter().all(|class| types.iter().any(|value| is(value, class.as_str()))))
    }

    fn ways_to_pass(&mut self, route: &Route, test: &Test, wanted: bool, start: Start<'_>) -> Flow<Ways> {
        let values = self.reach(route, start)?;
        let slots = self.slots(route, start)?;
        let resolver = self.judge.resolver;
        let list = test.listed();
        let is_listed = |value: &Value| list.iter().any(|listed| resolver.matches(value, listed));
        let may_be_listed = |value: &Value| is_listed(value) || list.iter().any(|it| resolver.may_mean(value, it));
        let is_filled = |value: &Value| !matches!(value, Value::Text(text) if text.trim().is_empty());
        let first = list.first().map(|listed| self.term(listed));
        let replacing = |is_wrong: &dyn Fn(&Value) -> bool, by: &Option<Term>| {
            let in_slot = |slot: &Slot| {
                let wrong = Vec::from_iter(slot.values.iter().filter(|value| is_wrong(value)).cloned());
                let is_still_needed = wrong.len() == slot.values.len();
                let edit = || slot.edit(&wrong, by.clone().filter(|_| is_still_needed), Aim::Condition, start);
                if wrong.is_empty() { settled(true) } else { edit().into_iter().collect() }
            };
            let is_reached_otherwise = |value: &Value| slots.iter().all(|slot| !slot.values.contains(value));
            let can_be_edited = settled(!values.iter().any(|value| is_wrong(value) && is_reached_otherwise(value)));
            all(slots.iter().map(in_slot).chain([can_be_edited]), self.caller)
        };
        let adding = |value: &dyn Fn(&Slot) -> Option<Term>| {
            let edits = slots.iter().filter_map(|slot| slot.edit(&[], Some(value(slot)?), Aim::Condition, start));
            any(edits.collect(), self.caller)
        };
        Ok(match (test, wanted) {
            (Test::In(_), true) if values.is_empty() => adding(&|_| first.clone()),
            (Test::In(_) | Test::Only(_), true) => replacing(&|value| !is_listed(value), &first),
            (Test::In(_) | Test::Only(_), false) if !values.iter().all(may_be_listed) => settled(true),
            (Test::Only(_), false) => settled(false),
            (Test::Has(_), true) if values.iter().any(is_listed) => settled(true),
            (Test::Has(_), true) => adding(&|_| first.clone()),
            (Test::In(_) | Test::Has(_), false) => replacing(&may_be_listed, &None),
            (Test::Exists(exists), _) if *exists != wanted => replacing(&is_filled, &None),
            (Test::Exists(_), _) if values.iter().any(is_filled) => settled(true),
            // Any value would do here, so it is one that the policy wants elsewhere.
            (Test::Exists(_), _) => adding(&|slot| {
                let listed = self.judge.walker.policy.uses.values.get(&slot.property).and_then(|all| all.first());
                Some(listed.map_or(Term::text("true"), |listed| self.term(listed)))
            }),
        })
    }

    pub(super) fn term(&self, listed: &Listed) -> Term {
        let iri = listed.name.as_ref().and_then(|name| name.iri(self.judge.walker.site));
        iri.map_or_else(|| Term::text(&listed.text), Term::from)
    }
}
