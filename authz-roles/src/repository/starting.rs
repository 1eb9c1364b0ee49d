//! Putting the enforcer together from its settings.

use std::sync::Arc;
use std::time::Duration;

use acl_sync::{Failure, Reconciler};
use anyhow::{Context, anyhow, ensure};
use fedora::Repository;
use http::StatusCode;
use http_server::Upstream;
use identity::{Attributes, Authenticator, Networks, bearer};
use pass::users::{Events, Visitors};
use prometheus_client::registry::Registry;
use tokio_util::task::TaskTracker;
use webac::Dialect;

use super::Webac;
use super::allowed::AllowList;
use super::browser::Browsers;
use super::creations::Creations;
use super::history::History;
use super::pitfalls::Pitfalls;
use super::probe::Probe;
use super::public::Public;
use super::reads::Recorder;
use super::screen::Screen;
use super::settings::Settings;
use super::visitor::{Logins, Visitor};
use super::writes::Writes;
use crate::authzen::Site;

impl Webac {
    /// Waits for the repository, and refuses an account that ACLs do not bind. It also gives what AuthZEN shares with it.
    pub(crate) async fn start(
        settings: &Settings,
        bearer: &bearer::Settings,
        proxies: Networks,
        patience: Duration,
        tasks: TaskTracker,
        registry: &mut Registry,
    ) -> anyhow::Result<(Self, Site)> {
        let login = settings.upstream.account(&settings.fedora)?;
        let verifier = bearer.verifier(registry).await?;
        let authenticator = Authenticator::start(&settings.identity, verifier.clone(), proxies, registry)?;
        let policy = pass::SiteRoles::from(&settings.roles).policy(&settings.resources, Some(registry))?;
        let repository = Arc::new(Repository::new(&settings.fedora)?);
        let policy = policy.approved_for(&*repository, &settings.journal);
        acl_sync::watch_approvals([policy.clone()], acl_sync::Recording::Files, registry)?;
        let journal = settings.journal.service("authz-roles", repository.base().root(), registry);
        let browsers = Browsers::new(&settings.browsers, verifier.clone(), repository.clone(), policy.clone())?;
        let dialect = repository.wait_for_dialect().await;
        let account = login.header();
        let is_unenforced = bypasses_acls(&repository.as_account(login), &settings.upstream).await?;
        if is_unenforced {
            ensure!(
                settings.allow_unenforced,
                "{} is not bound by ACLs: it is an administrator, or this Fedora enforces none. Use a fedoraUser account",
                settings.upstream.account_setting()
            );
            tracing::warn!("AUTHZ_ALLOW_UNENFORCED_REPOSITORY is set, and every visitor can do anything");
        }
        if settings.allow_external_roles {
            tracing::warn!("AUTHZ_ALLOW_EXTERNAL_ROLES is set, so any caller can claim any role");
        }

        let separator = settings.upstream.separator.clone();
        let logins = if policy.is_built_in() { Logins::Omitted } else { Logins::Named };
        let describe = move |attributes: &Attributes, found| Visitor::new(attributes, found, logins, &separator);
        let events = Events::follow(&settings.visitors, repository.base());
        let users = &settings.visitors.users;
        let probe = Arc::new(Probe::new(repository.clone(), settings.upstream.header_name.clone()));
        let versions_for = settings.versions_for;
        let site = Site {
            repository: repository.clone(),
            policy: policy.clone(),
            verifier,
            events: events.clone(),
            separator: settings.upstream.separator.clone(),
            state: settings.journal.clone(),
        };
        let webac = Self {
            base: repository.base().clone(),
            role_header: settings.upstream.header_name.clone(),
            separator: settings.upstream.separator.clone(),
            allows_external_roles: settings.allow_external_roles,
            account,
            user_service_path: format!("/{}", settings.user_service_path.trim_matches('/')),
            user_service: settings.user_service.clone().map(|origin| Upstream::new(origin, patience)).transpose()?,
            authenticator,
            visitors: Visitors::new(users, repository.clone(), events.users.clone(), registry, describe)?,
            screen: Screen {
                dialect,
                base_path: repository.base().path().to_owned(),
                opened: settings.open_endpoints.clone(),
            },
            allow_list: AllowList { base_path: repository.base().path().to_owned(), versions_for },
            history: History { repository: repository.clone(), probe: probe.clone(), dialect, versions_for },
            pitfalls: (dialect == Dialect::Fedora6).then(|| Pitfalls::new(repository.clone(), probe.clone())),
            creations: (dialect == Dialect::Fedora6).then(|| Arc::new(Creations::new(repository.clone()))),
            public: (dialect == Dialect::Fedora6 && !is_unenforced)
                .then(|| Arc::new(Public::new(repository.clone(), settings.upstream.separator.clone(), events))),
            browsers,
            recorder: Recorder::start(settings, repository.clone(), registry)?,
            writes: Arc::new(Writes::new(
                Reconciler::new(repository, policy).with_journal(journal),
                probe,
                dialect,
                registry,
            )),
            tasks,
        };
        Ok((webac, site))
    }
}

async fn bypasses_acls(repository: &Repository, visitors: &fedora::VisitorSettings) -> anyhow::Result<bool> {
    let ask = || async {
        match repository.bypasses_acls().await {
            Err(error) if error.status() == Some(StatusCode::UNAUTHORIZED) => {
                Ok(Err(anyhow!("Fedora refuses {}", visitors.login_settings())))
            }
            Err(error) if error.failure() == Failure::Unavailable => Err(error),
            done => Ok(done.with_context(|| format!("cannot check {}", visitors.account_setting()))),
        }
    };
    acl_sync::wait_for(ask).await
}
