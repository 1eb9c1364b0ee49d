//! From a command to the module that does it, on any kind of server.

use acl_sync::ActivePolicy;
use anyhow::Context;
use futures_util::future::try_join_all;
use pass::RoleSettings;
use service::Exit;
use webac::ResourcePath;

use crate::backend::Backend;
use crate::batch::{Batch, Intent, Summary};
use crate::command::{Command, PolicyCommand};
use crate::container_file::ContainerPolicy;
use crate::doctor::{Diagnosable, Installation};
use crate::indexed::Index;
use crate::output::Output;
use crate::session::{Session, in_each};
use crate::totals::Totals;
use crate::{
    answering, approval, audit, console, containers, copies, doctor, expiring, history, import, indexed, individuals,
    lint, past, questions, reads, refresh, report, sharing, typed, undo,
};

/// What the settings and the files come to.
pub(crate) struct Setup<'a> {
    pub(crate) containers: ContainerPolicy,
    pub(crate) read_containers: &'a console::ReadContainers<'a>,
    pub(crate) active: ActivePolicy,
    pub(crate) roles: &'a RoleSettings,
    pub(crate) index: &'a search::client::Settings,
    pub(crate) journal: &'a acl_sync::journal::Settings,
    /// `AUTHZ_PUBLIC_URL`.
    pub(crate) gateway: Option<&'a fedora::Base>,
}

pub(crate) async fn perform<S: Diagnosable>(
    command: Command,
    sessions: Vec<Session<S>>,
    setup: &Setup<'_>,
    mut output: Output,
) -> anyhow::Result<Exit> {
    let usage = command.database();
    let sessions = try_join_all(sessions.into_iter().map(|session| answering::prepare(usage, session))).await?;
    let mirrors = Vec::from_iter(sessions.iter().map(|session| session.reconciler.shared_server()));
    let watched = mirrors.clone();
    let age = move || watched.iter().filter_map(|mirror| mirror.age()).min_by_key(|age| age.as_of);
    output.tell_age(age.clone());
    let exit = Box::pin(dispatch(command, sessions, setup, output)).await;
    let closed = mirrors.iter().filter_map(|mirror| mirror.database()).try_for_each(|database| usage.close(database));
    let exit = exit?;
    closed?;
    Ok(if age().is_some_and(|age| age.unread > 0) { Exit::Failed } else { exit })
}

async fn dispatch<S: Diagnosable>(
    command: Command,
    sessions: Vec<Session<S>>,
    setup: &Setup<'_>,
    mut output: Output,
) -> anyhow::Result<Exit> {
    let Setup { containers: policy, roles, index, .. } = setup;
    let undone = match &command {
        Command::Undo { run, .. } => Some(undo::find(&sessions, run.as_deref())?),
        _ => None,
    };
    let sessions = &match command.writing() {
        Some(name) => recording(sessions, setup.journal, name, undone.as_ref().map(|run| run.run.clone())).await?,
        None => sessions,
    };
    let installations = Vec::from_iter(sessions.iter().map(|session| Installation { session, policy, roles, index }));
    approval::announce(&command, sessions)?;
    let place = |resource: &str| typed::place(sessions, resource);
    let first = || sessions.first().context("no repository is named");
    match command {
        Command::Doctor { settings, probe, .. } => doctor::run(&installations, &settings, probe, output).await,
        Command::Console { settings, .. } => console::run(&installations, setup.read_containers, *settings).await,
        Command::ContainerPermissions { options, .. } => {
            run_batch(sessions, options.intent(), output, async |batch| {
                containers::run(batch, policy).await?;
                indexed::run(batch, index, Index::Optional).await
            })
            .await
        }
        Command::IndividualPermissions { kind, prune, options, at, .. } => {
            let intent = options.intent();
            let applied = sessions.first().map_or(&setup.active, |it| it.reconciler.policy());
            // The policy in force may have left ACLs where the other has no kind.
            let former = if setup.active.is_built_in() { applied.current() } else { setup.active.current() };
            let mut homes = individuals::homes(&[&applied.current(), &former], kind.as_deref())?;
            if kind.is_none() {
                homes = approval::with_approved_homes(sessions, homes);
            }
            if prune && !applied.is_built_in() && kind.is_none() {
                homes = vec![ResourcePath::ROOT];
            }
            let has_totals = intent == Intent::DryRun && (!applied.is_built_in() || at.is_some());
            let totals = has_totals.then(Totals::default);
            let mut summary = summarize(sessions, intent, totals, &mut output, async |batch| {
                batch.worker.session.find_links().await?;
                if intent == Intent::Apply {
                    approval::approve_to_apply(batch.worker.session)?;
                }
                for home in &homes {
                    individuals::run(batch, home, |_| {}).await?;
                }
                if kind.is_none() {
                    copies::beside(batch, &homes).await?;
                }
                if prune {
                    individuals::prune(batch).await?;
                }
                indexed::run(batch, index, Index::Optional).await
            })
            .await?;
            summary.waiting = approval::note_on_run(sessions);
            summary.print(output)
        }
        Command::Policy(PolicyCommand::Approve(request)) => {
            approval::check(sessions, &request)?;
            let proposed = sessions.first().map_or(&setup.active, |it| it.reconciler.policy());
            let homes = approval::with_approved_homes(sessions, proposed.current().homes());
            let totals = Some(Totals::default());
            let mut summary = summarize(sessions, Intent::DryRun, totals, &mut output, async |batch| {
                batch.worker.session.find_links().await?;
                for home in &homes {
                    individuals::run(batch, home, |_| {}).await?;
                }
                copies::beside(batch, &homes).await
            })
            .await?;
            summary.approved_in = approval::approve(sessions, &setup.active, summary.failed)?;
            summary.print(output)
        }
        Command::IndexReaders { options } => {
            run_batch(sessions, options.intent(), output, async |batch| {
                indexed::run(batch, index, Index::Required).await
            })
            .await
        }
        Command::Undo { options, .. } => {
            run_batch(sessions, options.intent(), output, async |batch| {
                if let Some(run) = &undone {
                    if batch.worker.writes() {
                        approval::undo(batch.worker.session, &run.run)?;
                    }
                    undo::run(batch, run).await?;
                }
                indexed::run(batch, index, Index::Optional).await
            })
            .await
        }
        Command::Explain { resource, agents, mode } => {
            questions::explain(place(&resource)?, &resource, &agents, mode, output).await
        }
        Command::WhoCan { resource, at: None } => {
            Ok(output.whole(&questions::holders(place(&resource)?, &resource).await?).map(|()| Exit::Yes)?)
        }
        Command::WhoCan { resource, at: Some(time) } => {
            past::who_could(place(&resource)?, &resource, &time, output).await
        }
        Command::History(question) => history::run(sessions, &question, output).await,
        Command::Share(request) => sharing::share(place(&request.resource)?, request, setup.gateway, output).await,
        Command::Shares { resource } => sharing::shares(first()?, resource.as_deref(), output).await,
        Command::Unshare { id } => sharing::unshare(first()?, &id, output).await,
        Command::Reads(question) => reads::run(first()?, &question, setup.journal, output).await,
        Command::WhatCan { agents, under, mode, .. } => {
            questions::what_can(sessions, &agents, &under, mode, output).await
        }
        Command::Expiring { days, .. } => expiring::run(sessions, days, output).await,
        Command::Report { request, .. } => report::run(sessions, policy, &request, output).await,
        Command::Audit { request, .. } => audit::run(sessions, &request, setup.journal, output).await,
        Command::Lint { .. } => lint::run(sessions, output).await,
        Command::Policy(PolicyCommand::Import { under, .. }) => import::run(place(&under)?, &under, output).await,
        Command::Refresh(_) => refresh::from_servers(sessions, output).await,
        Command::Policy(_) | Command::Completions { .. } => anyhow::bail!("that command needs no server"),
    }
}

/// One run for all pods. It fails at once if the journal is on and cannot be written.
async fn recording<S: Backend>(
    sessions: Vec<Session<S>>,
    settings: &acl_sync::journal::Settings,
    command: &str,
    undoes: Option<String>,
) -> anyhow::Result<Vec<Session<S>>> {
    let journal =
        sessions.first().and_then(|it| settings.batch("authz-tools", it.repository().journal_base(), command, undoes));
    if let Some(journal) = &journal {
        journal.check().await.context("nothing is changed, since the journal cannot be written")?;
    }
    Ok(sessions.into_iter().map(|session| session.recording(journal.clone())).collect())
}

async fn run_batch<S: Backend>(
    sessions: &[Session<S>],
    intent: Intent,
    mut output: Output,
    work: impl AsyncFn(&mut Batch<'_, S>) -> anyhow::Result<()>,
) -> anyhow::Result<Exit> {
    summarize(sessions, intent, None, &mut output, work).await?.print(output)
}

/// Does `work` in each pod, and prints what it finds.
async fn summarize<S: Backend>(
    sessions: &[Session<S>],
    intent: Intent,
    totals: Option<Totals>,
    output: &mut Output,
    work: impl AsyncFn(&mut Batch<'_, S>) -> anyhow::Result<()>,
) -> anyhow::Result<Summary> {
    let mut summary = Summary::new(intent);
    if totals.is_some() {
        summary.totals = totals;
        output.hold();
    }
    summary.failed += in_each(sessions, output, async |session, output| {
        let mut batch = Batch::start(session, intent, |finding| output.item("resources", finding)).await?;
        batch.keep_totals(summary.totals.take());
        let ended = work(&mut batch).await;
        summary.absorb(batch.finish());
        ended
    })
    .await?;
    if let Some(journal) = sessions.first().and_then(Session::journal) {
        summary.seal(journal).await?;
    }
    Ok(summary)
}
