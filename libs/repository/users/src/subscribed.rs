//! Hearing of changed Users from a broker. Nothing else in this crate knows one.

use std::sync::Arc;

use broker::{Destination, Incoming, Subscription};
use fedora::{Base, Event, Repository};
use identity::Attributes;
use prometheus_client::registry::Registry;

use crate::{Changes, Found, Settings, Visitors};

/// How to find Users, and how to hear that one has changed.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Users")]
pub struct VisitorSettings {
    /// With a broker: where to hear of changed Users. Not the listener's queue
    #[arg(env = "AUTHZ_USER_EVENTS", default_value = "topic://fedora")]
    user_events: Destination,

    /// How to find them.
    #[command(flatten)]
    pub users: Settings,
    #[command(flatten)]
    broker: broker::Settings,
}

impl<T: Send + Sync + 'static> Visitors<T> {
    /// [`Self::new`], following the broker in the background if one is set.
    pub fn start(
        settings: &VisitorSettings,
        repository: Arc<Repository>,
        registry: &mut Registry,
        describe: impl Fn(&Attributes, Found) -> T + Send + Sync + 'static,
    ) -> anyhow::Result<Self> {
        let changes = Arc::<Changes>::default();
        if settings.broker.names_a_broker() {
            let subscription = Subscription::start(&settings.broker, settings.user_events.clone().while_connected());
            tokio::spawn(follow(subscription, changes.clone(), repository.base().clone()));
        }
        Self::new(&settings.users, repository, changes, registry, describe)
    }
}

async fn follow(mut subscription: Subscription, changes: Arc<Changes>, base: Base) {
    while let Some(incoming) = subscription.next().await {
        let Incoming::Message(mut delivery) = incoming else {
            // The broker kept nothing for us while we were away.
            changes.miss();
            continue;
        };
        if let Some(event) = delivery.take_body().ok().and_then(|body| Event::parse(&body).ok()) {
            changes.hear(&event, &base);
        }
        delivery.acknowledge();
    }
}
