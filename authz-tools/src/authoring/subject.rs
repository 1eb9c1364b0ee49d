//! A policy's file with no server: what it gives in a sample.

use std::path::Path;

use jiff::Timestamp;
use pass::{RoleResolver, RoleSettings};
use resource_policy::containers::ContainerFile;
use resource_policy::{Decision, Policy, Roles, Sample, Site};
use service::files::{Error, UserFile};
use webac::{Modes, ResourcePath, both_allow};

use crate::container_file::{ContainerGrants, ContainerPolicy};

/// What is tested.
pub(crate) struct Subject {
    pub(crate) policy: Policy,
    pub(crate) roles: Roles,
    pub(crate) containers: Vec<(ResourcePath, ContainerGrants)>,
}

/// What a resource gets, and from where.
pub(crate) struct Standing {
    /// The decision on the resource itself.
    pub(crate) own: Decision,
    pub(crate) carrier: Carrier,
    /// None if it inherits an ACL that is not from this file.
    pub(crate) modes: Option<Modes>,
}

/// Whose ACL a resource has, apart from what restricts it.
pub(crate) enum Carrier {
    Itself,
    Above(ResourcePath, Box<Decision>),
    Container(ResourcePath),
    Unknown,
}

impl Subject {
    pub(crate) fn load(path: &Path, repository: &fedora::Settings, roles: &RoleSettings) -> Result<Self, Error> {
        let file = UserFile::read(path)?;
        let policy = Policy::read(&file)?;
        let roles = with_a_base(roles, &policy);
        let containers = match ContainerFile::is_in(&file)? {
            true => ContainerPolicy::read(&file, &mut repository.clone(), &roles, Some(&policy))?.containers,
            false => Vec::new(),
        };
        Ok(Self { roles: RoleResolver::for_resources(&roles, &policy), policy, containers })
    }

    /// Goes up to the nearest resource that has an ACL, as WebAC does.
    pub(crate) fn standing(&self, sample: &Sample, path: &ResourcePath, at: Timestamp) -> Standing {
        let own = sample.decide(&self.policy, &self.roles, path, at);
        if let Some(guard) = &own.guard {
            return Standing { modes: Some(guard.rights.modes.clone()), own, carrier: Carrier::Itself };
        }
        let carried = |place: ResourcePath| {
            let decision =
                (place != *path && sample.has(&place)).then(|| sample.decide(&self.policy, &self.roles, &place, at));
            if let Some(decision) = decision.filter(|decision| decision.guard.is_some()) {
                let modes = decision.guard.as_ref()?.rights.modes.clone();
                return Some((Carrier::Above(place, decision.into()), modes));
            }
            let (_, grants) = self.containers.iter().find(|(listed, _)| *listed == place)?;
            Some((Carrier::Container(place), grants.rights(sample.root(), None).modes))
        };
        let Some((carrier, mut modes)) = [path.clone()].into_iter().chain(path.ancestors()).find_map(carried) else {
            return Standing { own, carrier: Carrier::Unknown, modes: None };
        };
        if !matches!(&carrier, Carrier::Container(container) if container == path) {
            modes.values_mut().for_each(|mode| *mode = mode.inherited());
        }
        let modes =
            own.limit.iter().fold(modes, |modes, it| both_allow(&modes, &it.modes, |it| self.roles.may_include(it)));
        Standing { own, carrier, modes: Some(modes) }
    }
}

/// Which base the roles have makes no difference to what a policy gives them.
fn with_a_base(roles: &RoleSettings, policy: &Policy) -> RoleSettings {
    let mut roles = roles.clone();
    if RoleResolver::under(&roles, None, policy).base().is_none() {
        roles.role_base = "urn:role".parse().ok();
    }
    roles
}
