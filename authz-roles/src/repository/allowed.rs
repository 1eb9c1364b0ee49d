//! What may reach Fedora from a caller who has no account there.
//!
//! The lists follow what Fedora 4.7.5, 6.5.2 and 7.0.0 read of a request. What is on none of them is not forwarded.

mod endpoints;
mod links;
mod prefer;

use http::header::{ACCESS_CONTROL_REQUEST_METHOD, CONTENT_TYPE};
use http::request::Parts;
use http::{HeaderMap, HeaderName, Method};

pub(super) use self::endpoints::Part;
use self::prefer::Preferences;
use super::settings::Audience;
use crate::enforcer::{Carrier, Refusal};
use crate::headers::remove_where;

const PREFER: HeaderName = HeaderName::from_static("prefer");

/// Whether more is known of a caller than their network.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Login {
    Present,
    Absent,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Header {
    Harmless,
    Prefer,
    /// It leads to an old version.
    AcceptDatetime,
    /// It makes Fedora read a whole file.
    WantDigest,
    /// It would hand the versions of a deleted resource to whoever makes a new one in its place.
    OverwriteTombstone,
    Unknown,
}

impl Header {
    fn named(name: &str, method: &Method) -> Self {
        match name {
            "accept" | "accept-charset" | "accept-encoding" | "accept-language" | "limit" | "range" => Self::Harmless,
            "if-match" | "if-modified-since" | "if-none-match" | "if-range" | "if-unmodified-since" => Self::Harmless,
            "cache-control" | "pragma" | "referer" | "user-agent" => Self::Harmless,
            "origin" | "access-control-request-headers" | "access-control-request-method" => Self::Harmless,
            "host" | "forwarded" | "via" | "x-forwarded-for" | "x-forwarded-host" => Self::Harmless,
            "x-forwarded-port" | "x-forwarded-proto" | "x-forwarded-server" => Self::Harmless,
            "traceparent" | "tracestate" | "x-request-id" => Self::Harmless,
            // The gateway replaces or removes it next.
            "authorization" => Self::Harmless,
            "content-disposition"
            | "content-length"
            | "content-type"
            | "depth"
            | "digest"
            | "expect"
            | "link"
            | "slug"
            | "x-if-state-token"
                if !method.is_safe() =>
            {
                Self::Harmless
            }
            "prefer" => Self::Prefer,
            "accept-datetime" if method.is_safe() => Self::AcceptDatetime,
            "want-digest" if method.is_safe() => Self::WantDigest,
            "overwrite-tombstone" => Self::OverwriteTombstone,
            _ => Self::Unknown,
        }
    }
}

/// A browser sends it without credentials, and it is for whatever answers CORS in front of Fedora.
pub(super) fn is_preflight(request: &Parts) -> bool {
    request.method == Method::OPTIONS && request.headers.contains_key(ACCESS_CONTROL_REQUEST_METHOD)
}

pub(super) struct AllowList {
    pub(super) base_path: String,
    pub(super) versions_for: Audience,
}

impl AllowList {
    /// Leaves a request that has passed the screen with only what is allowed, and says what it asks for.
    pub(super) fn apply(&self, request: &mut Parts, login: Login, carrier: Carrier) -> Result<Part, Refusal> {
        let mut part = endpoints::part_at(request.uri.path(), &self.base_path)?;
        let mut has_prefer = false;
        let mut has_unknown = false;
        for name in request.headers.keys() {
            match Header::named(name.as_str(), &request.method) {
                Header::WantDigest if login == Login::Absent => {
                    return Err(Refusal::needs_login("the header want-digest needs a login"));
                }
                Header::Harmless | Header::WantDigest => {}
                Header::AcceptDatetime if matches!(part, Part::Present | Part::Versions) => part = Part::Versions,
                Header::AcceptDatetime => return Err(Refusal::forbidden("that endpoint has no versions")),
                Header::OverwriteTombstone => {
                    return Err(Refusal::forbidden("a visitor may not overwrite a tombstone"));
                }
                Header::Prefer => has_prefer = true,
                Header::Unknown => has_unknown = true,
            }
        }
        if login == Login::Absent && !self.is_for_anyone(part, &request.method) && !is_preflight(request) {
            return Err(Refusal::needs_login("versions, ACLs, tombstones and fixity checks need a login"));
        }
        if has_unknown {
            remove_where(&mut request.headers, |name| Header::named(name, &request.method) == Header::Unknown);
        }
        if has_prefer {
            rebuild_prefer(&mut request.headers, login, carrier)?;
        }
        if !request.method.is_safe() {
            check_write(request, part, carrier)?;
        }
        Ok(part)
    }

    fn is_for_anyone(&self, part: Part, method: &Method) -> bool {
        part == Part::Present || (part == Part::Versions && method.is_safe() && self.versions_for == Audience::Readers)
    }
}

fn rebuild_prefer(headers: &mut HeaderMap, login: Login, carrier: Carrier) -> Result<(), Refusal> {
    let preferences = Preferences::read(headers.get_all(PREFER));
    if !preferences.is_whole() {
        // Some clients send their account only when they are asked for it, and must not get less than it gives them.
        if login == Login::Absent {
            return Err(Refusal::needs_login("that Prefer header needs a login"));
        }
        if carrier == Carrier::OtherProxy {
            return Err(Refusal::forbidden(
                "a visitor's Prefer may choose only among containment, membership and server-managed triples",
            ));
        }
    }
    match preferences.line() {
        Some(line) => headers.insert(PREFER, line),
        None => headers.remove(PREFER),
    };
    Ok(())
}

fn check_write(request: &mut Parts, part: Part, carrier: Carrier) -> Result<(), Refusal> {
    let is_external = |line: &[u8]| line.trim_ascii().to_ascii_lowercase().starts_with(b"message/external-body");
    if request.headers.get(CONTENT_TYPE).is_some_and(|line| is_external(line.as_bytes())) {
        return Err(Refusal::forbidden("a visitor may not make a file whose content is elsewhere"));
    }
    // Fedora would answer with the new version's triples, also to a writer who may not read them.
    if part == Part::Versions && request.headers.remove(PREFER).is_some() && carrier == Carrier::OtherProxy {
        return Err(Refusal::forbidden("a visitor's request for a new version may have no Prefer header"));
    }
    links::rebuild(&mut request.headers)
}
