//! Looking at every resource now and then, in case the broker lost an event.

use std::sync::Arc;
use std::time::Duration;

use fedora::{Repository, ResourcePath};
use pass::Kind;
use prometheus_client::metrics::counter::Counter;
use readers::Keeper;
use tokio::sync::mpsc::{Receiver, Sender, channel};

#[derive(Debug, clap::Args)]
#[group(id = "sweep")]
pub(crate) struct Settings {
    /// Check every submission and submission event at start-up
    #[arg(env = "AUTHZ_SWEEP_ON_START")]
    sweep_on_start: bool,

    /// Check them all again this long after the last sweep; 0 means never
    #[arg(env = "AUTHZ_SWEEP_INTERVAL_SECONDS", default_value_t = 0)]
    sweep_interval: u32,
}

/// Gives the paths of each sweep, no faster than they are taken.
pub(crate) fn start(
    settings: &Settings,
    repository: Arc<Repository>,
    keeper: Option<Arc<Keeper>>,
    sweeps: Counter,
) -> Receiver<ResourcePath> {
    let (paths, receiver) = channel(1);
    let (mut is_due, interval) = (settings.sweep_on_start, Duration::from_secs(settings.sweep_interval.into()));
    tokio::spawn(async move {
        while is_due || !interval.is_zero() {
            if !std::mem::take(&mut is_due) {
                tokio::time::sleep(interval).await;
            }
            let mut backoff = crate::retry::backoff();
            while let Err(error) = list(&repository, &paths).await {
                tracing::warn!(error = format!("{error:#}"), "the sweep failed; starting it again");
                backoff.wait().await;
            }
            sweeps.inc();
            keeper.iter().for_each(|keeper| keeper.sweep());
        }
    });
    receiver
}

async fn list(repository: &Repository, paths: &Sender<ResourcePath>) -> anyhow::Result<()> {
    for container in Kind::ALL.map(Kind::container) {
        let Some(listing) = repository.children(&container).await? else { continue };
        tracing::info!(%container, resources = listing.total(), "sweeping");
        for path in listing {
            if paths.send(path?).await.is_err() {
                return Ok(());
            }
        }
    }
    Ok(())
}
