//! A visitor's role header, cached.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use broker::Subscription;
use fedora::{Base, Repository, ResourcePath};
use http::{HeaderValue, StatusCode};
use identity::{Attributes, Person};
use moka::future::Cache;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::registry::Registry;
use service::Causes;
use tokio::time::Instant;
use users::Directory;

use super::Settings;
use super::changes::Changes;
use crate::enforcer::Refusal;

/// How long "no such User" spares a whole search. The path that a first login would use is still read each time.
const UNKNOWN_FOR: Duration = Duration::from_secs(2);

/// Someone with a Shibboleth session or a bearer token.
#[derive(Debug)]
pub(crate) struct Visitor {
    pub(super) name: Arc<str>,
    pub(super) user: Option<ResourcePath>,
    /// Empty without a User.
    pub(super) roles: HeaderValue,
    /// For the decision log.
    pub(super) summary: Arc<str>,
    /// None if the attributes are not enough to look for a User.
    person: Option<Person>,
    loaded: Instant,
    changes_seen: AtomicU64,
}

pub(super) struct RoleCache {
    directory: Directory,
    base: Base,
    separator: String,
    visitors: Cache<Attributes, Arc<Visitor>>,
    changes: Arc<Changes>,
    loads: Counter,
}

impl RoleCache {
    pub(super) fn start(
        settings: &Settings,
        repository: Arc<Repository>,
        registry: &mut Registry,
    ) -> anyhow::Result<Self> {
        let (base, changes, loads) = (repository.base().clone(), Arc::<Changes>::default(), Counter::default());
        registry.register("role_loads", "Look-ups of a visitor who was not in the cache", loads.clone());
        if settings.broker.names_a_broker() {
            let subscription = Subscription::start(&settings.broker, settings.user_events.clone().while_connected());
            tokio::spawn(changes.clone().follow(subscription, base.clone()));
        }
        let directory = Directory::start(&settings.users, repository)?;
        Ok(Self {
            directory,
            base,
            separator: settings.separator.clone(),
            visitors: settings.users.cache(),
            changes,
            loads,
        })
    }

    pub(super) async fn is_ready(&self) -> bool {
        self.directory.is_ready().await
    }

    pub(super) async fn visitor(&self, attributes: &Attributes) -> Result<Arc<Visitor>, Refusal> {
        let cached = self.visitors.get(attributes).await;
        match cached {
            Some(visitor)
                if visitor.user.is_some() && self.changes.spare(visitor.user.as_ref(), &visitor.changes_seen) =>
            {
                Ok(visitor)
            }
            cached => Box::pin(self.refresh(attributes, cached)).await.map_err(|error| {
                tracing::error!(error = %Causes(&*error), "cannot look a visitor up");
                match *error {
                    users::Error::Several(_) => Refusal::new(
                        StatusCode::CONFLICT,
                        "your ids match several Users, which an administrator must merge",
                    ),
                    _ => Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "your roles cannot be looked up at the moment"),
                }
            }),
        }
    }

    async fn refresh(
        &self,
        attributes: &Attributes,
        cached: Option<Arc<Visitor>>,
    ) -> Result<Arc<Visitor>, Arc<users::Error>> {
        if let Some(visitor) = cached {
            let is_still_unknown = match &visitor.person {
                None => true,
                Some(_) if visitor.user.is_some() || visitor.loaded.elapsed() >= UNKNOWN_FOR => false,
                Some(person) => {
                    self.changes.spare(None, &visitor.changes_seen) && !self.directory.has_created(person).await?
                }
            };
            if is_still_unknown {
                return Ok(visitor);
            }
            self.visitors.invalidate(attributes).await;
        }
        self.visitors.try_get_with_by_ref(attributes, self.load(attributes)).await
    }

    async fn load(&self, attributes: &Attributes) -> Result<Arc<Visitor>, users::Error> {
        self.loads.inc();
        let (changes_seen, person) = (self.changes.count().into(), Person::new(attributes));
        let (user, mut entries) = match &person {
            Ok(person) => self
                .directory
                .find(person)
                .await?
                .map(|user| (user.path.clone(), user.agents(&self.base, person.scoped_values())))
                .unzip(),
            Err(_) => (None, None),
        };
        let entries = entries.get_or_insert_default();
        entries.retain(|entry| !entry.contains(&self.separator));
        let roles = entries.join(&self.separator);
        Ok(Arc::new(Visitor {
            name: attributes.values(identity::Attribute::Eppn).join(";").into(),
            summary: match (&person, &user) {
                (Err(why), _) => format!("it has no roles: {why}").into(),
                (_, None) => "it has no roles: there is no User".into(),
                (_, Some(_)) => format!("its roles are {roles}").into(),
            },
            roles: HeaderValue::from_bytes(roles.as_bytes()).unwrap_or(HeaderValue::from_static("")),
            person: person.ok(),
            loaded: Instant::now(),
            user,
            changes_seen,
        }))
    }
}
