//! The gateway as a judge for another proxy: nginx's `auth_request`, Traefik's `forwardAuth`, Envoy's `ext_authz`.

use std::sync::Arc;

use door::{Arrival, Body, Handler};
use http::request::Parts;
use http::uri::PathAndQuery;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, Response, StatusCode};
use service::StatusCounts;

use crate::enforcer::{Decisions, Enforcer, Permit, Refusal};
use crate::headers::is_spelling_of;

/// Envoy repeats the request itself, behind a prefix. The others describe it in headers.
const ENVOY_PREFIX: &str = "/envoy";

pub(crate) struct ForwardAuth<E> {
    pub(crate) enforcer: Arc<E>,
    pub(crate) decisions: Decisions,
    pub(crate) responses: StatusCounts,
}

impl<E: Enforcer> Handler for ForwardAuth<E> {
    async fn handle(&self, request: Request<Body>, arrival: &Arrival) -> Response<Body> {
        let (mut head, _) = request.into_parts();
        let is_envoy = head.uri.path().strip_prefix(ENVOY_PREFIX).is_some_and(|rest| rest.starts_with('/'));
        let verdict = self.judge(&mut head, arrival, is_envoy).await;
        self.decisions.record(&head, arrival, &verdict);
        let response = match verdict {
            Ok(permit) => allowed(&head.headers, permit.pass, is_envoy),
            // nginx turns any refusal but these two into 500.
            Err(refusal) if refusal.status.is_client_error() && refusal.status != StatusCode::UNAUTHORIZED => {
                Refusal { status: StatusCode::FORBIDDEN, ..refusal }.response(&*self.enforcer)
            }
            Err(refusal) => refusal.response(&*self.enforcer),
        };
        self.responses.count(response.status().as_u16());
        response
    }
}

impl<E: Enforcer> ForwardAuth<E> {
    /// On success it gives the names of the headers that are ours.
    async fn judge(
        &self,
        head: &mut Parts,
        arrival: &Arrival,
        is_envoy: bool,
    ) -> Result<Permit<Vec<HeaderName>>, Refusal> {
        if !arrival.is_trusted {
            return Err(Refusal::forbidden("only AUTHZ_TRUSTED_PROXIES may ask for decisions"));
        }
        let target = if is_envoy {
            head.uri.path_and_query().map_or("", PathAndQuery::as_str).as_bytes()[ENVOY_PREFIX.len()..].to_vec()
        } else {
            let method = described(&head.headers, ["x-forwarded-method", "x-original-method"])?;
            head.method = Method::from_bytes(method).map_err(|_| Refusal::bad_request("the method is not valid"))?;
            described(&head.headers, ["x-forwarded-uri", "x-original-uri"])?.to_vec()
        };
        let target = Some(target).filter(|target| target.starts_with(b"/") && !target.contains(&b'#'));
        let target = target
            .and_then(|target| PathAndQuery::try_from(target).ok())
            .ok_or(Refusal::bad_request("the URI is not valid"))?;
        head.uri = target.clone().into();
        let underscored: Vec<_> = head.headers.keys().filter(|name| name.as_str().contains('_')).cloned().collect();
        if head.headers.keys().any(|name| crate::headers::is_override(name.as_str())) {
            return Err(Refusal::bad_request("a header overrides the method or the path"));
        }

        let Permit { caller, reason, pass } = self.enforcer.judge(head, None, arrival).await?;
        let ours = self.enforcer.headers(&pass);
        // What a proxy would have corrected can only be refused here.
        if !crate::path::is_read_alike(target.path(), head.uri.path()) {
            return Err(Refusal::bad_request(format!("the path must be spelled {}", head.uri.path())).of(caller));
        }
        if let Some(name) = underscored
            .iter()
            .find(|name| ours.iter().any(|own| own != *name && is_spelling_of(name.as_str(), own.as_str())))
        {
            return Err(Refusal::bad_request(format!("the header {name} is not allowed")).of(caller));
        }
        Ok(Permit { caller, reason, pass: ours })
    }
}

/// A proxy sets one of the two, and passes on the other if its client sends it.
fn described<'a>(headers: &'a HeaderMap, names: [&'static str; 2]) -> Result<&'a [u8], Refusal> {
    let mut values = names.iter().flat_map(|name| headers.get_all(*name));
    let first = values.next().ok_or_else(|| Refusal::bad_request(format!("the proxy sent no {}", names[0])))?;
    match values.all(|other| other == first) {
        true => Ok(first.as_bytes()),
        false => Err(Refusal::bad_request(format!("{} and {} disagree", names[0], names[1]))),
    }
}

fn allowed(judged: &HeaderMap, ours: Vec<HeaderName>, is_envoy: bool) -> Response<Body> {
    let (mut response, mut absent) = (Response::new(Body::default()), Vec::new());
    for name in ours {
        match judged.get(&name) {
            // nginx drops an empty header, and to ARLAS no list of organisations means all of them. A lone comma is an empty list.
            Some(value) if value.is_empty() && name == rules::ORGANIZATION => {
                drop(response.headers_mut().insert(name, HeaderValue::from_static(",")));
            }
            Some(value) => drop(response.headers_mut().insert(name, value.clone())),
            None => absent.push(name),
        }
    }
    if is_envoy
        && let Ok(list) = HeaderValue::try_from(absent.iter().map(HeaderName::as_str).collect::<Vec<_>>().join(","))
    {
        response.headers_mut().insert("x-envoy-auth-headers-to-remove", list);
    }
    response
}
