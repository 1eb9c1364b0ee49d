//! Saying whose write it is, for our own entries in the journal and for the listener's.

use acl_sync::journal::{Editor, Editors};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use fedora::acting_for;
use http::header::{AUTHORIZATION, USER_AGENT};
use http::request::Parts;
use http::{HeaderMap, HeaderValue};
use webac::ResourcePath;

use super::visitor::Visitor;

/// Names the visitor in a write, since Fedora sees only the account that all visitors share.
pub(super) fn name(request: &mut Parts, visitor: Option<&Visitor>) {
    if request.method.is_safe() {
        return;
    }
    let person = visitor.and_then(|visitor| {
        let login = visitor.name.as_deref().filter(|name| !name.is_empty());
        login.or(visitor.user.as_ref().map(ResourcePath::as_str))
    });
    if let Ok(line) = HeaderValue::try_from(acting_for::user_agent(&user_agent(&request.headers), person)) {
        request.headers.insert(USER_AGENT, line);
    }
}

/// The editor of a write that is ready to be forwarded, as Fedora's event will name them.
pub(super) fn of(headers: &HeaderMap) -> Editors {
    let person = acting_for::person_in(&user_agent(headers));
    account(headers).map(|account| Editor::new(&account, person.as_deref()).into()).unwrap_or_default()
}

fn user_agent(headers: &HeaderMap) -> String {
    headers.get(USER_AGENT).map(|line| String::from_utf8_lossy(line.as_bytes()).into_owned()).unwrap_or_default()
}

/// The name in a Basic login.
pub(super) fn account(headers: &HeaderMap) -> Option<String> {
    let (_, login) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    let login = String::from_utf8(BASE64_STANDARD.decode(login.trim()).ok()?).ok()?;
    login.split_once(':').map(|(account, _)| account.to_owned())
}
