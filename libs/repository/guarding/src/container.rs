//! Giving a container the ACL that a policy names.

use fedora::{Creation, Dialect, Error, Guarded, Repository, ResourcePath};
use rdf::Graph;
use reconcile::{Policy, Ruling};
use webac::{Access, Acl, Change, Grants};

use crate::{Outcome, Reconciler, Survey};

/// A container, and who should have which access to it.
#[derive(Debug, Clone, Copy)]
pub struct Container<'a> {
    /// What reads and writes it.
    pub reconciler: &'a Reconciler,
    /// Where it is, or is to be.
    pub path: &'a ResourcePath,
    /// What its ACL should give.
    pub grants: &'a Grants,
    /// Which policy says so.
    pub policy: &'a str,
}

impl Container<'_> {
    /// The reason for its ACL.
    pub fn why(&self, dialect: Dialect) -> String {
        let is_widened = dialect == Dialect::Fedora4 && !self.grants.append.is_subset(&self.grants.write);
        let caveat = if is_widened { " (Fedora 4.7 has no append, so it is stored as write)" } else { "" };
        format!("the {} policy says so{caveat}", self.policy)
    }

    /// What there is to do. It writes nothing.
    pub async fn survey(&self) -> Result<Survey, Error> {
        self.reconciler.survey_under(self, self.path).await
    }

    /// Who gains what when it is created. Nobody had access to what did not exist.
    pub fn change_when_created(&self, dialect: Dialect) -> Change {
        let iri = self.reconciler.repository().base().iri(self.path);
        Change::between(&Access::default(), &Access::own(&Acl::granting(&iri, self.grants, dialect), &iri, dialect))
    }

    /// Why it cannot be made again once it was deleted.
    pub fn tombstone(&self) -> anyhow::Error {
        let iri = self.reconciler.repository().base().iri(self.path);
        anyhow::anyhow!("it was deleted; to have it created again, delete {iri}/fcr:tombstone")
    }

    /// Creates it with its ACL.
    pub async fn create(&self) -> anyhow::Result<()> {
        let creation = self.reconciler.repository().create(self.path, &Graph::new()).await?;
        match (self.reconciler.carry_out(|| self.survey()).await?, creation) {
            (Outcome::Changed | Outcome::Unchanged, _) => Ok(()),
            (_, Creation::Taken) => anyhow::bail!("the path is taken, but not by a resource"),
            _ => anyhow::bail!("it could not be created"),
        }
    }
}

impl Policy<Repository> for Container<'_> {
    async fn rule(&self, _: &Repository, guarded: &Guarded) -> Result<Option<Ruling>, Error> {
        Ok(Some(Ruling::granting(self.grants, self.why(guarded.dialect()))))
    }
}
