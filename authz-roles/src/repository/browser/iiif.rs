//! IIIF's Authentication API 1.0 and Authorization Flow 2.0, as far as they are about the browser.
//!
//! A viewer opens the access service in a tab, which logs in. It then gets a token in a hidden frame, with which it asks
//! whether an image would be served. The image itself is asked for with the cookie, and never with the token.

use std::collections::HashMap;
use std::time::Duration;

use askama::Template;
use http::header::CONTENT_SECURITY_POLICY;
use http::request::Parts;
use http::{HeaderMap, HeaderValue, StatusCode};
use identity::Authenticator;
use identity::session::Purpose;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use url::Url;

use super::credentials::Credentials;
use super::login::Login;
use super::page::{Page, Pages};
use super::site::{Site, redirect};
use crate::enforcer::Answer;

pub(crate) const CONTEXT: &str = "http://iiif.io/api/auth/2/context.json";

pub(crate) const PROBE: &str = "/authz/iiif/probe";
const ACCESS: &str = "/authz/iiif/access";
const TOKEN_1: &str = "/authz/iiif/token/1";
const TOKEN_2: &str = "/authz/iiif/token/2";
const LOGOUT: &str = "/authz/iiif/logout";

/// It marks the return from a login, after which a second one would not help.
const RETURNED: &str = "returned";

const TOKEN_LIFETIME: Duration = Duration::from_secs(10 * 60);

pub(crate) const HEADING: &str = "Access to this is restricted";
pub(crate) const LOG_IN: &str = "Log in to see whether you may view it.";
pub(crate) const NOT_FOR_YOU: &str = "Your login does not give access to it.";

pub(crate) struct Services<'a> {
    pub(super) site: &'a Site,
    pub(super) login: &'a Login,
    pub(super) pages: &'a Pages,
}

/// It holds the cookies themselves, so it ends with them.
#[derive(Serialize, Deserialize)]
struct Token {
    credentials: Credentials,
    ends: Timestamp,
}

/// A page that only runs a line of script.
#[derive(Template)]
#[template(path = "viewer.html")]
struct ForViewer<'a> {
    /// The message for the viewer, and its origin. Without them, the tab closes.
    post: Option<(&'a str, &'a str)>,
}

impl Services<'_> {
    /// The URL of a path on this site.
    pub(crate) fn url(&self, path: &str) -> String {
        self.site.url(path)
    }

    /// What an image's `info.json` lists. `target` is that document's.
    pub(crate) fn of_an_image(&self, target: &str) -> [Value; 2] {
        let url = |route| self.url(route);
        let label = self.pages.name().map_or_else(|| "Log in".to_owned(), |name| format!("Log in to {name}"));
        let first = json!({
            "@context": "http://iiif.io/api/auth/1/context.json",
            "@id": url(ACCESS), "@type": "AuthCookieService1", "profile": "http://iiif.io/api/auth/1/login",
            "label": label, "header": HEADING, "description": LOG_IN, "confirmLabel": "Log in",
            "failureHeader": HEADING, "failureDescription": NOT_FOR_YOU,
            "service": [
                {"@id": url(TOKEN_1), "@type": "AuthTokenService1", "profile": "http://iiif.io/api/auth/1/token"},
                {"@id": url(LOGOUT), "@type": "AuthLogoutService1", "profile": "http://iiif.io/api/auth/1/logout", "label": "Log out"},
            ],
        });
        let probe = format!(
            "{}?{}",
            url(PROBE),
            form_urlencoded::Serializer::new(String::new()).append_pair("for", target).finish()
        );
        // A probe needs no profile, but Mirador 4.0 fails on any service that has none.
        let second = json!({
            "id": probe, "type": "AuthProbeService2", "profile": "https://iiif.io/api/auth/2.0/",
            "service": [{
                "id": url(ACCESS), "type": "AuthAccessService2", "profile": "active",
                "label": {"en": [label]}, "heading": {"en": [HEADING]}, "note": {"en": [LOG_IN]}, "confirmLabel": {"en": ["Log in"]},
                "service": [
                    {"id": url(TOKEN_2), "type": "AuthAccessTokenService2"},
                    {"id": url(LOGOUT), "type": "AuthLogoutService2", "label": {"en": ["Log out"]}},
                ],
            }],
        });
        [first, second]
    }

    /// The cookies that a request's token stands for, if it has one of ours. One that has ended stands for none.
    pub(crate) fn credentials_in(&self, headers: &HeaderMap) -> Option<Credentials> {
        let token: Token = self.login.key.open(Purpose::Probe, identity::bearer::token_in(headers)?)?;
        Some(if token.ends > Timestamp::now() { token.credentials } else { Credentials::default() })
    }

    /// Whether it [answers](Self::answer) for this path.
    pub(crate) fn has(path: &str) -> bool {
        [ACCESS, TOKEN_1, TOKEN_2, LOGOUT].contains(&path)
    }

    pub(crate) async fn answer(
        &self,
        request: &Parts,
        credentials: Credentials,
        authenticator: &Authenticator,
    ) -> Answer {
        let query = request.uri.query().unwrap_or_default();
        let query = HashMap::<_, _>::from_iter(form_urlencoded::parse(query.as_bytes()));
        let session = credentials.session.as_deref().unwrap_or_default();
        let is_known = self.login.person(session, authenticator).await.is_ok();
        match request.uri.path() {
            LOGOUT => self.login.end(&request.headers).await,
            // A guest has no login to be sent to.
            ACCESS if is_known || !credentials.links.is_empty() => script(&ForViewer { post: None }),
            ACCESS if query.contains_key(RETURNED) => {
                tracing::error!(
                    "a login does not count at this door; give all gateways the same AUTHZ_PUBLIC_URL and client"
                );
                self.pages.show(&Page::trouble("Your login does not count here."))
            }
            ACCESS => redirect(&self.login.way_to(Some(&format!("{ACCESS}?{RETURNED}")))),
            route => {
                let token = Token { credentials, ends: Timestamp::now() + TOKEN_LIFETIME };
                let has_any = is_known || !token.credentials.links.is_empty();
                let token = self.login.key.seal(Purpose::Probe, &token).filter(|_| has_any);
                deliver(route, token, query.get("messageId").map(AsRef::as_ref), query.get("origin").map(AsRef::as_ref))
            }
        }
    }
}

/// The token service's answer.
fn deliver(route: &str, token: Option<String>, message_id: Option<&str>, origin: Option<&str>) -> Answer {
    let status = if token.is_some() { StatusCode::OK } else { StatusCode::UNAUTHORIZED };
    let mut message = match (token, route) {
        (Some(token), TOKEN_1) => json!({"accessToken": token, "expiresIn": TOKEN_LIFETIME.as_secs()}),
        (None, TOKEN_1) => json!({"error": "missingCredentials", "description": LOG_IN}),
        (Some(token), _) => {
            json!({"@context": CONTEXT, "type": "AuthAccessToken2", "accessToken": token, "expiresIn": TOKEN_LIFETIME.as_secs()})
        }
        (None, _) => json!({"@context": CONTEXT, "type": "AuthAccessTokenError2", "profile": "missingAspect"}),
    };
    let is_an_origin = |text: &&str| {
        Url::parse(text).is_ok_and(|url| url.origin().ascii_serialization() == text.trim_end_matches('/'))
    };
    match (message_id, origin.filter(is_an_origin)) {
        (Some(id), Some(origin)) => {
            message["messageId"] = id.into();
            script(&ForViewer { post: Some((&message.to_string(), origin)) })
        }
        (None, _) if route == TOKEN_1 => {
            http_server::respond(status, "application/json", "").map(|_| message.to_string())
        }
        _ => http_server::respond_text(StatusCode::BAD_REQUEST, "")
            .map(|_| "expected a messageId and an origin\n".to_owned()),
    }
}

fn script(page: &ForViewer<'_>) -> Answer {
    let html = page.render().unwrap_or_default();
    let mut answer = http_server::respond(StatusCode::OK, "text/html; charset=utf-8", "").map(|_| html);
    let policy = HeaderValue::from_static("default-src 'none'; script-src 'unsafe-inline'");
    answer.headers_mut().insert(CONTENT_SECURITY_POLICY, policy);
    answer
}
