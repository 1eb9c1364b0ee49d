//! What the program can do besides serving.

use std::path::PathBuf;

use clap::Subcommand;

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Make, list and revoke personal access tokens
    #[command(subcommand)]
    Token(TokenCommand),
    /// Check a file of collections, without an engine
    Check {
        /// The file
        file: PathBuf,
    },
}

#[derive(Debug, Subcommand)]
pub(crate) enum TokenCommand {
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
