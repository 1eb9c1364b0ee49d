//! The values that a decision has read, in a form that can be kept and compared with a later one's.

mod passed;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};
use webac::ResourcePath;
use webac::rdf::{TYPE, Term};

pub use self::passed::PassedDate;
use crate::data::Value;
use crate::{Answer, Data, Document, Links, Need, Policy};

/// The resource itself and those that sort first are kept.
const MAX_RESOURCES: usize = 16;

/// Of a property with more, the rest are counted.
const MAX_VALUES: usize = 8;

const MAX_PROPERTIES: usize = 32;

/// For each resource, the values of each property in words. Those that link to it are under its path after `^`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Values(BTreeMap<String, BTreeMap<String, String>>);

/// A property whose values differ between two decisions.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Edit {
    /// Whose property it is.
    pub resource: String,
    /// As the policy writes it, after `^` for the links to the resource.
    pub property: String,
    /// None if it had no value.
    pub before: Option<String>,
    /// None if it has no value.
    pub after: Option<String>,
}

impl fmt::Display for Edit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { resource, property, before, after } = self;
        let before = before.as_ref().map_or("had no value".to_owned(), |value| format!("was {value}"));
        let after = after.as_ref().map_or("has none".to_owned(), |value| format!("is {value}"));
        write!(f, "{property} of {resource} {before}, and now {after}")
    }
}

impl Values {
    /// Those among `data` that a decision on `subject` has `read`.
    pub fn of(policy: &Policy, subject: &ResourcePath, read: &BTreeSet<Need>, data: &Data) -> Self {
        // A grant's reason tells of a share better than its list could.
        let needs = read.iter().filter(|need| !crate::shares::are_kept_at(need.path()));
        let (own, others): (Vec<_>, Vec<_>) = needs.partition(|need| need.path() == subject);
        let entry = |need: &Need| match (need, &**data.get(need)?) {
            (Need::Resource(path), Answer::Document(it)) => Some((path.to_string(), properties(policy, it))),
            (Need::Resource(path), Answer::Absent) if !subject.is_below(path) => Some((path.to_string(), [].into())),
            (Need::LinksTo(path), Answer::Links(links)) => {
                Some((format!("^{path}"), sources(policy, links, read, data, path)))
            }
            _ => None,
        };
        Self(own.into_iter().chain(others).filter_map(entry).take(MAX_RESOURCES).collect())
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// What differs from `earlier` in the resources that both have read.
    pub fn edits_since(&self, earlier: &Self) -> Vec<Edit> {
        let mut edits = Vec::new();
        for (resource, after) in &self.0 {
            let Some(before) = earlier.0.get(resource) else { continue };
            let properties = BTreeSet::from_iter(before.keys().chain(after.keys()));
            edits.extend(properties.into_iter().filter(|it| before.get(*it) != after.get(*it)).map(|property| Edit {
                resource: resource.trim_start_matches('^').to_owned(),
                property: property.clone(),
                before: before.get(property).cloned(),
                after: after.get(property).cloned(),
            }));
        }
        edits
    }
}

fn properties(policy: &Policy, document: &Document) -> BTreeMap<String, String> {
    // One program keeps all of a resource's classes, and another only those that it asks about.
    let is_asked = |class: &Value| class.text().is_some_and(|text| policy.asks_about_class(&Term::text(text)));
    let mut all = BTreeMap::<_, BTreeSet<_>>::new();
    for (_, property, values) in document.entries() {
        let words = values.iter().filter(|it| *property != TYPE || is_asked(it)).map(|it| it.words(&policy.prefixes));
        all.entry(policy.prefixes.shorten(property.as_str())).or_default().extend(words);
    }
    in_words(all)
}

/// Only a source that was read and has the link counts, since a server's list may have more.
fn sources(
    policy: &Policy,
    links: &Links,
    read: &BTreeSet<Need>,
    data: &Data,
    target: &ResourcePath,
) -> BTreeMap<String, String> {
    let mut all = BTreeMap::<_, BTreeSet<_>>::new();
    for source in links.sources.values().flatten() {
        let need = Need::Resource(source.clone());
        let Some(Answer::Document(document)) = data.get(&need).filter(|_| read.contains(&need)).map(|it| &**it) else {
            continue;
        };
        for claim in document.claims(policy).filter(|claim| claim.target == target) {
            all.entry(format!("^{}", policy.prefixes.shorten(claim.property.as_str())))
                .or_default()
                .insert(source.to_string());
        }
    }
    in_words(all)
}

fn in_words(properties: BTreeMap<String, BTreeSet<String>>) -> BTreeMap<String, String> {
    let listing = |values: BTreeSet<String>| {
        let more = (values.len() > MAX_VALUES).then(|| format!("{} more", values.len() - MAX_VALUES));
        let short = values.iter().take(MAX_VALUES).map(|value| String::from_iter(value.chars().take(200)));
        Vec::from_iter(short.chain(more)).join(", ")
    };
    let filled = properties.into_iter().filter(|(_, values)| !values.is_empty());
    filled.take(MAX_PROPERTIES).map(|(property, values)| (property, listing(values))).collect()
}
