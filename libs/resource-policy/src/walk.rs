//! Following a path through the data that is at hand, and noting what is not.

use std::collections::{BTreeMap, BTreeSet};

use webac::ResourcePath;
use webac::rdf::Iri;

use crate::data::{Misspelt, Value};
use crate::model::Bound;
use crate::path::Route;
use crate::{Answer, Data, Defect, Document, Fault, Kind, Link, Need, Policy, Site, Transition, limits};

/// Why there is no result.
#[derive(Debug)]
pub(crate) enum Interrupt {
    /// [`Trace::wanted`] has to be read first.
    Waiting,
    /// The resource cannot be judged, for this reason.
    Close(String),
}

pub(crate) type Flow<T> = Result<T, Interrupt>;

/// Goes on past a part that waits, so that all which is wanted can be read at once.
pub(crate) fn each<I>(parts: impl IntoIterator<Item = I>, mut work: impl FnMut(I) -> Flow<()>) -> Flow<()> {
    let mut flow = Ok(());
    for part in parts {
        match work(part) {
            Ok(()) => {}
            Err(Interrupt::Waiting) => flow = Err(Interrupt::Waiting),
            closed => return closed,
        }
    }
    flow
}

/// The last of the links that led to a value.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Trail(Option<usize>);

pub(crate) type Reached = BTreeMap<Value, Trail>;

/// What an inquiry notes as it goes.
#[derive(Debug, Default)]
pub(crate) struct Trace {
    pub(crate) wanted: BTreeSet<Need>,
    pub(crate) read: BTreeSet<Need>,
    pub(crate) warnings: BTreeSet<String>,
    pub(crate) next: Option<Transition>,
    /// The resource that is decided on.
    pub(crate) subject: ResourcePath,
    /// Whether that is the one being judged just now. The faults of another are its own to report.
    pub(crate) is_own: bool,
    faults: BTreeSet<Fault>,
    /// The resources that the subject is like.
    likes: BTreeSet<ResourcePath>,
    /// Whether the subject has a date that opens, and one that closes.
    has_date: [bool; 2],
    /// What it lacks of those.
    missing: [BTreeSet<Fault>; 2],
    pub(crate) is_explaining: bool,
    /// Whether a partial list of the links to a resource breaks a path.
    pub(crate) doubts_partial_links: bool,
    /// Where the current path is broken, if it is.
    pub(crate) gap: Option<String>,
    /// Where a path was first given up, because it leads through too many resources.
    pub(crate) excess: Option<String>,
    steps: usize,
    /// Each link with the one before it.
    links: Vec<(Trail, Link)>,
}

impl Trace {
    /// What keeping something counts as, so that the limit on work also bounds memory.
    pub(crate) const COST_OF_STORING: usize = 40;

    /// One resource reports no more faults than this.
    const MAX_FAULTS: usize = 32;

    /// Explanations name no more links than this. They never change what is decided.
    const MAX_LINKS: usize = 200_000;

    pub(crate) fn about(subject: &ResourcePath) -> Self {
        Self { subject: subject.clone(), ..Self::default() }
    }

    /// `words` gives the fault's term and value.
    pub(crate) fn note(&mut self, defect: Defect, words: impl FnOnce() -> (String, String)) {
        if self.is_own && self.faults.len() < Self::MAX_FAULTS {
            let (term, value) = words();
            self.faults.insert(Fault { defect, term, value });
        }
    }

    pub(crate) fn note_like(&mut self, other: &ResourcePath) {
        self.likes.extend(self.is_own.then(|| other.clone()));
    }

    pub(crate) fn note_date(&mut self, bound: &Bound) {
        self.has_date[bound.side as usize] |= self.is_own;
    }

    pub(crate) fn note_missing(&mut self, bound: &Bound) {
        let fault = || Fault { defect: Defect::MissingDate, term: bound.text(), value: String::new() };
        self.missing[bound.side as usize].extend(self.is_own.then(fault));
    }

    /// A policy may take a date from one of several places, so none is missing where another was found.
    pub(crate) fn faults(&self, data: &Data) -> BTreeSet<Fault> {
        let missing = self.missing.iter().zip(self.has_date).filter(|(_, has_date)| !has_date).flat_map(|it| it.0);
        let is_absent =
            |path: &&ResourcePath| data.get(&Need::Resource((*path).clone())).is_some_and(|it| **it == Answer::Absent);
        let broken =
            |path: &ResourcePath| Fault { defect: Defect::BrokenLink, term: String::new(), value: path.to_string() };
        self.faults.iter().chain(missing).cloned().chain(self.likes.iter().filter(is_absent).map(broken)).collect()
    }

    pub(crate) fn spend(&mut self, steps: usize) -> Flow<()> {
        self.steps += steps;
        match self.steps > limits::STEPS {
            true => Err(Interrupt::Close(format!("judging it takes more than {} steps", limits::STEPS))),
            false => Ok(()),
        }
    }

    /// Breaks the current path. So what does not rest on it is still given, however many shares or loans there are.
    fn give_up(&mut self, resources: &str) {
        let excess = format!("more than {} resources {resources}", limits::FAN_OUT);
        self.warnings.insert(format!("withholding what rests on {excess}"));
        self.excess.get_or_insert_with(|| excess.clone());
        self.gap = Some(excess);
    }

    /// `trail` with one more link, if the inquiry is explaining.
    pub(crate) fn extend(&mut self, trail: Trail, link: impl FnOnce() -> Link) -> Trail {
        if !self.is_explaining || self.links.len() >= Self::MAX_LINKS {
            return trail;
        }
        self.links.push((trail, link()));
        Trail(Some(self.links.len() - 1))
    }

    pub(crate) fn links(&self, trail: Trail) -> Vec<Link> {
        let at = |trail: Trail| self.links.get(trail.0?);
        let backwards = Vec::from_iter(std::iter::successors(at(trail), |(before, _)| at(*before)));
        backwards.into_iter().rev().map(|(_, link)| link.clone()).collect()
    }
}

pub(crate) struct Walker<'a> {
    pub(crate) policy: &'a Policy,
    pub(crate) site: &'a dyn Site,
    pub(crate) data: &'a Data,
    pub(crate) trace: &'a mut Trace,
}

impl<'a> Walker<'a> {
    pub(crate) fn answer(&mut self, need: Need) -> Flow<&'a Answer> {
        self.trace.spend(1)?;
        let answer = self.data.get(&need);
        if answer.is_some() { &mut self.trace.read } else { &mut self.trace.wanted }.insert(need);
        answer.map(AsRef::as_ref).ok_or(Interrupt::Waiting)
    }

    /// What cannot be read is never taken for absent.
    fn readable(&mut self, need: Need) -> Flow<&'a Answer> {
        let path = need.path().clone();
        match self.answer(need)? {
            Answer::Unreadable(why) => {
                Err(Interrupt::Close(format!("it depends on {path}, which cannot be read: {why}")))
            }
            answer => Ok(answer),
        }
    }

    pub(crate) fn document(&mut self, path: &ResourcePath) -> Flow<Option<&'a Document>> {
        Ok(if let Answer::Document(it) = self.readable(Need::Resource(path.clone()))? { Some(it) } else { None })
    }

    /// The paths above a resource at which there may be another, nearest first.
    pub(crate) fn above(&self, path: &ResourcePath) -> impl Iterator<Item = ResourcePath> + use<> {
        let named = match self.data.get(&Need::Resource(path.clone())).map(AsRef::as_ref) {
            Some(Answer::Document(document)) => document.container.clone().filter(|it| path.is_below(it)),
            _ => None,
        };
        std::iter::successors(named.or_else(|| path.parent()), ResourcePath::parent)
    }

    /// Nothing can be made at an empty path above a resource, so a decision does not depend on one.
    pub(crate) fn is_vacant(&self, above: &ResourcePath) -> bool {
        self.data.get(&Need::Resource(above.clone())).is_some_and(|answer| **answer == Answer::Absent)
    }

    /// `kind` says whose links an inverse step counts.
    pub(crate) fn walk(&mut self, route: &Route, from: &Reached, kind: &Kind) -> Flow<Reached> {
        let mut reached = Reached::new();
        let add = |reached: &mut Reached, more: Reached| {
            for (value, trail) in more {
                reached.entry(value).or_insert(trail);
            }
        };
        // A step that may be left out does not break at a value outside the repository: the path can end there.
        let inside = |values: &Reached| -> Reached {
            values.iter().filter(|(value, _)| value.place().is_some()).map(|(it, trail)| (it.clone(), *trail)).collect()
        };
        self.trace.spend(from.len())?;
        match route {
            Route::Sequence(parts) => {
                return parts.iter().try_fold(from.clone(), |from, part| self.walk(part, &from, kind));
            }
            Route::Either(parts) => each(parts, |part| self.walk(part, from, kind).map(|it| add(&mut reached, it)))?,
            Route::Optional(part) => {
                reached.clone_from(from);
                add(&mut reached, self.walk(part, &inside(from), kind)?);
            }
            Route::OnceOrMore(part) => {
                let mut front = self.walk(part, from, kind)?;
                while !front.is_empty() {
                    let next = self.walk(part, &inside(&front), kind)?;
                    add(&mut reached, std::mem::replace(&mut front, next));
                    front.retain(|value, _| !reached.contains_key(value));
                }
            }
            _ if !self.can_go_through(from) => {}
            step => each(from, |(node, trail)| {
                let values = self.step(step, node, kind)?;
                self.trace.spend(values.len())?;
                for value in values {
                    reached.entry(value).or_insert_with_key(|value| self.extend(*trail, node, step, value));
                }
                Ok(())
            })?,
        }
        Ok(reached)
    }

    /// Whether `nodes` are in few enough resources to be read. If not, the current path is broken.
    pub(crate) fn can_go_through(&mut self, nodes: &Reached) -> bool {
        let paths = || BTreeSet::from_iter(nodes.keys().filter_map(|node| Some(&node.place()?.path)));
        let is_too_many = nodes.len() > limits::FAN_OUT && paths().len() > limits::FAN_OUT;
        if let Some(first) = nodes.keys().find_map(Value::place).filter(|_| is_too_many) {
            self.trace.give_up(&format!("such as {}", first.path));
        }
        !is_too_many
    }

    fn step(&mut self, step: &Route, node: &Value, kind: &Kind) -> Flow<Vec<Value>> {
        let document = node.place().map(|place| self.document(&place.path)).transpose()?.flatten();
        let Some((place, document)) = node.place().zip(document) else {
            // Plain text has no properties. Anything else has some that cannot be seen from here.
            if !matches!(node, Value::Text(text) if !text.contains("://")) && self.trace.gap.is_none() {
                let fault = if node.place().is_some() { "missing" } else { "no resource of this repository" };
                let words = self.words(node);
                self.trace.gap = Some(format!("{words}, which is {fault}"));
                self.trace.note(Defect::BrokenLink, || (String::new(), words));
            }
            return Ok(Vec::new());
        };
        let mut values = Vec::new();
        match step {
            Route::Forward(property) => {
                values.extend_from_slice(document.values(&place.fragment, property));
                let is_on_the_way = |it: &Misspelt| it.property == *property && it.fragment == place.fragment;
                self.note_misspelling(&place.path, document, kind, is_on_the_way)?;
            }
            Route::Backward(property) => {
                // Only its own resource can link to a blank node.
                let is_blank = matches!(node, Value::Blank(_));
                let sources = if is_blank { vec![&place.path] } else { self.sources(&place.path, property)?.collect() };
                each(sources.into_iter().filter(|source| kind.takes_links_from(source)), |source| {
                    let Some(document) = self.document(source)? else { return Ok(()) };
                    self.note_misspelling(source, document, kind, |it| {
                        it.property == *property && it.values.iter().any(|target| target.place() == Some(place))
                    })?;
                    for (fragment, targets) in document.nodes_with(property) {
                        self.trace.spend(1 + targets.len() / 16)?;
                        if targets.iter().any(|target| target.place() == Some(place)) {
                            values.push(Value::at(source, fragment, self.site));
                        }
                    }
                    Ok(())
                })?;
            }
            _ => {
                for above in self.above(&place.path).filter(|_| place.fragment.is_empty()) {
                    if !self.is_vacant(&above) && self.document(&above)?.is_some() {
                        return Ok(vec![Value::at(&above, "", self.site)]);
                    }
                }
            }
        }
        Ok(values)
    }

    /// Another spelling of a property breaks the path, since there may be values that it has not reached.
    fn note_misspelling(
        &mut self,
        path: &ResourcePath,
        document: &Document,
        kind: &Kind,
        is_on_the_way: impl Fn(&Misspelt) -> bool,
    ) -> Flow<()> {
        self.trace.spend(document.misspelt().len())?;
        if let Some(found) = document.misspelt().iter().find(|it| kind.heeds_spellings() && is_on_the_way(it)) {
            let spelled = &found.spelled;
            let meant = self.policy.prefixes.shorten(found.property.as_str());
            self.trace.warnings.insert(format!("{path} has <{spelled}>, which is not read as {meant}"));
            self.trace.gap = Some(format!("{path}, which has <{spelled}> in place of {meant}"));
        }
        Ok(())
    }

    fn sources(&mut self, to: &ResourcePath, by: &Iri) -> Flow<impl Iterator<Item = &'a ResourcePath> + use<'a>> {
        let links =
            if let Answer::Links(links) = self.readable(Need::LinksTo(to.clone()))? { Some(links) } else { None };
        if self.trace.doubts_partial_links && links.is_some_and(|links| links.is_partial) {
            self.trace.gap = Some(format!("{to}, to which more may link"));
        }
        let mut sources = links.and_then(|links| links.sources.get(by));
        if sources.take_if(|sources| sources.len() > limits::FAN_OUT).is_some() {
            self.trace.give_up(&format!("that link to {to}"));
        }
        Ok(sources.into_iter().flatten())
    }

    fn extend(&mut self, trail: Trail, from: &Value, step: &Route, to: &Value) -> Trail {
        let prefixes = &self.policy.prefixes;
        self.trace.extend(trail, || {
            let by = match step {
                Route::Forward(property) => prefixes.shorten(property.as_str()),
                Route::Backward(property) => format!("^{}", prefixes.shorten(property.as_str())),
                _ => "^ldp:contains".to_owned(),
            };
            Link { from: from.words(prefixes), by, to: to.words(prefixes) }
        })
    }

    pub(crate) fn words(&self, value: &Value) -> String {
        value.words(&self.policy.prefixes)
    }
}
