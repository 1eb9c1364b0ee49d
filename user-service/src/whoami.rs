//! One request.

use std::sync::Arc;

use fedora::Base;
use http::header::{ALLOW, HOST};
use http::request::Parts;
use http::{HeaderValue, Method, Request, Response, StatusCode};
use http_server::{Body, Handler, respond_text};
use identity::{Arrival, Attributes, Authenticator, Person, Rejection};
use moka::future::Cache;
use pass::users::{Directory, agent_of, login_of};
use service::{Causes, StatusCounts};

use crate::invitation::{Invitations, Refusal};
use crate::reply::{Known, Reply};

pub(crate) struct Whoami {
    pub(crate) path: String,
    pub(crate) context: String,
    pub(crate) base: Base,
    pub(crate) authenticator: Authenticator,
    pub(crate) directory: Arc<Directory>,
    /// Keyed by all attributes, so that a change in any of them updates the User.
    pub(crate) known: Cache<Attributes, Arc<Known>>,
    pub(crate) invitations: Invitations,
    pub(crate) replies: StatusCounts,
}

/// A status other than 200, and its reason.
type Trouble = (StatusCode, String);

impl Handler for Whoami {
    async fn handle(&self, request: Request<Body>, arrival: &Arrival) -> Response<Body> {
        let (request, _) = request.into_parts();
        let path = request.uri.path().trim_end_matches('/');
        let response = if path.strip_prefix(&self.path).unwrap_or(path) != "/whoami" {
            respond_text(StatusCode::NOT_FOUND, "Not Found")
        } else if !matches!(request.method, Method::GET | Method::HEAD) {
            let mut refusal = respond_text(StatusCode::METHOD_NOT_ALLOWED, "Method Not Allowed");
            refusal.headers_mut().insert(ALLOW, HeaderValue::from_static("GET, HEAD"));
            refusal
        } else {
            self.answer(&request, arrival).await.to(&request.headers)
        };
        self.replies.count(response.status().as_u16());
        response
    }
}

impl Whoami {
    async fn answer(&self, request: &Parts, arrival: &Arrival) -> Reply {
        let host = request.headers.get(HOST).and_then(|host| host.to_str().ok());
        let origin = host.map_or_else(
            || self.base.origin().to_owned(),
            |host| format!("{}://{host}", arrival.scheme(&request.headers)),
        );
        let (known, attributes) = match self.log_in(request, arrival).await {
            Ok(found) => found,
            Err((status, why)) => return Reply { status, origin, known: None, note: Some(why) },
        };
        // A link checker's HEAD must not use an invitation up.
        let target = request.uri.path_and_query().map_or("", |target| target.as_str());
        if request.method != Method::GET || !usertoken::is_in(target) {
            return Reply { status: StatusCode::OK, origin, known: Some(known), note: None };
        }
        let mut agents = known.user.agents(&self.base, attributes.scoped_values().iter().map(String::as_str));
        let of_network = self.authenticator.network_roles(&request.headers, arrival, Some(&attributes));
        agents.extend(attributes.roles().iter().chain(&of_network).map(agent_of).chain(login_of(&attributes)));
        let (status, note) = match Box::pin(self.invitations.redeem(target, host, &known.user.path, &agents)).await {
            Ok(redeemed) => (StatusCode::OK, redeemed.to_string()),
            Err(Refusal::Bad(why)) => (StatusCode::BAD_REQUEST, format!("The invitation cannot be used: {why}.")),
            Err(Refusal::Repository(error)) => unavailable(&error),
        };
        Reply { status, origin, known: Some(known), note: Some(note) }
    }

    async fn log_in(&self, request: &Parts, arrival: &Arrival) -> Result<(Arc<Known>, Attributes), Trouble> {
        let unauthorized = async |why: &str, is_a_login: bool| {
            let arrived = self.authenticator.arrived(&request.headers, arrival).await;
            if arrived.is_empty() {
                return (
                    StatusCode::UNAUTHORIZED,
                    if is_a_login { format!("Unauthorized: {why}.") } else { "Unauthorized".to_owned() },
                );
            }
            let why = self.authenticator.explain(why, &arrived);
            tracing::warn!(client = %arrival.address, why, "a login is refused");
            (StatusCode::UNAUTHORIZED, format!("Unauthorized: {why}"))
        };
        let attributes = match self.authenticator.attributes(&request.headers, arrival).await {
            Ok(Some(attributes)) => attributes,
            Ok(None) => return Err(Box::pin(unauthorized("there is no login name", false)).await),
            Err(Rejection::Invalid(why)) => return Err(Box::pin(unauthorized(why, true)).await),
            Err(error @ Rejection::Unavailable(_)) => return Err(unavailable(&error)),
        };
        if let Some(known) = self.known.get(&attributes).await {
            return Ok((known, attributes));
        }
        let person = match Person::new(&attributes) {
            Ok(person) => person,
            Err(why) => {
                let reasons =
                    Vec::from_iter([why.to_string()].into_iter().chain(attributes.reservations().into_iter().take(4)));
                return Err(Box::pin(unauthorized(&reasons.join("; "), true)).await);
            }
        };
        let load = async {
            let user = self.directory.log_in_with(&person, attributes.new_user_roles()).await?;
            Ok(Arc::new(Known::new(user, &self.base, &self.context)))
        };
        let known =
            Box::pin(self.known.try_get_with_by_ref(&attributes, load)).await.map_err(|error| match &*error {
                conflict @ pass::users::Error::Several(_) => conflict.explained(&self.base),
                other => unavailable(other),
            })?;
        Ok((known, attributes))
    }
}

/// The cause goes to the log, since it names private addresses.
fn unavailable(error: &(dyn std::error::Error + 'static)) -> Trouble {
    tracing::error!(error = %Causes(error), "cannot answer");
    (StatusCode::SERVICE_UNAVAILABLE, "The service is unavailable. Please try again in a moment.".to_owned())
}
