//! Fedora's events, from a broker.

use std::sync::Arc;

use acl_sync::ActivePolicy;
use broker::{Delivery, Incoming, Subscription};
use fedora::{EventError, Repository};

use crate::event::{Activity, Event, Writer};
use crate::source::{Heard, Message, Missed, Receipt, Source};

/// How our requests name us, so that we know the events of our own writes.
pub(crate) const PROGRAM: &str = "authz-listener";

pub(crate) struct Messages {
    pub(crate) subscription: Subscription,
    pub(crate) repository: Arc<Repository>,
    pub(crate) policy: ActivePolicy,
    /// The account with which we write.
    pub(crate) account: String,
}

impl Source for Messages {
    type Receipt = Delivery;

    async fn next(&mut self) -> Option<Heard<Delivery>> {
        let Incoming::Message(mut delivery) = self.subscription.next().await? else {
            return Some(Heard::Listening(Missed::Little));
        };
        Some(match delivery.take_body().map(|body| fedora::Event::parse(&body)) {
            Ok(Ok(event)) => self.read(&event, delivery),
            Ok(Err(error)) => Heard::Malformed(delivery, error.to_string()),
            // An author can make an event too large, by giving a resource enough types.
            Err(reason) => Heard::Unreadable(delivery, reason.to_string()),
        })
    }

    fn hears_all(&self) -> bool {
        self.subscription.is_up()()
    }

    async fn close(self) {
        self.subscription.close().await;
    }
}

impl Messages {
    fn read(&self, sent: &fedora::Event, receipt: Delivery) -> Heard<Delivery> {
        let located = sent.locate(self.repository.base());
        let activity = match () {
            () if !sent.is_change() && !sent.is_deletion() => None,
            () if sent.is_about_an_acl() => Some(Activity::AclChange),
            () if sent.is_creation() => Some(Activity::Creation),
            () if sent.is_change() => Some(Activity::Update),
            () => Some(Activity::Deletion),
        };
        let Some(activity) = activity else { return Heard::Irrelevant(receipt) };
        let writer = match () {
            () if sent.claims_to_be_by(PROGRAM) => Writer::Listener,
            () if sent.claims_to_be_ours() => Writer::Suite,
            () => Writer::Other,
        };
        let event = Event {
            path: located.as_ref().map(|located| located.path.clone()).unwrap_or_default(),
            activity,
            types: sent.types().to_vec(),
            writer,
            editors: sent.editor(&self.account).map(Into::into).unwrap_or_default(),
        };
        // A queue may also carry other repositories' events. Only one that looks like ours is worth an operator's time.
        let looks_like_ours = event.has_a_kinds_class(&self.policy.current());
        let outside = || EventError::Outside(sent.id().to_owned()).to_string();
        match located {
            Ok(located) => {
                let if_missing = (looks_like_ours && located.on_other_host).then(outside);
                Heard::Event(event, Message { receipt, time: sent.time(), if_missing })
            }
            Err(_) if looks_like_ours => Heard::Malformed(receipt, outside()),
            Err(_) => Heard::Irrelevant(receipt),
        }
    }
}

impl Receipt for Delivery {
    fn acknowledge(self) {
        self.acknowledge();
    }

    fn dead_letter(self, reason: &str) {
        tracing::error!(reason, "moving a message to the dead-letter queue");
        self.dead_letter(reason);
    }

    fn is_live(&self) -> bool {
        self.is_live()
    }
}
