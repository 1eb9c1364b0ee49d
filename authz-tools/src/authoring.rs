//! `policy check`, `policy test` and `policy schema`, which need no server.

mod cases;

use std::fmt;
use std::path::{Path, PathBuf};

use guarding::{RoleNames, RoleSettings};
use policy::Policy;
use serde::Serialize;
use service::Exit;
use userfile::UserFile;

use self::cases::Subject;
use crate::container_file::ContainerPolicy;
use crate::output::Output;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Find the mistakes in a resource policy, and warn of what is probably not meant
    Check { file: PathBuf },
    /// Run a resource policy's tests; exit status 1 means that one failed
    Test {
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
    },
    /// Print a JSON Schema of resource policies, for editors
    Schema,
}

#[derive(Debug, Serialize)]
struct Checked {
    file: String,
    kinds: Vec<String>,
    warnings: Vec<String>,
}

impl fmt::Display for Checked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.warnings.iter().try_for_each(|warning| writeln!(f, "warning: {warning}"))?;
        match self.kinds.is_empty() {
            true => write!(f, "{} is valid, and has no kinds", self.file),
            false => write!(f, "{} is valid. Its kinds: {}", self.file, self.kinds.join(", ")),
        }
    }
}

pub(crate) fn run(
    command: &Command,
    repository: &fedora::Settings,
    roles: &RoleSettings,
    output: Output,
) -> anyhow::Result<Exit> {
    let load = |path: &Path| {
        let file = UserFile::read(path)?;
        let policy = Policy::read(&file)?;
        let containers = match ContainerPolicy::is_in(&file)? {
            true => ContainerPolicy::read(&file, &mut repository.clone(), roles)?.containers,
            false => Vec::new(),
        };
        Ok(Subject { roles: RoleNames::for_resources(roles, &policy), policy, containers })
    };
    match command {
        Command::Check { file } => {
            let Subject { policy, .. } = load(file)?;
            let kinds = policy.kinds().iter().map(|kind| kind.name().to_owned()).collect();
            let warnings = policy.warnings().iter().map(ToString::to_string).collect();
            output.whole(&Checked { file: file.display().to_string(), kinds, warnings })?;
        }
        Command::Test { files } => return cases::run(files, load, output),
        Command::Schema => output.always_json().whole(&policy::schema())?,
    }
    Ok(Exit::Yes)
}
