//! Keeps ACLs true to a policy as data changes and dates pass.
//!
//! A message becomes a [`cue::Cue`] to look at one resource. The [`agenda::Agenda`] merges the cues for a resource
//! and decides what is looked at next, and the [`engine::Engine`] has each [`look::look`] taken and settles the
//! messages. The [`follower::Follower`] remembers what each decision read and when it ends, and adds the looks that
//! a change or a date calls for.

mod agenda;
mod backlog;
mod copies;
mod cue;
mod engine;
mod follower;
mod grounds;
mod job;
mod look;
mod metrics;
mod retry;
mod sweep;

use std::process::ExitCode;
use std::sync::Arc;

use broker::{Destination, Subscription};
use clap::Parser;
use fedora::Repository;
use guarding::{PolicySettings, Reconciler, RoleSettings, RoleSource};
use journal::Journal;
use prometheus_client::registry::Registry;
use readers::{Keeper, Readers};
use service::{Admin, AdminSettings, Causes, Exit, LogSettings};

use crate::copies::Copies;
use crate::engine::Engine;
use crate::metrics::Metrics;

const NO_REPOSITORY: &str = "the repository does not answer, or refuses our login";

/// Keeps ACLs true to a policy as data changes and dates pass
#[derive(Debug, Parser)]
#[command(version)]
struct Settings {
    /// Where Fedora's events are: a queue's name, or topic://NAME for a durable subscription
    #[arg(env = "PASS_AUTHZ_QUEUE")]
    queue: Destination,

    /// How many resources are handled at a time
    #[arg(env = "AUTHZ_CONCURRENCY", default_value_t = 4, value_parser = clap::value_parser!(u16).range(1..=256))]
    concurrency: u16,

    /// How often a resource may fail, while others work, before its messages are dead-lettered
    #[arg(env = "AUTHZ_MAX_ATTEMPTS", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    max_attempts: u32,

    #[command(flatten)]
    sweep: sweep::Settings,
    #[command(flatten)]
    broker: broker::Settings,
    #[command(flatten)]
    repository: fedora::Settings,
    #[command(flatten)]
    roles: RoleSettings,
    #[command(flatten)]
    resources: PolicySettings,
    #[command(flatten)]
    journal: journal::Settings,
    #[command(flatten)]
    index: index::Settings,
    #[command(flatten)]
    admin: AdminSettings,
    #[command(flatten)]
    log: LogSettings,
}

fn main() -> ExitCode {
    let settings: Settings = service::settings::parse();
    settings.log.init();
    service::run(listen(settings))
}

async fn listen(settings: Settings) -> anyhow::Result<Exit> {
    let stop = service::shutdown()?;
    let repository = Arc::new(Repository::for_program(&settings.repository, cue::PROGRAM)?);
    let mut registry = Registry::with_prefix("authz_listener");
    let roles = settings.roles.roles();
    let policy = settings.resources.follow(
        &settings.roles,
        RoleSource::Given(roles.clone().unwrap_or_default()),
        &mut registry,
    )?;
    if policy.is_built_in() && roles.is_none() {
        tracing::warn!("no role is set, so ACLs will name only a submission's authors");
    }
    let copies = (!policy.is_built_in()).then(|| Copies::join(&settings.broker, &settings.queue));
    let journal = settings.journal.service(cue::PROGRAM, repository.base().root(), &mut registry);
    let reconciler = Reconciler::new(repository.clone(), policy.sharing_reads()).with_journal(journal.clone());

    let metrics = Metrics::register(&mut registry);
    let concurrency = settings.concurrency.into();
    let keeper =
        settings.index.named()?.map(|place| Keeper::start(Readers::new(place, repository.clone(), concurrency)));
    if let Some(keeper) = &keeper {
        tokio::spawn(metrics.clone().watch(keeper.clone()));
    }
    let subscription = Subscription::start(&settings.broker, settings.queue.clone());
    let stalled = metrics.stalled.clone();
    let (complaint, pinged) = (subscription.complaint(), repository.clone());
    let ping = move || {
        let repository = pinged.clone();
        async move { repository.ping().await.err().map(|error| format!("{NO_REPOSITORY}: {}", Causes(&error))) }
    };
    Admin::new(registry)
        .ready_unless(move || std::future::ready(complaint()), "not subscribed to the broker")
        .ready_unless(ping, NO_REPOSITORY)
        .ready_unless(
            move || std::future::ready(journal.as_ref().and_then(Journal::complaint)),
            "the journal does not answer",
        )
        .ready_when(move || stalled.get() == 0, "requests to the repository are failing")
        .start(&settings.admin)
        .await?;

    // Events wait in hand if the repository is not up yet, so this only finds out early what it is.
    let early = repository.clone();
    tokio::spawn(async move { early.wait_for_dialect().await });
    let sweeps = sweep::start(settings.sweep, reconciler.clone(), keeper.clone(), metrics.sweeps.clone());
    let limits = engine::Limits { concurrency, max_attempts: settings.max_attempts };
    let engine = Engine::new(reconciler, keeper, limits, metrics, sweeps.alarm, copies);
    engine.run(subscription, sweeps.visits, &stop).await?;
    Ok(Exit::Yes)
}
