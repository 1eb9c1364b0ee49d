//! Between paths and URLs.

use std::fmt;
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use url::Url;
use webac::rdf::{Iri, Term, Triple};
use webac::{Dialect, ResourcePath};

/// Fedora's own name for its root. It compares agents inside the repository in this form.
pub(crate) const INTERNAL: Iri = Iri::constant("info:fedora");

/// The URL of a REST root, kept without a slash at its end.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Base(Iri);

/// Why text is not a [`Base`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("expected an http or https URL with no login, query or fragment, such as http://localhost:8080/fcrepo/rest/")]
pub struct InvalidBase;

impl FromStr for Base {
    type Err = InvalidBase;

    fn from_str(text: &str) -> Result<Self, InvalidBase> {
        let url = Url::parse(text.trim()).map_err(|_| InvalidBase)?;
        let bare =
            url.username().is_empty() && url.password().is_none() && url.query().is_none() && url.fragment().is_none();
        if !bare || !matches!(url.scheme(), "http" | "https") {
            return Err(InvalidBase);
        }
        Iri::parse(url.as_str().trim_end_matches('/')).map(Self).map_err(|_| InvalidBase)
    }
}

impl Base {
    /// The URL of a path.
    pub fn iri(&self, path: &ResourcePath) -> Iri {
        self.0.extended(path.as_str())
    }

    /// The name by which Fedora knows a resource as an agent: `info:fedora/users/…`.
    pub fn internal_name(path: &ResourcePath) -> String {
        format!("{INTERNAL}{}", path.as_str())
    }

    /// An IRI of a resource that holds under any base.
    pub fn internal_iri(path: &ResourcePath) -> Iri {
        INTERNAL.extended(path.as_str())
    }

    /// The text that Fedora 6 stores for an IRI under this base, and compares. It is not decoded.
    pub fn stored_name(&self, url: &str) -> Option<String> {
        below(url, self.as_str()).map(|rest| format!("{INTERNAL}{}", rest.trim_end_matches('/')))
    }

    /// The text that Fedora compares a caller's names with, for an agent's IRI.
    pub fn agent_name(&self, agent: &Iri, dialect: Dialect) -> String {
        let url = agent.as_str();
        let resolved = self.locate(url).filter(|_| dialect == Dialect::Fedora4);
        resolved.map(|path| Self::internal_name(&path)).or_else(|| self.stored_name(url)).unwrap_or(url.to_owned())
    }

    /// The path whose id is exactly `name`.
    pub(crate) fn path_with_id(name: &str) -> Option<ResourcePath> {
        below(name, INTERNAL.as_str())
            .filter(|rest| !rest.ends_with('/'))
            .and_then(|rest| ResourcePath::stored(rest).ok())
    }

    /// The path of a URL under this base or under `info:fedora`.
    pub fn locate(&self, url: &str) -> Option<ResourcePath> {
        decode(below(url, self.0.as_str()).or_else(|| below(url, INTERNAL.as_str()))?)
    }

    /// Like [`Self::locate`], but also for a URL that differs in scheme, host or port, as the repository's public spelling does.
    pub fn locate_on_any_host(&self, url: &str) -> Option<ResourcePath> {
        self.locate(url).or_else(|| decode(below(split_origin(url)?.1, self.path())?))
    }

    /// The scheme, host and port.
    pub fn origin(&self) -> &str {
        split_origin(self.as_str()).map_or("", |(origin, _)| origin)
    }

    /// What follows the origin, such as `/fcrepo/rest`.
    pub fn path(&self) -> &str {
        split_origin(self.as_str()).map_or("", |(_, path)| path)
    }

    /// This URL with `path` at its end, unless it ends so already.
    #[must_use]
    pub fn ending_in(&self, path: &str) -> Self {
        match Iri::parse(format!("{self}{path}")) {
            Ok(longer) if !self.path().ends_with(path) => Self(longer),
            _ => self.clone(),
        }
    }

    /// The whole URL, as an IRI.
    pub fn root(&self) -> &Iri {
        &self.0
    }

    /// The whole URL.
    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }

    /// How Fedora prints the URL of a path: `;` and `+` as they are, and on 6 also whatever looks like an escape.
    pub(crate) fn printed(&self, path: &ResourcePath, dialect: Dialect) -> Iri {
        let iri = self.iri(path);
        let rest = iri.as_str()[self.as_str().len()..].replace("%3B", ";").replace("%2B", "+");
        let mut parts = rest.split("%25");
        let mut printed = format!("{self}{}", parts.next().unwrap_or_default());
        for part in parts {
            let is_escape = part.get(..2).is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()));
            printed.extend([if is_escape && dialect == Dialect::Fedora6 { "%" } else { "%25" }, part]);
        }
        Iri::parse(printed).unwrap_or(iri)
    }

    /// The URL under this base of a resource that `iri` names on another host.
    pub(crate) fn rehost(&self, iri: Iri) -> Iri {
        let rest = split_origin(iri.as_str()).and_then(|(_, path)| below(path, self.path()));
        // Under a base with no path, every URL would seem to be one of ours.
        rest.filter(|_| !self.path().is_empty())
            .and_then(|rest| Iri::parse(format!("{self}{rest}")).ok())
            .unwrap_or(iri)
    }

    /// Fedora prints `;` and `+` in names as they are, but would not read them back so.
    pub(crate) fn respell(&self, iri: Iri) -> Iri {
        match below(iri.as_str(), self.as_str()) {
            Some(rest) if rest.contains([';', '+']) => {
                Iri::parse(format!("{self}{}", rest.replace(';', "%3B").replace('+', "%2B"))).unwrap_or(iri)
            }
            _ => iri,
        }
    }

    pub(crate) fn respell_triple(&self, Triple { subject, predicate, object }: Triple) -> Triple {
        let object = match object {
            // Fedora 6 keeps a blank node's links under the host that their writer used.
            Term::Iri(iri) if subject.is_blank() => Term::Iri(self.respell(self.rehost(iri))),
            Term::Iri(iri) => Term::Iri(self.respell(iri)),
            other => other,
        };
        Triple { subject: self.respell(subject), predicate, object }
    }
}

impl fmt::Display for Base {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What follows `prefix`, if that ends where a segment does.
pub(crate) fn below<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    text.strip_prefix(prefix).filter(|rest| rest.is_empty() || rest.starts_with('/'))
}

pub(crate) fn split_origin(url: &str) -> Option<(&str, &str)> {
    let rest = url.strip_prefix("http://").or_else(|| url.strip_prefix("https://"))?;
    Some(url.split_at(url.len() - rest.len() + rest.find(['/', '?', '#']).unwrap_or(rest.len())))
}

fn decode(encoded: &str) -> Option<ResourcePath> {
    if encoded.contains('?') {
        return None;
    }
    ResourcePath::stored(&percent_decode_str(encoded).decode_utf8().ok()?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_urls_under_the_base_have_a_path() {
        let base: Base = "http://fcrepo:8080/fcrepo/rest/".parse().unwrap();
        let locate = |url| base.locate(url).map(|path| path.to_string());
        assert_eq!(locate("http://fcrepo:8080/fcrepo/rest/a%20b").unwrap(), "/a b");
        assert_eq!(locate("info:fedora/users/1").unwrap(), "/users/1");
        assert_eq!(locate("http://fcrepo:8080/fcrepo/rest").unwrap(), "/");
        for outside in [
            "http://fcrepo:8080/fcrepo/restricted",
            "http://fcrepo:8080/fcrepo/rest/%2e%2e/admin",
            "http://fcrepo:8080/fcrepo/rest/a?b",
            "https://pass.example.org/fcrepo/rest/a",
        ] {
            assert_eq!(locate(outside), None, "{outside}");
        }
        assert_eq!(base.locate_on_any_host("https://pass.example.org/fcrepo/rest/a").unwrap().as_str(), "/a");
        assert_eq!(base.locate_on_any_host("https://pass.example.org/other/a"), None);
    }

    #[test]
    fn a_login_in_the_base_url_is_refused_since_logs_show_that_url() {
        assert_eq!("http://admin:secret@fcrepo/rest".parse::<Base>(), Err(InvalidBase));
    }
}
