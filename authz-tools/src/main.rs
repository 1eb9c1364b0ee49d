//! Sets, checks and explains every permission in a repository.

mod authoring;
mod batch;
mod container_file;
mod containers;
mod doctor;
mod expiring;
mod fallback;
mod grounds;
mod indexed;
mod individuals;
mod output;
mod questions;
mod report;
mod session;
mod totals;
mod typed;
mod verify;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, ensure};
use clap::{Args, Parser, Subcommand};
use fedora::ResourcePath;
use guarding::{PolicySettings, RoleSettings, RoleSource};
use service::{Exit, LogSettings};
use userfile::UserFile;
use webac::Mode;

use crate::batch::{Batch, Intent};
use crate::container_file::ContainerPolicy;
use crate::doctor::Patient;
use crate::output::{Output, Terminal};
use crate::session::Session;

/// Sets, checks and explains every permission in a repository
///
/// Exit status: 0 done, sound or allowed; 1 drift found, a finding or denied; 2 failed.
#[derive(Debug, Parser)]
#[command(name = "authz-tools", version)]
struct Settings {
    #[command(subcommand)]
    command: Command,

    /// Print the result as one JSON object
    #[arg(long, global = true)]
    json: bool,

    /// How many resources are handled at a time
    #[arg(env = "AUTHZ_CONCURRENCY", default_value_t = 4, value_parser = clap::value_parser!(u16).range(1..=256), global = true)]
    concurrency: u16,

    #[command(flatten)]
    repository: fedora::Settings,
    #[command(flatten)]
    roles: RoleSettings,
    #[command(flatten)]
    resources: PolicySettings,
    #[command(flatten)]
    visitors: fedora::VisitorSettings,
    #[command(flatten)]
    index: index::Settings,
    #[command(flatten)]
    log: LogSettings,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Check the whole set-up, and say how to mend what is wrong
    Doctor {
        #[command(flatten)]
        policy: PolicyFile,
        #[command(flatten)]
        settings: Box<doctor::Settings>,
    },
    /// Give each container the ACL that containers.yml describes, creating those that are missing
    ContainerPermissions {
        #[command(flatten)]
        policy: PolicyFile,
        #[command(flatten)]
        rehearsal: Trial,
    },
    /// Give each resource the ACL that the resource policy describes
    IndividualPermissions {
        /// Only in the containers of this kind, such as Submission or SubmissionEvent
        #[arg(env = "TYPE")]
        kind: Option<String>,
        /// Also remove Fedora 4.7 ACLs in our layout that guard nothing. With a policy file, also look through the
        /// whole repository for ACLs that an earlier policy left
        #[arg(long)]
        prune: bool,
        /// A resource policy in place of the one in force
        #[arg(long)]
        file: Option<PathBuf>,
        /// With --dry-run or --check: as the policy will be at this date or time
        #[arg(long, value_name = "TIME")]
        at: Option<String>,
        #[command(flatten)]
        rehearsal: Trial,
    },
    /// Put the readers in the search index right, as the two commands above also do
    IndexReaders {
        #[command(flatten)]
        rehearsal: Rehearsal,
    },
    /// Say whether a caller may do something, and why
    Explain {
        /// A URL, or a path below the base URL
        resource: String,
        /// An entry of the role header, or a User's URL, which brings that User's roles along
        #[arg(long = "agent", value_name = "AGENT", required = true)]
        agents: Vec<String>,
        /// read, append, write or control
        #[arg(long, value_parser = mode)]
        mode: Mode,
    },
    /// List everyone who has access to a resource
    WhoCan {
        /// A URL, or a path below the base URL
        resource: String,
    },
    /// List every resource to which a caller has access
    WhatCan {
        /// Entries of the role header, or a User's URL
        #[arg(value_name = "AGENT", required = true)]
        agents: Vec<String>,
        /// Look only at this resource and those below it
        #[arg(long, value_name = "RESOURCE", default_value = "/")]
        under: String,
        /// List only resources that allow this
        #[arg(long, value_parser = mode)]
        mode: Option<Mode>,
    },
    /// List the embargoes and leases that end soon
    Expiring {
        /// How far to look ahead
        #[arg(long, default_value_t = 30)]
        days: u16,
    },
    /// Check and test a resource policy, with no server
    #[command(subcommand)]
    Policy(authoring::Command),
    /// Write one page for an access review
    Report {
        /// The file to write
        #[arg(long, value_name = "FILE", required_unless_present = "json")]
        html: Option<PathBuf>,
        #[command(flatten)]
        policy: PolicyFile,
    },
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

#[derive(Debug, Args)]
struct PolicyFile {
    /// A containers.yml in place of the built-in one
    #[arg(long)]
    file: Option<PathBuf>,
}

#[derive(Debug, Args)]
struct Rehearsal {
    /// Print who would gain and who would lose which access, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// The same, and exit with status 1 if anything would change
    #[arg(long)]
    check: bool,
}

impl Rehearsal {
    fn intent(&self) -> Intent {
        match self {
            Self { check: true, .. } => Intent::Check,
            Self { dry_run: true, .. } => Intent::DryRun,
            _ => Intent::Apply,
        }
    }
}

#[derive(Debug, Args)]
struct Trial {
    #[command(flatten)]
    rehearsal: Rehearsal,
    /// The same, and also ask Fedora as the agents concerned whether it answers as the policy says
    #[arg(long)]
    verify: bool,
}

impl Trial {
    fn intent(&self) -> Intent {
        if self.verify { Intent::Verify } else { self.rehearsal.intent() }
    }
}

fn mode(text: &str) -> Result<Mode, &'static str> {
    Mode::ALL
        .into_iter()
        .find(|mode| text.eq_ignore_ascii_case(mode.name()))
        .ok_or("expected read, append, write or control")
}

fn main() -> ExitCode {
    let settings: Settings = service::settings::parse();
    let terminal = Terminal::new();
    let for_logs = terminal.clone();
    settings.log.init_to(move || for_logs.clone());
    service::run(run(settings, terminal))
}

async fn run(mut settings: Settings, terminal: Terminal) -> anyhow::Result<Exit> {
    let mut output = Output::new(settings.json, terminal.clone());
    if let Command::Policy(command) = &settings.command {
        return authoring::run(command, &settings.repository, &settings.roles, output);
    }
    // Before any request, so that a mistake in a file changes nothing.
    let (file, other, at) = match &settings.command {
        Command::ContainerPermissions { policy, .. }
        | Command::Report { policy, .. }
        | Command::Doctor { policy, .. } => (policy.file.as_deref(), None, None),
        Command::IndividualPermissions { file, at, .. } => (None, file.clone(), at.as_deref()),
        _ => (None, None, None),
    };
    let whole = match &settings.resources.resource_policy {
        Some(path) if ContainerPolicy::is_in(&UserFile::read(path)?)? => Some(path.as_path()),
        _ => None,
    };
    let policy = ContainerPolicy::load(file.or(whole), &mut settings.repository, &settings.roles)?;
    let load = |which: &PolicySettings| which.load(&settings.roles, RoleSource::Given(policy.roles.clone()));
    let in_force = load(&settings.resources)?;
    let applied = if other.is_some() { load(&PolicySettings { resource_policy: other })? } else { in_force.clone() };
    let time = |text| applied.current().time(text).context("bad --at: expected a date or a time, such as 2027-06-01");
    let at = at.map(time).transpose()?;
    let concurrency = settings.concurrency.into();
    let session = Session::new(&settings.repository, settings.visitors, applied.clone().at(at), concurrency, terminal)?;

    match settings.command {
        Command::Doctor { settings: own, .. } => {
            let (roles, index) = (&settings.roles, &settings.index);
            doctor::run(&Patient { session: &session, policy: &policy, roles, index }, &own, output).await
        }
        Command::ContainerPermissions { rehearsal, .. } => {
            let mut batch =
                Batch::start(&session, rehearsal.intent(), |finding| output.item("resources", finding)).await?;
            containers::run(&mut batch, &policy).await?;
            indexed::run(&mut batch, &settings.index, false).await?;
            batch.finish().print(output)
        }
        Command::IndividualPermissions { kind, prune, rehearsal, .. } => {
            let intent = rehearsal.intent();
            ensure!(
                at.is_none() || matches!(intent, Intent::DryRun | Intent::Check),
                "--at needs --dry-run or --check"
            );
            // The policy in force may have left ACLs where the other has no kind.
            let former = if in_force.is_built_in() { applied.current() } else { in_force.current() };
            let mut homes = individuals::homes(&[&applied.current(), &former], kind.as_deref())?;
            if prune && !applied.is_built_in() && kind.is_none() {
                homes = vec![ResourcePath::ROOT];
            }
            let has_totals = intent == Intent::DryRun && (!applied.is_built_in() || at.is_some());
            if has_totals {
                output.hold();
            }
            let mut batch = Batch::start(&session, intent, |finding| output.item("resources", finding)).await?;
            if has_totals {
                batch.keep_totals();
            }
            session.find_links().await?;
            for home in &homes {
                individuals::run(&mut batch, home, |_| {}).await?;
            }
            if prune {
                individuals::prune(&mut batch).await?;
            }
            indexed::run(&mut batch, &settings.index, false).await?;
            batch.finish().print(output)
        }
        Command::IndexReaders { rehearsal } => {
            let mut batch =
                Batch::start(&session, rehearsal.intent(), |finding| output.item("resources", finding)).await?;
            indexed::run(&mut batch, &settings.index, true).await?;
            batch.finish().print(output)
        }
        Command::Explain { resource, agents, mode } => {
            questions::explain(&session, &resource, &agents, mode, output).await
        }
        Command::WhoCan { resource } => questions::who_can(&session, &resource, output).await,
        Command::WhatCan { agents, under, mode } => questions::what_can(&session, &agents, &under, mode, output).await,
        Command::Expiring { days } => expiring::run(&session, days, output).await,
        Command::Policy(command) => authoring::run(&command, &settings.repository, &settings.roles, output),
        Command::Report { html, .. } => report::run(&session, &policy, html.as_deref(), output).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut service::settings::command::<Settings>(), "authz-tools", &mut script);
            std::io::Write::write_all(&mut std::io::stdout(), &script)?;
            Ok(Exit::Yes)
        }
    }
}
