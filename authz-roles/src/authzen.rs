//! Decisions for other applications, by OpenID's AuthZEN Authorization API 1.0.

mod clients;
mod evaluating;
mod frontier;
mod listing;
mod paging;
mod request;
mod resources;
mod searching;
mod subjects;

use std::sync::Arc;

use anyhow::ensure;
use http::header::{ALLOW, CONTENT_TYPE, HOST};
use http::request::Parts;
use http::uri::Authority;
use http::{HeaderName, HeaderValue, Method, Request, Response, StatusCode};
use http_server::{Body, Handler, advise, respond, respond_text};
use identity::Arrival;
use prometheus_client::registry::Registry;
use serde_json::{Map, Value};
use service::StatusCounts;

use self::clients::Clients;
use self::evaluating::Evaluator;
use self::listing::Lister;
use self::request::{Failure, Object};
use self::resources::Resources;
use self::searching::Searcher;
use self::subjects::Subjects;
use crate::backend::Backend;
use crate::choice::Choice;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const DISCOVERY: &str = "/.well-known/authzen-configuration";
const MAX_BODY: usize = 1 << 20;

/// Each call, with its path and its key in the metadata.
const CALLS: [(Call, &str, &str); 5] = [
    (Call::Evaluation, "/access/v1/evaluation", "access_evaluation_endpoint"),
    (Call::Evaluations, "/access/v1/evaluations", "access_evaluations_endpoint"),
    (Call::SubjectSearch, "/access/v1/search/subject", "search_subject_endpoint"),
    (Call::ResourceSearch, "/access/v1/search/resource", "search_resource_endpoint"),
    (Call::ActionSearch, "/access/v1/search/action", "search_action_endpoint"),
];

#[derive(Debug, Clone, Copy)]
enum Call {
    Evaluation,
    Evaluations,
    SubjectSearch,
    ResourceSearch,
    ActionSearch,
}

#[derive(Debug, clap::Args)]
#[group(id = "authzen")]
#[command(next_help_heading = "AuthZEN")]
pub(crate) struct Settings {
    /// host:port on which applications may ask what the repository allows; off unless set
    #[arg(env = "AUTHZ_AUTHZEN_LISTEN")]
    pub(crate) authzen_listen: Option<String>,

    /// The sub in the bearer token of each application that may ask. With several issuers, write ISSUER!SUB
    #[arg(env = "AUTHZ_AUTHZEN_CLIENTS", value_delimiter = ',')]
    authzen_clients: Vec<String>,
}

impl Settings {
    pub(crate) fn check(&self, enforcer: Choice) -> anyhow::Result<()> {
        if self.authzen_listen.is_some() {
            ensure!(
                enforcer == Choice::Webac,
                "AUTHZ_AUTHZEN_LISTEN needs the enforcer webac, since it answers from ACLs"
            );
            ensure!(
                self.clients().next().is_some(),
                "AUTHZ_AUTHZEN_LISTEN needs AUTHZ_AUTHZEN_CLIENTS, the sub of each application that may ask"
            );
        }
        Ok(())
    }

    fn clients(&self) -> impl Iterator<Item = &str> {
        self.authzen_clients.iter().map(|name| name.trim()).filter(|name| !name.is_empty())
    }
}

pub(crate) struct Authzen {
    clients: Clients,
    evaluator: Evaluator,
    searcher: Searcher,
    responses: StatusCounts,
}

impl Authzen {
    pub(crate) fn new(settings: &Settings, backend: Backend, registry: &mut Registry) -> anyhow::Result<Self> {
        let Backend { repository, policy, verifier, events, separator, state } = backend;
        let registry = registry.sub_registry_with_prefix("authzen");
        let subjects = Arc::new(Subjects::new(repository.clone(), policy.clone(), events.clone(), separator));
        let resources = Arc::new(Resources::new(repository.clone(), policy.clone(), events));
        let lister = Arc::new(Lister::new(repository, policy, state));
        Ok(Self {
            clients: Clients::new(verifier, settings.clients())?,
            evaluator: Evaluator::new(subjects.clone(), resources.clone(), registry),
            searcher: Searcher { subjects, resources, lister },
            responses: StatusCounts::register(registry),
        })
    }

    async fn answer(&self, head: &Parts, mut body: Body, arrival: &Arrival) -> Result<Value, Failure> {
        if head.uri.path() == DISCOVERY {
            return if head.method == Method::GET { metadata(head, arrival) } else { Err(Failure::only(Method::GET)) };
        }
        let call = CALLS.iter().find(|(_, path, _)| *path == head.uri.path()).map(|(call, ..)| *call);
        let call = call.ok_or_else(|| Failure::new(StatusCode::NOT_FOUND, format!("{DISCOVERY} lists the calls")))?;
        if head.method != Method::POST {
            return Err(Failure::only(Method::POST));
        }
        self.clients.admit(&head.headers).await?;
        let request = &read_json(head, &mut body).await?;
        match call {
            Call::Evaluation => self.evaluator.one(request).await,
            Call::Evaluations => Box::pin(self.evaluator.batch(request)).await,
            Call::SubjectSearch => Box::pin(self.searcher.subjects(request)).await,
            Call::ResourceSearch => Box::pin(self.searcher.resources(request)).await,
            Call::ActionSearch => Box::pin(self.searcher.actions(request)).await,
        }
    }
}

impl Handler for Authzen {
    async fn handle(&self, request: Request<Body>, arrival: &Arrival) -> Response<Body> {
        let (head, body) = request.into_parts();
        let mut response = match self.answer(&head, body, arrival).await {
            Ok(answer) => respond(StatusCode::OK, "application/json", answer.to_string()),
            Err(Failure { status, message, allowed, .. }) => {
                let path = head.uri.path();
                tracing::info!(target: "decision", path, client = %arrival.address, status = status.as_u16(), reason = message, "not answered");
                let mut response = advise(respond_text(status, message + "\n"));
                let allowed = allowed.and_then(|method| HeaderValue::from_str(method.as_str()).ok());
                response.headers_mut().extend(allowed.map(|method| (ALLOW, method)));
                response
            }
        };
        response.headers_mut().extend(head.headers.get(REQUEST_ID).map(|id| (REQUEST_ID, id.clone())));
        self.responses.count(response.status().as_u16());
        response
    }
}

async fn read_json(head: &Parts, body: &mut Body) -> Result<Object, Failure> {
    let media_type = head.headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()?.split(';').next());
    if !media_type.is_some_and(|it| it.trim().eq_ignore_ascii_case("application/json")) {
        return Err(Failure::invalid("Content-Type must be application/json"));
    }
    let bytes = body.read_ahead(MAX_BODY).await.map_err(|error| Failure::new(error.status(), error.to_string()))?;
    let bytes = bytes.ok_or_else(|| Failure::new(StatusCode::PAYLOAD_TOO_LARGE, "the body is longer than 1 MiB"))?;
    match serde_json::from_slice(&bytes) {
        Ok(Value::Object(request)) => Ok(request),
        Ok(_) => Err(Failure::invalid("the body must be a JSON object")),
        Err(error) => Err(Failure::invalid(format!("the body is not JSON: {error}"))),
    }
}

/// A client accepts it only if it names the address that the client has used.
fn metadata(head: &Parts, arrival: &Arrival) -> Result<Value, Failure> {
    let text = |name: &str| head.headers.get(name).and_then(|value| value.to_str().ok());
    let forwarded = |name| text(name).filter(|_| arrival.is_trusted);
    let host = forwarded("x-forwarded-host").or(text(HOST.as_str())).or(head.uri.authority().map(Authority::as_str));
    let host = host.filter(|host| !host.contains('@') && host.parse::<Authority>().is_ok());
    let host = host.ok_or_else(|| Failure::invalid("the request names no host"))?;
    let scheme = if arrival.is_tls || forwarded("x-forwarded-proto") == Some("https") { "https" } else { "http" };
    let addresses = CALLS.into_iter().map(|(_, path, key)| (key, path)).chain([("policy_decision_point", "")]);
    Ok(Map::from_iter(addresses.map(|(key, path)| (key.to_owned(), format!("{scheme}://{host}{path}").into()))).into())
}
