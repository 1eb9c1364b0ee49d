//! The language over a plain set of triples, written straight from its description. It shares no code with the engine.

use std::collections::{BTreeMap, BTreeSet};

/// A subject, a property and a value. A value that starts with `/` is a link, one with `<` is outside, and any other is text.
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
    Every(Path, Box<Condition>),
    Some(Path, Box<Condition>),
    Date(Bound),
}

pub enum Who {
    Fixed(String),
    Under(Path),
    As(Path),
    Login(Path),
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
    pub bounds: Vec<Bound>,
    pub except: Vec<Who>,
    pub body: Body,
}

pub struct Bound {
    pub key: &'static str,
    /// The first that reaches a value counts. Each has the days that are added to it.
    pub sources: Vec<(Path, i64)>,
    pub is_optional: bool,
}

pub struct Kind {
    pub under: &'static str,
    pub when: Option<Condition>,
    pub nested: Option<bool>,
    pub links_from: &'static str,
    pub grants: Vec<Grant>,
}

pub struct Restriction {
    /// It has no grants.
    pub scope: Kind,
    pub ends: Vec<Bound>,
    pub only: Vec<Who>,
    pub others_may: usize,
}

pub struct Policy {
    pub kinds: Vec<Kind>,
    pub restrictions: Vec<Restriction>,
}

pub struct World<'a> {
    pub policy: &'a Policy,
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

/// What a path reaches, and whether it is broken.
#[derive(Default)]
struct Reach {
    nodes: Nodes,
    is_broken: bool,
}

impl Reach {
    fn join(mut self, other: Self) -> Self {
        self.nodes.extend(other.nodes);
        Self { nodes: self.nodes, is_broken: self.is_broken || other.is_broken }
    }

    /// It is `None` if a broken link leaves that open.
    fn any(&self, is_so: impl Fn(&String) -> bool) -> Option<bool> {
        Some(self.nodes.iter().any(is_so)).filter(|is_found| *is_found || !self.is_broken)
    }
}

fn all_of(parts: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    let parts = Vec::from_iter(parts);
    if parts.contains(&Some(false)) { Some(false) } else { (!parts.contains(&None)).then_some(true) }
}

fn not(truth: Option<bool>) -> Option<bool> {
    truth.map(|truth| !truth)
}

/// The highest mode that `modes` give to whoever is `agent`. A role needs no login.
pub fn mode_of(modes: &Modes, agent: &str) -> usize {
    let is_logged_in = agent.starts_with('/') || agent.starts_with("login:");
    let covers = |other: &str| other == agent || other == "everyone" || (other == "authenticated" && is_logged_in);
    modes.iter().filter(|(other, _)| covers(other)).map(|(_, mode)| *mode).max().unwrap_or(0)
}

pub fn both_allow(one: &Modes, other: &Modes) -> Modes {
    let lowered = |side: &Modes, by: &Modes| {
        Vec::from_iter(side.iter().map(|(it, mode)| (it.clone(), mode_of(by, it).min(*mode))))
    };
    highest([lowered(one, other), lowered(other, one)].concat())
}

fn highest(mut given: Vec<(String, usize)>) -> Modes {
    given.sort();
    given.into_iter().filter(|(_, mode)| *mode > 0).collect()
}

/// Where a resource's access comes from.
pub enum Origin<'a> {
    /// It has no kind, or only what is around it counts.
    Inherits,
    Own(&'a Kind),
    Both(&'a Kind),
    Closed,
}

impl World<'_> {
    pub fn resources(&self) -> Nodes {
        self.triples.iter().map(|(subject, ..)| owner(subject).to_owned()).collect()
    }

    fn reach(&self, path: &Path, from: &str, kind: &Kind, is_backwards: bool) -> Reach {
        let next = |path, from: &Nodes| {
            from.iter().map(|node| self.reach(path, node, kind, is_backwards)).fold(Reach::default(), Reach::join)
        };
        let then = |first: Reach, second| next(second, &first.nodes).join(Reach { nodes: Nodes::new(), ..first });
        let inside = |nodes: &Nodes| nodes.iter().filter(|node| node.starts_with('/')).cloned().collect();
        let start = Nodes::from([from.to_owned()]);
        match path {
            Path::Step(_) if !self.triples.iter().any(|(subject, ..)| owner(subject) == owner(from)) => {
                Reach { nodes: Nodes::new(), is_broken: true }
            }
            Path::Step(property) => {
                let across = |(subject, _, value): &(String, _, String)| match is_backwards {
                    false => (subject == from).then(|| value.clone()),
                    true => (value == from && is_below(subject, kind.links_from)).then(|| subject.clone()),
                };
                Reach {
                    nodes: self.triples.iter().filter(|it| it.1 == *property).filter_map(across).collect(),
                    is_broken: false,
                }
            }
            Path::Inverse(path) => self.reach(path, from, kind, !is_backwards),
            Path::Then(first, second) if is_backwards => then(next(second, &start), first),
            Path::Then(first, second) => then(next(first, &start), second),
            Path::Or(one, other) => next(one, &start).join(next(other, &start)),
            Path::Repeat(path, sign) => {
                let mut all = next(path, &if *sign == '+' { start.clone() } else { inside(&start) });
                let mut size = usize::MAX;
                while *sign != '?' && std::mem::replace(&mut size, all.nodes.len()) != all.nodes.len() {
                    all = next(path, &inside(&all.nodes)).join(all);
                }
                if *sign == '+' { all } else { all.join(Reach { nodes: start, is_broken: false }) }
            }
        }
    }

    /// It is `None` if a broken link leaves that open.
    fn holds(&self, condition: &Condition, node: &str, kind: &Kind) -> Option<bool> {
        let reach = |path| self.reach(path, node, kind, false);
        let at_each = |path, part| {
            let Reach { nodes, is_broken } = self.reach(path, node, kind, false);
            Vec::from_iter(nodes.iter().map(|node| self.holds(part, node, kind)).chain(is_broken.then_some(None)))
        };
        match condition {
            Condition::In(path, list) => {
                all_of([reach(path).any(|_| true), not(reach(path).any(|it| !list.contains(it)))])
            }
            Condition::Has(path, list) => reach(path).any(|it| list.contains(it)),
            Condition::Exists(path, wanted) => reach(path).any(|it| !it.trim().is_empty()).map(|it| it == *wanted),
            Condition::Is(class) => reach(&Path::Step("a")).any(|it| it == class),
            Condition::All(parts) => all_of(parts.iter().map(|part| self.holds(part, node, kind))),
            Condition::Any(parts) => not(all_of(parts.iter().map(|part| not(self.holds(part, node, kind))))),
            Condition::Not(part) => not(self.holds(part, node, kind)),
            Condition::Every(path, part) => all_of(at_each(path, part)),
            Condition::Some(path, part) => not(all_of(at_each(path, part).into_iter().map(not))),
            Condition::Date(bound) => Some(self.is_within(bound, node, kind)),
        }
    }

    fn is_within(&self, bound: &Bound, node: &str, kind: &Kind) -> bool {
        let (dates, plus) = self.dates(bound, node, kind);
        dates.any(|date| self.is_in_time(bound.key, date, plus) != Some(true)) == Some(false)
            && (bound.is_optional || !dates.nodes.is_empty())
    }

    fn dates(&self, bound: &Bound, node: &str, kind: &Kind) -> (Reach, i64) {
        let mut each = bound.sources.iter().map(|(path, plus)| (self.reach(path, node, kind, false), *plus));
        each.find(|(dates, _)| dates.is_broken || !dates.nodes.is_empty()).unwrap_or_default()
    }

    /// The kinds that a resource may have, and whether it is sure to have the first.
    fn kinds(&self, resource: &str) -> (Vec<&Kind>, bool) {
        let mut possible = Vec::new();
        for kind in self.policy.kinds.iter().filter(|kind| is_below(resource, kind.under)) {
            let fits = all_of(kind.when.iter().map(|when| self.holds(when, resource, kind)));
            possible.extend((fits != Some(false)).then_some(kind));
            if fits == Some(true) {
                let is_sure = possible.len() == 1;
                return (possible, is_sure);
            }
        }
        (possible, false)
    }

    pub fn origin(&self, resource: &str) -> Origin<'_> {
        let is_inside = self.resources().iter().any(|it| is_below(resource, it) && !self.kinds(it).0.is_empty());
        let (kinds, is_sure) = self.kinds(resource);
        match kinds.first() {
            None => Origin::Inherits,
            Some(_) if is_inside && kinds.iter().all(|kind| kind.nested == Some(false)) => Origin::Inherits,
            Some(_) if !is_sure => Origin::Closed,
            Some(kind) if !is_inside || kind.nested == Some(true) => Origin::Own(kind),
            Some(kind) if kind.when.is_some() || kind.grants.iter().any(|it| self.is_asked(it, resource, kind)) => {
                Origin::Both(kind)
            }
            Some(_) => Origin::Inherits,
        }
    }

    /// Whether the resource has something that the grant asks about.
    fn is_asked(&self, grant: &Grant, resource: &str, kind: &Kind) -> bool {
        let reaches = |path: &Path| {
            let has_its_start = |it: &(String, &str, String)| it.0 == resource && starts(path, false).0.contains(&it.1);
            self.reach(path, resource, kind, false).any(|_| true) != Some(false)
                || self.triples.iter().any(has_its_start)
        };
        let names = |who: &Who| matches!(who, Who::Under(path) | Who::As(path) | Who::Login(path) | Who::Map(path, ..) if reaches(path));
        let has_a_date = |bound: &Bound| bound.sources.iter().any(|(path, _)| reaches(path));
        if let Some(each) = &grant.each {
            return reaches(each);
        }
        let mut conditions = Vec::from_iter(&grant.when);
        while let Some(condition) = conditions.pop() {
            match condition {
                Condition::In(path, _)
                | Condition::Has(path, _)
                | Condition::Exists(path, _)
                | Condition::Every(path, _)
                | Condition::Some(path, _)
                    if reaches(path) =>
                {
                    return true;
                }
                Condition::Date(bound) if has_a_date(bound) => return true,
                Condition::Is(_) if self.holds(condition, resource, kind) == Some(true) => return true,
                Condition::All(parts) | Condition::Any(parts) => conditions.extend(parts),
                Condition::Not(part) => conditions.push(part),
                _ => {}
            }
        }
        grant.bounds.iter().any(has_a_date)
            || grant.except.iter().any(names)
            || match &grant.body {
                Body::Gives(_, who) => who.iter().any(names),
                Body::Like(path, _) => reaches(path),
                Body::Grants(grants) => grants.iter().any(|it| self.is_asked(it, resource, kind)),
            }
    }

    /// The nearest resource above whose access is its own.
    fn outer(&self, resource: &str) -> Option<String> {
        let has_its_own = |it: &String| is_below(resource, it) && !matches!(self.origin(it), Origin::Inherits);
        self.resources().into_iter().rfind(has_its_own)
    }

    fn agents(&self, list: &[Who], node: &str, kind: &Kind) -> Reach {
        let named = |path, name: &dyn Fn(String) -> Option<String>| {
            let reach = self.reach(path, node, kind, false);
            Reach { nodes: reach.nodes.into_iter().filter_map(name).collect(), ..reach }
        };
        let is_text = |value: &String| !value.starts_with(['/', '<']) && !matches!(value.trim(), "" | "." | "..");
        let each = list.iter().map(|who| match who {
            Who::Fixed(agent) => Reach { nodes: [agent.clone()].into(), is_broken: false },
            Who::Under(path) => named(path, &|value| is_below(&value, "/users").then_some(value)),
            Who::As(path) => named(path, &|text| is_text(&text).then(|| format!("/users/{text}"))),
            Who::Login(path) => named(path, &|text| is_text(&text).then(|| format!("login:{}", text.to_lowercase()))),
            Who::Map(path, listed, agent) => named(path, &|value| (value == *listed).then(|| agent.clone())),
        });
        each.fold(Reach::default(), Reach::join)
    }

    /// It is `None` for what is no date.
    fn is_in_time(&self, key: &str, value: &str, plus: i64) -> Option<bool> {
        let day = value.strip_prefix("2027-06-0")?.parse::<i64>().ok()? + plus;
        Some(match key {
            "from" => self.hour >= 24 * (day - 1),
            "after" => self.hour >= 24 * day,
            "until" => self.hour < 24 * (day - 1),
            _ => self.hour < 24 * day,
        })
    }

    /// The nodes at which a grant counts, each with its exceptions.
    fn counts_at(&self, grant: &Grant, start: &str, kind: &Kind) -> Vec<(String, Nodes)> {
        let nodes =
            grant.each.as_ref().map_or([start.to_owned()].into(), |it| self.reach(it, start, kind, false).nodes);
        let counting = nodes.into_iter().filter_map(|node| {
            let except = self.agents(&grant.except, &node, kind);
            let counts = grant.when.iter().all(|when| self.holds(when, &node, kind) == Some(true))
                && grant.bounds.iter().all(|bound| self.is_within(bound, &node, kind))
                && !except.is_broken;
            counts.then_some((node, except.nodes))
        });
        counting.collect()
    }

    /// The resources from which a grant takes access.
    fn likes(&self, grant: &Grant, start: &str, kind: &Kind) -> Nodes {
        let at = |(node, _): (String, _)| match &grant.body {
            Body::Gives(..) => Nodes::new(),
            Body::Like(path, _) => self.reach(path, &node, kind, false).nodes,
            Body::Grants(grants) => grants.iter().flat_map(|it| self.likes(it, &node, kind)).collect(),
        };
        let nodes = self.counts_at(grant, start, kind).into_iter().flat_map(at);
        nodes.filter(|node| node.starts_with('/') && !node.contains('#')).collect()
    }

    /// The most that each restriction which the resource matches leaves to anyone.
    fn own_limits(&self, resource: &str) -> Vec<Modes> {
        let applies = |Restriction { scope, ends, .. }: &&Restriction| {
            let lasts = |end: &Bound| {
                let (dates, plus) = self.dates(end, resource, scope);
                dates.any(|date| self.is_in_time(end.key, date, plus) != Some(false)) != Some(false)
            };
            is_below(resource, scope.under)
                && scope.when.iter().all(|when| self.holds(when, resource, scope) != Some(false))
                && (ends.is_empty() || ends.iter().any(lasts))
        };
        let limit = |restriction: &Restriction| {
            let only = self.agents(&restriction.only, resource, &restriction.scope).nodes.into_iter().map(|it| (it, 3));
            highest(only.chain([("everyone".to_owned(), restriction.others_may)]).collect())
        };
        self.policy.restrictions.iter().filter(applies).map(limit).collect()
    }

    /// Those of the resource, of all that it lies inside, and of all that any of those is like.
    pub fn limits(&self, resource: &str) -> Vec<Modes> {
        if self.policy.restrictions.is_empty() {
            return Vec::new();
        }
        let resources = self.resources();
        let mut reached = Nodes::new();
        let mut next = vec![resource.to_owned()];
        while let Some(path) = next.pop() {
            if !reached.insert(path.clone()) {
                continue;
            }
            next.extend(resources.iter().filter(|above| is_below(&path, above)).cloned());
            if let (true, Origin::Own(kind) | Origin::Both(kind)) = (resources.contains(&path), self.origin(&path)) {
                next.extend(kind.grants.iter().flat_map(|grant| self.likes(grant, &path, kind)));
            }
        }
        reached.intersection(&resources).flat_map(|path| self.own_limits(path)).collect()
    }

    fn gives(&self, grant: &Grant, start: &str, kind: &Kind, so_far: &BTreeMap<String, Modes>) -> Vec<(String, usize)> {
        let mut all = Vec::new();
        for (node, except) in self.counts_at(grant, start, kind) {
            let reach = |path| self.reach(path, &node, kind, false);
            let given: Vec<_> = match &grant.body {
                Body::Gives(mode, who) => {
                    self.agents(who, &node, kind).nodes.into_iter().map(|it| (it, *mode)).collect()
                }
                Body::Like(path, cap) => {
                    let theirs = reach(path).nodes.into_iter().filter_map(|other| so_far.get(&other)).flatten();
                    theirs.map(|(agent, mode)| (agent.clone(), *mode.min(cap))).collect()
                }
                Body::Grants(grants) => grants.iter().flat_map(|it| self.gives(it, &node, kind, so_far)).collect(),
            };
            all.extend(given.into_iter().filter(|(agent, _)| !except.contains(agent)));
        }
        all
    }

    /// For each resource whose access is its own. It starts from nothing, and repeats until nothing changes.
    fn own_modes(&self) -> BTreeMap<String, Modes> {
        let standings = Vec::from_iter(self.resources().into_iter().map(|it| (self.origin(&it), self.outer(&it), it)));
        let mut so_far = BTreeMap::<String, Modes>::new();
        loop {
            let mut next = BTreeMap::new();
            for (standing, outer, resource) in &standings {
                let own = |kind: &Kind| {
                    highest(kind.grants.iter().flat_map(|it| self.gives(it, resource, kind, &so_far)).collect())
                };
                let around = outer.as_ref().and_then(|outer| so_far.get(outer)).cloned().unwrap_or_default();
                let modes = match standing {
                    Origin::Inherits => continue,
                    Origin::Own(kind) => own(kind),
                    Origin::Both(kind) => both_allow(&own(kind), &around),
                    Origin::Closed => Modes::new(),
                };
                next.insert(resource.clone(), modes);
            }
            if next == std::mem::replace(&mut so_far, next.clone()) {
                return so_far;
            }
        }
    }

    /// For each resource. One that has its access from the resource around it has no append.
    pub fn modes(&self) -> BTreeMap<String, Modes> {
        let own = self.own_modes();
        let of = |resource: &String| {
            let around = self.outer(resource).into_iter().flat_map(|outer| own[&outer].clone());
            let inherited = || around.map(|(agent, mode)| (agent, if mode == 2 { 1 } else { mode })).collect();
            let granted = own.get(resource).cloned().unwrap_or_else(inherited);
            self.limits(resource).iter().fold(granted, |left, limit| both_allow(&left, limit))
        };
        self.resources().into_iter().map(|resource| (resource.clone(), of(&resource))).collect()
    }
}

/// The properties with which a path may begin forwards, and whether it may take no step at all.
fn starts(path: &Path, is_backwards: bool) -> (Vec<&'static str>, bool) {
    let of = |path| starts(path, is_backwards);
    match path {
        Path::Step(property) => (Vec::from_iter((!is_backwards).then_some(*property)), false),
        Path::Inverse(path) => starts(path, !is_backwards),
        Path::Then(one, other) => {
            let (first, second) = if is_backwards { (of(other), of(one)) } else { (of(one), of(other)) };
            if first.1 { ([first.0, second.0].concat(), second.1) } else { first }
        }
        Path::Or(one, other) => ([of(one).0, of(other).0].concat(), of(one).1 || of(other).1),
        Path::Repeat(path, sign) => (of(path).0, *sign != '+' || of(path).1),
    }
}
