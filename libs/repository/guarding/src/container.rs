//! Giving a container the ACL that a policy names.

use ldp::{Error, Keepers, ResourcePath, Store};
use reconcile::{Policy, Ruling, Snapshot, Survey};
use webac::vocabulary::{AUTHENTICATED_AGENT, EVERYONE};
use webac::{Access, Acl, Agent, Change, Dialect, Grants, Rights, Semantics};

use crate::{Outcome, Reconciler};

/// A container, and who should have which access to it.
#[derive(Debug)]
pub struct Container<'a, S> {
    /// What reads and writes it.
    pub reconciler: &'a Reconciler<S>,
    /// Where it is, or is to be.
    pub path: &'a ResourcePath,
    /// What its ACL should give.
    pub grants: &'a Grants,
    /// Which policy says so.
    pub policy: &'a str,
}

// Deriving them would ask the same of the server.
impl<S> Clone for Container<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Container<'_, S> {}

impl<S: Store> Container<'_, S> {
    /// The reason for its ACL.
    pub fn why(&self, dialect: Dialect) -> String {
        self.reason(dialect.into())
    }

    /// The same on any server.
    pub fn reason(&self, semantics: Semantics) -> String {
        let is_widened = semantics == Semantics::Fedora4 && !self.grants.append.is_subset(&self.grants.write);
        let caveat = if is_widened { " (Fedora 4.7 has no append, so it is stored as write)" } else { "" };
        format!("the {} policy says so{caveat}", self.policy)
    }

    /// What there is to do. It writes nothing.
    pub async fn survey(&self) -> Result<Survey<S::Snapshot>, Error> {
        self.reconciler.survey_under(self, self.path).await
    }

    /// Who gains what when it is created. Nobody had access to what did not exist.
    pub fn change_when_created(&self, dialect: Dialect) -> Change {
        self.gains(&self.grants.into(), dialect.into())
    }

    /// The same, with what a server's [keepers](Store::keepers) get.
    pub async fn gains_when_created(&self) -> Result<Change, Error> {
        Ok(self.gains(&self.rights().await?, self.reconciler.server().semantics().await?))
    }

    fn gains(&self, rights: &Rights, semantics: Semantics) -> Change {
        let iri = self.reconciler.server().container_iri(self.path);
        Change::between(&Access::default(), &Access::own(&Acl::giving(&iri, rights, semantics), &iri, semantics))
    }

    async fn rights(&self) -> Result<Rights, Error> {
        let (rights, keepers) = (Rights::from(self.grants), self.reconciler.server().keepers().await?);
        Ok(keepers.map(|keepers| kept_by(&keepers, &rights)).unwrap_or(rights))
    }

    /// Why it cannot be made again once it was deleted.
    pub fn tombstone(&self) -> anyhow::Error {
        let iri = self.reconciler.server().iri(self.path);
        anyhow::anyhow!("it was deleted; to have it created again, delete {iri}/fcr:tombstone")
    }

    /// Creates it with its ACL.
    pub async fn create(&self) -> anyhow::Result<()> {
        let was_free = self.reconciler.server().create_container(self.path).await?;
        match (self.reconciler.carry_out(|| self.survey()).await?, was_free) {
            (Outcome::Changed | Outcome::Unchanged, _) => Ok(()),
            (_, false) => anyhow::bail!("the path is taken, but not by a resource"),
            _ => anyhow::bail!("it could not be created"),
        }
    }
}

/// On a server with keepers, [`Grants`] name a role as `role:NAME` and a class by its IRI.
fn kept_by(keepers: &Keepers, written: &Rights) -> Rights {
    let mut rights = Rights::default();
    keepers.keep(&mut rights, true);
    for (agent, mode) in &written.modes {
        let Agent::Iri(iri) = agent else { continue };
        match iri.as_str().strip_prefix("role:") {
            Some(name) => keepers.role(name).into_iter().flatten().for_each(|it| rights.give(Agent::Iri(it), *mode)),
            None if [EVERYONE, AUTHENTICATED_AGENT].contains(iri) => rights.give(Agent::Class(iri.clone()), *mode),
            None => rights.give(agent.clone(), *mode),
        }
    }
    rights
}

impl<S: Store> Policy<S> for Container<'_, S> {
    async fn rule(&self, _: &S, guarded: &S::Snapshot) -> Result<Option<Ruling>, Error> {
        Ok(Some(Ruling { rights: Some(self.rights().await?), why: self.reason(guarded.semantics()), if_refused: None }))
    }
}
