//! The language over a plain set of triples, written straight from its description. It shares no code with the engine.

use std::collections::{BTreeMap, BTreeSet};

/// A subject, a property and a value. A value that starts with `/` is a link, and any other is text.
pub type Triples = BTreeSet<(String, &'static str, String)>;
pub type Nodes = BTreeSet<String>;
/// 1 is read, 2 append and 3 write.
pub type Modes = BTreeMap<String, usize>;

pub enum Path {
    Step(&'static str),
    Inverse(Box<Path>),
    Then(Box<Path>, Box<Path>),
    Or(Box<Path>, Box<Path>),
    Repeat(Box<Path>, char),
}

pub enum Condition {
    In(Path, Vec<String>),
    Has(Path, Vec<String>),
    Exists(Path, bool),
    Is(String),
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
}

pub enum Who {
    Fixed(String),
    Under(Path),
    As(Path),
    Map(Path, String, String),
}

pub enum Body {
    Gives(usize, Vec<Who>),
    Like(Path, usize),
    Grants(Vec<Grant>),
}

pub struct Grant {
    pub each: Option<Path>,
    pub when: Option<Condition>,
    pub bounds: Vec<(&'static str, Path)>,
    pub except: Vec<Who>,
    pub body: Body,
}

pub struct Kind {
    pub under: &'static str,
    pub when: Option<Condition>,
    pub is_nested: bool,
    pub links_from: &'static str,
    pub grants: Vec<Grant>,
}

pub struct World<'a> {
    pub kinds: &'a [Kind],
    pub triples: &'a Triples,
    /// Hours since 1 June 2027 began.
    pub hour: i64,
}

pub fn owner(node: &str) -> &str {
    node.split('#').next().unwrap_or_default()
}

fn is_below(path: &str, container: &str) -> bool {
    path.starts_with(&format!("{container}/"))
}

impl World<'_> {
    pub fn resources(&self) -> Nodes {
        self.triples.iter().map(|(subject, ..)| owner(subject).to_owned()).collect()
    }

    fn reach(&self, path: &Path, from: &str, kind: &Kind, is_backwards: bool) -> Nodes {
        let next = |path, from: &Nodes| {
            from.iter().flat_map(|node| self.reach(path, node, kind, is_backwards)).collect::<Nodes>()
        };
        let start = Nodes::from([from.to_owned()]);
        match path {
            Path::Step(_) if !self.triples.iter().any(|(subject, ..)| owner(subject) == owner(from)) => Nodes::new(),
            Path::Step(property) => Nodes::from_iter(self.triples.iter().filter(|it| it.1 == *property).filter_map(
                |(subject, _, value)| match is_backwards {
                    false => (subject == from).then(|| value.clone()),
                    true => (value == from && is_below(subject, kind.links_from)).then(|| subject.clone()),
                },
            )),
            Path::Inverse(path) => self.reach(path, from, kind, !is_backwards),
            Path::Then(first, second) if is_backwards => next(first, &next(second, &start)),
            Path::Then(first, second) => next(second, &next(first, &start)),
            Path::Or(one, other) => &next(one, &start) | &next(other, &start),
            Path::Repeat(path, sign) => {
                let mut all = next(path, &start);
                while *sign != '?' && !next(path, &all).is_subset(&all) {
                    all = &all | &next(path, &all);
                }
                if *sign == '+' { all } else { &all | &start }
            }
        }
    }

    fn holds(&self, condition: &Condition, node: &str, kind: &Kind) -> bool {
        let reach = |path| self.reach(path, node, kind, false);
        match condition {
            Condition::In(path, list) => !reach(path).is_empty() && reach(path).iter().all(|it| list.contains(it)),
            Condition::Has(path, list) => reach(path).iter().any(|it| list.contains(it)),
            Condition::Exists(path, wanted) => *wanted == reach(path).iter().any(|it| !it.trim().is_empty()),
            Condition::Is(class) => self.triples.contains(&(node.to_owned(), "a", class.clone())),
            Condition::All(parts) => parts.iter().all(|part| self.holds(part, node, kind)),
            Condition::Any(parts) => parts.iter().any(|part| self.holds(part, node, kind)),
            Condition::Not(part) => !self.holds(part, node, kind),
        }
    }

    fn kind(&self, resource: &str) -> Option<&Kind> {
        let fits =
            |kind: &&Kind| is_below(resource, kind.under) && kind.when.iter().all(|it| self.holds(it, resource, kind));
        let is_inside = self.resources().iter().any(|other| is_below(resource, other) && self.kind(other).is_some());
        self.kinds.iter().find(fits).filter(|kind| kind.is_nested || !is_inside)
    }

    fn agents(&self, list: &[Who], node: &str, kind: &Kind) -> Nodes {
        let reach = |path| self.reach(path, node, kind, false).into_iter();
        let is_text = |value: &String| !value.starts_with(['/', '<']) && !matches!(value.trim(), "" | "." | "..");
        Nodes::from_iter(list.iter().flat_map(|who| match who {
            Who::Fixed(agent) => vec![agent.clone()],
            Who::Under(path) => reach(path).filter(|value| is_below(value, "/users")).collect(),
            Who::As(path) => reach(path).filter(is_text).map(|text| format!("/users/{text}")).collect(),
            Who::Map(path, listed, agent) => {
                reach(path).filter(|value| value == listed).map(|_| agent.clone()).collect()
            }
        }))
    }

    fn is_in_time(&self, key: &str, value: &str) -> bool {
        let Some(day) = value.strip_prefix("2027-06-0").and_then(|day| day.parse::<i64>().ok()) else { return false };
        match key {
            "from" => self.hour >= 24 * (day - 1),
            "after" => self.hour >= 24 * day,
            "until" => self.hour < 24 * (day - 1),
            _ => self.hour < 24 * day,
        }
    }

    fn gives(&self, grant: &Grant, start: &str, kind: &Kind, so_far: &BTreeMap<String, Modes>) -> Vec<(String, usize)> {
        let mut all = Vec::new();
        for node in grant.each.as_ref().map_or([start.to_owned()].into(), |path| self.reach(path, start, kind, false)) {
            let reach = |path| self.reach(path, &node, kind, false);
            let counts = grant.when.iter().all(|when| self.holds(when, &node, kind))
                && grant.bounds.iter().all(|(key, path)| reach(path).iter().all(|date| self.is_in_time(key, date)));
            let given: Vec<_> = match &grant.body {
                Body::Gives(mode, who) => self.agents(who, &node, kind).into_iter().map(|it| (it, *mode)).collect(),
                Body::Like(path, cap) => {
                    let theirs = reach(path).into_iter().filter_map(|other| so_far.get(&other)).flatten();
                    theirs.map(|(agent, mode)| (agent.clone(), *mode.min(cap))).collect()
                }
                Body::Grants(grants) => grants.iter().flat_map(|it| self.gives(it, &node, kind, so_far)).collect(),
            };
            let except = self.agents(&grant.except, &node, kind);
            all.extend(given.into_iter().filter(|(agent, _)| counts && !except.contains(agent)));
        }
        all
    }

    /// For each resource that has a kind. It starts from nothing, and repeats until nothing changes.
    pub fn modes(&self) -> BTreeMap<String, Modes> {
        let mut so_far = BTreeMap::new();
        loop {
            let mut next = BTreeMap::new();
            for (resource, kind) in self.resources().into_iter().filter_map(|it| Some((it.clone(), self.kind(&it)?))) {
                let mut given =
                    Vec::from_iter(kind.grants.iter().flat_map(|it| self.gives(it, &resource, kind, &so_far)));
                given.sort();
                next.insert(resource, Modes::from_iter(given));
            }
            if next == std::mem::replace(&mut so_far, next.clone()) {
                return so_far;
            }
        }
    }
}
