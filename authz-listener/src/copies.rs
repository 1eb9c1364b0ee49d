//! The other copies on a queue: what they have heard, and which policy they apply.
//!
//! The broker gives each event to one copy. But each copy must know every link and date, to find what depends on the
//! next change and to keep the dates of a copy that dies. So they pass on what they hear, on a topic of their own.

use std::collections::BTreeMap;
use std::time::Duration;

use broker::{Destination, Incoming, Subscription};
use serde::{Deserialize, Serialize};
use tokio::time::Instant;
use webac::ResourcePath;

use crate::event::Event;

/// How often a copy says that it is there.
const HEARTBEAT: Duration = Duration::from_secs(3);

/// A copy that has said nothing for this long is taken to have died.
pub(crate) const SILENCE: Duration = Duration::from_secs(15);

/// How long the others have to answer a copy that has just joined.
const INTRODUCTIONS: Duration = Duration::from_millis(300);

/// How long a copy that has just started waits to join.
const JOINING: Duration = Duration::from_secs(3);

/// Notes cannot make a copy remember more others than this.
const MAX_COPIES: usize = 1000;

/// A topic on which every copy hears every note, its own too.
pub(crate) trait Topic {
    /// It is cancel safe, and gives none once the subscription has ended.
    async fn receive(&mut self) -> Option<Received>;

    /// It is false if too many notes wait to be sent. One can also be lost with its connection.
    fn send(&self, note: &Note) -> bool;

    fn is_joined(&self) -> bool;

    async fn leave(self);
}

pub(crate) enum Received {
    /// It is subscribed, for the first time or again.
    Joined,
    Note(Note),
    Garbled,
}

/// One that is forged can cause reads and hold back gains, and cannot give anyone access.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Note {
    from: u64,
    /// The digest of the policy that the sender applies.
    policy: String,
    news: News,
}

#[cfg(test)]
impl Note {
    pub(crate) fn is_heartbeat(&self) -> bool {
        self.news == News::Hello
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum News {
    /// The sender is there.
    Hello,
    Goodbye,
    Event(Event),
    /// The sender has written this resource's ACL, or may have.
    Wrote(ResourcePath),
    /// Changes may have been missed.
    Gap,
    /// Notes have been lost, and with them word of what was written.
    LostNotes,
}

#[derive(Debug)]
struct Other {
    policy: String,
    last_heard: Instant,
}

pub(crate) struct Copies<T> {
    topic: T,
    name: u64,
    policy: String,
    others: BTreeMap<u64, Other>,
    /// By then it has heard from the others, if it can hear them at all.
    introduced_at: Instant,
    has_joined: bool,
    last_hello: Instant,
    /// Whether the others have yet to hear that they missed something.
    owes_a_gap: bool,
}

impl<T: Topic> Copies<T> {
    pub(crate) fn new(topic: T, policy: String) -> Self {
        let now = Instant::now();
        Self {
            topic,
            name: fastrand::u64(..),
            policy,
            others: BTreeMap::new(),
            introduced_at: now + JOINING,
            has_joined: false,
            last_hello: now,
            owes_a_gap: false,
        }
    }

    pub(crate) fn is_joined(&self) -> bool {
        self.topic.is_joined()
    }

    pub(crate) fn has_others(&self) -> bool {
        !self.others.is_empty()
    }

    pub(crate) fn introduced_at(&self) -> Instant {
        self.introduced_at
    }

    /// The digest of a policy that another copy applies, and this one does not.
    pub(crate) fn other_policy(&self) -> Option<&str> {
        self.others.values().map(|other| other.policy.as_str()).find(|policy| *policy != self.policy)
    }

    pub(crate) fn set_policy(&mut self, policy: String) {
        self.policy = policy;
        self.greet();
    }

    pub(crate) fn tell(&mut self, news: News) {
        self.owes_a_gap |= !self.send(news);
    }

    fn send(&self, news: News) -> bool {
        self.topic.send(&Note { from: self.name, policy: self.policy.clone(), news })
    }

    fn greet(&mut self) {
        self.last_hello = Instant::now();
        self.send(News::Hello);
    }

    /// Does what is due. It is true if a copy has died, and so may have left work undone.
    pub(crate) fn tick(&mut self) -> bool {
        // While it cannot hear, silence says nothing.
        if !self.is_joined() {
            return false;
        }
        if std::mem::take(&mut self.owes_a_gap) {
            self.tell(News::LostNotes);
        }
        if self.last_hello.elapsed() >= HEARTBEAT {
            self.greet();
        }
        let known = self.others.len();
        self.others.retain(|_, other| other.last_heard.elapsed() < SILENCE);
        self.others.len() < known
    }

    /// The next news from another copy. Cancelling this loses nothing.
    pub(crate) async fn next(&mut self) -> Option<News> {
        loop {
            match self.topic.receive().await? {
                Received::Joined => return Some(self.join()),
                Received::Note(note) if note.from != self.name => return Some(self.hear(note)),
                Received::Note(_) => {}
                Received::Garbled => return Some(News::LostNotes),
            }
        }
    }

    fn join(&mut self) -> News {
        let now = Instant::now();
        let is_in_time = !std::mem::replace(&mut self.has_joined, true) && now < self.introduced_at;
        self.others.values_mut().for_each(|other| other.last_heard = now);
        self.greet();
        if is_in_time {
            self.introduced_at = now + INTRODUCTIONS;
            return News::Hello;
        }
        self.owes_a_gap = true;
        News::LostNotes
    }

    fn hear(&mut self, Note { from, policy, news }: Note) -> News {
        if news == News::Goodbye {
            self.others.remove(&from);
        } else if (self.others.len() < MAX_COPIES || self.others.contains_key(&from))
            && self.others.insert(from, Other { policy, last_heard: Instant::now() }).is_none()
        {
            self.greet();
        }
        news
    }

    pub(crate) async fn leave(self) {
        // Without a goodbye, the others take it to have died, and sweep.
        if !self.owes_a_gap {
            self.send(News::Goodbye);
        }
        self.topic.leave().await;
    }
}

/// The topic of the copies on `queue`.
pub(crate) fn topic_of(queue: &Destination) -> Destination {
    let is_plain = |character: char| character.is_ascii_alphanumeric() || ".-_".contains(character);
    Destination::Topic(format!("pass-authz.copies.{}", queue.name().replace(|character| !is_plain(character), "_")))
}

impl Topic for Subscription {
    async fn receive(&mut self) -> Option<Received> {
        let Incoming::Message(mut delivery) = self.next().await? else { return Some(Received::Joined) };
        let note = delivery.take_body().ok().and_then(|body| serde_json::from_slice(&body).ok());
        delivery.acknowledge();
        Some(note.map_or(Received::Garbled, Received::Note))
    }

    fn send(&self, note: &Note) -> bool {
        serde_json::to_vec(note).is_ok_and(|body| self.publish(body))
    }

    fn is_joined(&self) -> bool {
        self.is_up()()
    }

    async fn leave(self) {
        self.close().await;
    }
}
