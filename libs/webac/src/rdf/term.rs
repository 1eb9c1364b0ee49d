//! IRIs and the values of properties.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

pub(crate) const XSD_STRING: Iri = Iri::constant("http://www.w3.org/2001/XMLSchema#string");
pub(crate) const BLANK: Iri = Iri::constant("urn:pass-authz:blank:");
pub(crate) const MALFORMED: Iri = Iri::constant("urn:pass-authz:malformed:");

/// A valid absolute IRI, exactly as it was spelled.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Iri(Cow<'static, str>);

/// The text is not an absolute IRI.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("not an absolute IRI")]
pub struct InvalidIri;

impl Iri {
    /// An IRI from the source code, which is not checked.
    pub const fn constant(text: &'static str) -> Self {
        Self(Cow::Borrowed(text))
    }

    /// The stand-in for a document's blank node of this number.
    pub fn blank(number: usize) -> Self {
        BLANK.extended(&number.to_string())
    }

    /// Checks `text`.
    pub fn parse(text: impl Into<String>) -> Result<Self, InvalidIri> {
        let text = text.into();
        if oxrdf::NamedNodeRef::new(&text).is_ok() { Ok(Self(Cow::Owned(text))) } else { Err(InvalidIri) }
    }

    /// For text that was an IRI when we stored it, and is known to be unchanged. It is not checked again.
    pub fn as_stored(text: String) -> Self {
        Self(Cow::Owned(text))
    }

    /// This IRI followed by `suffix`, in which every byte that is not unreserved, `/` or the first `#` is
    /// percent-encoded. Meant for an IRI that ends in a path or a fragment.
    #[must_use]
    pub fn extended(&self, suffix: &str) -> Self {
        let mut text = String::with_capacity(self.0.len() + suffix.len());
        text.push_str(&self.0);
        let mut has_fragment = self.0.contains('#');
        for byte in suffix.bytes() {
            let plain = byte.is_ascii_alphanumeric() || b"-._~/!$&'()*,=:@".contains(&byte);
            if plain || (byte == b'#' && !std::mem::replace(&mut has_fragment, true)) {
                text.push(char::from(byte));
            } else {
                text.push_str(&format!("%{byte:02X}"));
            }
        }
        Self(Cow::Owned(text))
    }

    /// The IRI as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// What follows the last `#` or `/`.
    pub fn local_name(&self) -> &str {
        self.0.rsplit(['#', '/']).next().unwrap_or_default()
    }

    /// Whether it stands for a subject that was read as a blank node or as a malformed IRI.
    pub fn is_stand_in(&self) -> bool {
        self.is_blank() || self.0.starts_with(MALFORMED.as_str())
    }

    /// Whether it stands for a blank node.
    pub fn is_blank(&self) -> bool {
        self.0.starts_with(BLANK.as_str())
    }

    /// Whether a reader of Turtle or SPARQL takes it as it is spelled.
    ///
    /// Such a reader resolves every IRI against its base, which drops `.` and `..` and completes `http:name`.
    pub fn is_read_as_spelled(&self) -> bool {
        let (scheme, rest) = self.0.split_once(':').unwrap_or_default();
        let is_scheme = |name: &str| scheme.eq_ignore_ascii_case(name);
        let is_completed = is_scheme("file") || ((is_scheme("http") || is_scheme("https")) && !rest.starts_with("//"));
        let mut segments = rest.split(['?', '#']).next().unwrap_or_default().split('/');
        !is_completed && !self.is_stand_in() && !segments.any(|segment| matches!(segment, "." | ".."))
    }

    /// For an IRI that a parser has checked.
    pub(crate) fn checked(iri: oxrdf::NamedNode) -> Self {
        Self(Cow::Owned(iri.into_string()))
    }
}

impl FromStr for Iri {
    type Err = InvalidIri;

    fn from_str(text: &str) -> Result<Self, InvalidIri> {
        Self::parse(text)
    }
}

impl fmt::Display for Iri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Debug for Iri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}>", self.0)
    }
}

/// The value of a property.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Term {
    /// A resource.
    Iri(Iri),
    /// Text and its datatype.
    Literal(String, Iri),
    /// Text and its language tag.
    Tagged(String, String),
    /// A blank node, or something that a server stored although it is not valid RDF. It has no spelling, so it is
    /// left out when a graph is written.
    Opaque,
}

impl Term {
    /// A plain string.
    pub fn text(text: impl Into<String>) -> Self {
        Self::Literal(text.into(), XSD_STRING)
    }

    /// The IRI, if it is one.
    pub fn as_iri(&self) -> Option<&Iri> {
        match self {
            Self::Iri(iri) => Some(iri),
            _ => None,
        }
    }

    /// The text of a literal of any type or language.
    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Literal(text, _) | Self::Tagged(text, _) => Some(text),
            _ => None,
        }
    }

    /// The text of a literal or of an IRI.
    pub fn as_str(&self) -> Option<&str> {
        self.as_iri().map(Iri::as_str).or_else(|| self.as_text())
    }
}

impl From<Iri> for Term {
    fn from(iri: Iri) -> Self {
        Self::Iri(iri)
    }
}

impl From<&Iri> for Term {
    fn from(iri: &Iri) -> Self {
        Self::Iri(iri.clone())
    }
}
