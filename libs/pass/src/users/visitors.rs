//! What is known of each visitor, until their User changes.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use fedora::{Base, Repository};
use identity::{Attributes, Person, Role};
use moka::future::Cache;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::registry::Registry;
use tokio::time::Instant;
use webac::ResourcePath;

use crate::users::changes::Changes;
use crate::users::{Directory, Error, Purpose, Settings};

/// How long "no such User" spares a whole search. The path that a first login would use is still read each time.
const UNKNOWN_FOR: Duration = Duration::from_secs(2);

/// What a look-up found.
#[derive(Debug)]
pub enum Found {
    /// The visitor's User, and the entries of the role header.
    User(ResourcePath, Vec<String>),
    /// Why there is none.
    Nobody(String),
}

/// A role as the role header carries it.
pub fn agent_of(role: &Role) -> String {
    role.domain
        .as_ref()
        .map_or_else(|| role.name.clone(), |domain| format!("{}{domain}#{}", crate::ROLE_NAMESPACE, role.name))
}

/// What a resource policy's `login:NAME` is in the role header, if the login has proved its name.
pub fn login_of(attributes: &Attributes) -> Option<String> {
    Some(resource_policy::login(&attributes.proven_login_name()?)?.to_string())
}

type Describe<T> = Box<dyn Fn(&Attributes, Found) -> T + Send + Sync>;

struct Entry<T> {
    described: Arc<T>,
    user: Option<ResourcePath>,
    /// The roles that the User was stored with.
    roles: BTreeSet<String>,
    /// None if the attributes are not enough to look for a User.
    person: Option<Person>,
    loaded: Instant,
    changes_seen: AtomicU64,
}

/// Looks visitors up, and keeps the `T` that a program makes of each. It never writes to the repository.
pub struct Visitors<T> {
    directory: Directory,
    base: Base,
    describe: Describe<T>,
    entries: Cache<Attributes, Arc<Entry<T>>>,
    changes: Arc<Changes>,
    loads: Counter,
}

impl<T: Send + Sync + 'static> Visitors<T> {
    /// A visitor is remembered for the time that is set, or until `changes` hears of their User.
    pub fn new(
        settings: &Settings,
        repository: Arc<Repository>,
        changes: Arc<Changes>,
        registry: &mut Registry,
        describe: impl Fn(&Attributes, Found) -> T + Send + Sync + 'static,
    ) -> Result<Self, search::client::Error> {
        let base = repository.base().clone();
        let loads = Counter::default();
        registry.register("role_loads", "Look-ups of a visitor who was not in the cache", loads.clone());
        let directory = Directory::start(settings, repository)?;
        Ok(Self { directory, base, describe: Box::new(describe), entries: settings.cache(), changes, loads })
    }

    /// Whether the repository and the index answer.
    pub async fn is_ready(&self) -> bool {
        self.directory.is_ready().await
    }

    /// The repository's base URL.
    pub fn base(&self) -> &Base {
        &self.base
    }

    /// The visitor with these attributes.
    pub async fn get(&self, attributes: &Attributes) -> Result<Arc<T>, Arc<Error>> {
        let is_current = |entry: &Entry<T>| {
            entry.user.as_ref().is_some_and(|user| self.changes.spare(|changed| changed == user, &entry.changes_seen))
        };
        let entry = match self.entries.get(attributes).await {
            Some(entry) if is_current(&entry) => entry,
            cached => Box::pin(self.refresh(attributes, cached)).await?,
        };
        Ok(entry.described.clone())
    }

    /// The visitor with these attributes. For a write, the User of one who is remembered is read again.
    pub async fn get_for(&self, purpose: Purpose, attributes: &Attributes) -> Result<Arc<T>, Arc<Error>> {
        match purpose {
            Purpose::Read => self.get(attributes).await,
            Purpose::Write => Box::pin(self.get_fresh(attributes)).await,
        }
    }

    async fn get_fresh(&self, attributes: &Attributes) -> Result<Arc<T>, Arc<Error>> {
        if let Some(entry) = self.entries.get(attributes).await {
            let Some((path, person)) = entry.user.as_ref().zip(entry.person.as_ref()) else {
                // Someone without a User has no stored role to lose.
                return self.get(attributes).await;
            };
            if self.directory.find_at(path, person).await?.is_some_and(|user| user.roles == entry.roles) {
                return self.get(attributes).await;
            }
            self.entries.invalidate(attributes).await;
        }
        // Not shared with a load that is under way, which may have read the User before it changed.
        let entry = self.load(attributes).await?;
        self.entries.insert(attributes.clone(), entry.clone()).await;
        Ok(entry.described.clone())
    }

    async fn refresh(
        &self,
        attributes: &Attributes,
        cached: Option<Arc<Entry<T>>>,
    ) -> Result<Arc<Entry<T>>, Arc<Error>> {
        if let Some(entry) = cached {
            let is_still_unknown = match &entry.person {
                None => true,
                Some(_) if entry.user.is_some() || entry.loaded.elapsed() >= UNKNOWN_FOR => false,
                Some(person) => {
                    self.changes.spare(|_| true, &entry.changes_seen) && !self.directory.has_created(person).await?
                }
            };
            if is_still_unknown {
                return Ok(entry);
            }
            self.entries.invalidate(attributes).await;
        }
        self.entries.try_get_with_by_ref(attributes, self.load(attributes)).await
    }

    async fn load(&self, attributes: &Attributes) -> Result<Arc<Entry<T>>, Error> {
        self.loads.inc();
        let changes_seen = self.changes.count().into();
        let person = Person::new(attributes);
        let mut roles = BTreeSet::new();
        let (user, found) = match &person {
            Err(why) => (None, Found::Nobody(why.to_string())),
            Ok(person) => match self.directory.find(person).await? {
                None => (None, Found::Nobody("there is no User".to_owned())),
                Some(user) => {
                    let agents = user.agents(&self.base, attributes.scoped_values().iter().map(String::as_str));
                    roles = user.roles;
                    (Some(user.path.clone()), Found::User(user.path, agents))
                }
            },
        };
        let described = Arc::new((self.describe)(attributes, found));
        Ok(Arc::new(Entry { described, user, roles, person: person.ok(), loaded: Instant::now(), changes_seen }))
    }
}
