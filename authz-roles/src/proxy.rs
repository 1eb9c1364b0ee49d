//! The gateway as a reverse proxy.

use std::sync::Arc;

use door::{Arrival, Body, Handler, Upstream, remove_hop_by_hop, respond_text};
use http::{Request, Response};
use service::{Causes, StatusCounts};

use crate::enforcer::{Decisions, Enforcer};
use crate::forward_auth::ForwardAuth;
use crate::headers;

pub(crate) struct Proxy<E> {
    pub(crate) enforcer: Arc<E>,
    /// None where the gateway only answers questions.
    pub(crate) upstream: Option<Upstream>,
    pub(crate) forward_auth: Arc<ForwardAuth<E>>,
    pub(crate) decisions: Decisions,
    pub(crate) responses: StatusCounts,
}

impl<E: Enforcer> Handler for Proxy<E> {
    async fn handle(&self, request: Request<Body>, arrival: &Arrival) -> Response<Body> {
        let upstream = match &self.upstream {
            Some(upstream) if self.enforcer.forward_auth_path() != Some(request.uri().path()) => upstream,
            _ => return Box::pin(self.forward_auth.handle(request, arrival)).await,
        };
        let (mut head, mut body) = request.into_parts();
        remove_hop_by_hop(&mut head.headers);
        headers::vouch(&mut head.headers, arrival);
        let verdict = self.enforcer.judge(&mut head, Some(&mut body), arrival).await;
        self.decisions.record(&head, arrival, &verdict);
        let response = match verdict {
            Err(refusal) => refusal.response(&*self.enforcer),
            Ok(permit) => self.enforcer.forward(Request::from_parts(head, body), permit.pass, upstream).await.unwrap_or_else(|error| {
                tracing::warn!(client = %arrival.address, error = %Causes(&error), "a request could not be forwarded");
                respond_text(error.status(), format!("{error}\n"))
            }),
        };
        self.responses.count(response.status().as_u16());
        response
    }
}
