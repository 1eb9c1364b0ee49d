//! `policy check` and `policy test`, which need no server.

pub(crate) mod cases;
mod data;
pub(crate) mod subject;

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use acl_sync::PolicyFile;
use pass::{RoleResolver, RoleSettings};
use serde::Serialize;
use service::Exit;
use service::files::UserFile;

pub(crate) use self::data::likely_root;
use self::subject::Subject;
use crate::output::Output;

#[derive(Debug, clap::Args)]
#[group(id = "approve")]
pub(crate) struct Approve {
    /// The policy to approve, which need not be deployed yet [default: AUTHZ_RESOURCE_POLICY]
    pub(crate) file: Option<PathBuf>,
    /// Approve PASS's built-in policy, to go back to it from a file
    #[arg(long, conflicts_with = "file")]
    pub(crate) built_in: bool,
}

#[derive(Debug, Serialize)]
struct Checked {
    file: String,
    /// What the journal calls it.
    version: String,
    kinds: Vec<String>,
    restrictions: Vec<String>,
    warnings: Vec<String>,
    /// For a warning that writers can steer something, a file of tests that fails because they can.
    tests: BTreeMap<String, String>,
    /// The places that may give less than they did in version 0.1.
    narrowed: Vec<String>,
}

impl fmt::Display for Checked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.narrowed.iter().try_for_each(|place| writeln!(f, "narrower than in 0.1: {place}"))?;
        for warning in &self.warnings {
            writeln!(f, "warning: {warning}")?;
            if let Some(test) = self.tests.get(warning) {
                writeln!(f, "  This test fails because of that:\n    {}", test.replace('\n', "\n    "))?;
            }
        }
        match self.kinds.is_empty() {
            true => write!(f, "{} is valid, and has no kinds", self.file),
            false => write!(f, "{} is valid. Its kinds: {}", self.file, self.kinds.join(", ")),
        }?;
        if !self.restrictions.is_empty() {
            write!(f, "\nIts restrictions: {}", self.restrictions.join("; "))?;
        }
        write!(f, "\nIts version is {}.", self.version)
    }
}

pub(crate) fn check(
    file: &Path,
    repository: &fedora::Settings,
    roles: &RoleSettings,
    output: Output,
) -> anyhow::Result<Exit> {
    let Subject { policy, .. } = Subject::load(file, repository, roles)?;
    let kinds = policy.kinds().iter().map(|kind| kind.name().to_owned()).collect();
    let restrictions = policy.restrictions().map(str::to_owned).collect();
    let warnings = Vec::from_iter(policy.warnings().iter().map(ToString::to_string));
    let mut narrowed = Vec::from_iter(policy.narrowed().iter().map(ToString::to_string));
    let version = PolicyFile::read(&UserFile::read(file)?)?.version().to_owned();
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    let tests = policy.steering_tests(&name).into_iter().map(|(warning, test)| (warning.to_string(), test)).collect();
    let file = file.display().to_string();
    if let Some(lack) = RoleResolver::why_unresolved(roles, &policy) {
        narrowed.push(format!(
            "{file}: {lack}, and PASS's is not assumed (on Fedora, set PASS_AUTHZ_ROLEBASE, or role-base in the file)"
        ));
    }
    output.whole(&Checked { file, version, kinds, restrictions, warnings, tests, narrowed })?;
    Ok(Exit::Yes)
}
