//! What the gateway can do besides serving. [`crate::author`] carries it out.

use std::path::PathBuf;

use clap::Subcommand;

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Validate the settings and every file that they name
    Check,
    /// Explain what would be decided for one request. Exit status 1 means denied
    Decide {
        /// Such as GET
        method: String,
        /// The path and query
        target: String,
        /// A JSON or YAML file with the token's claims; without it there is no token
        #[arg(long, value_name = "FILE")]
        claims: Option<PathBuf>,
        /// "Name: value"
        #[arg(long = "header", short = 'H', value_name = "HEADER")]
        headers: Vec<String>,
        /// The request's body
        #[arg(long, default_value = "", hide_default_value = true)]
        body: String,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Run a file of requests and expected decisions. Exit status 1 means that some differ
    Test {
        #[arg(value_name = "CASES.yml")]
        cases: PathBuf,
    },
    /// Print the table of endpoints as the policy sees it
    PrintEndpointData,
    /// Print the policy's roles as a JSON list
    PrintRoles,
    /// Print the built-in policy or roles, to start your own from
    PrintDefaultPolicy,
}
