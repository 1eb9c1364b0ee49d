//! What an ACL is made of.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize, Serializer};

use crate::rdf::Iri;
use crate::vocabulary as terms;

/// A kind of access.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Read the resource.
    Read,
    /// Add to it.
    Append,
    /// Change or delete it.
    Write,
    /// Read and change its ACL.
    Control,
}

impl Mode {
    /// Every mode.
    pub const ALL: [Self; 4] = [Self::Read, Self::Append, Self::Write, Self::Control];

    /// Its term in the ACL vocabulary.
    pub fn iri(self) -> Iri {
        match self {
            Self::Read => terms::READ,
            Self::Append => terms::APPEND,
            Self::Write => terms::WRITE,
            Self::Control => terms::CONTROL,
        }
    }

    /// What a member has of it. An inherited Append would let its holder add any triple to every member.
    #[must_use]
    pub fn inherited(self) -> Self {
        if self == Self::Append { Self::Read } else { self }
    }

    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Append => "append",
            Self::Write => "write",
            Self::Control => "control",
        }
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Whom a rule is for.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Agent {
    /// `acl:agent` with an IRI: a role or a User.
    Iri(Iri),
    /// `acl:agent` with text: a login name or a role.
    Name(String),
    /// `acl:agentClass`: everyone, everyone who is logged in, or a Fedora 4.7 group.
    Class(Iri),
    /// `acl:agentGroup`: a Fedora 6 group.
    Group(Iri),
}

impl Agent {
    /// The agent that is serialized as `words`. A login name that looks like another sort is taken for that.
    pub fn from_words(words: &str) -> Self {
        match (words, words.strip_prefix("members of ").and_then(|group| Iri::parse(group).ok())) {
            ("everyone", _) => Self::Class(terms::EVERYONE),
            ("everyone logged in", _) => Self::Class(terms::AUTHENTICATED_AGENT),
            (_, Some(group)) => Self::Group(group),
            _ => Iri::parse(words).map_or_else(|_| Self::Name(words.to_owned()), Self::Iri),
        }
    }
}

impl fmt::Display for Agent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Class(class) if *class == terms::EVERYONE => f.write_str("everyone"),
            Self::Class(class) if *class == terms::AUTHENTICATED_AGENT => f.write_str("everyone logged in"),
            Self::Class(group) | Self::Group(group) => write!(f, "members of {group}"),
            Self::Iri(iri) => iri.fmt(f),
            Self::Name(name) => write!(f, "{name:?}"),
        }
    }
}

impl Serialize for Agent {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Name(name) => serializer.serialize_str(name),
            other => serializer.collect_str(other),
        }
    }
}

/// One `acl:Authorization`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Rule {
    /// Whom it is for.
    pub agents: BTreeSet<Agent>,
    /// What they may do.
    pub modes: BTreeSet<Mode>,
    /// The resources that it names.
    pub resources: BTreeSet<Iri>,
    /// The types of resource that it names.
    pub classes: BTreeSet<Iri>,
    /// Whether it has `acl:default`, without which Fedora 6 does not apply it to descendants.
    pub is_default: bool,
}

/// Rules, by their names within the ACL.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Acl {
    /// The rules.
    pub rules: BTreeMap<String, Rule>,
}

impl Acl {
    /// The agents, by IRI, to whom some rule gives `mode`.
    pub fn holders(&self, mode: Mode) -> impl Iterator<Item = &Iri> {
        let rules = self.rules.values().filter(move |rule| rule.modes.contains(&mode));
        rules.flat_map(|rule| &rule.agents).filter_map(|agent| match agent {
            Agent::Iri(iri) => Some(iri),
            _ => None,
        })
    }

    /// The resources that its rules name.
    pub fn resources(&self) -> BTreeSet<&Iri> {
        self.rules.values().flat_map(|rule| &rule.resources).collect()
    }
}
