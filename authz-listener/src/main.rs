//! Keeps ACLs true to a policy as data changes and dates pass.
//!
//! A [`source::Source`], which is a broker or a pod, gives an [`event::Event`]. The [`engine::Engine`] makes
//! [`task::Task`]s of it, and of each date that comes, by the earlier decisions in the access database. All
//! tasks wait in one [`queue::Queue`], and [`retry`] says when one that has failed is tried again.

mod chores;
mod copies;
mod dependencies;
mod engine;
mod event;
mod linting;
mod messages;
mod metrics;
mod pods;
mod queue;
mod rereads;
mod retry;
mod saves;
#[cfg(test)]
mod simulation;
mod source;
mod sweep;
mod task;

use std::process::ExitCode;
use std::sync::Arc;

use access_db::Keeper;
use acl_sync::journal::Journal;
use acl_sync::{PolicySettings, Reconciler, Recording, Server, watch_approvals};
use anyhow::{Context, ensure};
use broker::{Destination, Subscription};
use clap::Parser;
use fedora::Repository;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use pass::{RoleSettings, SiteRoles};
use prometheus_client::registry::Registry;
use search::readers::{IndexUpdater, Readers};
use service::{Admin, AdminSettings, Causes, Exit, LogSettings};
use tracing::Instrument;

use crate::engine::Engine;
use crate::linting::keep_gauge;
use crate::messages::{Messages, PROGRAM};
use crate::metrics::Metrics;
use crate::pods::{Feed, Watches};

const NO_REPOSITORY: &str = "the repository does not answer, or refuses our login";

/// Keeps ACLs true to a policy as data changes and dates pass
#[derive(Debug, Parser)]
#[command(version)]
struct Settings {
    /// Where Fedora's events are: a queue's name, or topic://NAME for a durable subscription; required for Fedora
    #[arg(env = "PASS_AUTHZ_QUEUE")]
    queue: Option<Destination>,

    #[command(flatten)]
    engine: engine::Settings,
    #[command(flatten)]
    broker: broker::Settings,
    #[command(flatten)]
    repository: fedora::Settings,
    #[command(flatten)]
    solid: solid::Settings,
    #[command(flatten)]
    pods: pods::Settings,
    #[command(flatten)]
    roles: RoleSettings,
    #[command(flatten)]
    resources: PolicySettings,
    #[command(flatten)]
    journal: acl_sync::journal::Settings,
    #[command(flatten)]
    index: search::client::Settings,
    #[command(flatten)]
    admin: AdminSettings,
    #[command(flatten)]
    log: LogSettings,
}

fn main() -> ExitCode {
    let settings: Settings = service::settings::parse();
    settings.log.init(service::ProgramKind::Service);
    if settings.solid.is_set() {
        service::run(listen_to_pods(settings))
    } else {
        service::run(listen_to_fedora(settings))
    }
}

/// What readiness takes on any server.
fn admin(registry: Registry, journal: Option<Journal>, metrics: &Metrics, first: impl FnOnce(Admin) -> Admin) -> Admin {
    let metrics = metrics.clone();
    first(Admin::new(registry))
        .ready_unless(
            move || std::future::ready(journal.as_ref().and_then(Journal::complaint)),
            "the journal does not answer",
        )
        .ready_unless(move || std::future::ready(metrics.complaint()), "work is owed")
}

/// The access database of `server`, for a listener that hears of changes from `source`.
fn keeper(server: &impl Server, state: &acl_sync::journal::Settings, source: &str) -> anyhow::Result<Keeper> {
    let (keeper, trouble) = Keeper::open(state.state_folder(server.root()), source)?;
    trouble
        .iter()
        .for_each(|error| tracing::warn!(%error, "nothing will outlast a restart, which then reads all again"));
    Ok(keeper)
}

async fn listen_to_fedora(settings: Settings) -> anyhow::Result<Exit> {
    let queue = settings.queue.as_ref().context("missing PASS_AUTHZ_QUEUE")?;
    let stop = service::shutdown()?;
    let repository = Arc::new(Repository::for_program(&settings.repository, PROGRAM)?);
    let mut registry = Registry::with_prefix("authz_listener");
    let roles = settings.roles.roles();
    let site = SiteRoles { settings: settings.roles.clone(), built_in: Some(roles.clone().unwrap_or_default()) };
    let policy = site.policy(&settings.resources, Some(&mut registry))?;
    if policy.is_built_in() && roles.is_none() {
        tracing::warn!("no role is set, so ACLs will name only a submission's authors");
    }
    let policy = policy.approved_for(&*repository, &settings.journal);
    watch_approvals([policy.clone()], Recording::All, &mut registry)?;
    let journal = settings.journal.service(PROGRAM, repository.base().root(), &mut registry);
    // PASS's listener may well run where it can write nothing, and is ready there unless it was given a folder.
    let needed_journal = journal.clone().filter(|_| !policy.is_built_in() || settings.journal.names_a_folder());
    let reconciler = Reconciler::new(repository.clone(), policy.clone().caching_reads()).with_journal(journal);

    let metrics = Metrics::register(&mut registry);
    registry.register_collector(Box::<Watches>::default());
    let concurrency = settings.engine.concurrency.into();
    let start_index = |place| IndexUpdater::start(Readers::new(place, repository.clone(), concurrency), concurrency);
    let index = settings.index.named()?.map(start_index);
    let subscription = Subscription::start(&settings.broker, queue.clone());
    let complaint = subscription.complaint();
    // A policy that needs nothing of the other copies works with an account that may use only the queue.
    let topic = match policy.current().looks_beyond() {
        true => Subscription::start(&settings.broker, copies::topic_of(queue)),
        false => Subscription::start_optional(&settings.broker, copies::topic_of(queue)),
    };
    let account = settings.repository.fedora_user.clone();
    let keeper = keeper(&*repository, &settings.journal, &format!("{} {}", queue.name(), repository.fingerprint()))?;
    let linting = keep_gauge(reconciler.clone(), keeper.database().clone(), metrics.clone());
    let source = Messages { subscription, repository: repository.clone(), policy, account };
    let engine = Engine::new(settings.engine, &reconciler, keeper, source, metrics.clone())
        .among_copies(topic)
        .with_index(index);

    let pinged = repository.clone();
    let ping = move || {
        let repository = pinged.clone();
        async move { repository.ping().await.err().map(|error| format!("{NO_REPOSITORY}: {}", Causes(&error))) }
    };
    let is_connected = |admin: Admin| {
        admin
            .ready_unless(move || std::future::ready(complaint()), "not subscribed to the broker")
            .ready_unless(ping, NO_REPOSITORY)
    };
    admin(registry, needed_journal, &metrics, is_connected).start(&settings.admin).await?;

    // Events wait in hand if the repository is not up yet, so this only finds out early what it is.
    tokio::spawn(async move { repository.wait_for_dialect().await });
    tokio::select! {
        ended = engine.run(&stop) => ended?,
        never = linting => never,
    }
    Ok(Exit::Yes)
}

async fn listen_to_pods(settings: Settings) -> anyhow::Result<Exit> {
    let pods = settings.solid.pods(&[
        ("PASS_FEDORA_BASEURL", settings.repository.fedora_base.is_some()),
        ("PASS_AUTHZ_QUEUE", settings.queue.is_some()),
        ("PASS_ELASTICSEARCH_URL", settings.index.named()?.is_some()),
    ])?;
    ensure!(
        settings.resources.resource_policy.is_some(),
        "missing AUTHZ_RESOURCE_POLICY, since the built-in policy is not for pods"
    );
    let stop = service::shutdown()?;
    let mut registry = Registry::with_prefix("authz_listener");
    let policy = settings.resources.for_custodians(Some(&mut registry))?;
    let journal = pods.first().and_then(|pod| settings.journal.service(PROGRAM, pod.journal_base(), &mut registry));
    let metrics = Metrics::register(&mut registry);
    let pace = settings.pods.pace(pods.len());

    let in_pod = |pod: &solid::Pod| policy.clone().approved_for(pod, &settings.journal);
    let policies = Vec::from_iter(pods.iter().map(in_pod));
    watch_approvals(policies.clone(), Recording::All, &mut registry)?;

    let mut watches = Watches::default();
    let mut engines = FuturesUnordered::new();
    for (pod, policy) in pods.into_iter().map(Arc::new).zip(policies) {
        let span = tracing::error_span!("pod", url = %pod.url());
        let policy = policy.caching_reads();
        let (feed, watch, watching) = Feed::new(pod.clone(), policy.clone(), pace);
        let keeper = span.in_scope(|| keeper(&*pod, &settings.journal, "the pod"))?;
        let reconciler = Reconciler::new(pod, policy).with_journal(journal.clone());
        let linting = keep_gauge(reconciler.clone(), keeper.database().clone(), metrics.clone());
        let engine = span.in_scope(|| {
            Engine::<_, _, Subscription>::new(settings.engine, &reconciler, keeper, feed, metrics.clone())
        });
        let work = engine.run(&stop);
        let both = async move {
            tokio::select! {
                ended = work => ended.map_err(anyhow::Error::from),
                refusal = watching => Err(refusal.into()),
                never = linting => never,
            }
        };
        engines.push(both.instrument(span));
        watches.0.push(watch);
    }
    registry.register_collector(Box::new(watches.clone()));
    let is_watching =
        |admin: Admin| admin.ready_unless(move || std::future::ready(watches.complaint()), "a pod is not watched");
    admin(registry, journal, &metrics, is_watching).start(&settings.admin).await?;

    while let Some(ended) = engines.next().await {
        match ended {
            Err(error) if engines.is_empty() => return Err(error),
            Err(error) => tracing::error!(error = %Causes(&*error), "leaving a pod alone"),
            Ok(()) => {}
        }
    }
    Ok(Exit::Yes)
}
