//! Which resource policy applies.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arc_swap::ArcSwap;
use prometheus_client::registry::Registry;
use service::files::{Error, UserFile};
use service::reload::{Recipe, Reloader, Source};

use crate::{ActivePolicy, Approval, Custodians, PolicyFile};

/// The settings that name it, and say when a changed one gives access.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Roles in ACLs")]
pub struct PolicySettings {
    /// A resource policy in place of PASS's, which is built in
    #[arg(env = "AUTHZ_RESOURCE_POLICY", global = true)]
    pub resource_policy: Option<PathBuf>,

    /// Whether a changed resource policy gives access only once it is approved; none is for sites that review elsewhere
    #[arg(env = "AUTHZ_POLICY_APPROVAL", value_enum, default_value_t = Approval::Required, global = true)]
    pub policy_approval: Approval,
}

type Build = fn(&[UserFile]) -> Result<PolicyFile, Error>;

impl PolicySettings {
    /// These settings, for the policy in another file.
    #[must_use]
    pub fn naming(&self, file: &Path) -> Self {
        Self { resource_policy: Some(file.to_owned()), ..self.clone() }
    }

    /// Reads the file that is named, if one is.
    ///
    /// With a `registry` the result follows the file, and a broken one leaves the last good one in place.
    pub fn file(&self, registry: Option<&mut Registry>) -> Result<Option<Arc<ArcSwap<PolicyFile>>>, Error> {
        self.read(|files| PolicyFile::read(&files[0]), registry)
    }

    /// The policy for servers whose only roles are their [`Custodians`]. If none is named, it has no kinds.
    pub fn for_custodians(&self, registry: Option<&mut Registry>) -> Result<ActivePolicy, Error> {
        let build: Build = |files| {
            let read = PolicyFile::read(&files[0])?;
            if let Some(login) = read.policy().logins().first() {
                let mistake = files[0].mistake(login.position, format!("{} has no meaning here", login.value));
                return Err(mistake.hint("a pod knows people only by their WebIDs"));
            }
            let Some(role) = read.policy().roles().iter().find(|it| !Custodians::ROLES.contains(&it.as_str())) else {
                return Ok(read);
            };
            let mistake = files[0].mistake(role.position, format!("role:{} has no meaning here", role.value));
            Err(mistake.hint(Custodians::ADVICE))
        };
        let file = self.read(build, registry)?.unwrap_or_else(|| Arc::new(ArcSwap::from_pointee(PolicyFile::empty())));
        Ok(ActivePolicy::new(file, None, self.policy_approval))
    }

    fn read(&self, build: Build, registry: Option<&mut Registry>) -> Result<Option<Arc<ArcSwap<PolicyFile>>>, Error> {
        let Some(path) = &self.resource_policy else { return Ok(None) };
        let recipe = Recipe { sources: vec![Source::File(path.clone())], build };
        Ok(Some(match registry {
            Some(registry) => Reloader::register(registry).follow(recipe, "resources")?,
            None => Arc::new(ArcSwap::from_pointee(recipe.load()?)),
        }))
    }
}
