//! Who is asking at a door, looked up once for all the tiles of a view.

use std::sync::Arc;
use std::time::Duration;

use http::HeaderMap;
use identity::{Arrival, Attributes};
use moka::future::Cache;
use pass::users::Purpose;
use resource_policy::shares::list_for;

use crate::backend::Backend;
use crate::enforcer::Refusal;
use crate::memory::{Dependencies, Loaded, Memory};
use crate::repository::browser::Credentials;
use crate::repository::callers::Callers;
use crate::repository::visitor::Visitor;

/// How long someone is taken to have no User yet. That can only withhold access.
const WITHOUT_A_USER: Duration = Duration::from_secs(30);
const CAPACITY: u64 = 10_000;

pub(super) struct Readers {
    pub(super) callers: Callers,
    without_users: Cache<Attributes, Arc<Visitor>>,
    /// The agent of each guest's link, unless that has ended.
    guests: Memory<Option<String>>,
}

impl Readers {
    pub(super) fn new(callers: Callers, backend: &Backend) -> Self {
        let without_users = Cache::builder().max_capacity(CAPACITY).time_to_live(WITHOUT_A_USER).build();
        Self { callers, without_users, guests: Memory::new(backend.events.clone(), backend.policy.clone()) }
    }

    pub(super) async fn identify(
        &self,
        attributes: Option<&Attributes>,
        credentials: &Credentials,
        headers: &HeaderMap,
        arrival: &Arrival,
    ) -> Result<Option<Arc<Visitor>>, Refusal> {
        let mut known = None;
        if let Some(attributes) = attributes {
            known = Some((attributes, self.look_up(attributes).await?));
        }
        let mut guests = Vec::new();
        for link in &credentials.links {
            guests.extend(Option::clone(&*Box::pin(self.guests.get_lately(link, || self.guest(link))).await?));
        }
        Ok(self.callers.complete(known, guests, headers, arrival))
    }

    async fn look_up(&self, attributes: &Attributes) -> Result<Arc<Visitor>, Refusal> {
        if let Some(visitor) = self.without_users.get(attributes).await {
            return Ok(visitor);
        }
        let visitor = self.callers.look_up(Purpose::Read, attributes).await?;
        if visitor.user.is_none() {
            self.without_users.insert(attributes.clone(), visitor.clone()).await;
        }
        Ok(visitor)
    }

    async fn guest(&self, link: &str) -> Result<Loaded<Option<String>>, Refusal> {
        let (resource, share) = self.callers.browsers.share(link).await?.unzip();
        let dependencies = Dependencies::Resources(resource.iter().map(list_for).collect());
        let until = share.as_ref().map(|share| share.until);
        Ok(Loaded { value: share.map(|share| share.agent.to_string()), dependencies, until, weight: 1 })
    }
}
