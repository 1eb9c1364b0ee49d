//! What every command works with.

use std::sync::Arc;

use anyhow::Context;
use fedora::{Asker, NoAccount, Repository, VisitorSettings};
use guarding::{InForce, Reconciler};
use jiff::Timestamp;
use journal::{Archive, Journal};

use crate::output::Terminal;

pub(crate) struct Session {
    pub(crate) reconciler: Reconciler,
    /// The journal, for reading.
    pub(crate) archive: Option<Archive>,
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
        journal: &journal::Settings,
        concurrency: usize,
        terminal: Terminal,
    ) -> anyhow::Result<Self> {
        let repository = Repository::new(settings)?;
        let as_gateway =
            visitors.account(settings).map(|(user, password)| repository.as_account(user, password.clone()));
        let archive = journal.archive(repository.base().root());
        let reconciler = Reconciler::new(Arc::new(repository), policy.sharing_reads());
        Ok(Self { reconciler, archive, concurrency, terminal, visitors, as_gateway })
    }

    /// The same for a run that writes. It fails at once if the journal is set and cannot be written.
    pub(crate) async fn recording(
        self,
        settings: &journal::Settings,
        command: &str,
        undoes: Option<String>,
    ) -> anyhow::Result<Self> {
        let journal = settings.batch("authz-tools", self.repository().base().root(), command, undoes);
        if let Some(journal) = &journal {
            journal.check().await.context("nothing is changed, since the journal cannot be written")?;
        }
        Ok(Self { reconciler: self.reconciler.with_journal(journal), ..self })
    }

    pub(crate) fn journal(&self) -> Option<&Journal> {
        self.reconciler.journal()
    }

    pub(crate) fn archive(&self) -> anyhow::Result<&Archive> {
        self.archive.as_ref().context("missing AUTHZ_JOURNAL_DIR")
    }

    /// Reads a date or a time as the policy does. `flag` is where it was given.
    pub(crate) fn time(&self, flag: &str, text: &str) -> anyhow::Result<Timestamp> {
        time(&self.reconciler.policy().current(), flag, text)
    }

    pub(crate) fn repository(&self) -> &Repository {
        self.reconciler.repository()
    }

    /// It must come before decisions on many resources.
    pub(crate) async fn find_links(&self) -> anyhow::Result<()> {
        let found = self.reconciler.policy().find_links(self.repository(), self.concurrency).await;
        found.context("cannot read all that is below links-from")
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

pub(crate) fn time(policy: &policy::Policy, flag: &str, text: &str) -> anyhow::Result<Timestamp> {
    policy.time(text).with_context(|| format!("bad {flag}: expected a date or a time, such as 2027-06-01"))
}
