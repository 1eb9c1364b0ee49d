//! The settings for readers with a browser.

use std::time::Duration;

use secrecy::SecretString;
use usertoken::TokenFactory;

#[derive(Debug, clap::Args)]
#[group(id = "browser")]
#[command(next_help_heading = "Readers with a browser")]
pub(crate) struct Settings {
    /// The gateway as readers reach it, for guests' links and a login's return
    #[arg(env = "AUTHZ_PUBLIC_URL")]
    pub(super) public_url: Option<fedora::Base>,

    /// The gateway's client at the issuer of bearer tokens. With it, browsers can log in
    #[arg(env = "AUTHZ_OIDC_CLIENT_ID")]
    pub(super) client_id: Option<String>,

    /// That client's secret, from which the key of the sessions' cookies is derived too
    #[arg(env = "AUTHZ_OIDC_CLIENT_SECRET")]
    pub(super) client_secret: Option<SecretString>,

    /// The scopes to ask for beside openid, separated by commas or spaces
    #[arg(env = "AUTHZ_OIDC_SCOPES", default_value = "profile,email")]
    pub(super) scopes: String,

    /// How long a login lasts, and a guest's visit after opening a link
    #[arg(env = "AUTHZ_SESSION_MINUTES", default_value_t = 480, value_parser = clap::value_parser!(u16).range(1..))]
    session_minutes: u16,

    /// The keys of guests' links, separated by commas
    #[arg(env = "PASS_USER_TOKEN_KEY")]
    pub(super) token_keys: Option<TokenFactory>,

    /// The name at the top of the gateway's pages
    #[arg(env = "AUTHZ_SITE_NAME")]
    pub(super) site_name: Option<String>,

    /// Whom a refused reader can ask: an e-mail address, a URL or words
    #[arg(env = "AUTHZ_SITE_CONTACT")]
    pub(super) site_contact: Option<String>,
}

impl Settings {
    pub(super) fn lifetime(&self) -> Duration {
        Duration::from_secs(60 * u64::from(self.session_minutes))
    }
}
