//! Putting the enforcer together from its settings.

use std::sync::Arc;
use std::time::Duration;

use acl_sync::{Failure, Reconciler};
use anyhow::{Context, anyhow, ensure};
use fedora::Repository;
use http::StatusCode;
use http_server::Upstream;
use identity::{Networks, bearer};
use pass::users::Events;
use prometheus_client::registry::Registry;
use tokio_util::task::TaskTracker;
use webac::Dialect;

use super::Webac;
use super::allowed::AllowList;
use super::callers::Callers;
use super::creations::Creations;
use super::history::History;
use super::pitfalls::Pitfalls;
use super::probe::Probe;
use super::public::Public;
use super::reads::Recorder;
use super::screen::Screen;
use super::settings::Settings;
use super::writes::Writes;
use crate::backend::Backend;

impl Settings {
    /// It makes no request to the repository.
    pub(crate) async fn backend(&self, bearer: &bearer::Settings, registry: &mut Registry) -> anyhow::Result<Backend> {
        let verifier = bearer.verifier(registry).await?;
        let policy = pass::SiteRoles::from(&self.roles).policy(&self.resources, Some(registry))?;
        let repository = Arc::new(Repository::new(&self.fedora)?);
        let policy = policy.approved_for(&*repository, &self.journal);
        acl_sync::watch_approvals([policy.clone()], acl_sync::Recording::Files, registry)?;
        let events = Events::follow(&self.visitors, repository.base());
        let separator = self.upstream.separator.clone();
        Ok(Backend { repository, policy, verifier, events, separator, state: self.journal.clone() })
    }
}

impl Webac {
    /// Waits for the repository, and refuses an account that ACLs do not bind.
    pub(crate) async fn start(
        settings: &Settings,
        backend: &Backend,
        proxies: Networks,
        patience: Duration,
        tasks: TaskTracker,
        registry: &mut Registry,
    ) -> anyhow::Result<Self> {
        let login = settings.upstream.account(&settings.fedora)?;
        let callers = Callers::new(settings, backend, proxies, registry)?;
        let Backend { repository, policy, events, .. } = backend.clone();
        let journal = settings.journal.service("authz-roles", repository.base().root(), registry);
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

        let probe = Arc::new(Probe::new(repository.clone(), settings.upstream.header_name.clone()));
        let versions_for = settings.versions_for;
        Ok(Self {
            base: repository.base().clone(),
            role_header: settings.upstream.header_name.clone(),
            separator: settings.upstream.separator.clone(),
            allows_external_roles: settings.allow_external_roles,
            account,
            user_service_path: format!("/{}", settings.user_service_path.trim_matches('/')),
            user_service: settings.user_service.clone().map(|origin| Upstream::new(origin, patience)).transpose()?,
            callers,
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
            recorder: Recorder::start(settings, repository.clone(), registry)?,
            writes: Arc::new(Writes::new(
                Reconciler::new(repository, policy).with_journal(journal),
                probe,
                dialect,
                registry,
            )),
            tasks,
        })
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
