//! A resource and its ACL, in terms that are the same for every kind of server.

use std::sync::{Arc, OnceLock};

use acl_sync::journal::Identity;
use acl_sync::{Resource, Selection, Snapshot, Times, Unreadable};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use webac::rdf::{Graph, Iri};
use webac::vocabulary::CONTAINS;
use webac::{Acl, Dialect, Replaced, ResourcePath};

use crate::Error;
use crate::encoding::{Name, Names, StoredRule, Triples, decode, encode};

/// A resource with its small triples.
#[derive(Debug, Clone)]
pub struct Record {
    path: ResourcePath,
    iri: Iri,
    graph: Graph,
    pub(crate) selection: Selection,
    unreadable: Option<Unreadable>,
    pub(crate) has_children: bool,
    has_fleeting_description: bool,
    container: Option<Iri>,
    times: Option<Times>,
}

type StoredTime = (i64, i32);

#[derive(Serialize, Deserialize)]
struct StoredRecord<'a> {
    #[serde(borrow)]
    iri: Name<'a>,
    triples: Triples<'a>,
    has_fleeting_description: bool,
    container: Option<Name<'a>>,
    times: Option<[StoredTime; 2]>,
}

fn stored(time: Timestamp) -> StoredTime {
    (time.as_second(), time.subsec_nanosecond())
}

fn time((seconds, nanoseconds): StoredTime) -> Timestamp {
    Timestamp::new(seconds, nanoseconds).unwrap_or_default()
}

impl Record {
    pub(crate) fn of(resource: &impl Resource, selection: &Selection) -> Self {
        Self {
            path: resource.path().clone(),
            iri: resource.iri().clone(),
            graph: resource.graph().clone(),
            selection: selection.clone(),
            unreadable: resource.unreadable().cloned(),
            has_children: resource.has_children(),
            has_fleeting_description: resource.has_fleeting_description(),
            container: resource.container().and_then(|url| Iri::parse(url).ok()),
            times: resource.times(),
        }
    }

    pub(crate) fn encode(&self, root: &Iri) -> Vec<u8> {
        let names = Names { own: &self.iri, root };
        encode(&StoredRecord {
            iri: Names { own: root, root }.name(&self.iri),
            // A server names only one child of a resource that is skimmed, so none is stored.
            triples: names.triples(&self.graph, &CONTAINS),
            has_fleeting_description: self.has_fleeting_description,
            container: self.container.as_ref().map(|iri| names.name(iri)),
            times: self.times.map(|times| [times.created, times.modified].map(stored)),
        })
    }

    pub(crate) fn decode(bytes: &[u8], path: &ResourcePath, root: &Iri) -> Result<Self, Error> {
        let stored: StoredRecord<'_> = decode(bytes)?;
        let iri = Names { own: root, root }.iri(&stored.iri);
        let names = Names { own: &iri, root };
        Ok(Self {
            path: path.clone(),
            graph: names.graph(&stored.triples),
            selection: Selection::default(),
            unreadable: None,
            has_children: false,
            has_fleeting_description: stored.has_fleeting_description,
            container: stored.container.map(|name| names.iri(&name)),
            times: stored.times.map(|[created, modified]| Times { created: time(created), modified: time(modified) }),
            iri,
        })
    }
}

impl Resource for Record {
    fn path(&self) -> &ResourcePath {
        &self.path
    }

    fn iri(&self) -> &Iri {
        &self.iri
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

    fn has_children(&self) -> bool {
        self.has_children
    }

    fn times(&self) -> Option<Times> {
        self.times
    }

    fn has_fleeting_description(&self) -> bool {
        self.has_fleeting_description
    }

    fn container(&self) -> Option<&str> {
        self.container.as_ref().map(Iri::as_str)
    }
}

/// What is stored as a resource's ACL.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct AclRecord {
    /// The others name these by their number, since they are mostly one and the same.
    acls: Vec<Acl>,
    iri: Iri,
    carried_iri: Option<Iri>,
    facts: AclFacts,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
struct AclFacts {
    in_effect: Option<usize>,
    own: Option<usize>,
    carried: Option<usize>,
    /// The ACL that would not have to be written.
    exact: Option<usize>,
    is_unenforced: bool,
    fault: Option<String>,
    breakage: Option<String>,
    /// Its name in the journal, unless that is its path.
    name: Option<String>,
    /// Only an ACL whose mark does not say what it replaced is looked for in the journal by its text.
    text: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct StoredAcl<'a>(#[serde(borrow)] Vec<Vec<StoredRule<'a>>>, Name<'a>, Option<Name<'a>>, AclFacts);

impl AclRecord {
    pub(crate) fn of(read: &impl Snapshot, carried: Option<(Iri, Acl)>) -> Self {
        let mut acls = Vec::<Acl>::new();
        let mut number = |acl: &Acl| {
            acls.iter().position(|known| known == acl).unwrap_or_else(|| {
                acls.push(acl.clone());
                acls.len() - 1
            })
        };
        let own = read.own_acl().cloned().unwrap_or_default();
        // A server may store a rule for an odd name under several spellings of that name.
        let mut plain = own.clone();
        for rule in plain.rules.values_mut().filter(|rule| !rule.resources.is_empty()) {
            rule.resources = [read.iri().clone()].into();
        }
        let facts = AclFacts {
            in_effect: read.acl_in_effect().map(&mut number),
            own: read.own_acl().map(&mut number),
            carried: carried.as_ref().map(|(_, acl)| number(acl)),
            exact: [&plain, &own].into_iter().find(|acl| read.stores(acl)).map(&mut number),
            is_unenforced: read.is_unenforced(),
            fault: read.fault().map(str::to_owned),
            breakage: read.breakage().map(str::to_owned),
            name: journal_name(read),
            text: (own.replaced() == Some(Replaced::Unrecorded)).then(|| read.stored()),
        };
        Self { acls, iri: read.acl_iri().clone(), carried_iri: carried.map(|(iri, _)| iri), facts }
    }

    /// What a resource has once `wanted` is stored and enforced, unless only a read can tell.
    pub(crate) fn after(read: &impl Snapshot, wanted: &Acl) -> Option<Self> {
        let first = Some(0);
        let name = journal_name(read);
        let facts = AclFacts { in_effect: first, own: first, carried: first, exact: first, name, ..Default::default() };
        let iri = read.acl_iri().clone();
        let is_known = !wanted.rules.is_empty() && wanted.replaced() != Some(Replaced::Unrecorded);
        is_known.then(|| Self { acls: vec![wanted.clone()], carried_iri: Some(iri.clone()), iri, facts })
    }

    pub(crate) fn encode(&self, names: Names<'_>) -> Vec<u8> {
        let acls = self.acls.iter().map(|acl| names.rules(acl)).collect();
        let carried = self.carried_iri.as_ref().map(|iri| names.name(iri));
        encode(&StoredAcl(acls, names.name(&self.iri), carried, self.facts.clone()))
    }

    pub(crate) fn decode(bytes: &[u8], names: Names<'_>) -> Result<Self, Error> {
        let StoredAcl(acls, iri, carried, facts) = decode(bytes)?;
        Ok(Self {
            acls: acls.iter().map(|rules| names.acl(rules)).collect(),
            iri: names.iri(&iri),
            carried_iri: carried.map(|name| names.iri(&name)),
            facts,
        })
    }

    fn acl(&self, number: Option<usize>) -> Option<&Acl> {
        self.acls.get(number?)
    }

    pub(crate) fn carried(&self) -> Option<(Iri, Acl)> {
        self.carried_iri.clone().zip(self.acl(self.facts.carried).cloned())
    }

    /// Whether `other` has the same rules, whichever way each of the two came to be known.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        match (self.acl(self.facts.exact), other.acl(other.facts.exact)) {
            (Some(own), Some(theirs)) if !own.rules.is_empty() => own == theirs,
            _ => self.carried() == other.carried(),
        }
    }
}

fn journal_name(read: &impl Snapshot) -> Option<String> {
    (read.name() != read.resource().path().as_str()).then(|| read.name().to_owned())
}

/// A resource with its ACL, from the database or from the server.
#[derive(Debug, Clone)]
pub struct MirrorSnapshot<N> {
    pub(crate) record: Record,
    pub(crate) dialect: Dialect,
    pub(crate) origin: Origin<N>,
}

#[derive(Debug, Clone)]
pub(crate) enum Origin<N> {
    Database(Box<AclRecord>),
    Server(Arc<Native<N>>),
}

/// The server's own snapshot, which a write needs.
#[derive(Debug)]
pub(crate) struct Native<N> {
    pub(crate) snapshot: N,
    /// What has been stored in its place, and is to be recorded once it is enforced.
    pub(crate) written: OnceLock<AclRecord>,
}

impl<N: Snapshot> MirrorSnapshot<N> {
    fn either<'a, T>(&'a self, server: impl FnOnce(&'a N) -> T, database: impl FnOnce(&'a AclRecord) -> T) -> T {
        match &self.origin {
            Origin::Server(native) => server(&native.snapshot),
            Origin::Database(record) => database(record),
        }
    }
}

impl<N: Snapshot> Snapshot for MirrorSnapshot<N> {
    fn resource(&self) -> &impl Resource {
        &self.record
    }

    fn acl_iri(&self) -> &Iri {
        self.either(N::acl_iri, |it| &it.iri)
    }

    fn dialect(&self) -> Dialect {
        self.dialect
    }

    fn acl_in_effect(&self) -> Option<&Acl> {
        self.either(N::acl_in_effect, |it| it.acl(it.facts.in_effect))
    }

    fn own_acl(&self) -> Option<&Acl> {
        self.either(N::own_acl, |it| it.acl(it.facts.own))
    }

    fn stores(&self, wanted: &Acl) -> bool {
        self.either(|it| it.stores(wanted), |it| it.acl(it.facts.exact) == Some(wanted))
    }

    fn stored(&self) -> String {
        self.either(N::stored, |it| it.facts.text.clone().unwrap_or_default())
    }

    fn stored_after(&self, wanted: &Acl) -> String {
        self.either(|it| it.stored_after(wanted), |it| wanted.to_document(&it.iri).to_ntriples())
    }

    fn is_unenforced(&self) -> bool {
        self.either(N::is_unenforced, |it| it.facts.is_unenforced)
    }

    fn fault(&self) -> Option<&str> {
        self.either(N::fault, |it| it.facts.fault.as_deref())
    }

    fn breakage(&self) -> Option<&str> {
        self.either(N::breakage, |it| it.facts.breakage.as_deref())
    }

    fn name(&self) -> &str {
        self.either(N::name, |it| it.facts.name.as_deref().unwrap_or(self.record.path.as_str()))
    }

    fn identity(&self) -> Identity {
        self.either(N::identity, |_| Identity { created: self.record.times.map(|times| times.created), etag: None })
    }

    fn is_written_in_steps(&self) -> bool {
        self.either(N::is_written_in_steps, |_| false)
    }
}
