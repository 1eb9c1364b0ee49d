//! Finding the places in the data at which a path ends, and drafting edits of them.

use webac::rdf::{Iri, Term};
use webac::{Mode, ResourcePath};

use super::measure::{Aim, Caller, Correction, Measure, Way};
use crate::Kind;
use crate::data::{Place, Value};
use crate::judge::Judge;
use crate::path::Route;
use crate::walk::{Flow, Reached, Trace, Trail, each};

pub(super) struct Drafter<'a> {
    pub(super) judge: Judge<'a>,
    pub(super) caller: &'a Caller,
    pub(super) mode: Mode,
    /// The resources whose ways are being drafted, so that a cycle of `like` ends.
    pub(super) open: Vec<ResourcePath>,
}

/// Where the paths of a rule start.
#[derive(Clone, Copy)]
pub(super) struct Start<'a> {
    pub(super) kind: &'a Kind,
    /// The resource that is judged, wherever `each` has led.
    pub(super) resource: &'a ResourcePath,
    pub(super) node: &'a Value,
    /// The name of the grant or the restriction.
    pub(super) rule: &'a str,
}

/// One property of one node, at which a path may end.
pub(super) struct Slot {
    place: Place,
    pub(super) property: Iri,
    pub(super) values: Vec<Value>,
}

impl Slot {
    /// None if a value cannot be spelled.
    pub(super) fn edit(&self, remove: &[Value], add: Option<Term>, aim: Aim, start: Start<'_>) -> Option<Way> {
        let term = |value: &Value| match value {
            Value::Link(iri, _) => Some(iri.into()),
            Value::Text(text) => Some(Term::text(text)),
            Value::Blank(_) | Value::Opaque => None,
        };
        let correction = Correction {
            on: self.place.path.clone(),
            fragment: self.place.fragment.clone(),
            property: self.property.clone(),
            remove: remove.iter().map(term).collect::<Option<_>>()?,
            add,
            aim,
            rule: start.rule.to_owned(),
        };
        Some(Measure::Edit(correction).into())
    }
}

impl<'a> Drafter<'a> {
    pub(super) fn new(judge: Judge<'a>, caller: &'a Caller, mode: Mode) -> Self {
        Self { judge, caller, mode, open: Vec::new() }
    }

    pub(super) fn reach(&mut self, route: &Route, start: Start<'_>) -> Flow<Vec<Value>> {
        let from = [(start.node.clone(), Trail::default())].into();
        Ok(self.judge.walker.walk(route, &from, start.kind)?.into_keys().collect())
    }

    pub(super) fn slots(&mut self, route: &Route, start: Start<'_>) -> Flow<Vec<Slot>> {
        let mut slots = Vec::new();
        self.add_slots(route, &[(start.node.clone(), Trail::default())].into(), start.kind, &mut slots)?;
        Ok(slots)
    }

    fn add_slots(&mut self, route: &Route, from: &Reached, kind: &Kind, slots: &mut Vec<Slot>) -> Flow<()> {
        match route {
            Route::Forward(property) => each(from.keys().filter_map(Value::place), |place| {
                let values = self.judge.walker.document(&place.path)?.map(|it| it.values(&place.fragment, property));
                slots.extend(values.map(|values| Slot {
                    place: place.clone(),
                    property: property.clone(),
                    values: values.to_vec(),
                }));
                Ok(())
            }),
            Route::Sequence(parts) => {
                let Some((last, first)) = parts.split_last() else { return Ok(()) };
                let there = first.iter().try_fold(from.clone(), |at, part| self.judge.walker.walk(part, &at, kind))?;
                self.add_slots(last, &there, kind, slots)
            }
            Route::Either(parts) => each(parts, |part| self.add_slots(part, from, kind, slots)),
            Route::Optional(part) => self.add_slots(part, from, kind, slots),
            Route::OnceOrMore(part) => {
                let mut nodes = self.judge.walker.walk(route, from, kind)?;
                nodes.extend(from.clone());
                self.add_slots(part, &nodes, kind, slots)
            }
            Route::Backward(_) | Route::Container => Ok(()),
        }
    }

    /// What `draft` gives for each of `parts`. All that they want to read is asked for at once.
    pub(super) fn for_each<I, T>(
        &mut self,
        parts: impl IntoIterator<Item = I>,
        mut draft: impl FnMut(&mut Self, I) -> Flow<T>,
    ) -> Flow<Vec<T>> {
        let mut drafted = Vec::new();
        each(parts, |part| {
            self.judge.walker.trace.spend(Trace::COST_OF_STORING)?;
            draft(self, part).map(|one| drafted.push(one))
        })?;
        Ok(drafted)
    }
}
