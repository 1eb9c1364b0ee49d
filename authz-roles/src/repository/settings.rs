//! The settings of the `webac` enforcer.

use anyhow::{Context, ensure};

use door::Origin;
use http::HeaderName;
use secrecy::SecretString;

#[derive(Debug, clap::Args)]
#[group(id = "webac")]
#[command(next_help_heading = "The webac enforcer")]
pub(crate) struct Settings {
    /// The fedoraUser account that visitors' requests run under
    #[arg(env = "AUTHZ_UPSTREAM_USER")]
    upstream_user: Option<String>,

    /// Its password
    #[arg(env = "AUTHZ_UPSTREAM_PASSWORD")]
    upstream_password: Option<SecretString>,

    /// The role header
    #[arg(env = "AUTHZ_HEADER_NAME", default_value = "pass-roles")]
    pub(super) header_name: HeaderName,

    /// What separates its entries
    #[arg(env = "AUTHZ_HEADER_SEPARATOR", default_value = ",", value_parser = separator)]
    pub(super) separator: String,

    /// Keep the roles that a client sends. Anyone can then claim any role
    #[arg(env = "AUTHZ_ALLOW_EXTERNAL_ROLES")]
    pub(super) allow_external_roles: bool,

    /// Start even though ACLs do not bind the account, as on a development server
    #[arg(env = "AUTHZ_ALLOW_UNENFORCED_REPOSITORY")]
    pub(super) allow_unenforced: bool,

    /// Blocked endpoints to open to callers with an account of their own, such as fcr:tx,fcr:search
    #[arg(env = "AUTHZ_OPEN_ENDPOINTS", value_delimiter = ',')]
    pub(super) open_endpoints: Vec<String>,

    /// Requests under this path get no roles
    #[arg(env = "AUTHZ_USER_SERVICE_PATH", default_value = "/pass-user-service")]
    pub(super) user_service_path: String,

    /// The origin of user-service, which then gets those requests, with the attributes as headers
    #[arg(env = "AUTHZ_USER_SERVICE_URL")]
    pub(super) user_service: Option<Origin>,

    #[command(flatten)]
    pub(super) identity: identity::Settings,
    #[command(flatten)]
    pub(super) visitors: users::VisitorSettings,
    #[command(flatten)]
    pub(crate) fedora: fedora::Settings,
    #[command(flatten)]
    pub(super) roles: pass::RoleSettings,
}

fn separator(text: &str) -> Result<String, &'static str> {
    let is_in_roles = |c: char| c.is_alphanumeric() || c.is_control() || ":/#.-_%".contains(c);
    if text.contains(is_in_roles) { Err("it must not be a character that roles contain") } else { Ok(text.to_owned()) }
}

impl Settings {
    pub(crate) fn account(&self) -> anyhow::Result<(&str, &SecretString)> {
        let account = self.upstream_user.as_deref().zip(self.upstream_password.as_ref());
        let (user, password) = account
            .context("missing AUTHZ_UPSTREAM_USER or AUTHZ_UPSTREAM_PASSWORD, the account that visitors share")?;
        ensure!(
            user != self.fedora.fedora_user,
            "AUTHZ_UPSTREAM_USER must not be PASS_FEDORA_USER, which may change any ACL"
        );
        Ok((user, password))
    }
}
