//! Stored N-Triples name resources by `info:fedora/…`. Fedora serves URLs in their place.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::Base;
use crate::base::INTERNAL;

const ENCODED_IN_FRAGMENTS: &AsciiSet = &but(NON_ALPHANUMERIC, b"-._~&+=");
const ENCODED_IN_PATHS: &AsciiSet = &but(ENCODED_IN_FRAGMENTS, b"!$'()*,;:@/");

const fn but(set: &AsciiSet, plain: &[u8]) -> AsciiSet {
    match plain {
        [] => set.union(AsciiSet::EMPTY),
        [first, rest @ ..] => but(&set.remove(*first), rest),
    }
}

/// The URL that Fedora prints for an id, or for a stored IRI that starts as ids do.
pub(super) fn url_of(base: &Base, id: &str) -> String {
    let Some(rest) = id.strip_prefix(INTERNAL.as_str()) else { return id.to_owned() };
    // Fedora drops the first slash, wherever that is.
    let rest = rest.replacen('/', "", 1);
    let (path, fragment) = rest.split_once('#').map_or((&*rest, None), |(path, fragment)| (path, Some(fragment)));
    let mut url = format!("{base}/");
    encode(&mut url, path, ENCODED_IN_PATHS);
    if let Some(fragment) = fragment {
        url.push('#');
        encode(&mut url, fragment, ENCODED_IN_FRAGMENTS);
    }
    url
}

/// Whatever looks like an escape stays as it is.
fn encode(url: &mut String, text: &str, encoded: &'static AsciiSet) {
    for (index, part) in text.split('%').enumerate() {
        if index > 0 {
            let is_escape = matches!(part.as_bytes(), [a, b, ..] if a.is_ascii_hexdigit() && b.is_ascii_hexdigit());
            url.push_str(if is_escape { "%" } else { "%25" });
        }
        url.extend(utf8_percent_encode(part, encoded));
    }
}

/// A line of N-Triples, cut into its terms. The object keeps the full stop.
pub(super) struct Line<'a> {
    pub(super) subject: &'a str,
    predicate: &'a str,
    object: &'a str,
}

impl<'a> Line<'a> {
    /// None for what cannot be a triple.
    pub(super) fn split(line: &'a str) -> Option<Self> {
        let (subject, rest) = first_term(line.trim_start())?;
        let (predicate, object) = first_term(rest.trim_start())?;
        Some(Self { subject, predicate, object: object.trim_start() })
    }

    /// Appends the line as Fedora serves it.
    pub(super) fn serve(&self, base: &Base, served: &mut String) {
        let (object, end) = first_term(self.object).unwrap_or((self.object, ""));
        served.extend([&*external(base, self.subject), " ", self.predicate, " ", &external(base, object), end]);
    }
}

/// An IRI with its brackets or a blank node, and what follows it.
fn first_term(text: &str) -> Option<(&str, &str)> {
    match text.as_bytes().first()? {
        b'<' => Some(text.split_at(text.find('>')? + 1)),
        b'_' => Some(text.split_at(text.find([' ', '\t', '<'])?)),
        _ => None,
    }
}

fn external<'a>(base: &Base, term: &'a str) -> Cow<'a, str> {
    match iri_in(term) {
        Some(iri) if iri.starts_with(INTERNAL.as_str()) => format!("<{}>", url_of(base, &iri)).into(),
        _ => term.into(),
    }
}

/// The text of a term that is an IRI, without its escapes. It need not be valid, since Fedora stores any.
pub(super) fn iri_in(term: &str) -> Option<Cow<'_, str>> {
    let escaped = term.strip_prefix('<')?.strip_suffix('>')?;
    let Some((start, rest)) = escaped.split_once('\\') else { return Some(escaped.into()) };
    let mut iri = start.to_owned();
    for part in rest.split('\\') {
        let (digits, after) = match part.split_at_checked(1)? {
            ("u", rest) => rest.split_at_checked(4)?,
            ("U", rest) => rest.split_at_checked(8)?,
            _ => return None,
        };
        iri.push(char::from_u32(u32::from_str_radix(digits, 16).ok()?)?);
        iri.push_str(after);
    }
    Some(iri.into())
}
