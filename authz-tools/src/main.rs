//! Sets, checks and explains every permission in a repository.

mod authoring;
mod batch;
mod command;
mod console;
mod container_file;
mod containers;
mod doctor;
mod expiring;
mod fallback;
mod grounds;
mod history;
mod indexed;
mod individuals;
mod output;
mod past;
mod questions;
mod report;
mod session;
mod timeline;
mod totals;
mod tree;
mod typed;
mod undo;
mod verify;

use std::process::ExitCode;

use anyhow::ensure;
use clap::Parser;
use fedora::ResourcePath;
use guarding::{PolicySettings, RoleSettings, RoleSource};
use service::{Exit, LogSettings};
use userfile::UserFile;

use crate::batch::{Batch, Intent};
use crate::command::Command;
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
    journal: journal::Settings,
    #[command(flatten)]
    visitors: fedora::VisitorSettings,
    #[command(flatten)]
    index: index::Settings,
    #[command(flatten)]
    log: LogSettings,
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
        | Command::Console { policy, .. }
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
    let in_force = match settings.command {
        Command::Console { .. } => settings.resources.follow(
            &settings.roles,
            RoleSource::Given(policy.roles.clone()),
            &mut Default::default(),
        )?,
        _ => load(&settings.resources)?,
    };
    let applied = if other.is_some() { load(&PolicySettings { resource_policy: other })? } else { in_force.clone() };
    let at = at.map(|text| session::time(&applied.current(), "--at", text)).transpose()?;
    let concurrency = settings.concurrency.into();
    let mut session = Session::new(
        &settings.repository,
        settings.visitors,
        applied.clone().at(at),
        &settings.journal,
        concurrency,
        terminal,
    )?;
    let undone = if let Command::Undo { run, .. } = &settings.command {
        Some(undo::find(session.archive()?, run.as_deref())?)
    } else {
        None
    };
    if let Some(command) = settings.command.writing().filter(|_| at.is_none()) {
        session = session.recording(&settings.journal, command, undone.as_ref().map(|run| run.run.clone())).await?;
    }
    let patient = Patient { session: &session, policy: &policy, roles: &settings.roles, index: &settings.index };

    match settings.command {
        Command::Doctor { settings, probe, .. } => doctor::run(&patient, &settings, probe, output).await,
        Command::Console { settings, .. } => console::run(&patient, *settings).await,
        Command::ContainerPermissions { rehearsal, .. } => {
            let mut batch =
                Batch::start(&session, rehearsal.intent(), |finding| output.item("resources", finding)).await?;
            containers::run(&mut batch, &policy).await?;
            indexed::run(&mut batch, &settings.index, false).await?;
            batch.finish().await?.print(output)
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
            batch.finish().await?.print(output)
        }
        Command::IndexReaders { rehearsal } => {
            let mut batch =
                Batch::start(&session, rehearsal.intent(), |finding| output.item("resources", finding)).await?;
            indexed::run(&mut batch, &settings.index, true).await?;
            batch.finish().await?.print(output)
        }
        Command::Explain { resource, agents, mode } => {
            questions::explain(&session, &resource, &agents, mode, output).await
        }
        Command::WhoCan { resource, at: None } => {
            Ok(output.whole(&questions::holders(&session, &resource).await?).map(|()| Exit::Yes)?)
        }
        Command::WhoCan { resource, at: Some(time) } => past::who_could(&session, &resource, &time, output).await,
        Command::History(question) => history::run(&session, &question, output).await,
        Command::Undo { rehearsal, .. } => {
            let mut batch =
                Batch::start(&session, rehearsal.intent(), |finding| output.item("resources", finding)).await?;
            if let Some(run) = &undone {
                undo::run(&mut batch, run).await?;
            }
            indexed::run(&mut batch, &settings.index, false).await?;
            batch.finish().await?.print(output)
        }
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
