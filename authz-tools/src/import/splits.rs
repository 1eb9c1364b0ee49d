//! The conditions that may tell the resources on which an agent has access from those on which it has none.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use jiff::Timestamp;
use resource_policy::Policy;
use webac::rdf::{Iri, Term};

use super::holdings::Holdings;

/// A property or a place that takes more values to explain an ACL is taken not to.
const MAX_LISTED: usize = 8;

/// How many resources must speak for a value, and for a place, before it is listed.
const VALUE_SUPPORT: usize = 2;
const PLACE_SUPPORT: usize = 3;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Split {
    From {
        property: Rc<Iri>,
        is_optional: bool,
    },
    Until {
        property: Rc<Iri>,
        is_optional: bool,
    },
    In(Rc<Iri>, BTreeSet<Term>),
    Exists(Rc<Iri>, bool),
    /// It is one of the items with these numbers, or lies inside one.
    Within(BTreeSet<usize>),
}

/// Finds splits and tests them, as a policy would at one time.
pub(super) struct Splitter<'a> {
    holdings: &'a Holdings,
    /// It reads dates.
    calendar: Policy,
    now: Timestamp,
}

impl<'a> Splitter<'a> {
    pub(super) fn new(holdings: &'a Holdings) -> Self {
        Self { holdings, calendar: Policy::empty(), now: Timestamp::now() }
    }

    /// A date that means never has not passed.
    fn has_passed(&self, value: &Term) -> Option<bool> {
        let text = value.as_str()?;
        self.calendar.time(text).map(|time| time <= self.now).or(text.starts_with("9999").then_some(false))
    }

    pub(super) fn holds(&self, split: &Split, number: usize) -> bool {
        let item = &self.holdings.items[number];
        let all = |property, may_be_none: bool, test: &dyn Fn(&Term) -> bool| {
            (may_be_none || item.values(property).next().is_some()) && item.values(property).all(test)
        };
        match split {
            Split::From { property, is_optional } => {
                all(property, *is_optional, &|it| self.has_passed(it) == Some(true))
            }
            Split::Until { property, is_optional } => {
                all(property, *is_optional, &|it| self.has_passed(it) == Some(false))
            }
            Split::In(property, listed) => all(property, false, &|value| listed.contains(value)),
            Split::Exists(property, is_wanted) => {
                item.values(property).any(|it| it.as_str().is_none_or(|it| !it.trim().is_empty())) == *is_wanted
            }
            Split::Within(places) => self.holdings.lineage(number).any(|it| places.contains(&it)),
        }
    }

    /// Those that need no list of values, the more telling first, each with whether it holds for each of `members`.
    pub(super) fn plain(&self, members: &[usize]) -> Vec<(Split, Vec<bool>)> {
        let mut dates = BTreeMap::<&Rc<Iri>, [usize; 2]>::new();
        for (property, value) in members.iter().flat_map(|number| self.holdings.items[*number].statements()) {
            dates.entry(property).or_default()[usize::from(self.has_passed(value).is_some())] += 1;
        }
        let mut splits = Vec::new();
        for (property, _) in dates.iter().filter(|(_, [others, dates])| dates > others) {
            for is_optional in [false, true] {
                let property = Rc::clone(property);
                splits.extend([
                    Split::From { property: property.clone(), is_optional },
                    Split::Until { property, is_optional },
                ]);
            }
        }
        splits
            .extend(dates.keys().flat_map(|it| [true, false].map(|is_wanted| Split::Exists(Rc::clone(it), is_wanted))));
        let tested = splits.into_iter().map(|split| self.tested(split, members));
        tested.filter(|(_, holds)| holds.contains(&true) && holds.contains(&false)).collect()
    }

    fn tested(&self, split: Split, members: &[usize]) -> (Split, Vec<bool>) {
        let holds = members.iter().map(|number| self.holds(&split, *number)).collect();
        (split, holds)
    }

    /// Those that list the values or the places on which a grant is worth giving. `worth` has that for each member.
    pub(super) fn listing(&self, members: &[usize], worth: &[i64]) -> Vec<(Split, Vec<bool>)> {
        let mut values = BTreeMap::<&Rc<Iri>, BTreeMap<&Term, Tally>>::new();
        let mut places = BTreeMap::<usize, Tally>::new();
        for (number, worth) in members.iter().zip(worth) {
            for (property, value) in self.holdings.items[*number].statements() {
                values.entry(property).or_default().entry(value).or_default().add(*worth);
            }
            self.holdings
                .lineage(*number)
                .last()
                .into_iter()
                .for_each(|top| places.entry(top).or_default().add(*worth));
        }
        let by_value = values.into_iter().filter_map(|(property, tallies)| {
            let listed = worthy(tallies, VALUE_SUPPORT)?;
            let is_a_state = |value: &&Term| value.as_str().is_some() && self.has_passed(value).is_none();
            listed.iter().all(is_a_state).then(|| Split::In(property.clone(), listed.into_iter().cloned().collect()))
        });
        let splits = by_value.chain(worthy(places, PLACE_SUPPORT).map(Split::Within));
        splits.map(|split| self.tested(split, members)).collect()
    }
}

#[derive(Default)]
struct Tally {
    worth: i64,
    supporters: usize,
}

impl Tally {
    fn add(&mut self, worth: i64) {
        self.worth += worth;
        self.supporters += usize::from(worth > 0);
    }
}

fn worthy<T: Ord>(tallies: BTreeMap<T, Tally>, support: usize) -> Option<BTreeSet<T>> {
    let chosen = tallies.into_iter().filter(|(_, tally)| tally.worth > 0 && tally.supporters >= support);
    Some(BTreeSet::from_iter(chosen.map(|(key, _)| key))).filter(|listed| (1..=MAX_LISTED).contains(&listed.len()))
}
