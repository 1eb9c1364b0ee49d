//! `authz-search token`, for an operator who can reach the engine.

use std::io::Write;

use anyhow::anyhow;
use service::Exit;

use super::Tokens;
use crate::caller::Profile;
use crate::command::TokenCommand;
use crate::problem::Problem;
use crate::settings::Settings;
use crate::state::State;

pub(crate) async fn run(command: TokenCommand, settings: &Settings) -> anyhow::Result<Exit> {
    let state = State::new(settings.engine()?, settings);
    state.prepare().await?;
    let lines = carry_out(command, &Tokens::new(state, settings), settings)
        .await
        .map_err(|problem| anyhow!(problem.message))?;
    lines.iter().try_for_each(|line| writeln!(std::io::stdout(), "{line}"))?;
    Ok(Exit::Yes)
}

async fn carry_out(command: TokenCommand, tokens: &Tokens, settings: &Settings) -> Result<Vec<String>, Problem> {
    match command {
        TokenCommand::Create { user, name, groups, roles } => {
            Ok(vec![tokens.create(&name, &Profile::new(vec![user], &groups, &roles, &settings.callers)).await?])
        }
        TokenCommand::List { user } => {
            let found = tokens.list(user.map(|name| format!("user:{name}")).as_deref()).await?;
            let line = |one: super::Stored| {
                [&one.id, &one.user.escape_debug().to_string(), &one.created(), &one.expires(), &one.name]
                    .map(String::as_str)
                    .join("\t")
            };
            Ok(found.into_iter().map(line).collect())
        }
        TokenCommand::Revoke { id } => tokens.revoke(&id, None).await.map(|()| Vec::new()),
    }
}
