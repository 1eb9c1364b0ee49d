//! A resource as it was read.

use acl_sync::{Selection, Times, Unreadable};
use reqwest::header::HeaderMap;
use webac::rdf::{Graph, Iri, Node, Triple};
use webac::{Dialect, ResourcePath, Target};

use crate::vocabulary::{CONTAINS, LAST_MODIFIED};

/// Triples with the lines that they were read from, which keep what a [`Graph`] cannot: blank nodes and malformed IRIs.
pub(crate) type Lines = Vec<(Triple, String)>;

/// One version of a resource's triples. For a binary they are its description's.
#[derive(Debug, Clone)]
pub struct Resource {
    /// Where it is.
    pub path: ResourcePath,
    /// Its URL, which is the subject of its triples.
    pub iri: Iri,
    /// Its triples.
    pub graph: Graph,
    pub(crate) lines: Lines,
    /// Where the triples were read, and can be patched.
    pub(crate) document: ResourcePath,
    pub(crate) version: Option<Version>,
    /// The subject under which Fedora stores its triples, which for some names is not `iri`.
    pub(crate) subject: Iri,
    pub(crate) selection: Selection,
    pub(crate) unreadable: Option<Unreadable>,
}

impl Resource {
    /// Whether it is a file, and so has no children.
    pub fn is_binary(&self) -> bool {
        self.document != self.path
    }

    /// Why it has no triples here, if it was [skimmed](crate::Repository::skim) and is too large or too odd to read.
    pub fn unreadable(&self) -> Option<&Unreadable> {
        self.unreadable.as_ref()
    }

    /// When it was made.
    pub fn created(&self) -> Option<jiff::Timestamp> {
        self.node().texts(&crate::vocabulary::CREATED).find_map(|text| text.parse().ok())
    }

    /// What rules can name it by.
    pub fn target(&self) -> Target {
        Target { iri: self.iri.clone(), types: self.node().iris(&webac::rdf::TYPE).cloned().collect() }
    }

    /// Its own properties.
    pub fn node(&self) -> Node<'_> {
        self.graph.about(&self.iri)
    }
}

/// Whether Fedora adds the triple by itself.
pub(crate) fn is_the_servers(Triple { predicate, object, .. }: &Triple) -> bool {
    let term = if *predicate == webac::rdf::TYPE { object.as_str().unwrap_or_default() } else { predicate.as_str() };
    ["http://fedora.info/definitions/v4/repository#", "http://www.w3.org/ns/ldp#"]
        .iter()
        .any(|own| term.starts_with(own))
}

/// What a conditional write compares.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Version {
    pub(crate) condition: &'static str,
    pub(crate) value: String,
}

impl Version {
    pub(crate) fn of(headers: &HeaderMap, dialect: Dialect) -> Option<Self> {
        let header = |name| headers.get(name)?.to_str().ok();
        Some(match dialect {
            // Fedora 4.7 hands out weak ETags, but compares them as strong ones.
            Dialect::Fedora4 => {
                Self { condition: "if-match", value: header("etag")?.trim_start_matches("W/").to_owned() }
            }
            // Its ETags vary with the request's Accept and Prefer.
            _ => Self::state_token(header("x-state-token")?),
        })
    }

    pub(crate) fn state_token(token: &str) -> Self {
        Self { condition: "x-if-state-token", value: token.to_owned() }
    }
}

impl acl_sync::Resource for Resource {
    fn path(&self) -> &ResourcePath {
        &self.path
    }

    fn graph(&self) -> &Graph {
        &self.graph
    }

    fn selection(&self) -> &Selection {
        &self.selection
    }

    fn unreadable(&self) -> Option<&Unreadable> {
        self.unreadable.as_ref()
    }

    fn iri(&self) -> &Iri {
        &self.iri
    }

    fn times(&self) -> Option<Times> {
        let modified = self.node().texts(&LAST_MODIFIED).find_map(|text| text.parse().ok())?;
        Some(Times { created: self.created()?, modified })
    }

    fn has_children(&self) -> bool {
        self.node().has(&CONTAINS)
    }

    fn container(&self) -> Option<&str> {
        match Vec::from_iter(self.node().iris(&crate::vocabulary::HAS_PARENT))[..] {
            [parent] => Some(parent.as_str()),
            _ => None,
        }
    }
}
