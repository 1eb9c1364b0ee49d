//! IRIs as a policy's author writes them.

use std::collections::BTreeMap;
use std::sync::Arc;

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};
use webac::rdf::Iri;

use crate::Site;

/// Schemes without `//`. Any other word before a colon must be a declared prefix, so that a slip is an error.
const SCHEMES: [&str; 7] = ["urn", "mailto", "info", "did", "tag", "doi", "ark"];

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const UNWRITABLE: &AsciiSet =
    &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'\\').add(b'^').add(b'`').add(b'|');

/// An IRI, or the part of one that follows the repository's root.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Name {
    Absolute(String),
    Local(String),
}

impl Name {
    pub(crate) fn map(&self, change: impl Fn(&str) -> String) -> Self {
        match self {
            Self::Absolute(text) => Self::Absolute(change(text)),
            Self::Local(text) => Self::Local(change(text)),
        }
    }

    pub(crate) fn spelled(&self, site: &dyn Site) -> String {
        match self {
            Self::Absolute(text) => text.clone(),
            Self::Local(text) => format!("{}{text}", site.root()),
        }
    }

    /// Unless a server would read it as another IRI.
    pub(crate) fn iri(&self, site: &dyn Site) -> Option<Iri> {
        Iri::parse(self.spelled(site)).ok().filter(Iri::is_read_as_spelled)
    }
}

/// Why text names no IRI.
#[derive(Debug)]
pub(crate) enum InvalidName {
    UnknownPrefix(String),
    Malformed,
}

#[derive(Debug, Clone)]
pub(crate) struct Prefixes(pub(crate) Arc<BTreeMap<String, String>>);

impl Default for Prefixes {
    fn default() -> Self {
        let known =
            [("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"), ("xsd", "http://www.w3.org/2001/XMLSchema#")];
        Self(Arc::new(known.map(|(prefix, iri)| (prefix.to_owned(), iri.to_owned())).into()))
    }
}

impl Prefixes {
    /// Reads `/path`, `<iri>`, an IRI or a prefixed name. The result is yet to be checked as an IRI.
    pub(crate) fn name(&self, text: &str) -> Result<Name, InvalidName> {
        let bracketed = text.strip_prefix('<').and_then(|rest| rest.strip_suffix('>'));
        let text = bracketed.unwrap_or(text);
        if text.starts_with('/') {
            return Ok(Name::Local(writable(text)));
        }
        let (prefix, rest) = text.split_once(':').ok_or(InvalidName::Malformed)?;
        match self.0.get(prefix) {
            _ if bracketed.is_some() || rest.starts_with("//") => Ok(Name::Absolute(text.to_owned())),
            Some(start) => Ok(Name::Absolute(format!("{start}{rest}"))),
            None if SCHEMES.contains(&prefix) => Ok(Name::Absolute(text.to_owned())),
            None => Err(InvalidName::UnknownPrefix(prefix.to_owned())),
        }
    }

    /// The IRI of a class or a property, which is never relative.
    pub(crate) fn iri(&self, text: &str) -> Result<Iri, InvalidName> {
        match self.name(text)? {
            Name::Absolute(text) => Iri::parse(text).map_err(|_| InvalidName::Malformed),
            Name::Local(_) => Err(InvalidName::Malformed),
        }
    }

    /// The shortest way to write `iri`.
    pub(crate) fn shorten(&self, iri: &str) -> String {
        let short = self.0.iter().filter_map(|(prefix, start)| Some(format!("{prefix}:{}", iri.strip_prefix(start)?)));
        short.min_by_key(String::len).unwrap_or_else(|| format!("<{iri}>"))
    }
}

/// Data as a part of an IRI. Nothing in it can end a segment.
pub fn encoded(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

/// The author's text as a part of an IRI. Its own escapes and delimiters stay.
pub(crate) fn writable(text: &str) -> String {
    utf8_percent_encode(text, UNWRITABLE).to_string()
}
