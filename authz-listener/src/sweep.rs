//! Looking at every resource now and then, in case an event was lost or never sent.

use std::io::ErrorKind;
use std::sync::Arc;
use std::time::Duration;

use fedora::{Listing, Repository, ResourcePath};
use pass::Kind;
use prometheus_client::metrics::counter::Counter;
use readers::Keeper;
use service::Causes;
use tokio::sync::Notify;
use tokio::sync::mpsc::{Receiver, Sender, UnboundedSender, channel, unbounded_channel};
use tokio::time::sleep;

/// The least time between two sweeps that are not on the timer.
const REST: Duration = Duration::from_secs(5);

#[derive(Debug, Clone, Copy, clap::Args)]
#[group(id = "sweep")]
pub(crate) struct Settings {
    /// Check every submission and submission event at start-up, and whenever events may have been lost
    #[arg(env = "AUTHZ_SWEEP_ON_START", default_value_t = true)]
    sweep_on_start: bool,

    /// Check them all again this long after the last sweep; 0 means never
    #[arg(env = "AUTHZ_SWEEP_INTERVAL_SECONDS", default_value_t = 3600)]
    sweep_interval: u32,
}

/// The sweeps, as the engine sees them.
pub(crate) struct Sweeps {
    /// The resources to look at, listed no faster than they are taken.
    pub(crate) visits: Receiver<Visit>,
    pub(crate) alarm: Alarm,
}

/// Asks for a sweep, because events may have been lost.
#[derive(Debug, Clone, Default)]
pub(crate) struct Alarm(Arc<Notify>);

impl Alarm {
    pub(crate) fn ring(&self) {
        self.0.notify_one();
    }
}

/// One resource of a sweep, which is not over while this exists.
#[derive(Debug)]
pub(crate) struct Visit {
    pub(crate) path: ResourcePath,
    containers: UnboundedSender<Self>,
}

impl Visit {
    /// Has the sweep go on below this resource.
    pub(crate) fn descend(self) {
        let _ = self.containers.clone().send(self);
    }
}

pub(crate) fn start(
    settings: Settings,
    repository: Arc<Repository>,
    keeper: Option<Arc<Keeper>>,
    count: Counter,
) -> Sweeps {
    let ((sender, visits), alarm) = (channel(1), Alarm::default());
    let (rung, interval) = (alarm.0.clone(), Duration::from_secs(settings.sweep_interval.into()));
    alarm.ring();
    tokio::spawn(async move {
        let mut rest = Duration::ZERO;
        while settings.sweep_on_start || !interval.is_zero() {
            let on_alarm = async {
                sleep(std::mem::replace(&mut rest, REST)).await;
                rung.notified().await;
            };
            tokio::select! {
                () = on_alarm, if settings.sweep_on_start => {}
                () = sleep(interval), if !interval.is_zero() => {}
            }
            sweep(&repository, &sender).await;
            count.inc();
            keeper.iter().for_each(|keeper| keeper.sweep());
        }
    });
    Sweeps { visits, alarm }
}

async fn sweep(repository: &Repository, visits: &Sender<Visit>) {
    let (containers, mut to_list) = unbounded_channel();
    for path in Kind::ALL.map(Kind::container) {
        Visit { path, containers: containers.clone() }.descend();
    }
    drop(containers);
    while let Some(Visit { path: container, containers }) = to_list.recv().await {
        for child in list(repository, &container).await.into_iter().flatten() {
            match child {
                Ok(path) => drop(visits.send(Visit { path, containers: containers.clone() }).await),
                Err(error) => {
                    tracing::error!(%container, %error, "the sweep misses a resource");
                    if error.kind() != ErrorKind::InvalidData {
                        break;
                    }
                }
            }
        }
    }
}

/// It waits out an outage. A container that fails by itself does not hold up the rest.
async fn list(repository: &Repository, container: &ResourcePath) -> Option<Listing> {
    let (mut backoff, mut strikes) = (crate::retry::backoff(), 0);
    loop {
        let error = match repository.topmost_below(container).await {
            Ok(listing) => {
                if Kind::at_home(container).is_none() {
                    tracing::info!(%container, resources = listing.as_ref().map_or(0, Listing::total), "sweeping");
                }
                return listing;
            }
            Err(error) => error,
        };
        strikes += u32::from(repository.ping().await.is_ok());
        if strikes == 3 {
            tracing::error!(%container, error = %Causes(&error), "the sweep misses what is in a container");
            return None;
        }
        backoff.wait().await;
    }
}
