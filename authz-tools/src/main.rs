//! Sets, checks and explains every permission in a repository.

mod answering;
mod approval;
mod audit;
mod authoring;
mod backend;
mod batch;
mod command;
mod console;
mod container_file;
mod containers;
mod copies;
mod course;
mod database_use;
mod difference;
mod display;
mod doctor;
mod expiring;
mod fallback;
mod history;
mod import;
mod indexed;
mod individuals;
mod lint;
mod naming;
mod output;
mod past;
mod people;
mod perform;
mod policy_reasons;
mod questions;
mod reads;
mod refresh;
mod report;
mod review;
mod session;
mod sharing;
mod survey;
mod timeline;
mod totals;
mod tree;
mod typed;
mod undo;
mod verify;
mod why;
mod wording;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use acl_sync::{ActivePolicy, Clock, PolicySettings, Server};
use anyhow::ensure;
use clap::Parser;
use fedora::Repository;
use pass::RoleSettings;
use prometheus_client::registry::Registry;
use resource_policy::Policy;
use resource_policy::containers::ContainerFile;
use service::files::UserFile;
use service::{Exit, LogSettings};

use crate::authoring::subject::Subject;
use crate::backend::Visitors;
use crate::batch::Intent;
use crate::command::{Command, PolicyCommand};
use crate::container_file::ContainerPolicy;
use crate::output::{Format, Output, Terminal};
use crate::perform::{Setup, perform};
use crate::session::{Session, Start};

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

    /// The gateway as readers reach it, where doctor and --verify ask with no login
    #[arg(env = "AUTHZ_PUBLIC_URL", global = true)]
    public_url: Option<fedora::Base>,

    #[command(flatten)]
    repository: fedora::Settings,
    #[command(flatten)]
    solid: solid::Settings,
    #[command(flatten)]
    roles: RoleSettings,
    #[command(flatten)]
    resources: PolicySettings,
    #[command(flatten)]
    journal: acl_sync::journal::Settings,
    #[command(flatten)]
    visitors: fedora::VisitorSettings,
    #[command(flatten)]
    index: search::client::Settings,
    #[command(flatten)]
    log: LogSettings,
}

fn main() -> ExitCode {
    let settings: Settings = service::settings::parse();
    let terminal = Terminal::new();
    let for_logs = terminal.clone();
    settings.log.init_batch_to(move || for_logs.clone());
    service::run(run(settings, terminal))
}

async fn run(settings: Settings, terminal: Terminal) -> anyhow::Result<Exit> {
    let output = Output::new(if settings.json { Format::Json } else { Format::Text }, terminal.clone());
    let Settings { repository, roles, .. } = &settings;
    match &settings.command {
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut service::settings::command::<Settings>(), "authz-tools", &mut script);
            std::io::Write::write_all(&mut std::io::stdout(), &script)?;
            Ok(Exit::Yes)
        }
        Command::Policy(PolicyCommand::Check { file }) => {
            if settings.solid.is_set() {
                settings.resources.naming(file).for_custodians(None)?;
            }
            authoring::check(file, repository, roles, output)
        }
        Command::Policy(PolicyCommand::Test { files }) => {
            authoring::cases::run(files, |path| Subject::load(path, repository, roles), output)
        }
        Command::Policy(PolicyCommand::Diff(request)) => {
            let setup = difference::Setup { repository, roles, state: &settings.journal, terminal: &terminal };
            difference::run(request, &setup, output).await
        }
        Command::Policy(PolicyCommand::Schema) => {
            output.always_json().whole(&resource_policy::schema())?;
            Ok(Exit::Yes)
        }
        _ if settings.solid.is_set() => on_pods(settings, terminal, output).await,
        _ => on_fedora(settings, terminal, output).await,
    }
}

// Each reads its files before any request, so that a mistake in one changes nothing.

async fn on_fedora(mut settings: Settings, terminal: Terminal, output: Output) -> anyhow::Result<Exit> {
    let files = settings.container_files();
    let containers = files.on_fedora(&mut settings.repository, &settings.roles)?;
    ensure!(
        !containers.containers.is_empty() || !matches!(settings.command, Command::ContainerPermissions { .. }),
        "there are no containers to set: add the key \"containers\" to the resource policy, or name a file with --file"
    );
    let (active, applied) = settings.policies(|which, registry| {
        let roles = pass::SiteRoles { settings: settings.roles.clone(), built_in: Some(containers.roles.clone()) };
        Ok(roles.policy(which, registry)?)
    })?;
    let Settings { command, concurrency, repository: ours, roles, journal, visitors, index, public_url, .. } = settings;
    let repository = Repository::new(&ours)?;
    let visitors = Visitors::new(visitors, public_url.as_ref(), &ours, &repository)?;
    let database = command.database();
    let start = Start { policy: applied, state: &journal, database, concurrency: concurrency.into(), terminal };
    let session = Session::new(repository, visitors, &start)?;
    if let Command::Refresh(refresh @ refresh::Settings { ocfl_root: Some(folder), .. }) = &command {
        let exit = refresh::from_folder(&session, folder, refresh, output)?;
        return session.server().database().map_or(Ok(()), |it| database.close(it)).map(|()| exit);
    }
    let read_containers = &|| files.on_fedora(&mut ours.clone(), &roles);
    let gateway = public_url.as_ref();
    let setup = Setup { containers, read_containers, active, roles: &roles, index: &index, journal: &journal, gateway };
    perform(command, vec![session], &setup, output).await
}

async fn on_pods(settings: Settings, terminal: Terminal, output: Output) -> anyhow::Result<Exit> {
    let pods = settings.solid.pods(&[
        ("PASS_FEDORA_BASEURL", settings.repository.fedora_base.is_some()),
        ("PASS_ELASTICSEARCH_URL", settings.index.named()?.is_some()),
        ("AUTHZ_OCFL_ROOT", matches!(&settings.command, Command::Refresh(refresh) if refresh.ocfl_root.is_some())),
    ])?;
    let files = settings.container_files();
    let containers = files.on_pods()?;
    let (active, applied) = settings.policies(|which, registry| Ok(which.for_custodians(registry)?))?;
    let has_a_policy = match &settings.command {
        Command::ContainerPermissions { .. } => !containers.containers.is_empty(),
        Command::IndividualPermissions { file: None, .. }
        | Command::Lint { file: None, .. }
        | Command::Expiring { .. } => settings.resources.resource_policy.is_some(),
        Command::Policy(PolicyCommand::Approve(request)) => {
            request.file.is_some() || (settings.resources.resource_policy.is_some() && !request.built_in)
        }
        _ => true,
    };
    ensure!(has_a_policy, "the built-in policy is not for pods: name your own in AUTHZ_RESOURCE_POLICY or --file");
    if let ([pod], Some(_)) = (&pods[..], settings.command.writing()) {
        pod.ping().await?;
    }
    let Settings { command, concurrency, roles, journal, index, .. } = settings;
    let database = command.database();
    let start = Start { policy: applied, state: &journal, database, concurrency: concurrency.into(), terminal };
    let sessions = pods.into_iter().map(|pod| Session::new(pod, (), &start)).collect::<Result<_, _>>()?;
    let read_containers = &|| files.on_pods();
    let setup =
        Setup { containers, read_containers, active, roles: &roles, index: &index, journal: &journal, gateway: None };
    perform(command, sessions, &setup, output).await
}

/// The files from which the containers' part of the policy may come.
struct ContainerFiles {
    /// The command's own.
    own: Option<PathBuf>,
    resource_policy: Option<PathBuf>,
}

impl ContainerFiles {
    /// The command's own, or else the resource policy's file if that also has the containers.
    fn chosen(&self) -> anyhow::Result<Option<&Path>> {
        let whole = match &self.resource_policy {
            Some(path) if ContainerFile::is_in(&UserFile::read(path)?)? => Some(path.as_path()),
            _ => None,
        };
        Ok(self.own.as_deref().or(whole))
    }

    fn on_fedora(&self, repository: &mut fedora::Settings, roles: &RoleSettings) -> anyhow::Result<ContainerPolicy> {
        let resources = self.resource_policy.as_deref().map(|path| Policy::read(&UserFile::read(path)?));
        Ok(ContainerPolicy::load(self.chosen()?, repository, roles, resources.transpose()?.as_ref())?)
    }

    fn on_pods(&self) -> anyhow::Result<ContainerPolicy> {
        Ok(ContainerPolicy::for_pods(self.chosen()?)?)
    }
}

impl Settings {
    fn container_files(&self) -> ContainerFiles {
        let own = self.command.containers_file().map(Into::into);
        ContainerFiles { own, resource_policy: self.resources.resource_policy.clone() }
    }

    /// The policy in force, and the one that the command applies. With a registry, `load` follows the file.
    fn policies(
        &self,
        load: impl Fn(&PolicySettings, Option<&mut Registry>) -> anyhow::Result<ActivePolicy>,
    ) -> anyhow::Result<(ActivePolicy, ActivePolicy)> {
        let active =
            load(&self.resources, matches!(self.command, Command::Console { .. }).then(Registry::default).as_mut())?;
        if let Some(request) = self.command.approval() {
            let resource_policy = request.file.clone().or_else(|| self.resources.resource_policy.clone());
            let resource_policy = resource_policy.filter(|_| !request.built_in);
            let proposed = load(&PolicySettings { resource_policy, ..self.resources.clone() }, None)?;
            return Ok((active, proposed.as_if_approved()));
        }
        if let Command::Audit { request: audit::Request { file: Some(file), .. }, .. } = &self.command {
            return Ok((active, load(&self.resources.naming(file), None)?.as_if_approved()));
        }
        if let Command::Lint { file: Some(file), .. } = &self.command {
            return Ok((active, load(&self.resources.naming(file), None)?));
        }
        let Command::IndividualPermissions { file, at, options, .. } = &self.command else {
            return Ok((active.clone(), active));
        };
        let applied = match file {
            Some(file) => load(&self.resources.naming(file), None)?,
            None => active.clone(),
        };
        // Applying a file approves it. The built-in policy may be in force only because a setting is missing.
        let applied = if applied.is_built_in() { applied } else { applied.as_if_approved() };
        let at = at.as_deref().map(|text| session::time(&applied.current(), "--at", text)).transpose()?;
        ensure!(
            at.is_none() || matches!(options.intent(), Intent::DryRun | Intent::Check),
            "--at needs --dry-run or --check"
        );
        Ok((active, applied.by_clock(at.map_or(Clock::System, Clock::Stopped))))
    }
}
