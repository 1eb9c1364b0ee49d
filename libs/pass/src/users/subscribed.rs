//! Hearing of changed Users and ACLs from a broker. No other module here depends on the broker.

use std::sync::Arc;

use broker::{Destination, Incoming, Subscription};
use fedora::{Base, Event, Repository};
use identity::Attributes;
use prometheus_client::registry::Registry;

use crate::users::{Changes, Found, Settings, Visitors};

/// How to find Users, and how to hear that one has changed.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Users")]
pub struct VisitorSettings {
    /// With a broker: where to hear of changed Users and ACLs. Not the listener's queue
    #[arg(env = "AUTHZ_USER_EVENTS", default_value = "topic://fedora")]
    user_events: Destination,

    /// How to find them.
    #[command(flatten)]
    pub users: Settings,
    #[command(flatten)]
    broker: broker::Settings,
}

/// What the broker has told of the repository. Without a broker, that is nothing.
#[derive(Clone)]
pub struct Events {
    /// The changes of Users.
    pub users: Arc<Changes>,
    /// The changes of all resources, and of their ACLs.
    pub resources: Arc<Changes>,
    is_subscribed_to_all: Arc<dyn Fn() -> bool + Send + Sync>,
}

impl Events {
    /// Follows the broker in the background, if one is set.
    pub fn follow(settings: &VisitorSettings, base: &Base) -> Self {
        let mut events =
            Self { users: Arc::default(), resources: Arc::default(), is_subscribed_to_all: Arc::new(|| false) };
        if settings.broker.names_a_broker() {
            let subscription = Subscription::start(&settings.broker, settings.user_events.clone().while_connected());
            // Another copy may be taking a share of a queue's messages.
            if !matches!(settings.user_events, Destination::Queue(_)) {
                events.is_subscribed_to_all = Arc::new(subscription.is_up());
            }
            tokio::spawn(follow(subscription, events.users.clone(), events.resources.clone(), base.clone()));
        }
        events
    }

    /// Whether a change that is made now would be heard of.
    pub fn are_heard(&self) -> bool {
        (self.is_subscribed_to_all)()
    }
}

impl<T: Send + Sync + 'static> Visitors<T> {
    /// [`Self::new`], following the broker in the background if one is set.
    pub fn start(
        settings: &VisitorSettings,
        repository: Arc<Repository>,
        registry: &mut Registry,
        describe: impl Fn(&Attributes, Found) -> T + Send + Sync + 'static,
    ) -> Result<Self, search::client::Error> {
        let changes = Events::follow(settings, repository.base()).users;
        Self::new(&settings.users, repository, changes, registry, describe)
    }
}

async fn follow(mut subscription: Subscription, users: Arc<Changes>, resources: Arc<Changes>, base: Base) {
    while let Some(incoming) = subscription.next().await {
        let Incoming::Message(mut delivery) = incoming else {
            // The broker kept nothing for us while we were away.
            users.miss();
            resources.miss();
            continue;
        };
        let event = delivery.take_body().ok().and_then(|body| Event::parse(&body).ok());
        match event.as_ref().and_then(|event| event.locate(&base).ok()) {
            Some(located) => resources.note(located.path),
            None => resources.miss(),
        }
        if let Some(event) = event {
            users.hear(&event, &base);
        }
        delivery.acknowledge();
    }
}
