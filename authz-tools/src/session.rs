//! What every command works with.

use std::sync::Arc;

use fedora::{Asker, NoAccount, Repository, VisitorSettings};
use guarding::{InForce, Reconciler};

use crate::output::Terminal;

pub(crate) struct Session {
    pub(crate) reconciler: Reconciler,
    pub(crate) concurrency: usize,
    pub(crate) terminal: Terminal,
    pub(crate) visitors: VisitorSettings,
    /// The repository as the account that visitors share.
    pub(crate) as_gateway: Result<Repository, NoAccount>,
}

impl Session {
    pub(crate) fn new(
        settings: &fedora::Settings,
        visitors: VisitorSettings,
        policy: InForce,
        concurrency: usize,
        terminal: Terminal,
    ) -> anyhow::Result<Self> {
        let repository = Repository::new(settings)?;
        let as_gateway =
            visitors.account(settings).map(|(user, password)| repository.as_account(user, password.clone()));
        let reconciler = Reconciler::new(Arc::new(repository), policy.sharing_reads());
        Ok(Self { reconciler, concurrency, terminal, visitors, as_gateway })
    }

    pub(crate) fn repository(&self) -> &Repository {
        self.reconciler.repository()
    }

    /// It must come before decisions on many resources.
    pub(crate) async fn find_links(&self) -> anyhow::Result<()> {
        let found = self.reconciler.policy().find_links(self.repository(), self.concurrency).await;
        anyhow::Context::context(found, "cannot read all that is below links-from")
    }

    /// Asks as the gateway does if its account is set, and otherwise on behalf of the agent.
    pub(crate) fn asker(&self) -> Result<Asker<'_>, NoAccount> {
        match &self.as_gateway {
            Ok(account) => Ok(Asker::with_role_header(account, self.visitors.header_name.clone())),
            Err(NoAccount::Unset) => Ok(Asker::delegating(self.repository())),
            Err(other) => Err(*other),
        }
    }
}
