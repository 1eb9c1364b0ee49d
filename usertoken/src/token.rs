//! Tokens, and their place in a link.

use std::fmt;

const PARAMETER: &str = "userToken";

/// An invitation. `Display` gives its text, which `Debug` leaves out, since whoever has it can use it.
#[derive(Clone, PartialEq, Eq)]
pub struct Token {
    pub(crate) resource: String,
    pub(crate) reference: String,
    pub(crate) text: String,
}

impl Token {
    /// The resource that it is for, exactly as it was given.
    pub fn resource(&self) -> &str {
        &self.resource
    }

    /// The placeholder that it replaces, exactly as it was given.
    pub fn reference(&self) -> &str {
        &self.reference
    }

    /// `link` with this token as its last query parameter, in place of any other token. Nothing else changes.
    pub fn add_to(&self, link: &str) -> String {
        let (start, query, fragment) = split(link);
        let others: Vec<_> = query.split('&').filter(|pair| value_in(pair).is_none()).collect();
        let others = others.join("&");
        let separator = if others.is_empty() || others.ends_with('&') { "" } else { "&" };
        format!("{start}?{others}{separator}{PARAMETER}={self}{fragment}")
    }
}

/// What comes before the query, the query, and the fragment with its `#`.
fn split(link: &str) -> (&str, &str, &str) {
    let (link, fragment) = link.split_at(link.find('#').unwrap_or(link.len()));
    let (start, query) = link.split_once('?').unwrap_or((link, ""));
    (start, query, fragment)
}

fn value_in(pair: &str) -> Option<&str> {
    pair.split_once('=').filter(|(name, _)| name.eq_ignore_ascii_case(PARAMETER)).map(|(_, value)| value)
}

/// The texts of the tokens in a link.
pub(crate) fn texts_in(link: &str) -> impl Iterator<Item = &str> {
    split(link).1.split('&').filter_map(value_in)
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Token")
            .field("resource", &self.resource)
            .field("reference", &self.reference)
            .finish_non_exhaustive()
    }
}

/// Whether a URI carries a token, readable or not.
///
/// ```
/// assert!(usertoken::is_in("/whoami?userToken=damaged"));
/// assert!(!usertoken::is_in("/whoami?page=2"));
/// ```
pub fn is_in(uri: &str) -> bool {
    texts_in(uri).next().is_some()
}
