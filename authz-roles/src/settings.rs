//! The gateway's settings. Each enforcer declares its own.

use std::path::PathBuf;
use std::time::Duration;

use clap::Parser;
use http_server::Origin;
use service::{AdminSettings, LogSettings};

use crate::choice::Choice;
use crate::command::Command;
use crate::cors::Cors;
use crate::rate::Rate;
use crate::{arlas_enforcer, authzen, inmanta_enforcer, repository};

/// Decides on every request, and tells the server behind it who is calling
///
/// Without a command it serves.
#[derive(Debug, Parser)]
#[command(version)]
pub(crate) struct Settings {
    #[command(subcommand)]
    pub(crate) command: Option<Command>,

    /// What decides [default: webac, unless a setting of ARLAS or Inmanta chooses]
    #[arg(env = "AUTHZ_ENFORCER", value_enum, global = true)]
    enforcer: Option<Choice>,

    /// The origin to forward to [default for webac: that of PASS_FEDORA_BASEURL]
    #[arg(env = "AUTHZ_UPSTREAM")]
    pub(crate) upstream: Option<Origin>,

    /// How long the upstream may be silent; then the client gets 504
    #[arg(env = "AUTHZ_UPSTREAM_TIMEOUT_SECONDS", default_value_t = 300, value_parser = clap::value_parser!(u32).range(1..))]
    upstream_timeout: u32,

    /// Send the upstream its own Host, and the client's as X-Forwarded-Host
    #[arg(env = "AUTHZ_REWRITE_HOST")]
    pub(crate) rewrites_host: bool,

    /// How many requests one caller may make, such as 50/s or 600/m; more get 429. Off unless set
    #[arg(env = "AUTHZ_RATE_LIMIT")]
    pub(crate) rate_limit: Option<Rate>,

    /// host:port on which trusted proxies may ask for decisions; off unless set
    #[arg(env = "AUTHZ_FORWARD_AUTH_LISTEN")]
    pub(crate) forward_auth_listen: Option<String>,

    /// A candidate Rego policy or roles file. It decides nothing; where it would decide otherwise is logged
    #[arg(env = "AUTHZ_SHADOW_POLICY", global = true)]
    pub(crate) shadow_policy: Option<PathBuf>,

    #[command(flatten)]
    pub(crate) listeners: http_server::Settings,
    #[command(flatten)]
    pub(crate) cors: Cors,
    #[command(flatten)]
    pub(crate) bearer: identity::bearer::Settings,
    #[command(flatten)]
    pub(crate) webac: repository::Settings,
    #[command(flatten)]
    pub(crate) door: repository::DoorSettings,
    #[command(flatten)]
    pub(crate) authzen: authzen::Settings,
    #[command(flatten)]
    pub(crate) arlas: arlas_enforcer::Settings,
    #[command(flatten)]
    pub(crate) inmanta: inmanta_enforcer::Settings,
    #[command(flatten)]
    pub(crate) admin: AdminSettings,
    #[command(flatten)]
    pub(crate) log: LogSettings,
}

impl Settings {
    /// How long the upstream may be silent.
    pub(crate) fn patience(&self) -> Duration {
        Duration::from_secs(self.upstream_timeout.into())
    }

    pub(crate) fn enforcer(&self) -> Choice {
        let by_arlas = self.arlas.tokens.policy_class.map(|_| Choice::Rules);
        self.enforcer.or(by_arlas).or(self.inmanta.implied_choice()).unwrap_or(Choice::Webac)
    }

    /// Refuses settings that do not go together.
    pub(crate) fn check(&self) -> anyhow::Result<()> {
        anyhow::ensure!(
            self.door.doors.is_empty() || self.enforcer() == Choice::Webac,
            "AUTHZ_DOOR needs the enforcer webac, since it goes by ACLs"
        );
        self.authzen.check(self.enforcer())
    }
}
