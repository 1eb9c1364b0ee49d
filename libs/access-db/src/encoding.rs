//! Triples and rules as bytes. Each value has a checksum, since SQLite notices damage only to its own structure.

use serde::{Deserialize, Serialize};
use webac::rdf::{Graph, Iri, Term, Triple};
use webac::{Acl, Agent, Mode, Rule};

use crate::Error;

/// What most IRIs start with, or are. Of two that fit, the first counts. Changing this changes the format.
static STEMS: [Iri; 33] = [
    Iri::constant("http://www.w3.org/1999/02/22-rdf-syntax-ns#type"),
    Iri::constant("http://www.w3.org/2001/XMLSchema#string"),
    Iri::constant("http://www.w3.org/2001/XMLSchema#dateTime"),
    Iri::constant("http://www.w3.org/2001/XMLSchema#"),
    Iri::constant("http://www.w3.org/ns/ldp#BasicContainer"),
    Iri::constant("http://www.w3.org/ns/ldp#Container"),
    Iri::constant("http://www.w3.org/ns/ldp#NonRDFSource"),
    Iri::constant("http://www.w3.org/ns/ldp#RDFSource"),
    Iri::constant("http://www.w3.org/ns/ldp#Resource"),
    Iri::constant("http://www.w3.org/ns/ldp#"),
    Iri::constant("http://fedora.info/definitions/v4/repository#Container"),
    Iri::constant("http://fedora.info/definitions/v4/repository#Resource"),
    Iri::constant("http://fedora.info/definitions/v4/repository#createdBy"),
    Iri::constant("http://fedora.info/definitions/v4/repository#created"),
    Iri::constant("http://fedora.info/definitions/v4/repository#lastModifiedBy"),
    Iri::constant("http://fedora.info/definitions/v4/repository#lastModified"),
    Iri::constant("http://fedora.info/definitions/v4/repository#"),
    Iri::constant("http://xmlns.com/foaf/0.1/Agent"),
    Iri::constant("http://xmlns.com/foaf/0.1/"),
    Iri::constant("http://www.w3.org/ns/auth/acl#"),
    Iri::constant("http://www.w3.org/2000/01/rdf-schema#"),
    Iri::constant("http://www.w3.org/2006/vcard/ns#"),
    Iri::constant("http://www.loc.gov/premis/rdf/v1#"),
    Iri::constant("http://www.ebu.ch/metadata/ontologies/ebucore/ebucore#"),
    Iri::constant("http://purl.org/dc/terms/"),
    Iri::constant("http://purl.org/dc/elements/1.1/"),
    Iri::constant("http://pcdm.org/models#"),
    Iri::constant("http://schema.org/"),
    Iri::constant("http://oapass.org/ns/pass#"),
    Iri::constant("http://oapass.org/ns/roles/"),
    Iri::constant("urn:pass-authz:"),
    Iri::constant("https://"),
    Iri::constant("http://"),
];

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = postcard::to_stdvec(value).unwrap_or_default();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

pub(crate) fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, Error> {
    match bytes.split_last_chunk() {
        Some((value, sum)) if crc32fast::hash(value).to_le_bytes() == *sum => {
            postcard::from_bytes(value).map_err(Error::damaged)
        }
        _ => Err(Error::damaged("a value does not match its checksum")),
    }
}

/// An IRI, as the number of its stem and the rest.
#[derive(Serialize, Deserialize)]
pub(crate) struct Name<'a>(u8, &'a str);

#[derive(Serialize, Deserialize)]
pub(crate) enum Value<'a> {
    Iri(#[serde(borrow)] Name<'a>),
    Literal(&'a str, Name<'a>),
    Tagged(&'a str, &'a str),
    Opaque,
}

/// Each subject, with its properties and their values.
pub(crate) type Triples<'a> = Vec<(Name<'a>, Vec<(Name<'a>, Value<'a>)>)>;

#[derive(Serialize, Deserialize)]
enum StoredAgent<'a> {
    Iri(#[serde(borrow)] Name<'a>),
    Name(&'a str),
    Class(Name<'a>),
    Group(Name<'a>),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredRule<'a> {
    name: &'a str,
    agents: Vec<StoredAgent<'a>>,
    modes: Vec<Mode>,
    resources: Vec<Name<'a>>,
    classes: Vec<Name<'a>>,
    is_default: bool,
}

/// Spells IRIs from those of a resource and its repository, so that a row holds under any URL of that repository.
#[derive(Clone, Copy)]
pub(crate) struct Names<'a> {
    pub(crate) own: &'a Iri,
    pub(crate) root: &'a Iri,
}

impl Names<'_> {
    fn stems(&self) -> impl Iterator<Item = &Iri> {
        [self.own, self.root].into_iter().chain(&STEMS)
    }

    pub(crate) fn name<'a>(&self, iri: &'a Iri) -> Name<'a> {
        let fits = |(number, stem): (u8, &Iri)| Some(Name(number, iri.as_str().strip_prefix(stem.as_str())?));
        (1..).zip(self.stems()).find_map(fits).unwrap_or(Name(0, iri.as_str()))
    }

    pub(crate) fn iri(&self, Name(number, rest): &Name<'_>) -> Iri {
        match usize::from(*number).checked_sub(1).and_then(|index| self.stems().nth(index)) {
            Some(stem) if rest.is_empty() => stem.clone(),
            stem => Iri::as_stored([stem.map_or("", Iri::as_str), rest].concat()),
        }
    }

    /// The triples of `graph`, without those of the property `but`.
    pub(crate) fn triples<'a>(&self, graph: &'a Graph, but: &Iri) -> Triples<'a> {
        let statement = |(property, value): (&'a Iri, &'a Term)| {
            let value = match value {
                Term::Iri(iri) => Value::Iri(self.name(iri)),
                Term::Literal(text, datatype) => Value::Literal(text, self.name(datatype)),
                Term::Tagged(text, tag) => Value::Tagged(text, tag),
                Term::Opaque => Value::Opaque,
            };
            (property != but).then(|| (self.name(property), value))
        };
        graph
            .subjects()
            .map(|(iri, node)| (self.name(iri), node.statements().filter_map(statement).collect()))
            .collect()
    }

    pub(crate) fn graph(&self, triples: &Triples<'_>) -> Graph {
        let mut graph = Graph::new();
        for (subject, statements) in triples {
            let subject = self.iri(subject);
            for (property, value) in statements {
                let object = match value {
                    Value::Iri(name) => Term::Iri(self.iri(name)),
                    Value::Literal(text, datatype) => Term::Literal((*text).to_owned(), self.iri(datatype)),
                    Value::Tagged(text, tag) => Term::Tagged((*text).to_owned(), (*tag).to_owned()),
                    Value::Opaque => Term::Opaque,
                };
                graph.extend([Triple { subject: subject.clone(), predicate: self.iri(property), object }]);
            }
        }
        graph
    }

    pub(crate) fn rules<'a>(&self, acl: &'a Acl) -> Vec<StoredRule<'a>> {
        let agent = |agent: &'a Agent| match agent {
            Agent::Iri(iri) => StoredAgent::Iri(self.name(iri)),
            Agent::Name(name) => StoredAgent::Name(name),
            Agent::Class(iri) => StoredAgent::Class(self.name(iri)),
            Agent::Group(iri) => StoredAgent::Group(self.name(iri)),
        };
        let rule = |(name, rule): (&'a String, &'a Rule)| StoredRule {
            name,
            agents: rule.agents.iter().map(agent).collect(),
            modes: rule.modes.iter().copied().collect(),
            resources: rule.resources.iter().map(|iri| self.name(iri)).collect(),
            classes: rule.classes.iter().map(|iri| self.name(iri)).collect(),
            is_default: rule.is_default,
        };
        acl.rules.iter().map(rule).collect()
    }

    pub(crate) fn acl(&self, rules: &[StoredRule<'_>]) -> Acl {
        let agent = |agent: &StoredAgent<'_>| match agent {
            StoredAgent::Iri(name) => Agent::Iri(self.iri(name)),
            StoredAgent::Name(name) => Agent::Name((*name).to_owned()),
            StoredAgent::Class(name) => Agent::Class(self.iri(name)),
            StoredAgent::Group(name) => Agent::Group(self.iri(name)),
        };
        let mut acl = Acl::default();
        for stored in rules {
            let rule = Rule {
                agents: stored.agents.iter().map(agent).collect(),
                modes: stored.modes.iter().copied().collect(),
                resources: stored.resources.iter().map(|name| self.iri(name)).collect(),
                classes: stored.classes.iter().map(|name| self.iri(name)).collect(),
                is_default: stored.is_default,
            };
            acl.rules.insert(stored.name.to_owned(), rule);
        }
        acl
    }
}
