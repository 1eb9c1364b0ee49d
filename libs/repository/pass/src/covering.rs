//! Which resources PASS's policy covers, and what it must read to rule on one.

use fedora::{Error, Guarded, Repository, ResourcePath};
use rdf::Iri;
use reconcile::Policy;

use crate::{Kind, RoleSource, Roles, Ruling, State, Submission, users};

/// The policy is fixed but for its roles, so a source of roles is all that it takes to state it.
impl Policy<Repository> for RoleSource {
    fn may_cover(&self, repository: &Repository, path: &ResourcePath) -> bool {
        Kind::may_be_at(path, repository.acl_base())
    }

    async fn rule(&self, repository: &Repository, guarded: &Guarded) -> Result<Option<reconcile::Ruling>, Error> {
        let resource = &guarded.resource;
        let kind = match Kind::of(resource.node()) {
            Some(kind) if !is_inside_another(repository, &resource.path).await? => kind,
            _ => return Ok(None),
        };
        let roles = self.roles_for(repository, guarded, kind).await?;
        let ruling = match kind {
            Kind::SubmissionEvent => Ruling::for_submission_event(&roles),
            Kind::Submission => {
                let submission = Submission::read(resource.node(), repository.base(), guarded.dialect());
                if submission.state == State::Unknown {
                    tracing::warn!(resource = %resource.iri, why = submission.evidence, "treating a submission as frozen");
                }
                Ruling::for_submission(&submission, &roles)
            }
        };
        Ok(Some(ruling.into()))
    }
}

impl RoleSource {
    async fn roles_for(&self, repository: &Repository, guarded: &Guarded, kind: Kind) -> Result<Roles, Error> {
        let is_person = |agent: &Iri| {
            repository.base().locate_on_any_host(agent.as_str()).is_some_and(|path| path.is_below(&users()))
        };
        match (self, guarded.own_acl().filter(|acl| acl.rules.len() > 1)) {
            (Self::Given(roles), _) => Ok(roles.clone()),
            (Self::AsFound, Some(own)) => Ok(Roles::found_in(own, is_person)),
            (Self::AsFound, None) => {
                let container = repository.read_guarded(&kind.container()).await?.found();
                Ok(container
                    .as_ref()
                    .and_then(Guarded::acl)
                    .map(|(_, acl)| Roles::in_container(acl))
                    .unwrap_or_default())
            }
        }
    }
}

/// A child must inherit, or an author could keep it writable through a freeze by calling it a submission.
async fn is_inside_another(repository: &Repository, path: &ResourcePath) -> Result<bool, Error> {
    if Kind::ALL.iter().any(|kind| path.is_member_of(&kind.container())) {
        return Ok(false);
    }
    for ancestor in path.ancestors().filter(|ancestor| Kind::may_be_at(ancestor, repository.acl_base())) {
        if repository.read(&ancestor).await?.found().is_some_and(|found| Kind::of(found.node()).is_some()) {
            return Ok(true);
        }
    }
    Ok(false)
}
