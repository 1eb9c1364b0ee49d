//! A broker in memory, with one queue and one topic.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use acl_sync::journal::Editors;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};
use webac::ResourcePath;

use crate::copies::{Note, Received, Topic};
use crate::event::{Activity, Event, Writer};
use crate::source::{Heard, Message, Missed, Receipt, Source};

#[derive(Clone, Default)]
pub(super) struct Broker(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Notify,
}

#[derive(Default)]
struct State {
    /// Each with the time at which it can be delivered.
    queue: VecDeque<(Instant, Event)>,
    unsettled: usize,
    dead_letters: usize,
    /// Each member's notes, with their senders and the times at which they arrive.
    inboxes: BTreeMap<u64, VecDeque<(Instant, u64, Note)>>,
    members: u64,
    /// How often all connections have been lost.
    breaks: u64,
    down_until: Option<Instant>,
}

impl State {
    fn is_up(&self) -> bool {
        self.down_until.is_none_or(|until| until <= Instant::now())
    }
}

fn soon() -> Instant {
    Instant::now() + Duration::from_millis(fastrand::u64(..40))
}

impl Broker {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.state());
        self.0.changed.notify_waiters();
    }

    /// While the broker is down, an event may be lost, and then it is false.
    pub(super) fn publish(&self, path: &ResourcePath, activity: Activity, writer: Writer, types: Vec<String>) -> bool {
        let event = Event { path: path.clone(), activity, types, writer, editors: Editors::default() };
        let is_kept = self.state().is_up() || fastrand::bool();
        self.change(|state| state.queue.extend(is_kept.then(|| (soon(), event))));
        is_kept
    }

    pub(super) fn go_down(&self, lasts: Duration) {
        self.change(|state| {
            state.breaks += 1;
            state.down_until = Some(Instant::now() + lasts);
            state.inboxes.values_mut().for_each(VecDeque::clear);
        });
    }

    /// Whether it is up, and has nothing that a listener has yet to get.
    pub(super) fn is_idle(&self) -> bool {
        let state = self.state();
        let has_news = |inbox: &VecDeque<(_, _, Note)>| inbox.iter().any(|(.., note)| !note.is_heartbeat());
        state.is_up() && state.queue.is_empty() && !state.inboxes.values().any(has_news)
    }

    pub(super) fn unsettled(&self) -> usize {
        self.state().unsettled
    }

    pub(super) fn dead_letters(&self) -> usize {
        self.state().dead_letters
    }

    pub(super) fn consumer(&self) -> Consumer {
        Consumer { broker: self.clone(), connection: None }
    }

    pub(super) fn member(&self) -> Member {
        let mut state = self.state();
        state.members += 1;
        Member { broker: self.clone(), name: state.members, connection: None }
    }

    /// Waits until `take` gives something. Otherwise that says when to try again, if nothing changes before.
    async fn wait_for<T>(&self, mut take: impl FnMut(&mut State) -> Result<T, Option<Instant>>) -> T {
        loop {
            let changed = self.0.changed.notified();
            let taken = {
                let mut state = self.state();
                if state.is_up() { take(&mut state) } else { Err(state.down_until) }
            };
            match taken {
                Ok(taken) => return taken,
                Err(Some(time)) => drop(timeout_at(time, changed).await),
                Err(None) => changed.await,
            }
        }
    }
}

pub(super) struct Consumer {
    broker: Broker,
    connection: Option<u64>,
}

impl Source for Consumer {
    type Receipt = Delivery;

    async fn next(&mut self) -> Option<Heard<Delivery>> {
        let Self { broker, connection } = self;
        let take = |state: &mut State| {
            if connection.replace(state.breaks) != Some(state.breaks) {
                return Ok(Heard::Listening(Missed::Little));
            }
            let arrived = state.queue.pop_front_if(|(time, _)| *time <= Instant::now());
            let (_, event) = arrived.ok_or(state.queue.front().map(|(time, _)| *time))?;
            state.unsettled += 1;
            let receipt = Delivery { broker: broker.clone(), connection: state.breaks, event: Some(event.clone()) };
            Ok(Heard::Event(event, Message { receipt, time: None, if_missing: None }))
        };
        Some(broker.wait_for(take).await)
    }

    fn hears_all(&self) -> bool {
        self.connection == Some(self.broker.state().breaks)
    }

    async fn close(self) {}
}

pub(super) struct Delivery {
    broker: Broker,
    connection: u64,
    /// None once it is settled.
    event: Option<Event>,
}

impl Receipt for Delivery {
    fn acknowledge(mut self) {
        let is_live = self.is_live();
        self.event.take_if(|_| is_live);
    }

    fn dead_letter(self, _: &str) {
        self.broker.state().dead_letters += 1;
        self.acknowledge();
    }

    fn is_live(&self) -> bool {
        self.connection == self.broker.state().breaks
    }
}

impl Drop for Delivery {
    fn drop(&mut self) {
        let again = self.event.take().map(|event| (soon(), event));
        self.broker.change(|state| {
            state.unsettled -= 1;
            state.queue.extend(again);
        });
    }
}

pub(super) struct Member {
    broker: Broker,
    name: u64,
    connection: Option<u64>,
}

impl Topic for Member {
    async fn receive(&mut self) -> Option<Received> {
        let Self { broker, name, connection } = self;
        let take = |state: &mut State| {
            let inbox = state.inboxes.entry(*name).or_default();
            if connection.replace(state.breaks) != Some(state.breaks) {
                return Ok(Received::Joined);
            }
            let arrived = inbox.pop_front_if(|(time, ..)| *time <= Instant::now());
            arrived.map(|(.., note)| Received::Note(note)).ok_or(inbox.front().map(|(time, ..)| *time))
        };
        Some(broker.wait_for(take).await)
    }

    fn send(&self, note: &Note) -> bool {
        self.broker.change(|state| {
            let is_up = state.is_up();
            let others = state.inboxes.iter_mut().filter(|(name, _)| is_up && **name != self.name);
            others.for_each(|(_, inbox)| inbox.push_back((soon(), self.name, note.clone())));
        });
        true
    }

    fn is_joined(&self) -> bool {
        self.connection == Some(self.broker.state().breaks)
    }

    async fn leave(self) {}
}

/// A copy that is killed takes its last notes with it.
impl Drop for Member {
    fn drop(&mut self) {
        let mut state = self.broker.state();
        state.inboxes.remove(&self.name);
        state.inboxes.values_mut().for_each(|inbox| inbox.retain(|(_, sender, _)| *sender != self.name));
    }
}
