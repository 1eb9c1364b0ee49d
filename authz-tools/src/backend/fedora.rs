//! Fedora's callers, whom the role header names.

use std::sync::Arc;

use access_db::{Mirror, MirrorSnapshot};
use acl_sync::{Inspect, Resource, Selection, Server};
use anyhow::{Context, ensure};
use fedora::{Asker, Base, FedoraSnapshot, Inspector, NoAccount, Repository, Stranger, VisitorSettings};
use pass::User;
use webac::rdf::Iri;
use webac::{ANONYMOUS, Dialect, ResourcePath};

use super::port::Backend;

pub(crate) struct Visitors {
    pub(crate) settings: VisitorSettings,
    /// The repository as the account that they share.
    pub(crate) account: Result<Repository, NoAccount>,
    pub(crate) stranger: Stranger,
}

impl Visitors {
    pub(crate) fn new(
        settings: VisitorSettings,
        gateway: Option<&Base>,
        ours: &fedora::Settings,
        repository: &Repository,
    ) -> anyhow::Result<Self> {
        let account = settings.account(ours).map(|login| repository.as_account(login));
        Ok(Self { settings, account, stranger: Stranger::new(ours, gateway)? })
    }

    /// Asks as the gateway does if its account is set, and otherwise on behalf of the agent.
    pub(crate) fn asker<'a>(&'a self, repository: &'a Repository) -> Result<Asker<'a>, NoAccount> {
        match &self.account {
            Ok(account) => Ok(Asker::with_role_header(account, self.settings.header_name.clone())),
            Err(NoAccount::Unset) => Ok(Asker::delegating(repository)),
            Err(other) => Err(*other),
        }
    }
}

impl Backend for Repository {
    type Visitors = Visitors;
    type Asker<'a> = Asker<'a>;

    fn pod(&self) -> Option<String> {
        None
    }

    fn of_pass(self: &Arc<Self>) -> Option<Arc<Self>> {
        Some(self.clone())
    }

    fn inspector(mirror: &Mirror<Self>) -> impl Inspect<MirrorSnapshot<FedoraSnapshot>> {
        Inspector::reading(mirror, mirror.server())
    }

    fn whole(&self, path: &ResourcePath) -> ResourcePath {
        path.owner()
    }

    fn agent_name(&self, agent: &Iri, dialect: Dialect) -> String {
        self.base().agent_name(agent, dialect)
    }

    fn name_of(&self, path: &ResourcePath) -> String {
        Base::internal_name(path)
    }

    async fn asker<'a>(&'a self, visitors: &'a Visitors) -> anyhow::Result<Asker<'a>> {
        let asker = visitors.asker(self)?;
        let dialect = self.dialect().await?;
        let remedy = match visitors.account {
            Ok(_) => "AUTHZ_UPSTREAM_USER is an administrator",
            Err(_) => "it ignores On-Behalf-Of, so that AUTHZ_UPSTREAM_USER and AUTHZ_UPSTREAM_PASSWORD must be set",
        };
        let is_bound = asker.is_bound().await.context("cannot ask Fedora as another agent")?;
        ensure!(is_bound, "Fedora lets a caller with no role read ACLs: it enforces none, or {remedy}");
        if dialect == Dialect::Fedora4 {
            tracing::warn!(
                "only reading is verified, since Fedora 4.7 cannot be asked about a write without making it"
            );
        }
        Ok(asker.with_the_public(&visitors.stranger))
    }

    fn entries<'a>(visitors: &'a Visitors, typed: &'a str) -> Vec<&'a str> {
        typed.split(&visitors.settings.separator).collect()
    }

    /// A User's URL stands for the whole header of that person.
    async fn names_of(mirror: &Mirror<Self>, agent: &str) -> anyhow::Result<Vec<String>> {
        if matches!(agent, "everyone" | ANONYMOUS) {
            return Ok(vec![ANONYMOUS.to_owned()]);
        }
        let base = mirror.server().base();
        let mut names = vec![agent.to_owned()];
        if let Some(path) = base.locate_on_any_host(agent).filter(|_| agent.contains("://")) {
            let user = Self::person(mirror, agent).await?;
            names.extend(user.map_or_else(|| vec![Base::internal_name(&path)], |user| user.last_agents(base)));
        }
        Ok(names.into_iter().chain(base.stored_name(agent)).collect())
    }

    fn authors(&self, resource: &impl Resource) -> Vec<Iri> {
        pass::submission::authors(resource.graph().about(resource.iri()), self.base()).into_iter().collect()
    }

    async fn person(mirror: &Mirror<Self>, agent: &str) -> anyhow::Result<Option<User>> {
        let Some(path) = mirror.locate_on_any_host(agent) else { return Ok(None) };
        Ok(mirror.linked(&path, &Selection::default().with(User::PROPERTIES)).await?.as_ref().and_then(User::read))
    }
}
