//! How Fedora learns who a visitor is.

use reqwest::header::HeaderName;
use secrecy::SecretString;

use crate::{Login, Settings, Token};

/// The account that visitors share, and the header that tells them apart.
#[derive(Debug, Clone, clap::Args)]
#[group(id = "role-header")]
#[command(next_help_heading = "Visitors at Fedora")]
pub struct VisitorSettings {
    /// The fedoraUser account that visitors' requests run under
    #[arg(env = "AUTHZ_UPSTREAM_USER", global = true)]
    upstream_user: Option<String>,

    /// Its password
    #[arg(env = "AUTHZ_UPSTREAM_PASSWORD", global = true)]
    upstream_password: Option<SecretString>,

    /// That account's bearer token, in place of its name and password
    #[arg(env = "AUTHZ_UPSTREAM_TOKEN", global = true)]
    upstream_token: Option<Token>,

    /// The role header
    #[arg(env = "AUTHZ_HEADER_NAME", default_value = "pass-roles", global = true)]
    pub header_name: HeaderName,

    /// What separates its entries
    #[arg(env = "AUTHZ_HEADER_SEPARATOR", default_value = ",", value_parser = separator, global = true)]
    pub separator: String,
}

/// Why the settings give no account for visitors.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum NoAccount {
    /// None of its settings is set.
    #[error(
        "missing AUTHZ_UPSTREAM_USER and AUTHZ_UPSTREAM_PASSWORD, the account that visitors share, or its AUTHZ_UPSTREAM_TOKEN"
    )]
    Unset,
    /// Only its name is, or only its password.
    #[error("missing AUTHZ_UPSTREAM_USER or AUTHZ_UPSTREAM_PASSWORD, the account that visitors share")]
    Incomplete,
    /// It is our own.
    #[error("AUTHZ_UPSTREAM_USER must not be PASS_FEDORA_USER, which may change any ACL")]
    Privileged,
    /// Its token is our own.
    #[error("AUTHZ_UPSTREAM_TOKEN must not be AUTHZ_FEDORA_TOKEN, which may change any ACL")]
    PrivilegedToken,
}

impl VisitorSettings {
    /// The account's credentials.
    pub fn account(&self, ours: &Settings) -> Result<Login, NoAccount> {
        match (&self.upstream_token, &self.upstream_user, &self.upstream_password) {
            (Some(token), ..) if ours.login().token() == Some(token) => Err(NoAccount::PrivilegedToken),
            (Some(token), ..) => Ok(Login::Token(token.clone())),
            (None, Some(user), _) if *user == ours.fedora_user => Err(NoAccount::Privileged),
            (None, Some(user), Some(password)) => Ok(Login::Password(user.clone(), password.clone())),
            (None, None, None) => Err(NoAccount::Unset),
            _ => Err(NoAccount::Incomplete),
        }
    }

    /// The setting that names the account, for messages.
    pub fn account_setting(&self) -> &'static str {
        if self.upstream_token.is_some() { "AUTHZ_UPSTREAM_TOKEN" } else { "AUTHZ_UPSTREAM_USER" }
    }

    /// The settings that hold all its credentials, for messages.
    pub fn login_settings(&self) -> &'static str {
        match self.upstream_token {
            Some(_) => "AUTHZ_UPSTREAM_TOKEN",
            None => "AUTHZ_UPSTREAM_USER and AUTHZ_UPSTREAM_PASSWORD",
        }
    }
}

fn separator(text: &str) -> Result<String, &'static str> {
    let is_in_roles = |c: char| c.is_alphanumeric() || c.is_control() || ":/#.-_%".contains(c);
    if text.contains(is_in_roles) { Err("it must not be a character that roles contain") } else { Ok(text.to_owned()) }
}
