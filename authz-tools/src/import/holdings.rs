//! The resources to learn from, each with its data and the access that it has.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use acl_sync::{Omissions, Resource, Selection, Server, Snapshot};
use anyhow::{Context, ensure};
use webac::rdf::{Iri, TYPE, Term};
use webac::vocabulary::{ACCESS_CONTROL, EVERYONE};
use webac::{Access, Agent, Dialect, EffectiveAcl, Mode, Modes, ResourcePath, Rights, Source};

use crate::backend::Backend;
use crate::session::Session;
use crate::tree::{self, VisitedResource};

const MAX_RESOURCES: usize = 2_000_000;

/// A property with more values, or a longer one, explains nothing.
const MAX_VALUES: usize = 20;
const MAX_VALUE: usize = 200;

const BINARY: Iri = Iri::constant("http://www.w3.org/ns/ldp#NonRDFSource");
const CREATED_BY: Iri = Iri::constant("http://fedora.info/definitions/v4/repository#createdBy");

/// The vocabularies of what a server adds.
const SERVERS_OWN: [&str; 6] = [
    "http://fedora.info/definitions/",
    "http://www.w3.org/ns/ldp#",
    "http://www.loc.gov/premis/",
    "http://www.w3.org/ns/posix/stat#",
    "http://www.w3.org/ns/iana/",
    "http://www.iana.org/assignments/",
];

/// One resource.
pub(super) struct Item {
    pub(super) path: ResourcePath,
    /// The number of the item that contains it, unless that is its home.
    pub(super) parent: Option<usize>,
    pub(super) home: Rc<ResourcePath>,
    pub(super) classes: Rc<BTreeSet<Iri>>,
    /// Of a property that explains nothing, the only value is [`Term::Opaque`].
    values: Vec<(Rc<Iri>, Term)>,
    pub(super) modes: Rc<Modes>,
    pub(super) has_own_acl: bool,
    is_by_fallback: bool,
}

impl Item {
    pub(super) fn statements(&self) -> impl Iterator<Item = (&Rc<Iri>, &Term)> {
        self.values.iter().map(|(property, value)| (property, value))
    }

    pub(super) fn values<'a>(&'a self, property: &'a Iri) -> impl Iterator<Item = &'a Term> + Clone {
        self.values.iter().filter(move |(other, _)| **other == *property).map(|(_, value)| value)
    }
}

/// Keeps one copy of what many items have.
struct Shared<T>(BTreeSet<Rc<T>>);

impl<T: Ord> Shared<T> {
    fn get(&mut self, value: T) -> Rc<T> {
        self.0.get(&value).cloned().unwrap_or_else(|| {
            let value = Rc::new(value);
            self.0.insert(value.clone());
            value
        })
    }
}

/// Each item comes after the one that contains it.
#[derive(Default)]
pub(super) struct Holdings {
    pub(super) items: Vec<Item>,
    numbers: HashMap<ResourcePath, usize>,
}

impl Holdings {
    /// The homes are the containers in the root, or else `top` itself.
    pub(super) async fn read<S: Backend>(session: &Session<S>, top: &ResourcePath) -> anyhow::Result<Self> {
        let server = session.server();
        let shared = RefCell::new((Shared([].into()), Shared([].into()), Shared([].into()), Shared([].into())));
        let visit = async |visited: VisitedResource<'_, S>| {
            let (homes, properties, classes, modes) = &mut *shared.borrow_mut();
            let resource = visited.snapshot.resource();
            let path = resource.path();
            let home = if *top == ResourcePath::ROOT {
                ResourcePath::ROOT.child(path.segments().next()?)
            } else {
                top.clone()
            };
            if !path.is_below(&home) || server.is_reserved(path) {
                return None;
            }
            let node = resource.graph().about(resource.iri());
            let mut values = Vec::new();
            for property in node.properties().filter(|it| is_data(it) && **it != TYPE) {
                let all = Vec::from_iter(node.values(property).cloned());
                let is_small =
                    all.len() <= MAX_VALUES && all.iter().all(|it| it.as_str().is_some_and(|it| it.len() <= MAX_VALUE));
                let kept = if is_small { all } else { vec![Term::Opaque] };
                values.extend(kept.into_iter().map(|value| (properties.get(property.clone()), value)));
            }
            values
                .extend(Omissions(resource.graph()).properties().map(|it| (properties.get(it.clone()), Term::Opaque)));
            let effective_acl = &visited.arbiter.judge().effective_acl;
            Some(Item {
                path: path.clone(),
                parent: None,
                home: homes.get(home),
                classes: classes.get(node.iris(&TYPE).filter(|it| is_data(it)).cloned().collect()),
                values,
                modes: modes.get(normalised(server, &given_by(effective_acl, visited.snapshot.dialect()))),
                has_own_acl: visited.snapshot.acl_in_effect().is_some(),
                is_by_fallback: matches!(effective_acl.source(), Source::Fallback(_)),
            })
        };
        let mut holdings = Self::default();
        let take = |path: &ResourcePath, item: anyhow::Result<Option<Item>>| {
            // A rule could open what has not been seen.
            let Some(item) = item.with_context(|| format!("cannot read {path}, and a draft must know all"))? else {
                return Ok(());
            };
            ensure!(holdings.items.len() < MAX_RESOURCES, "there are more than {MAX_RESOURCES} resources: use --under");
            let parent = path.ancestors().find_map(|above| holdings.number_of(&above));
            holdings.numbers.insert(path.clone(), holdings.items.len());
            holdings.items.push(Item { parent, ..item });
            Ok(())
        };
        tree::walk(session, top, &Selection::default().with_small_triples(), visit, take).await?;
        Ok(holdings)
    }

    pub(super) fn number_of(&self, path: &ResourcePath) -> Option<usize> {
        self.numbers.get(path).copied()
    }

    /// The item with this number, and each that it lies inside.
    pub(super) fn lineage(&self, number: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(number), |number| self.items[*number].parent)
    }

    /// Whether it has no ACL and inherits none.
    pub(super) fn is_by_fallback(&self, number: usize) -> bool {
        self.items[number].is_by_fallback
    }
}

fn is_data(term: &Iri) -> bool {
    let is_the_servers = *term == ACCESS_CONTROL || SERVERS_OWN.iter().any(|start| term.as_str().starts_with(start));
    !is_the_servers || *term == BINARY || *term == CREATED_BY
}

/// A policy's modes each include reading, so another counts only for an agent who can read.
fn given_by(effective_acl: &EffectiveAcl, dialect: Dialect) -> Modes {
    let access = Access::inherited(effective_acl);
    let public = Agent::Class(EVERYONE);
    let held = access.on_itself().map(|(agent, mode)| {
        (if agent.is_everyone(dialect) && dialect == Dialect::Fedora4 { &public } else { agent }, mode)
    });
    let held = Vec::from_iter(
        held.filter(|(_, mode)| *mode != Mode::Control && (*mode != Mode::Append || dialect != Dialect::Fedora4)),
    );
    let mut rights = Rights::default();
    for (agent, mode) in
        held.iter().filter(|(agent, _)| held.contains(&(agent, Mode::Read)) || held.contains(&(&public, Mode::Read)))
    {
        rights.give((*agent).clone(), *mode);
    }
    // The gateway gives what Fedora's fallback does only to those who log in, so it publishes nothing.
    if dialect == Dialect::Fedora6 && matches!(effective_acl.source(), Source::Fallback(_)) {
        rights.modes.remove(&public);
    }
    rights.modes
}

/// With each agent of the repository under its URL.
pub(super) fn normalised(server: &impl Server, modes: &Modes) -> Modes {
    let mut rights = Rights::default();
    for (agent, mode) in modes {
        let inner = |iri: &Iri| server.locate_on_any_host(iri.as_str()).filter(|_| iri.as_str().starts_with("info:"));
        let agent = match agent {
            Agent::Iri(iri) => Agent::Iri(inner(iri).map_or_else(|| iri.clone(), |path| server.iri(&path))),
            Agent::Class(group) if !Agent::CLASSES.contains(agent) => Agent::Group(group.clone()),
            other => other.clone(),
        };
        rights.give(agent, *mode);
    }
    rights.modes
}
