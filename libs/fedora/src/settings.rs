//! Which repository, and as whom.

use secrecy::SecretString;
use webac::{Dialect, ResourcePath};

use crate::{Base, Login, Token};

/// How to reach Fedora.
#[derive(Debug, Clone, clap::Args)]
#[group(id = "repository")]
#[command(next_help_heading = "Repository")]
pub struct Settings {
    /// Fedora's REST root [default: http://localhost:8080/fcrepo/rest/]
    #[arg(env = "PASS_FEDORA_BASEURL", global = true)]
    pub fedora_base: Option<Base>,

    /// An administrator, or an account with the backend role
    #[arg(env = "PASS_FEDORA_USER", default_value = "fedoraAdmin", global = true)]
    pub fedora_user: String,

    /// Its password [default: moo]
    #[arg(env = "PASS_FEDORA_PASSWORD", global = true)]
    fedora_password: Option<SecretString>,

    /// The spelling in the Java documentation
    #[arg(env = "PASS_FEDORA_PASWORD", global = true, hide = true)]
    fedora_pasword: Option<SecretString>,

    /// A bearer token in place of the user and the password, as Islandora's Fedora wants
    #[arg(env = "AUTHZ_FEDORA_TOKEN", global = true)]
    fedora_token: Option<Token>,

    /// The container of Fedora 4.7's ACLs
    #[arg(env = "ACL_BASE", default_value = "acls", value_parser = container, global = true)]
    pub acl_base: ResourcePath,

    /// Which Fedora it is
    #[arg(env = "AUTHZ_FEDORA_DIALECT", value_enum, default_value_t = Choice::Auto, global = true)]
    fedora_dialect: Choice,

    /// How long Fedora may be silent before a request fails
    #[arg(env = "AUTHZ_FEDORA_TIMEOUT_SECONDS", default_value_t = 60, value_parser = clap::value_parser!(u64).range(1..86_400), global = true)]
    pub fedora_timeout: u64,

    /// Fedora's own fcrepo.auth.webac.userAgent.baseUri, if it has one
    #[arg(env = "FCREPO_AUTH_WEBAC_USERAGENT_BASEURI", global = true, hide_short_help = true)]
    pub(crate) user_agent_base: Option<String>,

    /// Fedora's own fcrepo.auth.webac.groupAgent.baseUri, if it has one
    #[arg(env = "FCREPO_AUTH_WEBAC_GROUPAGENT_BASEURI", global = true, hide_short_help = true)]
    pub(crate) group_agent_base: Option<String>,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Choice {
    Auto,
    #[value(name = "4", alias = "4.7")]
    Four,
    #[value(name = "6", alias = "7")]
    Six,
}

fn container(text: &str) -> Result<ResourcePath, String> {
    match ResourcePath::parse(text) {
        Ok(path) if path == ResourcePath::ROOT || text.contains("://") => {
            Err("expected a container's path, such as acls".to_owned())
        }
        other => other.map_err(|error| error.to_string()),
    }
}

impl Settings {
    /// The base URL, or its default.
    pub fn base(&self) -> Base {
        let default = || "http://localhost:8080/fcrepo/rest/".parse().expect("the default is valid");
        self.fedora_base.clone().unwrap_or_else(default)
    }

    pub(crate) fn login(&self) -> Login {
        let password = self.fedora_password.clone().or_else(|| self.fedora_pasword.clone());
        match &self.fedora_token {
            Some(token) => Login::Token(token.clone()),
            None => Login::Password(self.fedora_user.clone(), password.unwrap_or_else(|| "moo".into())),
        }
    }

    pub(crate) fn dialect(&self) -> Option<Dialect> {
        match self.fedora_dialect {
            Choice::Auto => None,
            Choice::Four => Some(Dialect::Fedora4),
            Choice::Six => Some(Dialect::Fedora6),
        }
    }
}
