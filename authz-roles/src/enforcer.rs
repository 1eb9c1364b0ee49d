//! What every enforcer does, and what comes of it.

use std::borrow::Cow;
use std::sync::Arc;

use http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use http::request::Parts;
use http::{HeaderName, HeaderValue, Request, Response, StatusCode};
use http_server::{Body, Upstream, UpstreamError, respond, respond_text};
use identity::Arrival;

use crate::rate::{Exceeded, RateCheck};

/// Who sends the request on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Carrier {
    Gateway,
    /// In forward-auth the request goes on as it came, so what would have to be changed is refused.
    OtherProxy,
}

impl Carrier {
    /// Only a request that the gateway forwards itself comes with its body.
    pub(crate) fn of(body: Option<&Body>) -> Self {
        if body.is_some() { Self::Gateway } else { Self::OtherProxy }
    }
}

pub(crate) trait Enforcer: Send + Sync + 'static {
    /// What it needs to know of an allowed request to forward it.
    type Pass: Send + Sync;

    /// Judges a request, and leaves it as the server behind must get it. In forward-auth there is no body.
    ///
    /// Once it knows the caller, it checks the `rate` before it holds a body or asks anyone. If it never does, the gate will.
    fn judge(
        &self,
        request: &mut Parts,
        body: Option<&mut Body>,
        arrival: &Arrival,
        rate: &mut RateCheck<'_>,
    ) -> impl Future<Output = Result<Permit<Self::Pass>, Refusal>> + Send;

    /// The headers of an allowed request that are ours to set. A proxy that asks must replace or remove them all.
    fn headers(&self, pass: &Self::Pass) -> Vec<HeaderName>;

    /// The only way to the upstream.
    fn forward(
        &self,
        _permit: Permit<Self::Pass>,
        request: Request<Body>,
        upstream: &Upstream,
    ) -> impl Future<Output = Result<Response<Body>, UpstreamError>> + Send {
        upstream.send(request)
    }

    /// A path on the main listener at which a proxy may ask for decisions.
    fn forward_auth_path(&self) -> Option<&str> {
        None
    }

    fn refusal_body(&self, refusal: &Refusal) -> Response<Body> {
        respond_text(refusal.status, format!("{}\n", refusal.reason))
    }
}

/// Only an enforcer makes one, and nothing is forwarded without one.
#[derive(Debug)]
pub(crate) struct Permit<P> {
    pub(crate) caller: Option<Arc<str>>,
    pub(crate) reason: Reason,
    pub(crate) pass: P,
}

/// Text that costs no allocation for each request.
#[derive(Debug, Clone)]
pub(crate) enum Reason {
    Fixed(&'static str),
    Shared(Arc<str>),
}

impl Reason {
    pub(crate) fn as_str(&self) -> &str {
        match self {
            Self::Fixed(text) => text,
            Self::Shared(text) => text,
        }
    }
}

/// A response that the gateway has made itself.
pub(crate) type Answer = Response<String>;

pub(crate) fn sent(answer: Answer) -> Response<Body> {
    answer.map(|text| Body::from(bytes::Bytes::from(text)))
}

/// Its reason is shown to the client.
#[derive(Debug, Clone)]
pub(crate) struct Refusal {
    pub(crate) status: StatusCode,
    pub(crate) reason: Cow<'static, str>,
    pub(crate) caller: Option<Arc<str>>,
    /// A way to log in other than with a bearer token.
    challenge: Option<&'static str>,
    /// In how many seconds the caller may try again.
    retry_after: Option<u32>,
    /// What a browser gets in its place.
    page: Option<Box<Answer>>,
}

impl Refusal {
    pub(crate) fn new(status: StatusCode, reason: impl Into<Cow<'static, str>>) -> Self {
        Self { status, reason: reason.into(), caller: None, challenge: None, retry_after: None, page: None }
    }

    /// Its challenge is Fedora's own, for clients that send their account only when they are asked for it.
    pub(crate) fn needs_login(reason: impl Into<Cow<'static, str>>) -> Self {
        Self { challenge: Some("Basic realm=\"fcrepo\""), ..Self::new(StatusCode::UNAUTHORIZED, reason) }
    }

    pub(crate) fn bad_request(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, reason)
    }

    pub(crate) fn forbidden(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::FORBIDDEN, reason)
    }

    pub(crate) fn unanswered() -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "the repository does not answer")
    }

    pub(crate) fn of(self, caller: Option<Arc<str>>) -> Self {
        Self { caller, ..self }
    }

    pub(crate) fn shown_as(self, page: Answer) -> Self {
        Self { page: Some(page.into()), ..self }
    }

    /// For another proxy, which takes nothing but a 401 or a 403 for a refusal.
    pub(crate) fn without_page(self) -> Self {
        Self { page: None, ..self }
    }

    pub(crate) fn response(&self, enforcer: &impl Enforcer) -> Response<Body> {
        if let Some(page) = &self.page {
            return sent((**page).clone());
        }
        let mut response = http_server::advise(enforcer.refusal_body(self));
        // It comes first, since some proxies pass on only one.
        if let Some(challenge) = self.challenge.map(HeaderValue::from_static)
            && let Some(bearer) = response.headers_mut().insert(WWW_AUTHENTICATE, challenge)
        {
            response.headers_mut().append(WWW_AUTHENTICATE, bearer);
        }
        if let Some(seconds) = self.retry_after {
            response.headers_mut().insert(RETRY_AFTER, seconds.into());
        }
        response
    }

    pub(crate) fn as_json(&self) -> Response<Body> {
        respond(self.status, "application/json", serde_json::json!({"message": self.reason}).to_string())
    }
}

impl From<identity::Rejection> for Refusal {
    fn from(rejection: identity::Rejection) -> Self {
        match rejection {
            identity::Rejection::Invalid(why) => Self::new(StatusCode::UNAUTHORIZED, why),
            identity::Rejection::Unavailable(why) => Self::new(StatusCode::SERVICE_UNAVAILABLE, why),
        }
    }
}

impl From<http_server::BodyError> for Refusal {
    fn from(error: http_server::BodyError) -> Self {
        Self::new(error.status(), error.to_string())
    }
}

impl From<Exceeded> for Refusal {
    fn from(Exceeded { caller, rate, wait }: Exceeded) -> Self {
        let seconds = wait.as_secs() + u64::from(wait.subsec_nanos() > 0);
        let reason = format!("a caller may make {rate} (AUTHZ_RATE_LIMIT)");
        Self { caller, retry_after: seconds.try_into().ok(), ..Self::new(StatusCode::TOO_MANY_REQUESTS, reason) }
    }
}
