//! Who is calling, by any of the ways in which someone with no account at Fedora is known.

use std::sync::Arc;

use http::HeaderMap;
use identity::{Arrival, Attributes, Authenticator, Networks};
use pass::users::{Purpose, Visitors};
use prometheus_client::registry::Registry;

use super::browser::{Browsers, Credentials};
use super::settings::Settings;
use super::visitor::{Logins, Visitor};
use crate::backend::Backend;
use crate::enforcer::Refusal;

pub(super) struct Callers {
    pub(super) authenticator: Authenticator,
    pub(super) browsers: Browsers,
    visitors: Visitors<Visitor>,
    separator: String,
}

impl Callers {
    /// It makes no request.
    pub(super) fn new(
        settings: &Settings,
        backend: &Backend,
        proxies: Networks,
        registry: &mut Registry,
    ) -> anyhow::Result<Self> {
        let Backend { repository, policy, verifier, events, separator, .. } = backend.clone();
        let logins = if policy.is_built_in() { Logins::Omitted } else { Logins::Named };
        let describe = move |attributes: &Attributes, found| Visitor::new(attributes, found, logins, &separator);
        Ok(Self {
            authenticator: Authenticator::start(&settings.identity, verifier.clone(), proxies, registry)?,
            browsers: Browsers::new(&settings.browsers, verifier, repository.clone(), policy)?,
            visitors: Visitors::new(&settings.visitors.users, repository, events.users, registry, describe)?,
            separator: backend.separator.clone(),
        })
    }

    pub(super) async fn can_look_up(&self) -> bool {
        self.visitors.is_ready().await
    }

    /// Those of Shibboleth or a bearer token, or else of a session.
    pub(super) async fn attributes(
        &self,
        headers: &HeaderMap,
        arrival: &Arrival,
        credentials: &Credentials,
    ) -> Result<Option<Attributes>, Refusal> {
        match self.authenticator.attributes(headers, arrival).await? {
            None => self.browsers.person(credentials, &self.authenticator).await,
            attributes => Ok(attributes),
        }
    }

    /// The visitor with this login, and their User's roles.
    pub(super) async fn look_up(&self, purpose: Purpose, attributes: &Attributes) -> Result<Arc<Visitor>, Refusal> {
        self.visitors.get_for(purpose, attributes).await.map_err(|error| {
            let (status, why) = error.explained(self.visitors.base());
            Refusal::new(status, why)
        })
    }

    /// Adds the roles of the caller's network and the agents of their links to what is `known` by their login.
    pub(super) fn complete(
        &self,
        known: Option<(&Attributes, Arc<Visitor>)>,
        guests: Vec<String>,
        headers: &HeaderMap,
        arrival: &Arrival,
    ) -> Option<Arc<Visitor>> {
        let (attributes, visitor) = known.unzip();
        let roles = self.authenticator.network_roles(headers, arrival, attributes);
        if roles.is_empty() && guests.is_empty() {
            return visitor;
        }
        Some(Arc::new(Visitor::passing(visitor.as_deref(), &roles, guests, &self.separator)))
    }
}
