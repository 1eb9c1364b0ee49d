//! Which resources PASS's policy covers, and what it must read to rule on one.

use fedora::vocabulary::HAS_PARENT;
use fedora::{Dialect, Error, Guarded, Repository, Resource, ResourcePath};
use rdf::Iri;
use reconcile::Policy;
use webac::Mode;

use crate::{Kind, RoleSource, Roles, Ruling, State, Submission, users};

/// The policy is fixed but for its roles, so a source of roles is all that it takes to state it.
impl Policy<Repository> for RoleSource {
    fn may_cover(&self, repository: &Repository, path: &ResourcePath) -> bool {
        Kind::may_be_at(path, repository.acl_base())
    }

    async fn rule(&self, repository: &Repository, guarded: &Guarded) -> Result<Option<reconcile::Ruling>, Error> {
        let resource = &guarded.resource;
        let mut submission = Submission::read(resource.node(), repository.base(), guarded.dialect());
        let Some(Cover { kind, oddity }) = Cover::of(repository, guarded, submission.state).await? else {
            return Ok(None);
        };
        let roles = self.roles_for(repository, guarded, kind).await?;
        if let Some(why) = oddity {
            tracing::warn!(resource = %resource.iri, why, "closing a resource to its writers");
            return Ok(Some(Ruling::closed(kind, &roles, &why).into()));
        }
        if kind == Kind::SubmissionEvent {
            return Ok(Some(Ruling::for_submission_event(&roles).into()));
        }
        if submission.state == State::Unknown {
            tracing::warn!(resource = %resource.iri, why = submission.evidence, "treating a submission as frozen");
        }
        // Fedora would take such an IRI for a login name, which may be the one that all visitors share.
        submission
            .authors
            .retain(|author| is_user(repository, author) || repository.short_name(author.as_str()).is_none());
        let if_refused = Some(Ruling::closed(kind, &roles, "").grants);
        Ok(Some(reconcile::Ruling { if_refused, ..Ruling::for_submission(&submission, &roles).into() }))
    }
}

/// What a resource counts as.
struct Cover {
    kind: Kind,
    /// Why what it says of itself cannot be gone by.
    oddity: Option<String>,
}

impl Cover {
    async fn of(repository: &Repository, guarded: &Guarded, state: State) -> Result<Option<Self>, Error> {
        let resource = &guarded.resource;
        let home = Kind::at_home(&resource.path);
        let claimed = Kind::of(resource.node()).or(home.filter(|_| resource.unreadable().is_some()));
        // Inside another it would be closed just the same, so finding out is not worth the requests.
        let is_shut = state != State::Open && guarded.own_acl().is_some();
        if let Some(kind) = claimed
            && (is_shut || !is_inside_another(repository, resource, guarded.dialect()).await?)
        {
            return Ok(Some(Self {
                kind,
                oddity: resource.unreadable().map(|why| format!("it cannot be read: {why}")),
            }));
        }
        // What was once an open submission must not keep its authors by ceasing to be one.
        let was_open = guarded.own_acl().is_some_and(|acl| {
            acl.rules.keys().all(|name| matches!(name.as_str(), "Read" | "Write" | "Control"))
                && acl.holders(Mode::Write).any(|writer| is_user(repository, writer))
        });
        let why = if claimed.is_some() { "it is inside another submission" } else { "it has lost its type" };
        Ok(home.filter(|_| was_open).map(|_| Self { kind: Kind::Submission, oddity: Some(why.to_owned()) }))
    }
}

fn is_user(repository: &Repository, agent: &Iri) -> bool {
    repository.base().locate_on_any_host(agent.as_str()).is_some_and(|path| path.is_below(&users()))
}

impl RoleSource {
    async fn roles_for(&self, repository: &Repository, guarded: &Guarded, kind: Kind) -> Result<Roles, Error> {
        let is_person = |agent: &Iri| is_user(repository, agent);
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
async fn is_inside_another(repository: &Repository, resource: &Resource, dialect: Dialect) -> Result<bool, Error> {
    // Fedora 4.7 names the container, which saves a look at each folder of a minted path.
    let is_home = |parent: &Iri| Kind::ALL.iter().any(|kind| *parent == repository.base().iri(&kind.container()));
    let node = resource.node();
    if dialect == Dialect::Fedora4 && node.has(&HAS_PARENT) && node.iris(&HAS_PARENT).all(is_home) {
        return Ok(false);
    }
    for ancestor in resource.path.ancestors().filter(|ancestor| Kind::may_be_at(ancestor, repository.acl_base())) {
        let found = repository.skim(&ancestor).await?.found();
        if found.is_some_and(|found| found.unreadable().is_some() || Kind::of(found.node()).is_some()) {
            return Ok(true);
        }
    }
    Ok(false)
}
