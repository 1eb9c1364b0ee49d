//! Random data that may meet what a grant or a restriction asks for, among resources that outsiders may write.

use std::collections::BTreeSet;
use std::fmt;

use fastrand::Rng;
use webac::ResourcePath;
use webac::rdf::{Iri, TYPE};

use crate::advice::{Likes, admits_writers};
use crate::model::{Body, Bound, Condition, Fixed, Grant, Listed, Naming, Side, Start, Steered, Test, Who};
use crate::names::{Name, writable};
use crate::path::Route;
use crate::{Kind, Policy};

/// Steps past which a draft takes no more, since a `like` may lead on for ever.
const FUEL: u32 = 200;

/// One triple.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Statement {
    pub(super) subject: ResourcePath,
    /// Its property and value, in Turtle.
    rest: String,
}

impl fmt::Display for Statement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} .", link(&self.subject), self.rest)
    }
}

/// What becomes of the value at the end of a path.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Aim {
    /// It is put into the data.
    Met,
    /// It is only a lever, which would spoil the condition.
    Spoiled,
}

pub(super) struct Draft<'a> {
    pub(super) subject: ResourcePath,
    pub(super) statements: Vec<Statement>,
    /// Those that bear on what is steered, whether or not they are in the data.
    pub(super) levers: Vec<Statement>,
    policy: &'a Policy,
    random: Rng,
    resources: BTreeSet<ResourcePath>,
    /// The word that names agents just now.
    person: &'static str,
    fuel: u32,
}

impl<'a> Draft<'a> {
    pub(super) fn new(policy: &'a Policy, steered: Steered, seed: u64) -> Self {
        let (statements, levers, resources) = Default::default();
        let random = Rng::with_seed(seed);
        let subject = ResourcePath::ROOT;
        let mut draft = Self { subject, statements, levers, policy, random, resources, person: "reader", fuel: FUEL };
        let scope = match steered {
            Steered::Kind(number) | Steered::Grant(number, _) => &policy.kinds[number],
            Steered::Restriction(number) => &policy.restrictions[number].scope,
        };
        let mut subject = draft.resource_in(&scope.under);
        if seed % 2 == 1 {
            subject = draft.resource_in(&[subject]);
        }
        draft.subject = subject.clone();
        let levers = draft.levers_of(|draft| draft.meet(steered, scope, &subject));
        draft.person = "writer";
        for resource in draft.resources.clone() {
            draft.give_a_kind(&resource, Some(Likes::Count));
        }
        draft.person = "reader";
        // What lies inside another resource may get no more than that.
        for resource in draft.resources.clone().into_iter().filter(|it| seed % 4 > 1 && subject.is_within(it)) {
            draft.give_a_kind(&resource, None);
        }
        draft.levers = levers;
        draft
    }

    fn levers_of(&mut self, work: impl FnOnce(&mut Self)) -> Vec<Statement> {
        self.levers.clear();
        work(self);
        std::mem::take(&mut self.levers)
    }

    fn meet(&mut self, steered: Steered, scope: &'a Kind, subject: &ResourcePath) {
        self.member(scope, subject);
        match steered {
            Steered::Kind(_) => {
                let levers = self.levers.clone();
                self.random.choice(&scope.grants).into_iter().for_each(|grant| self.grant(grant, subject, scope));
                self.levers = levers;
            }
            Steered::Grant(_, place) => {
                self.levers.clear();
                self.grant(&scope.grants[place], subject, scope);
            }
            Steered::Restriction(number) => {
                let restriction = &self.policy.restrictions[number];
                for source in restriction.ends.iter().flat_map(|end| end.sources.first()) {
                    self.value(&source.path.route, subject, scope, "\"2999-01-01\"", Aim::Met);
                }
                self.random.choice(&restriction.only).into_iter().for_each(|who| self.who(who, subject, scope));
                let levers = self.levers.clone();
                self.give_a_kind(subject, None);
                self.levers = levers;
            }
        }
    }

    /// Has it meet some kind and one of its grants. With `likes`, that is a grant which lets outsiders write.
    fn give_a_kind(&mut self, resource: &ResourcePath, likes: Option<Likes>) {
        let grants = self.policy.kinds_at(resource).flat_map(|kind| kind.grants.iter().map(move |grant| (kind, grant)));
        let fitting = Vec::from_iter(grants.filter(|(_, it)| likes.is_none_or(|likes| admits_writers(it, likes))));
        if let Some((kind, grant)) = self.random.choice(fitting).filter(|_| self.random.u8(..4) > 0) {
            self.member(kind, resource);
            self.grant(grant, resource, kind);
        }
    }

    /// A new one in one of `containers`, or in a kind's home below that.
    fn resource_in(&mut self, containers: &[ResourcePath]) -> ResourcePath {
        let homes = self.policy.kinds.iter().flat_map(|kind| &kind.under).chain(&self.policy.deposits);
        let homes = Vec::from_iter(homes.filter(|home| containers.iter().any(|it| home.is_within(it))));
        let container = self.random.choice(homes).or(containers.first()).unwrap_or(&ResourcePath::ROOT).clone();
        let resource = container.child(&(self.resources.len() + 1).to_string());
        self.resources.insert(resource.clone());
        self.statements.push(Statement { subject: resource.clone(), rest: "a <urn:example:Resource>".to_owned() });
        resource
    }

    fn state(&mut self, subject: &ResourcePath, property: &Iri, value: &str, aim: Aim) {
        let property = if *property == TYPE { "a".to_owned() } else { self.term(property) };
        let statement = Statement { subject: subject.clone(), rest: format!("{property} {value}") };
        self.statements.extend((aim == Aim::Met && !self.statements.contains(&statement)).then(|| statement.clone()));
        self.levers.push(statement);
    }

    /// Turtle takes fewer characters in a prefixed name than a policy does.
    fn term(&self, iri: &Iri) -> String {
        let short = self.policy.prefixes.shorten(iri.as_str());
        if short.chars().all(|it| it.is_ascii_alphanumeric() || ":_".contains(it)) { short } else { format!("<{iri}>") }
    }

    fn member(&mut self, kind: &'a Kind, resource: &ResourcePath) {
        kind.classes.iter().for_each(|class| self.state(resource, &TYPE, &self.term(class), Aim::Met));
        kind.when.iter().for_each(|when| self.condition(when, resource, kind, Aim::Met));
    }

    fn grant(&mut self, grant: &'a Grant, start: &ResourcePath, kind: &'a Kind) {
        let node = &grant.each.as_ref().map_or(start.clone(), |each| self.follow(&each.route, start, kind));
        grant.when.iter().for_each(|when| self.condition(when, node, kind, Aim::Met));
        grant.bounds.iter().for_each(|bound| self.date(bound, node, kind));
        match &grant.body {
            Body::Gives(_, who) => self.random.choice(who).into_iter().for_each(|who| self.who(who, node, kind)),
            Body::Grants(grants) => self.random.choice(grants).into_iter().for_each(|it| self.grant(it, node, kind)),
            Body::Like(..) if self.fuel == 0 => {}
            Body::Like(path, _) => {
                let other = self.follow(&path.route, node, kind);
                let levers = self.levers.clone();
                self.give_a_kind(&other, (self.person == "writer").then_some(Likes::Count));
                self.levers = levers;
            }
        }
    }

    fn who(&mut self, who: &Who, node: &ResourcePath, kind: &Kind) {
        let Who::Reached(path, naming) = who else { return };
        let person = self.person;
        let value = match naming {
            Naming::Under { starts, .. } => match starts.first() {
                Some(Start::Container(container)) => link(&container.child(person)),
                Some(Start::Iri(start)) => format!("<{start}{person}>"),
                Some(Start::Anywhere) | None => format!("</users/{person}>"),
            },
            Naming::As { after, .. } => text(&format!("{}{person}", after.as_ref().map_or("", |it| &it.text))),
            Naming::Map(entries) => self.random.choice(entries).map_or(text(""), |(value, _)| listed(value)),
        };
        self.value(&path.route, node, kind, &value, Aim::Met);
    }

    fn date(&mut self, bound: &Bound, node: &ResourcePath, kind: &Kind) {
        let Some(source) = self.random.choice(&bound.sources) else { return };
        let [past, future] =
            ["1900-01-01", "2999-01-01"].map(|day| text(&(source.strip.clone().unwrap_or_default() + day)));
        let (holds, fails) = if bound.side == Side::Opens { (past, future) } else { (future, past) };
        match bound.is_optional == Some(true) {
            true => self.value(&source.path.route, node, kind, &fails, Aim::Spoiled),
            false => self.value(&source.path.route, node, kind, &holds, Aim::Met),
        }
    }

    fn condition(&mut self, condition: &Condition, node: &ResourcePath, kind: &Kind, aim: Aim) {
        let opposite = if aim == Aim::Met { Aim::Spoiled } else { Aim::Met };
        match condition {
            Condition::Values(path, Test::Exists(true)) => self.value(&path.route, node, kind, "\"yes\"", aim),
            Condition::Values(path, Test::Exists(false) | Test::Only(_)) => {
                self.value(&path.route, node, kind, "\"other\"", opposite);
            }
            Condition::Values(path, test) => {
                let value = self.random.choice(test.listed()).map_or(text(""), listed);
                self.value(&path.route, node, kind, &value, aim);
            }
            Condition::Is(classes) => classes.iter().for_each(|class| self.state(node, &TYPE, &self.term(class), aim)),
            Condition::All(parts) => parts.iter().for_each(|part| self.condition(part, node, kind, aim)),
            Condition::Any(parts) => {
                self.random.choice(parts).into_iter().for_each(|it| self.condition(it, node, kind, aim));
            }
            Condition::Not(inner) => self.condition(inner, node, kind, opposite),
            Condition::Nodes(nodes) => {
                let there = self.follow(&nodes.path.route, node, kind);
                self.condition(&nodes.condition, &there, kind, aim);
            }
            Condition::Date(bound) => self.date(bound, node, kind),
        }
    }

    /// Has `route` end at `value`, if its last step takes one.
    fn value(&mut self, route: &Route, from: &ResourcePath, kind: &Kind, value: &str, aim: Aim) {
        match route {
            Route::Forward(property) => self.state(from, property, value, aim),
            Route::Sequence(parts) => {
                let Some((last, first)) = parts.split_last() else { return };
                let node = first.iter().fold(from.clone(), |node, part| self.follow(part, &node, kind));
                self.value(last, &node, kind, value, aim);
            }
            Route::Either(parts) => {
                self.random.choice(parts).into_iter().for_each(|it| self.value(it, from, kind, value, aim));
            }
            Route::Optional(part) | Route::OnceOrMore(part) => self.value(part, from, kind, value, aim),
            Route::Backward(property) => {
                let source = self.resource_in(&kind.links_from);
                self.state(&source, property, &link(from), aim);
            }
            Route::Container => {}
        }
    }

    /// Makes the resources along `route`, and gives the last.
    fn follow(&mut self, route: &Route, from: &ResourcePath, kind: &Kind) -> ResourcePath {
        self.fuel = self.fuel.saturating_sub(1);
        match route {
            _ if self.fuel == 0 => from.clone(),
            Route::Forward(property) => {
                let target = self.resource_in(&[ResourcePath::ROOT]);
                self.state(from, property, &link(&target), Aim::Met);
                target
            }
            Route::Backward(property) => {
                let source = self.resource_in(&kind.links_from);
                self.state(&source, property, &link(from), Aim::Met);
                source
            }
            Route::Container => from.parent().unwrap_or_default(),
            Route::Sequence(parts) => parts.iter().fold(from.clone(), |node, part| self.follow(part, &node, kind)),
            Route::Either(parts) => self.random.choice(parts).map_or(from.clone(), |it| self.follow(it, from, kind)),
            Route::Optional(_) if self.random.bool() => from.clone(),
            Route::Optional(part) | Route::OnceOrMore(part) => self.follow(part, from, kind),
        }
    }
}

/// The agents that a grant names itself.
pub(super) fn fixed_agents(grant: &Grant) -> Vec<&Fixed> {
    match &grant.body {
        Body::Gives(_, who) => {
            who.iter().filter_map(|who| if let Who::Fixed(it) = who { Some(it) } else { None }).collect()
        }
        Body::Like(..) => Vec::new(),
        Body::Grants(grants) => grants.iter().flat_map(fixed_agents).collect(),
    }
}

fn link(path: &ResourcePath) -> String {
    format!("<{}>", writable(path.as_str()))
}

/// A string of JSON is one of Turtle too.
fn text(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn listed(value: &Listed) -> String {
    match &value.name {
        Some(Name::Absolute(name) | Name::Local(name)) => format!("<{name}>"),
        None => text(&value.text),
    }
}
