//! Makes keys, and makes and reads invitation tokens.

use std::error::Error;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use usertoken::{Key, TokenFactory};
use zeroize::Zeroizing;

/// Makes keys, and makes and reads invitation tokens
///
/// The key comes from PASS_USER_TOKEN_KEY, or from the file that PASS_USER_TOKEN_KEY_FILE names. Of several keys,
/// separated by commas, the first encrypts and all decrypt.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,

    /// For packagers: write the man pages and shell completions there
    #[arg(long, hide = true, value_name = "FOLDER")]
    write_manuals: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    /// Print a new key (the default)
    Keygen,
    /// Print a new token
    Create {
        /// The submission
        #[arg(long, value_name = "URI")]
        resource: String,
        /// The placeholder in it, usually a mailto: URI
        #[arg(long, value_name = "URI")]
        reference: String,
        /// Print this link with the token added
        #[arg(long, value_name = "URL")]
        link: Option<String>,
    },
    /// Print what a token says
    Read {
        /// A token, or a link that carries one
        token_or_url: String,
        /// As one JSON object
        #[arg(long)]
        json: bool,
    },
}

fn main() -> ExitCode {
    let Arguments { command, write_manuals } = Arguments::parse();
    let printed = match write_manuals {
        Some(folder) => {
            manuals(&folder).map_err(|cause| format!("cannot write to {}: {cause}", folder.display()).into())
        }
        None => run(command.unwrap_or(Command::Keygen)).and_then(|text| Ok(writeln!(std::io::stdout(), "{}", *text)?)),
    };
    printed.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::from(2)
        },
        |()| ExitCode::SUCCESS,
    )
}

fn manuals(folder: &Path) -> std::io::Result<()> {
    std::fs::create_dir_all(folder)?;
    for shell in [Shell::Bash, Shell::Fish, Shell::Zsh] {
        clap_complete::generate_to(shell, &mut Arguments::command(), "usertoken", folder)?;
    }
    clap_mangen::generate_to(Arguments::command(), folder)
}

fn run(command: Command) -> Result<Zeroizing<String>, Box<dyn Error>> {
    Ok(match command {
        Command::Keygen => Key::generate().to_base32(),
        Command::Create { resource, reference, link } => {
            let token = factory()?.for_resource(&resource).with_reference(&reference)?;
            link.map_or_else(|| token.to_string(), |link| token.add_to(&link)).into()
        }
        Command::Read { token_or_url: text, json } => {
            let token = match text.contains([':', '?']) {
                true => factory()?.from_uri(&text)?.ok_or("the link has no userToken parameter")?,
                false => factory()?.from_text(&text)?,
            };
            let (resource, reference) = (token.resource(), token.reference());
            match json {
                true => serde_json::json!({"resource": resource, "reference": reference}).to_string().into(),
                false => format!("resource:  {resource}\nreference: {reference}").into(),
            }
        }
    })
}

fn factory() -> Result<TokenFactory, String> {
    let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    let keys = Zeroizing::new(match (variable("PASS_USER_TOKEN_KEY"), variable("PASS_USER_TOKEN_KEY_FILE")) {
        (Some(keys), None) => keys,
        (None, Some(path)) => std::fs::read_to_string(&path)
            .map_err(|cause| format!("PASS_USER_TOKEN_KEY_FILE: cannot read {path}: {cause}"))?,
        (Some(_), Some(_)) => {
            return Err("PASS_USER_TOKEN_KEY and PASS_USER_TOKEN_KEY_FILE are both set; keep one".into());
        }
        (None, None) => return Err("PASS_USER_TOKEN_KEY is not set; \"usertoken keygen\" makes a key".into()),
    });
    keys.trim_start_matches('\u{feff}').parse().map_err(|why| format!("PASS_USER_TOKEN_KEY: {why}"))
}
