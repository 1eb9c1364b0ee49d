//! Which of the dates that a decision has read came between two times.

use std::fmt;

use jiff::Timestamp;
use serde::Serialize;

use super::Values;
use crate::date::instant;
use crate::model::{Body, Bound, Condition, DateSource, Grant};
use crate::{Policy, spelling};

/// A date in the data that has come.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct PassedDate {
    /// Whose date it is.
    pub resource: String,
    /// As the policy writes it.
    pub property: String,
    /// As the data spells it.
    pub value: String,
    /// The name of a grant or a restriction that reads it.
    pub rule: String,
}

impl fmt::Display for PassedDate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { resource, property, value, rule } = self;
        write!(f, "{property} of {resource} is {value:?}, and for {rule:?} that date has come")
    }
}

impl Values {
    /// Those that `policy` reads as a time after `since`, and no later than `until`.
    pub fn dates_passed(&self, policy: &Policy, since: Timestamp, until: Timestamp) -> Vec<PassedDate> {
        let mut passed = Vec::new();
        for (rule, source) in sources(policy) {
            let has_passed = |text: &&str| {
                let date = spelling::after(text, source.strip.as_deref().unwrap_or_default());
                date.and_then(|date| instant(date, source.reading, &policy.zone))
                    .is_some_and(|it| since < it && it <= until)
            };
            for property in source.path.route.last_properties() {
                let property = policy.prefixes.shorten(property.as_str());
                for (resource, listing) in self.0.iter().filter_map(|(it, all)| Some((it, all.get(&property)?))) {
                    // A listing has each text between quotes.
                    passed.extend(listing.split('"').skip(1).step_by(2).filter(has_passed).map(|value| PassedDate {
                        resource: resource.clone(),
                        property: property.clone(),
                        value: value.to_owned(),
                        rule: rule.to_owned(),
                    }));
                }
            }
        }
        let date = |it: &PassedDate| (it.resource.clone(), it.property.clone(), it.value.clone());
        // The sort is stable, so each date keeps the first rule that reads it.
        passed.sort_by_key(date);
        passed.dedup_by_key(|it| date(it));
        passed
    }
}

/// Each place from which a policy takes a date, with the name of its rule.
fn sources(policy: &Policy) -> Vec<(&str, &DateSource)> {
    let mut bounds = Vec::new();
    for restriction in &policy.restrictions {
        bounds.extend(restriction.ends.iter().map(|end| (restriction.scope.name(), end)));
    }
    policy.kinds.iter().flat_map(|kind| &kind.grants).for_each(|grant| add_of_grant(grant, &mut bounds));
    bounds.into_iter().flat_map(|(rule, bound)| bound.sources.iter().map(move |source| (rule, source))).collect()
}

fn add_of_grant<'a>(grant: &'a Grant, bounds: &mut Vec<(&'a str, &'a Bound)>) {
    let mut conditions = Vec::from_iter(&grant.when);
    bounds.extend(grant.bounds.iter().map(|bound| (grant.name.as_str(), bound)));
    while let Some(condition) = conditions.pop() {
        match condition {
            Condition::Date(bound) => bounds.push((&grant.name, bound)),
            Condition::All(parts) | Condition::Any(parts) => conditions.extend(parts),
            Condition::Nodes(nodes) => conditions.push(&nodes.condition),
            Condition::Values(..) | Condition::Is(_) | Condition::Not(_) => {}
        }
    }
    if let Body::Grants(grants) = &grant.body {
        grants.iter().for_each(|inner| add_of_grant(inner, bounds));
    }
}
