//! Guarding a door: another server that hands out the repository's content under an account of its own.
//!
//! Fedora never sees these requests, so the guard decides as Fedora would, from the resource's ACL.

mod access;
mod images;
mod readers;

use std::sync::Arc;
use std::time::Duration;

use acl_sync::ActivePolicy;
use anyhow::ensure;
use http::header::{AUTHORIZATION, CONTENT_LENGTH, COOKIE, HOST, SET_COOKIE};
use http::request::Parts;
use http::uri::PathAndQuery;
use http::{HeaderName, HeaderValue, Method, Request, Response, StatusCode};
use http_server::{Body, Upstream, UpstreamError};
use identity::{Arrival, Networks};
use prometheus_client::registry::Registry;
use resource_policy::Policy;
use resource_policy::doors::{Door, Unresolved};
use webac::ResourcePath;

use self::access::{Access, Accesses};
use self::readers::Readers;
use super::browser::iiif::{self, Services};
use super::browser::{Credentials, Navigation, Refused};
use super::callers::Callers;
use super::confinement::{PRIVATE, Recipient, confine, limit_sharing, sharing};
use super::reads::{Begun, Publicity, Recorder};
use super::visitor::Visitor;
use crate::backend::Backend;
use crate::enforcer::{Answer, Carrier, Enforcer, Permit, Reason, Refusal, sent};
use crate::rate::RateCheck;

/// In an answer to another proxy: the `Cache-Control` that it must give the door's response.
const CACHING: HeaderName = HeaderName::from_static("x-authz-cache-control");

#[derive(Debug, clap::Args)]
#[group(id = "door")]
#[command(next_help_heading = "Guarding a door")]
pub(crate) struct Settings {
    /// The door of the resource policy that the upstream is, or several that it serves. The gateway then guards only that
    #[arg(env = "AUTHZ_DOOR", value_delimiter = ',')]
    pub(crate) doors: Vec<String>,

    /// How long a shared cache may keep what is public at a door, and so go on serving it after a take-down
    #[arg(env = "AUTHZ_DOOR_CACHE_SECONDS", default_value_t = 60)]
    door_cache_seconds: u32,
}

pub(crate) struct Guard {
    doors: Vec<String>,
    policy: ActivePolicy,
    accesses: Accesses,
    readers: Readers,
    recorder: Option<Recorder>,
    longest_sharing: Duration,
    /// Whether `Host` is the upstream's own already.
    has_upstreams_host: bool,
}

pub(crate) enum Pass {
    Own(Box<Answer>),
    /// With the time for which a shared cache may keep it.
    Public(Duration),
    Restricted(Option<Begun>),
    /// The `info.json` of an image that is not public, with the status that the image would get.
    Information(StatusCode, Box<[serde_json::Value; 2]>),
}

/// What a request stands for.
struct Target {
    resource: ResourcePath,
    host: HeaderValue,
    is_image_information: bool,
}

enum Verdict {
    Public(Duration),
    Allowed(Arc<Visitor>),
    Denied(Option<Arc<Visitor>>),
    /// The resource is missing, which the caller is not told.
    Unknown(Option<Arc<Visitor>>),
}

impl Verdict {
    fn status(&self) -> StatusCode {
        match self {
            Self::Public(_) | Self::Allowed(_) => StatusCode::OK,
            Self::Denied(Some(visitor)) | Self::Unknown(Some(visitor)) if visitor.is_logged_in() => {
                StatusCode::FORBIDDEN
            }
            Self::Denied(_) | Self::Unknown(_) => StatusCode::UNAUTHORIZED,
        }
    }
}

impl Guard {
    /// It makes no request.
    pub(crate) fn new(
        settings: &Settings,
        webac: &super::settings::Settings,
        backend: &Backend,
        proxies: Networks,
        registry: &mut Registry,
    ) -> anyhow::Result<Self> {
        let doors = Vec::from_iter(settings.doors.iter().map(|name| name.trim().to_owned()));
        let policy = backend.policy.current();
        let known = Vec::from_iter(policy.doors().iter().map(Door::name));
        for name in &doors {
            let others =
                if known.is_empty() { "it has none".to_owned() } else { format!("it has {}", known.join(", ")) };
            ensure!(known.contains(&name.as_str()), "AUTHZ_DOOR: the resource policy has no door {name:?}; {others}");
        }
        let callers = Callers::new(webac, backend, proxies, registry)?;
        let has_images = policy.doors().iter().any(|door| door.is_iiif() && doors.iter().any(|it| it == door.name()));
        if has_images && callers.browsers.iiif().is_none() {
            tracing::warn!("AUTHZ_OIDC_CLIENT_ID is not set, so a viewer is offered no way to log in");
        }
        Ok(Self {
            doors,
            policy: backend.policy.clone(),
            accesses: Accesses::new(backend),
            readers: Readers::new(callers, backend),
            recorder: Recorder::start(webac, backend.repository.clone(), registry)?,
            longest_sharing: Duration::from_secs(settings.door_cache_seconds.into()),
            has_upstreams_host: false,
        })
    }

    /// For a gateway with `AUTHZ_REWRITE_HOST`.
    pub(crate) fn keeping_host(self, has_upstreams_host: bool) -> Self {
        Self { has_upstreams_host, ..self }
    }

    pub(crate) async fn can_look_up(&self) -> bool {
        self.readers.callers.can_look_up().await
    }

    /// It comes after the last request.
    pub(crate) async fn finish(&self) {
        if let Some(recorder) = &self.recorder {
            recorder.finish().await;
        }
    }

    /// The client's `Host` has no say, or it could have a request for this upstream read by another door's template.
    fn resolve(&self, target: &str) -> Result<Target, Refusal> {
        let is_ours = |door: &Door| self.doors.iter().any(|name| name == door.name());
        let refused = |why: Unresolved| Refusal::forbidden(why.to_string());
        let (policy, approved) = self.policy.files();
        let (door, resource) = policy.doors().resolve_among(is_ours, target).map_err(refused)?;
        let agrees =
            |approved: Arc<Policy>| approved.doors().resolve_among(is_ours, target).is_ok_and(|(_, it)| it == resource);
        if !approved.is_none_or(agrees) {
            return Err(Refusal::forbidden("the door's template waits for approval"));
        }
        let is_image_information = door.is_iiif() && target.ends_with("/info.json");
        let host = door.origin().authority().try_into().map_err(|_| refused(Unresolved::NoTemplate))?;
        Ok(Target { resource, host, is_image_information })
    }

    async fn decide(
        &self,
        resource: &ResourcePath,
        request: &Parts,
        credentials: &Credentials,
        arrival: &Arrival,
        rate: &mut RateCheck<'_>,
    ) -> Result<Verdict, Refusal> {
        let attributes = self.readers.callers.attributes(&request.headers, arrival, credentials).await;
        let name = || attributes.as_ref().ok()?.as_ref().map(Visitor::name_in);
        rate.admit(name, &request.headers, arrival)?;
        let access = self.accesses.of(resource).await?;
        if let Some(lifetime) = access.public_for(self.longest_sharing) {
            return Ok(Verdict::Public(lifetime));
        }
        Ok(match self.readers.identify(attributes?.as_ref(), credentials, &request.headers, arrival).await? {
            Some(visitor) if access.allows(&visitor) => Verdict::Allowed(visitor),
            visitor if matches!(**access, Access::Nobody) => Verdict::Unknown(visitor),
            visitor => Verdict::Denied(visitor),
        })
    }

    /// For a request whose answer has no content, where a viewer's token stands for the cookies.
    fn credentials_of_a_viewer(&self, request: &mut Parts) -> Result<Credentials, Refusal> {
        let browsers = &self.readers.callers.browsers;
        match browsers.iiif().and_then(|services| services.credentials_in(&request.headers)) {
            Some(credentials) => {
                request.headers.remove(AUTHORIZATION);
                Ok(credentials)
            }
            None => browsers.credentials(request),
        }
    }

    /// The answer to a request for one of the gateway's own routes.
    async fn own_answer(
        &self,
        request: &mut Parts,
        arrival: &Arrival,
        rate: &mut RateCheck<'_>,
    ) -> Result<Option<Answer>, Refusal> {
        let Callers { browsers, authenticator, .. } = &self.readers.callers;
        let Some(services) = browsers.iiif() else { return Ok(None) };
        if request.uri.path() == iiif::PROBE {
            if request.method == Method::OPTIONS {
                return Ok(Some(images::preflight()));
            }
            let asked = form_urlencoded::parse(request.uri.query().unwrap_or_default().as_bytes())
                .find(|(name, _)| name == "for");
            let resource = self.resolve(&asked.ok_or_else(|| Refusal::bad_request("expected ?for="))?.1)?.resource;
            let credentials = self.credentials_of_a_viewer(request)?;
            let verdict = self.decide(&resource, request, &credentials, arrival, rate).await;
            return Ok(Some(images::probe_result(verdict.map_or_else(|refusal| refusal.status, |it| it.status()))));
        }
        rate.admit(|| None, &request.headers, arrival)?;
        Ok(match browsers.route(request) {
            Some(route) => Some(browsers.answer(route, request, authenticator).await),
            None if Services::has(request.uri.path()) => {
                Some(services.answer(request, browsers.credentials(request)?, authenticator).await)
            }
            None => None,
        })
    }

    async fn refusal(&self, verdict: &Verdict, target: &Target, request: &Parts, credentials: &Credentials) -> Refusal {
        let visitor =
            if let Verdict::Denied(visitor) | Verdict::Unknown(visitor) = verdict { visitor.as_deref() } else { None };
        let status = verdict.status();
        self.begin_read(visitor, target).into_iter().for_each(|read| read.end(status, 0));
        let reason = if status == StatusCode::FORBIDDEN {
            "your login does not give access to this"
        } else {
            "this needs a login"
        };
        let refusal = Refusal::new(status, reason).of(visitor.and_then(|visitor| visitor.name.clone()));
        let browsers = &self.readers.callers.browsers;
        if let Some(navigation) = Navigation::of(request, &target.resource, credentials) {
            return refusal.shown_as(browsers.refusal(&navigation, status, Refused::AtADoor(visitor)).await);
        }
        match browsers.iiif().filter(|_| target.is_image_information) {
            Some(services) => refusal.shown_as(images::unknown(status, request.uri.path(), &services)),
            None => refusal,
        }
    }

    fn begin_read(&self, visitor: Option<&Visitor>, target: &Target) -> Option<Begun> {
        let recorder = self.recorder.as_ref().filter(|_| !target.is_image_information)?;
        Some(recorder.begin(visitor?.reader.clone(), target.resource.clone(), Publicity::Restricted))
    }
}

impl Enforcer for Guard {
    type Pass = Pass;

    async fn judge(
        &self,
        request: &mut Parts,
        body: Option<&mut Body>,
        arrival: &Arrival,
        rate: &mut RateCheck<'_>,
    ) -> Result<Permit<Pass>, Refusal> {
        let carrier = Carrier::of(body.as_deref());
        let own = |answer: Answer| {
            Ok(Permit {
                caller: None,
                reason: Reason::Fixed("it is for the gateway itself"),
                pass: Pass::Own(answer.into()),
            })
        };
        if carrier == Carrier::Gateway
            && request.uri.path().starts_with("/authz/")
            && let Some(answer) = Box::pin(self.own_answer(request, arrival, rate)).await?
        {
            return own(answer);
        }
        let target = self.resolve(request.uri.path_and_query().map_or("", PathAndQuery::as_str))?;
        match request.method {
            Method::GET | Method::HEAD => {}
            Method::OPTIONS if carrier == Carrier::Gateway && target.is_image_information => {
                return own(images::preflight());
            }
            _ => return Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "a door takes only GET and HEAD")),
        }
        let browsers = &self.readers.callers.browsers;
        let credentials = match target.is_image_information {
            true => self.credentials_of_a_viewer(request)?,
            false => browsers.credentials(request)?,
        };
        let verdict = self.decide(&target.resource, request, &credentials, arrival, rate).await?;
        let is_amended = target.is_image_information && request.method == Method::GET && carrier == Carrier::Gateway;
        let services = browsers.iiif().filter(|_| is_amended);
        let information =
            |status| services.map(|it| Pass::Information(status, it.of_an_image(request.uri.path()).into()));
        let (caller, reason, pass) = match verdict {
            Verdict::Public(lifetime) => (None, Reason::Fixed("it is public"), Pass::Public(lifetime)),
            Verdict::Allowed(visitor) => {
                let read = self.begin_read(Some(&visitor), &target).filter(|_| carrier == Carrier::Gateway);
                let pass = information(StatusCode::OK).unwrap_or(Pass::Restricted(read));
                (visitor.name.clone(), Reason::Shared(visitor.summary.clone()), pass)
            }
            Verdict::Denied(ref visitor) if let Some(pass) = information(verdict.status()) => (
                visitor.as_ref().and_then(|it| it.name.clone()),
                Reason::Fixed("it gets only the image's measures"),
                pass,
            ),
            denied => {
                let refusal = Box::pin(self.refusal(&denied, &target, request, &credentials)).await;
                return Err(if carrier == Carrier::Gateway { refusal } else { refusal.without_page() });
            }
        };
        let headers = &mut request.headers;
        // A body could name another resource, and the logins are ours alone.
        [AUTHORIZATION, COOKIE, CONTENT_LENGTH].iter().for_each(|name| drop(headers.remove(name)));
        let (name, value) = match (carrier, &pass) {
            (Carrier::OtherProxy, Pass::Public(lifetime)) => (CACHING, sharing(lifetime.as_secs())),
            (Carrier::OtherProxy, _) => (CACHING, PRIVATE),
            (Carrier::Gateway, _) if self.has_upstreams_host => {
                (HeaderName::from_static("x-forwarded-host"), target.host)
            }
            (Carrier::Gateway, _) => (HOST, target.host),
        };
        headers.insert(name, value);
        Ok(Permit { caller, reason, pass })
    }

    fn headers(&self, _: &Pass) -> Vec<HeaderName> {
        vec![AUTHORIZATION, COOKIE, CACHING]
    }

    async fn forward(
        &self,
        permit: Permit<Pass>,
        mut request: Request<Body>,
        upstream: &Upstream,
    ) -> Result<Response<Body>, UpstreamError> {
        *request.body_mut() = Body::default();
        let (mut response, lifetime) = match permit.pass {
            Pass::Own(answer) => return Ok(sent(*answer)),
            Pass::Public(lifetime) => (upstream.send(request).await?, Some(lifetime)),
            Pass::Information(status, services) => {
                (Box::pin(images::information(request, upstream, status, *services)).await?, None)
            }
            Pass::Restricted(read) => {
                let mut response = upstream.send(request).await?;
                read.into_iter().for_each(|read| read.answered(&mut response));
                (response, None)
            }
        };
        let status = response.status();
        let headers = response.headers_mut();
        headers.remove(SET_COOKIE);
        confine(status, headers, if lifetime.is_some() { Recipient::Anyone } else { Recipient::Visitor });
        lifetime.into_iter().for_each(|lifetime| limit_sharing(headers, lifetime));
        Ok(response)
    }
}
