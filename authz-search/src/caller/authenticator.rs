//! From a request's credentials to its caller.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use arlas::permissions::Source;
use arlas::rules::Policy;
use fedora::Repository;
use http::{HeaderMap, StatusCode};
use identity::bearer::{Expiry, Verifier, token_in};
use identity::{Arrival, Attributes, Authenticator};
use moka::future::Cache;
use pass::users::{Found, Purpose, Visitors, agent_of, login_of};
use prometheus_client::registry::Registry;
use search::query::access::{EVERYONE, Entries};
use service::files::UserFile;

use super::{Caller, Credential, Profile, Settings};
use crate::collection::Collections;
use crate::personal::{self, Tokens};
use crate::problem::Problem;

/// How long a personal token works after it was revoked.
const PERSONAL_LIFETIME: Duration = Duration::from_millis(500);

type Known = Result<Arc<Caller>, Problem>;

pub(crate) struct Callers {
    pub(crate) settings: Arc<Settings>,
    policy: Arc<Policy>,
    pub(crate) authenticator: Arc<Authenticator>,
    source: Source<Known>,
    tokens: Tokens,
    by_attributes: Cache<Attributes, Known>,
    by_token_hash: Cache<String, Known>,
    /// Only if an index holds the repository's resources.
    visitors: Option<Visitors<Entries>>,
}

impl Callers {
    pub(crate) async fn start(
        all: &crate::settings::Settings,
        tokens: Tokens,
        collections: &Collections,
        registry: &mut Registry,
    ) -> anyhow::Result<Self> {
        let roles = all.permissions.roles_file.as_ref().map_or_else(|| Ok(Policy::built_in()), UserFile::read)?;
        let settings = Arc::new(all.callers.clone());
        let policy = Arc::new(Policy::read(&roles)?);
        let issuers = if all.permissions.names_a_source() {
            all.permissions.issuers(&all.bearer)?
        } else {
            all.bearer.issuers(Expiry::Required)?
        };
        let authenticator = Authenticator::start(&all.identity, None, all.listeners.proxies(), registry)?;
        let authenticator = Arc::new(authenticator.with_issuers(issuers.clone()));
        let shared = (settings.clone(), policy.clone(), authenticator.clone());
        let source = Source::new(
            &all.permissions,
            Verifier::start(issuers, &all.bearer, registry).await?,
            move |claims, entitlements| {
                let (settings, policy, authenticator) = &shared;
                let profile = Profile::of_token(claims, entitlements, authenticator, settings);
                Caller::new(profile, Credential::Login, settings, policy, authenticator)
            },
        )?;
        let agents = |attributes: &Attributes, found| {
            let stored = if let Found::User(_, agents) = found { agents } else { Vec::new() };
            let others = login_of(attributes).into_iter().chain([EVERYONE.to_owned()]);
            stored.into_iter().chain(attributes.roles().iter().map(agent_of)).chain(others).collect()
        };
        let repository = Arc::new(Repository::new(&all.repository)?);
        Ok(Self {
            visitors: collections
                .has_repository()
                .then(|| Visitors::start(&all.visitors, repository, registry, agents))
                .transpose()?,
            by_attributes: all.visitors.users.cache(),
            by_token_hash: Cache::builder().max_capacity(1000).time_to_live(PERSONAL_LIFETIME).build(),
            settings,
            policy,
            authenticator,
            source,
            tokens,
        })
    }

    pub(crate) async fn is_ready(&self) -> bool {
        let finds_users = match &self.visitors {
            Some(visitors) => visitors.is_ready().await,
            None => true,
        };
        finds_users && self.source.verifier.is_ready()
    }

    pub(crate) async fn identify(&self, headers: &HeaderMap, arrival: &Arrival, purpose: Purpose) -> Known {
        let caller = if let Some(attributes) = self.authenticator.attributes(headers, arrival).await? {
            let new = async {
                Caller::new(
                    Profile::of_shibboleth(&attributes, &self.settings),
                    Credential::Login,
                    &self.settings,
                    &self.policy,
                    &self.authenticator,
                )
            };
            self.by_attributes.get_with_by_ref(&attributes, new).await
        } else if let Some(hash) = token_in(headers).and_then(personal::hash_of) {
            let load = Box::pin(self.by_personal_token(&hash, purpose));
            match purpose {
                Purpose::Read => Box::pin(self.by_token_hash.get_with_by_ref(&hash, load)).await,
                Purpose::Write => load.await,
            }
        } else {
            let holder = self.source.holder(headers).await;
            holder
                .ok_or_else(|| Problem::new(StatusCode::UNAUTHORIZED, "a token or a Shibboleth session is required"))??
                .details
        }?;
        if !caller.is_noted.load(Ordering::Relaxed) && !caller.is_noted.swap(true, Ordering::Relaxed) {
            tokio::spawn(self.tokens.clone().note_login(caller.profile.clone()));
        }
        Ok(caller)
    }

    async fn by_personal_token(&self, hash: &str, purpose: Purpose) -> Known {
        let profile = self.tokens.profile(hash, purpose).await?;
        self.source.verifier.check_revocation(profile.subject.as_deref(), Some(profile.issued))?;
        Caller::new(profile, Credential::PersonalToken, &self.settings, &self.policy, &self.authenticator)
    }

    /// What the gateway would tell the repository of them.
    pub(crate) async fn agents(
        &self,
        caller: &Caller,
        address: Option<IpAddr>,
        purpose: Purpose,
    ) -> Result<Arc<Entries>, Problem> {
        let attributes = match &caller.attributes {
            Some(stale) if !self.authenticator.is_current(stale) => {
                Caller::attributes(&caller.profile, &self.authenticator)
            }
            current => current.clone(),
        };
        let Some((visitors, attributes)) = self.visitors.as_ref().zip(attributes) else {
            // The gateway would not let them in at all.
            return Ok(Arc::default());
        };
        let mut agents = visitors.get_for(purpose, &attributes).await.map_err(|error| {
            let (status, why) = error.explained(visitors.base());
            Problem::new(status, why)
        })?;
        for role in address.into_iter().flat_map(|address| self.authenticator.roles_at(address, Some(&attributes))) {
            Arc::make_mut(&mut agents).insert(agent_of(&role));
        }
        Ok(agents)
    }
}
