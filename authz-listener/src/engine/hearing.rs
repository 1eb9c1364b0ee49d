//! From an event, or from what another copy says, to the tasks that it calls for.

use std::time::Duration;

use acl_sync::Server;
use acl_sync::journal::Editors;
use jiff::SignedDuration;
use resource_policy::Need;
use tokio::time::Instant;
use webac::vocabulary::AUTHORIZATION;

use super::Engine;
use crate::chores::Chores;
use crate::copies::{News, Topic};
use crate::event::{Activity, Event, Writer};
use crate::metrics::Fate;
use crate::source::{Heard, Message, Missed, Receipt, Source};
use crate::task::{Action, Task};

/// The copy that took an event has this long to act on it before the others check.
const HEAD_START: Duration = Duration::from_millis(700);

/// An event that is older when it arrives has waited behind others, and more may wait behind it.
const LATE: SignedDuration = SignedDuration::from_secs(2);
const AFTER_A_LATE_EVENT: Duration = Duration::from_secs(1);

/// Past this many tasks that wait for a time, a sweep stands in for what the other copies tell of.
const MAX_TIMERS: usize = 50_000;

impl<S: Chores, E: Source, T: Topic> Engine<S, E, T> {
    pub(super) fn hear(&mut self, heard: Heard<E::Receipt>) {
        match heard {
            Heard::Event(event, message) => self.take(event, message),
            Heard::Irrelevant(receipt) => self.acknowledge(receipt, Fate::Ignored),
            Heard::Malformed(receipt, reason) => self.dead_letter(receipt, &reason),
            Heard::Unreadable(receipt, reason) => {
                self.sweeps.miss_events();
                self.tell(News::Gap);
                self.dead_letter(receipt, &reason);
            }
            Heard::Listening(missed) => {
                match (missed, self.metrics.subscriptions.inc()) {
                    (Missed::Everything, _) => self.sweeps.distrust(),
                    (Missed::Little, 0) => {}
                    // A broker may drop a message that it has delivered too often, or that it could not keep.
                    (Missed::Little, _) => self.sweeps.miss_events(),
                }
                // Start-up scripts wait for this word.
                tracing::info!("Listening");
            }
        }
    }

    fn take(&mut self, event: Event, message: Message<E::Receipt>) {
        let now = self.reconciler.policy().clock().now();
        if message.time.is_some_and(|time| time.duration_until(now) > LATE) {
            self.backlog_until = Instant::now() + AFTER_A_LATE_EVENT;
        }
        self.outdate_rows(&event);
        // An event that is dropped under a policy which has just been replaced is made up for by the new one's sweep.
        let mut tasks = self.tasks_for(&event).into_iter();
        let first = tasks.next();
        if first.as_ref().is_none_or(|task| task.action != Action::Reconcile) {
            self.index.iter().for_each(|index| index.note_change(&event.path));
        }
        match first {
            Some(task) => self.queue.add_message(task, message, event.writer, &event.editors),
            None => self.acknowledge(message.receipt, Fate::Ignored),
        }
        tasks.for_each(|task| self.queue.add_now(task, &event.editors));
        if event.activity != Activity::AclChange || event.writer != Writer::Listener {
            self.tell(News::Event(event));
        }
    }

    pub(super) fn overhear(&mut self, news: News) {
        self.compare_policies();
        let (tasks, editors) = match news {
            News::Hello | News::Goodbye => return,
            News::Gap | News::LostNotes => return self.miss_notes(&news),
            News::Event(event) => {
                self.outdate_rows(&event);
                // Under one policy that looks no further than a resource, the copy that has the event does it all.
                if !self.policy.looks_beyond() && !self.copies_differ {
                    return;
                }
                (self.tasks_for(&event), event.editors)
            }
            News::Wrote(path) => {
                self.keeper.database().outdate_acl(&path);
                let is_ours_too =
                    self.policy.kinds_at(&path).any(|kind| kind.is_at_home(&path)) || self.policy.may_restrict(&path);
                let again = (self.copies_differ && is_ours_too).then(|| Action::Reconcile.at(path.clone()));
                (Vec::from_iter(again.into_iter().chain(self.outdate(Need::Acl(path)))), Editors::default())
            }
        };
        if self.queue.timers() >= MAX_TIMERS {
            return self.sweeps.review();
        }
        let time = Instant::now() + HEAD_START;
        tasks.into_iter().for_each(|task| self.queue.add_at(task, time, &editors));
    }

    fn miss_notes(&mut self, news: &News) {
        if !self.policy.looks_beyond() && !self.copies_differ {
            return self.keeper.database().distrust();
        }
        self.has_missed_notes |= *news == News::LostNotes;
        if self.copies_differ && std::mem::take(&mut self.has_missed_notes) {
            return self.sweeps.distrust();
        }
        self.sweeps.miss_events();
        self.sweeps.review();
    }

    /// It makes no request. Whoever next needs such a row reads it again.
    fn outdate_rows(&self, event: &Event) {
        let database = self.keeper.database();
        let server = self.reconciler.server();
        let path = &event.path;
        // The row shows our own write already, and another copy tells of its.
        let is_ours = event.writer == Writer::Listener;
        match event.activity {
            Activity::AclChange if is_ours && self.reconciler.policy().covers(server, path) => {}
            Activity::AclChange => database.outdate_acl(path),
            _ => database.outdate(path),
        }
        // On Fedora 4.7 an ACL is a resource that others link to, and each of its rules is a member.
        let acl = match event.activity {
            _ if event.has_class(AUTHORIZATION.as_str()) => path.parent(),
            Activity::Deletion if server.is_reserved(path) => Some(path.clone()),
            _ => None,
        };
        acl.iter().filter(|_| !is_ours).for_each(|acl| database.outdate_users_of(acl));
    }

    /// The first is the one for the resource's own ACL, if it has one.
    fn tasks_for(&mut self, event: &Event) -> Vec<Task> {
        let active = self.reconciler.policy();
        let is_by_hand = event.writer == Writer::Other || !active.covers(self.reconciler.server(), &event.path);
        // While a policy waits, what a resource would inherit may be written into an ACL of its own.
        if event.activity == Activity::AclChange && is_by_hand && active.waiting().is_some() {
            self.sweeps.review();
        }
        let mut tasks = Vec::from_iter(event.own_task(&**self.reconciler.server().server(), active));
        // An attempt that finds it gone also forgets it.
        if event.activity == Activity::Deletion && self.keeper.decisions.knows(&event.path) {
            tasks.push(Action::Reconcile.at(event.path.clone()));
        }
        for need in event.outdates(&self.policy) {
            tasks.extend(self.outdate(need));
        }
        if event.activity == Activity::Update && self.keeper.decisions.knows(&event.path) {
            tasks.extend(self.policy.has_a_say(&event.path).then(|| Action::Reconcile.at(event.path.clone())));
        }
        tasks.sort();
        tasks.dedup();
        tasks
    }

    /// Takes note that the answer to `need` may have changed, and gives the task that finds what depends on it.
    pub(super) fn outdate(&mut self, need: Need) -> Option<Task> {
        self.reconciler.policy().forget(&need);
        self.dependencies.outdate(&need);
        let has_dependents = self.keeper.decisions.has_dependents(&need);
        match need {
            Need::Resource(path) if has_dependents || self.policy.takes_links_from(&path) => {
                Some(Action::FollowData.at(path))
            }
            Need::Acl(path) if has_dependents => Some(Action::FollowAcl.at(path)),
            _ => None,
        }
    }

    pub(super) fn dead_letter(&self, receipt: E::Receipt, reason: &str) {
        self.metrics.count(Fate::DeadLettered);
        receipt.dead_letter(reason);
    }
}
