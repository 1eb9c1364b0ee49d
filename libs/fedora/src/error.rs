//! What Fedora's refusals mean.

use acl_sync::{Error, Failure};
use reqwest::{Method, StatusCode};

use crate::Login;

pub(crate) fn answered(method: &Method, url: &url::Url, status: StatusCode, body: &str, login: &Login) -> Error {
    let error = |failure| Error::answered(method, url, failure, status, body);
    let unavailable = |hint| error(Failure::Unavailable).with_hint(hint);
    match status.as_u16() {
        409 if body.contains("another transaction") => error(Failure::Collision).by_a_lock(),
        409 | 412 => error(Failure::Collision),
        // Fedora 4.7 registers a class when it is first used, and two requests can race to do that.
        400 if body.starts_with("Node type") && body.contains("already exists") => error(Failure::Collision),
        401 if login.token().is_some() => unavailable("check AUTHZ_FEDORA_TOKEN, which may have expired"),
        403 if login.token().is_some() => {
            unavailable("Fedora does not take AUTHZ_FEDORA_TOKEN as an administrator's; run doctor")
        }
        401 => unavailable("check PASS_FEDORA_USER and PASS_FEDORA_PASSWORD"),
        403 => unavailable("PASS_FEDORA_USER must be an administrator or hold the backend role"),
        300..=399 => unavailable("redirects are not followed; check PASS_FEDORA_BASEURL"),
        408 | 429 | 500.. => error(Failure::Unavailable),
        _ => error(Failure::Rejected),
    }
}
