//! What a decision reads.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use webac::rdf::{Graph, Iri, TYPE, Term};
use webac::{Acl, ResourcePath, Rights};

use crate::names::Prefixes;
use crate::{Policy, Site, limits, shares, spelling};

/// Something that a decision must know.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Need {
    /// What a resource says.
    Resource(ResourcePath),
    /// Which resources link to it.
    LinksTo(ResourcePath),
    /// What is stored as its ACL.
    Acl(ResourcePath),
}

impl Need {
    /// The resource that it is about.
    pub fn path(&self) -> &ResourcePath {
        let (Self::Resource(path) | Self::LinksTo(path) | Self::Acl(path)) = self;
        path
    }
}

/// What a resource's stored ACL means for the members that have no kind.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum StoredAcl {
    /// It has none, or only a copy of one further up.
    Inherited,
    /// It is a container's, and gives these rights there but passes down less.
    HoldsBack(Rights),
    /// Members have no more than they inherit from it. Its hash lets a restricted member follow a change.
    Other(u64),
}

impl StoredAcl {
    /// For the ACL that a resource has in place of an inherited one.
    pub fn of(acl: Option<&Acl>) -> Self {
        match acl.filter(|acl| !acl.is_copy()) {
            None => Self::Inherited,
            // It was written for a kind that the resource no longer has, and is about to change.
            Some(acl) if acl.is_marked() => Self::Other(0),
            Some(acl) => {
                let hash = || BuildHasherDefault::<DefaultHasher>::default().hash_one(acl);
                acl.held_back().map_or_else(|| Self::Other(hash()), Self::HoldsBack)
            }
        }
    }
}

/// What was found for a [`Need`].
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Answer {
    /// The resource.
    Document(Document),
    /// The links to it.
    Links(Links),
    /// Its ACL.
    Acl(StoredAcl),
    /// It is missing or deleted.
    Absent,
    /// It is there, but is too large or too odd to read, for this reason.
    Unreadable(String),
}

impl Answer {
    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        const OVERHEAD: usize = 150;
        let links = |links: &Links| links.sources.values().flatten().map(|path| path.as_str().len() + OVERHEAD).sum();
        OVERHEAD
            + match self {
                Self::Document(document) => {
                    let keys = document.entries().map(|(node, property, _)| node.len() + property.as_str().len());
                    let values = document.entries().flat_map(|(.., values)| values);
                    let values = values.map(|value| value.text().map_or(0, str::len));
                    keys.chain(values).map(|length| 2 * length + OVERHEAD).sum()
                }
                Self::Links(found) => links(found),
                Self::Acl(StoredAcl::HoldsBack(rights)) => 2 * OVERHEAD * rights.modes.len(),
                Self::Acl(_) | Self::Absent | Self::Unreadable(_) => 0,
            }
    }
}

/// The answers so far.
pub type Data = BTreeMap<Need, Arc<Answer>>;

/// What one resource says of itself, its hash nodes and its blank nodes, as far as a policy asks.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Document {
    /// By the node's [fragment](key), and the property.
    values: BTreeMap<(Option<String>, Iri), Vec<Value>>,
    /// What other spellings of those properties add to them.
    misspelt: Vec<Misspelt>,
    /// The resource that contains it, if the server says. Nothing is then looked for at the paths in between.
    pub container: Option<ResourcePath>,
}

/// A node's values for a property that the policy spells otherwise.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Misspelt {
    pub(crate) fragment: String,
    /// As the policy spells it.
    pub(crate) property: Iri,
    pub(crate) spelled: Iri,
    pub(crate) values: Vec<Value>,
}

impl Document {
    /// What `graph` says about anything else does not count, or a resource could speak for another.
    pub fn new(policy: &Policy, site: &dyn Site, path: &ResourcePath, graph: &Graph) -> Self {
        let mut values = BTreeMap::<_, Vec<_>>::new();
        let mut misspelt = Vec::new();
        for (subject, node) in graph.subjects() {
            let Some(place) = Place::within(path, subject, site).filter(|place| place.path == *path) else { continue };
            for spelled in node.properties() {
                let found = || node.values(spelled).map(|term| Value::of(term, path, site));
                for (property, spelling) in policy.properties_at(path, spelled) {
                    match spelling {
                        Spelling::Same => values.entry(key(&place.fragment, property)).or_default().extend(found()),
                        Spelling::Other => {
                            let (fragment, property) = (place.fragment.clone(), property.clone());
                            let values = found().collect();
                            misspelt.push(Misspelt { fragment, property, spelled: spelled.clone(), values });
                        }
                    }
                }
            }
        }
        for found in values.values_mut() {
            found.sort();
            found.dedup();
        }
        let document = Self { values, ..Self::default() };
        misspelt.retain(|it| {
            let known = document.values(&it.fragment, &it.property);
            it.values.iter().any(|value| known.binary_search(value).is_err())
        });
        Self { misspelt, ..document }
    }

    /// Each node's fragment and property, with the values under any spelling.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&str, &Iri, &[Value])> {
        let exact = self.values.iter().map(|((node, property), it)| (node.as_deref().unwrap_or(""), property, &it[..]));
        exact.chain(self.misspelt.iter().map(|it| (it.fragment.as_str(), &it.property, it.values.as_slice())))
    }

    pub(crate) fn misspelt(&self) -> &[Misspelt] {
        &self.misspelt
    }

    /// Whether it has none of the policy's properties, apart from its classes.
    pub fn is_bare(&self) -> bool {
        self.misspelt.is_empty() && self.values.keys().all(|(_, property)| *property == TYPE)
    }

    /// Its links that `policy` follows backwards.
    pub fn claims<'a>(&'a self, policy: &'a Policy) -> impl Iterator<Item = Claim<'a>> {
        let inverted = self.entries().filter(|(_, property, _)| policy.inverts(property));
        inverted.flat_map(|(node, property, values)| {
            values.iter().filter_map(move |value| {
                let Value::Link(iri, Some(target)) = value else { return None };
                let is_plain = !node.starts_with(BLANK) && !iri.as_str().contains(['%', '#']);
                Some(Claim { property, target: &target.path, is_plain })
            })
        })
    }

    pub(crate) fn values(&self, fragment: &str, property: &Iri) -> &[Value] {
        self.values.get(&key(fragment, property)).map_or(&[], Vec::as_slice)
    }

    /// For trying an edit out. They must be left in order.
    pub(crate) fn values_mut(&mut self, fragment: &str, property: &Iri) -> &mut Vec<Value> {
        self.values.entry(key(fragment, property)).or_default()
    }

    /// Each of its nodes that has `property`, with the values.
    pub(crate) fn nodes_with<'a>(&'a self, property: &'a Iri) -> impl Iterator<Item = (&'a str, &'a [Value])> {
        let matching = self.values.iter().filter(move |((_, other), _)| other == property);
        matching.map(|((fragment, _), values)| (fragment.as_deref().unwrap_or(""), values.as_slice()))
    }
}

/// The resource itself has no fragment. Comparing empty strings is slow in some C libraries, and took 6% of a plan.
fn key(fragment: &str, property: &Iri) -> (Option<String>, Iri) {
    ((!fragment.is_empty()).then(|| fragment.to_owned()), property.clone())
}

/// How data spells a term of the policy.
#[derive(Clone, Copy)]
enum Spelling {
    Same,
    Other,
}

impl Policy {
    /// Whether a decision can depend on the values of `spelled` in the resource at `path`.
    pub fn asks_about(&self, path: &ResourcePath, spelled: &Iri) -> bool {
        self.properties_at(path, spelled).next().is_some()
    }

    /// Whether a decision can depend on a node's having this `rdf:type`.
    pub fn asks_about_class(&self, class: &Term) -> bool {
        let is_alike = |named: &Iri, text: &str| spelling::is_alike(named.as_str(), text);
        self.uses.properties.iter().any(|property| is_alike(property, TYPE.as_str()))
            || class.as_str().is_some_and(|text| self.uses.classes.iter().any(|named| is_alike(named, text)))
    }

    /// [`Self::properties_for`], without those that are only followed backwards if links from `path` do not count.
    fn properties_at<'a>(
        &'a self,
        path: &'a ResourcePath,
        spelled: &'a Iri,
    ) -> impl Iterator<Item = (&'a Iri, Spelling)> {
        let of_a_share = shares::DECISIVE.iter().filter(move |it| self.uses.shares && *it == spelled);
        let own = self.properties_for(spelled).filter(move |(property, _)| {
            **property == TYPE || self.uses.forwards.contains(*property) || self.takes_links_from(path)
        });
        own.chain(of_a_share.map(|property| (property, Spelling::Same)))
    }

    /// Its properties that `spelled` is or may be meant as. One that it names itself is no other's misspelling.
    fn properties_for<'a>(&'a self, spelled: &'a Iri) -> impl Iterator<Item = (&'a Iri, Spelling)> {
        static CLASSES: Iri = TYPE;
        self.uses.properties.iter().chain([&CLASSES]).filter_map(move |property| match () {
            () if spelling::is_same(property.as_str(), spelled.as_str()) => Some((property, Spelling::Same)),
            () if spelling::is_alike(property.as_str(), spelled.as_str()) && !self.tells_apart(property, spelled) => {
                Some((property, Spelling::Other))
            }
            () => None,
        })
    }
}

/// A link that an inverse step may count.
#[derive(Debug, Clone, Copy)]
pub struct Claim<'a> {
    /// Its property, as the policy spells it.
    pub property: &'a Iri,
    /// The resource at which it ends.
    pub target: &'a ResourcePath,
    /// False if it starts at a blank node, ends at a hash node or has an escape. A server's index may lack those.
    pub is_plain: bool,
}

/// The resources that may link to one resource or to its hash nodes, by property. Each is read before it is believed.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Links {
    pub(crate) sources: BTreeMap<Iri, BTreeSet<ResourcePath>>,
    /// Whether they come only from a server's index, which misses some.
    pub is_partial: bool,
}

impl Links {
    /// Whether the resource at `source` is among those that may link by `property`. A list that was cut off may have any.
    pub fn lists(&self, source: &ResourcePath, property: &Iri) -> bool {
        self.sources.get(property).is_some_and(|sources| sources.len() > limits::FAN_OUT || sources.contains(source))
    }

    /// Notes that the resource at `source` may link by `property`. Past what one step may go through, no more are kept.
    pub fn note(&mut self, policy: &Policy, source: &ResourcePath, property: &Iri) {
        let meant = policy.properties_for(property).map(|(property, _)| property);
        for property in meant.filter(|property| policy.inverts(property) && policy.takes_links_from(source)) {
            let sources = self.sources.entry(property.clone()).or_default();
            if sources.len() <= limits::FAN_OUT {
                sources.insert(source.clone());
            }
        }
    }

    /// Notes that the resource at `source` may link by any property.
    pub fn note_any(&mut self, policy: &Policy, source: &ResourcePath) {
        policy.uses.inverses.iter().for_each(|property| self.note(policy, source, property));
    }
}

/// What the fragment of a blank node starts with. That of an IRI cannot.
const BLANK: &str = "#[";

/// A node of the repository.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Place {
    pub(crate) path: ResourcePath,
    /// With its `#`. It is empty for the resource itself.
    pub(crate) fragment: String,
}

impl Place {
    pub(crate) fn of(url: &str, site: &dyn Site) -> Option<Self> {
        let (resource, fragment) = url.split_at(url.find('#').unwrap_or(url.len()));
        Some(Self { path: site.locate(resource)?, fragment: fragment.to_owned() })
    }

    /// For an IRI that occurs in the resource at `path`.
    pub(crate) fn within(path: &ResourcePath, iri: &Iri, site: &dyn Site) -> Option<Self> {
        let label = iri.as_str().rsplit([':', '/']).next().unwrap_or_default();
        match site.is_blank(iri) {
            true => Some(Self { path: path.clone(), fragment: format!("{BLANK}{label}]") }),
            false => Self::of(iri.as_str(), site),
        }
    }

    pub(crate) fn iri(&self, site: &dyn Site) -> Iri {
        let resource = site.root().extended(self.path.as_str());
        if self.fragment.is_empty() {
            return resource;
        }
        Iri::parse(format!("{resource}{}", self.fragment)).unwrap_or(resource)
    }
}

/// What a path can reach.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Value {
    /// An IRI as it was spelled, and where in the repository that is.
    Link(Iri, Option<Place>),
    /// It can be followed, but names nothing.
    Blank(Place),
    Text(String),
    /// Something that could not be kept. It matches nothing.
    Opaque,
}

impl Value {
    pub(crate) fn of(term: &Term, path: &ResourcePath, site: &dyn Site) -> Self {
        match term {
            Term::Iri(iri) if site.is_blank(iri) => Place::within(path, iri, site).map_or(Self::Opaque, Self::Blank),
            Term::Iri(iri) => Self::Link(iri.clone(), Place::of(iri.as_str(), site)),
            Term::Literal(text, _) | Term::Tagged(text, _) => Self::Text(text.clone()),
            Term::Opaque => Self::Opaque,
        }
    }

    pub(crate) fn at(path: &ResourcePath, fragment: &str, site: &dyn Site) -> Self {
        let place = Place { path: path.clone(), fragment: fragment.to_owned() };
        if fragment.starts_with(BLANK) { Self::Blank(place) } else { Self::Link(place.iri(site), Some(place)) }
    }

    pub(crate) fn place(&self) -> Option<&Place> {
        match self {
            Self::Link(_, place) => place.as_ref(),
            Self::Blank(place) => Some(place),
            Self::Text(_) | Self::Opaque => None,
        }
    }

    /// For a person to read. Text is quoted and cut short.
    pub(crate) fn words(&self, prefixes: &Prefixes) -> String {
        match self {
            Self::Link(_, Some(place)) => format!("{}{}", place.path, place.fragment),
            Self::Link(iri, None) => prefixes.shorten(iri.as_str()),
            Self::Blank(place) => format!("{}#[]", place.path),
            Self::Text(text) => format!("{:?}", String::from_iter(text.chars().take(60))),
            Self::Opaque => "something unreadable".to_owned(),
        }
    }

    pub(crate) fn text(&self) -> Option<&str> {
        match self {
            Self::Link(iri, _) => Some(iri.as_str()),
            Self::Text(text) => Some(text),
            Self::Blank(_) | Self::Opaque => None,
        }
    }
}
