//! The settings of the `webac` enforcer.

use http_server::Origin;

/// Who gets the old versions of a resource.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Audience {
    Writers,
    Readers,
}

#[derive(Debug, clap::Args)]
#[group(id = "webac")]
#[command(next_help_heading = "The webac enforcer")]
pub(crate) struct Settings {
    /// Keep the roles that a client sends. Anyone can then claim any role
    #[arg(env = "AUTHZ_ALLOW_EXTERNAL_ROLES")]
    pub(super) allow_external_roles: bool,

    /// Start even though ACLs do not bind the account, as on a development server
    #[arg(env = "AUTHZ_ALLOW_UNENFORCED_REPOSITORY")]
    pub(super) allow_unenforced: bool,

    /// Blocked endpoints to open to callers with an account of their own, such as fcr:tx,fcr:search
    #[arg(env = "AUTHZ_OPEN_ENDPOINTS", value_delimiter = ',')]
    pub(super) open_endpoints: Vec<String>,

    /// Which visitors get a resource's old versions, with all that was since removed from it. Readers include the public
    #[arg(env = "AUTHZ_VERSIONS_FOR", value_enum, default_value = "writers")]
    pub(super) versions_for: Audience,

    /// Requests under this path get no roles
    #[arg(env = "AUTHZ_USER_SERVICE_PATH", default_value = "/pass-user-service")]
    pub(super) user_service_path: String,

    /// The origin of user-service, which then gets those requests, with the attributes as headers
    #[arg(env = "AUTHZ_USER_SERVICE_URL")]
    pub(super) user_service: Option<Origin>,

    /// Record who reads what is not public, for authz-tools reads
    #[arg(env = "AUTHZ_LOG_READS")]
    pub(super) logs_reads: bool,

    #[command(flatten)]
    pub(super) reads: acl_sync::reads::Settings,
    #[command(flatten)]
    pub(super) browsers: super::browser::Settings,
    #[command(flatten)]
    pub(crate) upstream: fedora::VisitorSettings,
    #[command(flatten)]
    pub(crate) identity: identity::Settings,
    #[command(flatten)]
    pub(super) visitors: pass::users::VisitorSettings,
    #[command(flatten)]
    pub(crate) fedora: fedora::Settings,
    #[command(flatten)]
    pub(super) roles: pass::RoleSettings,
    #[command(flatten)]
    pub(super) resources: acl_sync::PolicySettings,
    #[command(flatten)]
    pub(super) journal: acl_sync::journal::Settings,
}
