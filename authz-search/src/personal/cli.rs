//! `authz-search token`, for an operator who can reach the engine.

use std::io::Write;

use anyhow::anyhow;
use service::Exit;

use super::Tokens;
use crate::caller::Profile;
use crate::problem::Problem;
use crate::settings::Settings;
use crate::state::State;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Make a token, and print it. It cannot be shown again
    Create {
        /// Whose it is: the NAME of the entry user:NAME
        #[arg(long, value_parser = user)]
        user: String,
        /// What it is for
        #[arg(long)]
        name: String,
        /// A group that it holds
        #[arg(long = "group", value_name = "GROUP")]
        groups: Vec<String>,
        /// A role that it holds
        #[arg(long = "role", value_name = "ROLE")]
        roles: Vec<String>,
    },
    /// List tokens: id, user, day made, day of expiry, name
    List {
        /// Only this user's
        #[arg(long, value_parser = user)]
        user: Option<String>,
    },
    /// Revoke a token
    Revoke {
        /// Its id in the list
        id: String,
    },
}

fn user(text: &str) -> Result<String, &'static str> {
    let name = text.trim().trim_start_matches("user:").to_lowercase();
    if name.is_empty() { Err("a user needs a name") } else { Ok(name) }
}

pub(crate) async fn run(command: Command, settings: &Settings) -> anyhow::Result<Exit> {
    let state = State::new(settings.engine()?, settings);
    state.prepare().await?;
    let lines = carry_out(command, &Tokens::new(state, settings), settings)
        .await
        .map_err(|problem| anyhow!(problem.message))?;
    lines.iter().try_for_each(|line| writeln!(std::io::stdout(), "{line}"))?;
    Ok(Exit::Yes)
}

async fn carry_out(command: Command, tokens: &Tokens, settings: &Settings) -> Result<Vec<String>, Problem> {
    match command {
        Command::Create { user, name, groups, roles } => {
            Ok(vec![tokens.create(&name, &Profile::new(vec![user], &groups, &roles, &settings.callers)).await?])
        }
        Command::List { user } => {
            let found = tokens.list(user.map(|name| format!("user:{name}")).as_deref()).await?;
            let line = |one: super::Stored| {
                [&one.id, &one.user.escape_debug().to_string(), &one.created(), &one.expires(), &one.name]
                    .map(String::as_str)
                    .join("\t")
            };
            Ok(found.into_iter().map(line).collect())
        }
        Command::Revoke { id } => tokens.revoke(&id, None).await.map(|()| Vec::new()),
    }
}
