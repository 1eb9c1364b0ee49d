//! Sets, checks and explains every permission in a PASS repository.

mod batch;
mod container_file;
mod containers;
mod doctor;
mod fallback;
mod indexed;
mod individuals;
mod output;
mod questions;
mod report;
mod role_names;
mod session;
mod typed;
mod verify;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};
use pass::{Kind, RoleSettings};
use service::{Exit, LogSettings};
use webac::Mode;

use crate::batch::{Batch, Intent};
use crate::container_file::ContainerPolicy;
use crate::doctor::Patient;
use crate::output::{Output, Terminal};
use crate::session::Session;

/// Sets, checks and explains every permission in a PASS repository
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
    /// Put the ACL of every Submission and SubmissionEvent right
    IndividualPermissions {
        /// Only this class
        #[arg(env = "TYPE", value_enum, ignore_case = true)]
        kind: Option<Kind>,
        /// Also remove Fedora 4.7 ACLs in our layout that guard nothing
        #[arg(long)]
        prune: bool,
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
    // Before any request, so that a mistake in the file changes nothing.
    let file = match &settings.command {
        Command::ContainerPermissions { policy, .. }
        | Command::Report { policy, .. }
        | Command::Doctor { policy, .. } => policy.file.as_deref(),
        _ => None,
    };
    let policy = ContainerPolicy::load(file, &mut settings.repository, &settings.roles)?;
    let (roles, concurrency) = (policy.roles.clone(), settings.concurrency.into());
    let session = Session::new(&settings.repository, settings.visitors, roles, concurrency, terminal.clone())?;
    let mut output = Output::new(settings.json, terminal);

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
        Command::IndividualPermissions { kind, prune, rehearsal } => {
            let mut batch =
                Batch::start(&session, rehearsal.intent(), |finding| output.item("resources", finding)).await?;
            for kind in Kind::ALL.into_iter().filter(|each| kind.is_none_or(|only| only == *each)) {
                individuals::run(&mut batch, kind, |_| {}).await?;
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
        Command::Report { html, .. } => report::run(&session, &policy, html.as_deref(), output).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut service::settings::command::<Settings>(), "authz-tools", &mut script);
            std::io::Write::write_all(&mut std::io::stdout(), &script)?;
            Ok(Exit::Yes)
        }
    }
}
