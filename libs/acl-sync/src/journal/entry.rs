//! The lines of the journal. Stored data depends on every name here.

use std::collections::BTreeSet;

use aws_lc_rs::digest::{SHA256, digest};
use jiff::Timestamp;
use resource_policy::{Edit, Values};
use serde::{Deserialize, Serialize};
use webac::rdf::{Graph, Iri, Term, Triple};
use webac::{Access, Mode, Reach};

use crate::journal::Editors;

pub(crate) const FORMAT: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Line {
    pub(crate) format: u32,
    #[serde(flatten)]
    pub(crate) content: Content,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(crate) enum Content {
    /// A change is about to be made.
    Change(Box<Entry>),
    /// The server has stored it.
    Done { id: String, resource: String },
    /// A run is about to make its first change.
    Run(Run),
    /// It has ended, and nothing failed.
    Finished { run: String },
}

/// A change that a program set out to make.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    /// Its run and its number there.
    pub id: String,
    /// Just before the write.
    #[serde(with = "as_text")]
    pub time: Timestamp,
    /// Such as `authz-listener`.
    pub program: String,
    /// One start of that program.
    pub run: String,
    /// The run that it takes back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub undoes: Option<String>,
    /// The repository's URL, as that program knew it.
    pub base: String,
    /// The path below that.
    pub resource: String,
    /// What tells the resource from another that has had its path.
    #[serde(flatten)]
    pub identity: Identity,
    /// The reason.
    pub why: String,
    /// Whose changes to the data it follows from, as far as that is known.
    #[serde(default, skip_serializing_if = "Editors::is_empty")]
    pub caused_by: Editors,
    /// What it was decided from.
    #[serde(flatten)]
    pub basis: Basis,
    /// What is new.
    pub gained: BTreeSet<Permission>,
    /// What is taken away.
    pub lost: BTreeSet<Permission>,
    /// The ACL as it was read.
    pub before: State,
    /// The ACL as it is to be.
    pub after: State,
    /// Whether the write takes several requests, and so may stop half way.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub in_steps: bool,
}

impl Entry {
    /// Works out who gains and who loses from the two states.
    pub fn compare(&mut self) {
        let [before, after] = [&self.before, &self.after].map(|state| state.access.clone().unwrap_or_default());
        self.gained = &after - &before;
        self.lost = &before - &after;
    }

    /// Spells the repository's URLs under another base.
    pub(crate) fn rebase(&mut self, base: &str) {
        let old = std::mem::replace(&mut self.base, base.to_owned());
        if old == base {
            return;
        }
        for state in [&mut self.before, &mut self.after] {
            state.acl = rebased(&state.acl, &old, base);
            let respell =
                |it: Permission| Permission { agent: it.agent.replace(&format!("{old}/"), &format!("{base}/")), ..it };
            state.access = state.access.take().map(|access| access.into_iter().map(respell).collect());
        }
        self.compare();
    }
}

fn rebased(ntriples: &str, old: &str, new: &str) -> String {
    ['/', '>']
        .iter()
        .fold(ntriples.to_owned(), |text, end| text.replace(&format!("<{old}{end}"), &format!("<{new}{end}")))
}

/// The policy and the data behind a change. It is empty for one that no resource policy has decided.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Basis {
    /// The policy's [version](crate::PolicyFile::version).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub policy: Option<String>,
    /// What that has read.
    #[serde(default, skip_serializing_if = "Values::is_empty")]
    pub values: Values,
}

impl Basis {
    /// The values that have changed since an `earlier` decision on the same resource.
    pub fn edits_since(&self, earlier: &Self) -> Vec<Edit> {
        let mut edits = self.values.edits_since(&earlier.values);
        // Another policy may not have asked for the property.
        edits.retain(|edit| self.policy == earlier.policy || (edit.before.is_some() && edit.after.is_some()));
        edits
    }
}

/// What a server says about a resource that a later one of its name would not share.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    /// When it was made.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "as_optional_text")]
    pub created: Option<Timestamp>,
    /// Its version, on a server that does not say when it was made.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub etag: Option<String>,
}

/// A resource's ACL at one time.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct State {
    /// Whether the server used an ancestor's ACL for it.
    pub inherits: bool,
    /// What was given on it, unless that could not be found out.
    pub access: Option<BTreeSet<Permission>>,
    /// All its triples but the server's own, as N-Triples.
    pub acl: String,
    /// A hash of its triples, which depends neither on their order nor on the base.
    pub digest: String,
}

impl State {
    /// `own` is what the ACL gives, unless the resource inherits.
    pub fn new(acl: String, own: Option<&Access>, base: &Iri) -> Self {
        const BLANK: Iri = Iri::constant("urn:blank");
        // A blank node has another name each time that it is read.
        let nameless = |Triple { subject, predicate, object }| Triple {
            subject: if subject.is_blank() { BLANK } else { subject },
            object: if object == Term::Opaque { BLANK.into() } else { object },
            predicate,
        };
        let graph =
            Graph::from_iter(acl.lines().filter_map(|line| webac::rdf::parse_any_subject(line).ok()?).map(nameless));
        let text = rebased(&graph.to_ntriples(), base.as_str(), "");
        let digest = hash(&Vec::from_iter(BTreeSet::from_iter(text.lines())).join("\n"));
        Self { inherits: own.is_none(), access: own.map(Permission::all_in), acl, digest }
    }
}

/// The first 128 bits of a text's SHA-256.
pub(crate) fn hash(text: &str) -> String {
    digest(&SHA256, text.as_bytes()).as_ref().iter().take(16).map(|byte| format!("{byte:02x}")).collect()
}

/// One mode of one agent.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Permission {
    /// An IRI, a login name, `everyone`, `everyone logged in`, or `members of` a group.
    pub agent: String,
    /// What they may do.
    pub mode: Mode,
    /// Where.
    pub reach: Reach,
}

impl Permission {
    /// Each that `access` holds.
    pub fn all_in(access: &Access) -> BTreeSet<Self> {
        let name =
            |agent: &webac::Agent| if let webac::Agent::Name(name) = agent { name.clone() } else { agent.to_string() };
        access.iter().map(|(agent, mode, reach)| Self { agent: name(agent), mode, reach }).collect()
    }
}

/// One start of a program, or one reload of its policy, that changed something.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Run {
    /// Its name, which starts with the time.
    pub run: String,
    /// When it began.
    #[serde(with = "as_text")]
    pub time: Timestamp,
    /// Such as `authz-tools`.
    pub program: String,
    /// A batch run's command. A service has none.
    pub command: Option<String>,
    /// Whether it is a listener applying a policy that has changed, or has been approved.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub reload: bool,
    /// The run that it takes back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub undoes: Option<String>,
}

impl Run {
    /// A service's run that begins now.
    pub(crate) fn starting(program: &str) -> Self {
        let time = Timestamp::now();
        let run = format!("{}-{:06x}", time.strftime("%Y%m%dT%H%M%SZ"), fastrand::u32(..1 << 24));
        Self { run, time, program: program.to_owned(), command: None, reload: false, undoes: None }
    }
}

/// It keeps every digit, since such times are compared for equality.
mod as_optional_text {
    use jiff::Timestamp;
    use serde::{Deserializer, Serialize, Serializer};

    pub(super) fn serialize<S: Serializer>(time: &Option<Timestamp>, serializer: S) -> Result<S::Ok, S::Error> {
        time.map(|time| time.to_string()).serialize(serializer)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Timestamp>, D::Error> {
        super::as_text::deserialize(deserializer).map(Some)
    }
}

mod as_text {
    use jiff::Timestamp;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub(super) fn serialize<S: Serializer>(time: &Timestamp, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{time:.6}"))
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Timestamp, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(Error::custom)
    }
}
