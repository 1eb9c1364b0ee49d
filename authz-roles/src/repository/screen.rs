//! The requests that are never passed to Fedora.

use fedora::Dialect;
use http::header::{CONTENT_LOCATION, LINK, USER_AGENT};
use http::request::Parts;
use http::{HeaderValue, Method, StatusCode};
use rdf::Iri;

use crate::enforcer::Refusal;
use crate::headers::is_spelling_of;
use crate::path::{self, Segments};

/// The endpoints that belong to one resource, and so are under its ACL.
const OF_A_RESOURCE: [&str; 5] = ["fcr:acl", "fcr:fixity", "fcr:metadata", "fcr:tombstone", "fcr:versions"];

pub(super) struct Screen {
    pub(super) dialect: Dialect,
    pub(super) base_path: String,
    pub(super) opened: Vec<String>,
}

impl Screen {
    /// The path must be canonical. Without `can_edit`, what would be removed is refused.
    pub(super) fn check(&self, request: &mut Parts, has_own_account: bool, can_edit: bool) -> Result<(), Refusal> {
        if !matches!(
            request.method,
            Method::GET | Method::HEAD | Method::OPTIONS | Method::POST | Method::PUT | Method::PATCH | Method::DELETE
        ) {
            return Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "that method is not passed on"));
        }
        let check_endpoint =
            |name: &str| match has_own_account && self.opened.iter().any(|opened| opened.trim() == name) {
                true => Ok(()),
                false => Err(Refusal::forbidden(format!("{name} is not available through the gateway"))),
            };
        let path = request.uri.path();
        self.check_names(path, check_endpoint)?;
        if path.trim_end_matches('/').ends_with("/prometheus") && !path.starts_with(&format!("{}/", self.base_path)) {
            check_endpoint("prometheus")?;
        }
        if path.ends_with('/') && path.contains("/fcr:") {
            path::replace(request, path.trim_end_matches('/').to_owned())?;
        }

        let creates = matches!(request.method, Method::PUT | Method::POST);
        let (mut has_user_agent, mut has_stray_link) = (false, false);
        for (name, value) in &request.headers {
            match name.as_str() {
                _ if name == USER_AGENT => has_user_agent = true,
                _ if name == CONTENT_LOCATION => return Err(Refusal::bad_request("Content-Location is not passed on")),
                _ if name == LINK && !creates => has_stray_link = true,
                _ if name == LINK && !is_link_list(value) => {
                    return Err(Refusal::bad_request("the Link header is not valid"));
                }
                "slug" => {
                    let slug = format!("/{}", String::from_utf8_lossy(value.as_bytes()));
                    let slug = path::canonical(&slug, Segments::Names)
                        .map_err(|why| Refusal::bad_request(format!("the Slug is refused: {why}")))?;
                    if slug.contains("fcr:") {
                        return Err(Refusal::bad_request("the Slug may not name an endpoint"));
                    }
                    self.check_names(&slug, check_endpoint)?;
                }
                other if is_spelling_of(other, "atomic-id") => check_endpoint("fcr:tx")?,
                _ => {}
            }
        }
        if has_stray_link {
            if !can_edit {
                return Err(Refusal::bad_request("Link is passed on only with PUT and POST"));
            }
            request.headers.remove(LINK);
        }
        // Some versions raise no event for a write without one.
        if !has_user_agent && !request.method.is_safe() {
            request.headers.insert(USER_AGENT, HeaderValue::from_static("unknown"));
        }
        Ok(())
    }

    fn check_names(&self, path: &str, check_endpoint: impl Fn(&str) -> Result<(), Refusal>) -> Result<(), Refusal> {
        if self.dialect == Dialect::Fedora4 && ["+", "%2B", "%3B"].iter().any(|part| path.contains(part)) {
            return Err(Refusal::bad_request("a name may not contain + or ;"));
        }
        if !path.contains(':') {
            return Ok(());
        }
        for segment in path.split('/') {
            match segment.split_once(':') {
                Some(("tx", _)) => check_endpoint("fcr:tx")?,
                Some(("fcr", "commit" | "rollback")) => check_endpoint("fcr:tx")?,
                Some(("fcr", _)) if !OF_A_RESOURCE.contains(&segment) => check_endpoint(segment)?,
                Some(("info", rest)) if rest.starts_with("fedora") => {
                    return Err(Refusal::bad_request("a path may not contain info:fedora"));
                }
                // Such as "xfcr:acl", which a test of a URL's ending would take for an ACL.
                Some((prefix, _)) if prefix != "fcr" && segment.contains("fcr:") => {
                    return Err(Refusal::bad_request("a name may not contain fcr:"));
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// `<URI>; name=value; name="value", …`, with absolute URIs and a `rel` for each.
fn is_link_list(header: &HeaderValue) -> bool {
    let Ok(mut rest) = header.to_str() else { return false };
    loop {
        let Some((uri, after)) = rest.trim_start().strip_prefix('<').and_then(|rest| rest.split_once('>')) else {
            return false;
        };
        let mut has_relation = false;
        rest = after.trim_start();
        while let Some((name, value)) = rest.strip_prefix(';').and_then(|rest| rest.split_once('=')) {
            let is_token = |c: char| c.is_ascii_alphanumeric() || "-_.*+".contains(c);
            let value = value.trim_start();
            let after = match value.strip_prefix('"') {
                Some(quoted) => quoted
                    .split_once('"')
                    .filter(|(inside, _)| !inside.is_empty() && !inside.contains('\\'))
                    .map(|(_, after)| after),
                None => Some(value.trim_start_matches(is_token)).filter(|after| after.len() < value.len()),
            };
            let Some(after) = after.filter(|_| !name.trim().is_empty() && name.trim().chars().all(is_token)) else {
                return false;
            };
            has_relation |= name.trim() == "rel";
            rest = after.trim_start();
        }
        match rest.strip_prefix(',') {
            _ if !has_relation || Iri::parse(uri).is_err() => return false,
            Some(more) => rest = more,
            None => return rest.is_empty(),
        }
    }
}
