//! Logging in and out. A login that is under way is in its `state`, and a session in its cookie, so no copy keeps either.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use http::header::REFRESH;
use http::request::Parts;
use http::uri::PathAndQuery;
use http::{HeaderMap, HeaderValue, Method, StatusCode, Uri};
use identity::bearer::Verifier;
use identity::session::{Key, Purpose, Session};
use identity::{Attributes, Authenticator, Rejection};
use jiff::Timestamp;
use moka::sync::Cache;
use oauth2::CsrfToken;
use secrecy::ExposeSecret;
use serde::{Deserialize, Serialize};

use super::page::{Offer, Page, Pages};
use super::provider::{Proofs, Provider, Registration};
use super::settings::Settings;
use super::site::{Site, redirect};
use crate::enforcer::Answer;

const LOGIN: &str = "/authz/login";
const CALLBACK: &str = "/authz/callback";
const LOGOUT: &str = "/authz/logout";
pub(super) const ROUTES: [&str; 3] = [LOGIN, CALLBACK, LOGOUT];

/// It tells the browser that began a login from any other.
const BROWSER: &str = "login";

/// A session that is too long for one cookie goes on in the second. Web servers take about 8 KB in one header.
const SESSION: [&str; 2] = ["session", "session-2"];
const MAX_COOKIE: usize = 3500;

/// How long someone may take at the provider.
const TIME_TO_LOG_IN: Duration = Duration::from_secs(60 * 60);

/// Whoever guesses the secret can make any session, and can try guesses against their own cookie.
const MIN_SECRET: usize = 20;

const MAX_TARGET: usize = 2000;

/// How many sessions are remembered as logged out, each by the random start of its cookie.
const MAX_ENDED: u64 = 100_000;
const NONCE: usize = 16;

pub(super) struct Login {
    site: Site,
    pages: Arc<Pages>,
    provider: Provider,
    pub(super) key: Key,
    lifetime: Duration,
    ended: Cache<String, ()>,
}

/// A login that is under way.
#[derive(Serialize, Deserialize)]
struct Attempt {
    browser: String,
    proofs: Proofs,
    /// The target to come back to.
    next: Option<String>,
    ends: Timestamp,
}

impl Login {
    pub(super) fn new(
        settings: &Settings,
        site: Option<&Site>,
        verifier: Option<Arc<Verifier>>,
        pages: &Arc<Pages>,
    ) -> anyhow::Result<Option<Self>> {
        let Some(id) = settings.client_id.clone() else {
            ensure!(settings.client_secret.is_none(), "AUTHZ_OIDC_CLIENT_SECRET needs AUTHZ_OIDC_CLIENT_ID");
            return Ok(None);
        };
        let secret = settings.client_secret.clone().context("AUTHZ_OIDC_CLIENT_ID needs AUTHZ_OIDC_CLIENT_SECRET")?;
        ensure!(
            secret.expose_secret().len() >= MIN_SECRET,
            "AUTHZ_OIDC_CLIENT_SECRET must have at least {MIN_SECRET} characters, since it also protects the sessions"
        );
        let site = site.context("AUTHZ_OIDC_CLIENT_ID needs an AUTHZ_PUBLIC_URL with https, or on localhost")?.clone();
        let issuer = verifier.as_ref().and_then(|verifier| verifier.issuers().into_iter().next()?.name);
        let (issuer, verifier) = issuer.zip(verifier).context(
            "AUTHZ_OIDC_CLIENT_ID needs an issuer: set AUTHZ_JWT_ISSUER, AUTHZ_JWT_JWKS and AUTHZ_JWT_AUDIENCE",
        )?;
        let key =
            Key::derived(secret.expose_secret().as_bytes(), &format!("pass-authz\0{issuer}\0{id}\0{}", site.url("")));
        let asked = settings.scopes.split([',', ' ']).filter(|scope| !["", "openid"].contains(scope));
        let scopes = ["openid"].into_iter().chain(asked).map(str::to_owned).collect();
        let callback = site.url(CALLBACK).parse()?;
        tracing::info!(%callback, "browsers log in at {issuer}, which must allow this redirect URI");
        let provider = Provider::new(Registration { issuer, id, secret, scopes, callback }, verifier)?;
        let lifetime = settings.lifetime();
        let ended = Cache::builder().max_capacity(MAX_ENDED).time_to_live(lifetime).build();
        Ok(Some(Self { site, pages: pages.clone(), provider, key, lifetime, ended }))
    }

    pub(super) fn session_in(&self, headers: &HeaderMap) -> Option<String> {
        let mut parts = [None; SESSION.len()];
        for (name, value) in self.site.cookies(headers) {
            SESSION
                .iter()
                .zip(&mut parts)
                .filter(|(known, _)| **known == name)
                .for_each(|(_, part)| *part = Some(value));
        }
        parts[0].map(|first| [first, parts[1].unwrap_or_default()].concat())
    }

    pub(super) async fn person(&self, session: &str, authenticator: &Authenticator) -> Result<Attributes, Rejection> {
        if session.get(..NONCE).is_none_or(|nonce| self.ended.contains_key(nonce)) {
            return Err(Rejection::Invalid("the session has ended"));
        }
        authenticator.of_session(session, &self.key, self.lifetime).await
    }

    /// The URL at which to log in and come back to `target`.
    pub(super) fn way_in(&self, target: &Uri) -> String {
        self.way_to(target.path_and_query().map(PathAndQuery::as_str))
    }

    pub(super) fn way_to(&self, next: Option<&str>) -> String {
        let next = next.map(|next| String::from_iter(form_urlencoded::byte_serialize(next.as_bytes())));
        self.site.url(LOGIN) + &next.map(|next| format!("?next={next}")).unwrap_or_default()
    }

    pub(super) fn way_out(&self) -> String {
        self.site.url(LOGOUT)
    }

    /// Sends a browser to log in. It goes by our public URL, since its cookies must be there.
    pub(super) fn invitation(&self, target: &Uri) -> Answer {
        redirect(&self.way_in(target))
    }

    /// For a request to one of [`ROUTES`].
    pub(super) async fn answer(&self, request: &Parts, authenticator: &Authenticator) -> Answer {
        let query = request.uri.query().unwrap_or_default();
        let mut query = HashMap::<_, _>::from_iter(form_urlencoded::parse(query.as_bytes()).into_owned());
        let headers = &request.headers;
        let answer = match (request.uri.path(), query.remove("state")) {
            (LOGIN, _) => self.begin(query.remove("next"), headers).await,
            (CALLBACK, Some(state)) => self.conclude(&state, query, headers, authenticator).await,
            (LOGOUT, _) if request.method == Method::POST && self.site.has_sent(headers) => Ok(self.end(headers).await),
            _ => Err(self.status(headers, authenticator).await),
        };
        answer.unwrap_or_else(|page| self.pages.show(&page))
    }

    async fn begin(&self, next: Option<String>, headers: &HeaderMap) -> Result<Answer, Page> {
        let is_a_target =
            |next: &String| next.starts_with('/') && next.len() <= MAX_TARGET && next.parse::<PathAndQuery>().is_ok();
        // It stays the same, so that logins in several tabs can each end.
        let known = self.site.cookie(headers, BROWSER).filter(|known| (16..=32).contains(&known.len()));
        let browser = known.map_or_else(|| CsrfToken::new_random().into_secret(), str::to_owned);
        let ends = Timestamp::now() + TIME_TO_LOG_IN;
        let attempt = Attempt { browser, proofs: Proofs::new(), next: next.filter(is_a_target), ends };
        let state = self.key.seal(Purpose::Login, &attempt).unwrap_or_default();
        let url = self.provider.login_url(&attempt.proofs, state).await.map_err(|error| {
            tracing::error!(error = format!("{error:#}"), "cannot send a browser to log in");
            Page::trouble("The login service is not answering.")
        })?;
        let mut answer = redirect(url.as_str());
        self.site.set_cookie(&mut answer, BROWSER, &attempt.browser, Some(TIME_TO_LOG_IN));
        Ok(answer)
    }

    async fn conclude(
        &self,
        state: &str,
        mut query: HashMap<String, String>,
        headers: &HeaderMap,
        authenticator: &Authenticator,
    ) -> Result<Answer, Page> {
        let attempt = self.key.open::<Attempt>(Purpose::Login, state);
        let again = self.way_to(attempt.as_ref().and_then(|attempt| attempt.next.as_deref()));
        let failed = |status, text: &str| Page {
            offer: Some(Offer::LogIn(again.clone())),
            ..Page::new(status, "You could not be logged in", text)
        };
        // Otherwise anyone could have a reader's browser end their own login, and so be taken for them.
        let is_ours =
            |it: &Attempt| self.site.cookie(headers, BROWSER) == Some(&it.browser) && it.ends > Timestamp::now();
        let attempt = attempt.filter(is_ours).ok_or_else(|| {
            failed(
                StatusCode::BAD_REQUEST,
                "The login took too long, began in another browser, or could not keep a cookie.",
            )
        })?;
        let code = query.remove("code").ok_or_else(|| {
            let error = query.get("error").map(|error| String::from_iter(error.chars().take(100)));
            tracing::info!(error, "the provider has ended a login without a code");
            failed(StatusCode::FORBIDDEN, "The login was cancelled or refused.")
        })?;
        let claims = self.provider.claims(code, &attempt.proofs).await.map_err(|error| {
            tracing::error!(error = format!("{error:#}"), "cannot end a login");
            failed(StatusCode::BAD_GATEWAY, "The login service did not confirm it.")
        })?;
        let arrived = Vec::from_iter(claims.keys().cloned());
        let session = self.key.seal(Purpose::Session, &Session { claims, began: Timestamp::now().as_second() });
        let session = session.filter(|session| session.len() <= SESSION.len() * MAX_COOKIE).ok_or_else(|| {
            tracing::error!("a login's claims do not fit into its cookies; have the provider send fewer groups");
            failed(StatusCode::BAD_GATEWAY, "The login service says more about you than this site can keep.")
        })?;
        // A session that does not count would send the browser round and round.
        self.person(&session, authenticator).await.map_err(|why| {
            tracing::error!(error = authenticator.explain(&why.to_string(), &arrived), "cannot use a login");
            failed(StatusCode::FORBIDDEN, "This site cannot tell from your login who you are.")
        })?;
        let mut answer = self.return_to(attempt.next.as_deref(), headers);
        for (name, part) in SESSION.into_iter().zip(<[&str; 2]>::from(session.split_at(session.len().min(MAX_COOKIE))))
        {
            self.site.set_cookie(&mut answer, name, part, part.is_empty().then_some(Duration::ZERO));
        }
        Ok(answer)
    }

    /// A download replaces no page, so after a redirect the browser would go on showing the provider's form.
    fn return_to(&self, next: Option<&str>, headers: &HeaderMap) -> Answer {
        let url = self.site.url(next.unwrap_or(LOGOUT));
        let is_a_browser = next.is_some() && headers.contains_key("sec-fetch-mode");
        let Some(refresh) = HeaderValue::try_from(format!("0; url={url}")).ok().filter(|_| is_a_browser) else {
            return redirect(&url);
        };
        let page =
            Page::new(StatusCode::OK, "You are logged in", "If you asked for a file, it is among your downloads.");
        let mut answer = self.pages.show(&Page { offer: Some(Offer::Continue(url)), ..page });
        answer.headers_mut().insert(REFRESH, refresh);
        answer
    }

    /// The provider's login ends too, or the next refusal would log the same person in again with no question.
    pub(super) async fn end(&self, headers: &HeaderMap) -> Answer {
        let session = self.session_in(headers).filter(|it| self.key.open::<Session>(Purpose::Session, it).is_some());
        session.iter().filter_map(|it| it.get(..NONCE)).for_each(|nonce| self.ended.insert(nonce.to_owned(), ()));
        let mut answer = match self.provider.logout_url().await {
            Some(url) => redirect(url.as_str()),
            None => self.pages.show(&Page::new(
                StatusCode::OK,
                "You are logged out",
                "Your institution may still know you. On a shared computer, close the browser too.",
            )),
        };
        self.site.cookies(headers).for_each(|(name, _)| self.site.remove_cookie(&mut answer, name));
        answer
    }

    async fn status(&self, headers: &HeaderMap, authenticator: &Authenticator) -> Page {
        let person = self.person(&self.session_in(headers).unwrap_or_default(), authenticator).await;
        let (heading, text, offer) = match person.as_ref().map(crate::repository::visitor::Visitor::name_in) {
            Ok(name) => ("You are logged in", format!("This site knows you as {name}."), Offer::LogOut(self.way_out())),
            Err(_) => ("You are logged out", "You can see what is public.".to_owned(), Offer::LogIn(self.way_to(None))),
        };
        Page { offer: Some(offer), ..Page::new(StatusCode::OK, heading, text) }
    }
}
