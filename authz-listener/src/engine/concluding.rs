//! From an attempt that has ended to the tasks that follow from it, and back to the messages that waited for it.

use std::collections::BTreeSet;
use std::time::Duration;

use access_db::Enforcement;
use acl_sync::journal::Editors;
use acl_sync::{Findings, Gains, Outcome};
use resource_policy::{Answer, Need};
use service::Causes;
use tokio::time::Instant;

use super::Engine;
use crate::chores::{Chores, Tidied};
use crate::copies::{Copies, News, Topic};
use crate::dependencies::Batch;
use crate::event::Writer;
use crate::metrics::Fate;
use crate::queue::{Cause, Position, Turn};
use crate::retry::Retries;
use crate::source::{Message, Source};
use crate::sweep;
use crate::task::{Action, Depth, Done, Ended, Failed, Task};

/// When a decision that waits for the search for links is made again, if that search has still not ended.
const AT_THE_LATEST: Duration = Duration::from_secs(600);

impl<S: Chores, E: Source, T: Topic> Engine<S, E, T> {
    pub(super) fn conclude(&mut self, turn: Turn, ended: Ended) {
        self.metrics.attempts.inc();
        match turn.task.action {
            Action::Reconcile => self.after_reconciling(&turn, &ended),
            Action::FindLinks | Action::Compare => self.searches -= 1,
            _ => {}
        }
        if turn.task.action == Action::FindLinks {
            self.awaiting_links.drain(..).for_each(|task| self.queue.add_now(task, &Editors::default()));
        }
        if turn.cause == Cause::Reread {
            self.is_rereading = false;
            self.rereads.charge(ended.took);
        }
        let done = match ended.result {
            Ok(done) => done,
            Err(failed) => return self.fail(turn, &failed),
        };
        let is_provisional = match &done {
            Done::Followed(fetched) => fetched.is_provisional,
            _ => ended.findings.decided.as_ref().is_some_and(|decided| decided.is_provisional),
        };
        let is_local = matches!(done, Done::Reviewed | Done::Reread(_) | Done::Listed(_));
        let outcome = self.take_in(&turn, done);
        match outcome {
            _ if is_local && turn.failures.is_none() => {}
            // Some paths are ruled out without a request, which proves nothing about the repository.
            Outcome::NotCovered if ended.findings.decided.is_none() && turn.failures.is_none() => {}
            Outcome::Changed => self.retries.note_write(),
            _ => self.retries.note_read(),
        }
        for message in self.queue.take_messages(&turn) {
            self.settle(message, outcome);
        }
        if is_provisional {
            let retry = Retries::after_provisional(turn.failures);
            self.queue.retry(turn, &retry);
            return;
        }
        let task = turn.task.clone();
        self.queue.finish(turn);
        // Copies that come to agree sweep. The end of a clock's probation calls for no more than this.
        if ended.gains != Gains::Given && !self.copies_differ && task.action == Action::Reconcile {
            self.queue.add_at(task.clone(), self.probation_end, &Editors::default());
        }
        let mut needs = ended.findings.decided.iter().flat_map(|decided| &decided.decision.read);
        if !ended.had_links && needs.any(|need| matches!(need, Need::LinksTo(_))) && !self.sweeps.will_read_all() {
            self.decide_with_links(task);
        }
    }

    /// Without all links, a decision gives nothing that one could withhold. So it stays owed until they are found.
    fn decide_with_links(&mut self, task: Task) {
        if self.reconciler.policy().has_searched_links() {
            return self.queue.add_now(task, &Editors::default());
        }
        self.queue.add_at(task.clone(), Instant::now() + AT_THE_LATEST, &Editors::default());
        self.awaiting_links.push(task);
    }

    /// Queues what follows from a task that is done.
    fn take_in(&mut self, turn: &Turn, done: Done) -> Outcome {
        let task = &turn.task;
        match (done, task.action) {
            (Done::Reconciled(outcome), _) => return outcome,
            (Done::Followed(fetched), _) => self.follow(turn, Some(&fetched.answer)),
            (Done::Tidied(Tidied::Removed), _) => return Outcome::Changed,
            (Done::Tidied(Tidied::Guards(resources)), _) => {
                // Elsewhere, a marked ACL is another policy's, and would be taken away for having no kind.
                let (active, server) = (self.reconciler.policy(), self.reconciler.server());
                let ours = resources.into_iter().filter(|path| active.covers(server, path));
                let tasks = Vec::from_iter(ours.map(|path| Action::Reconcile.at(path)));
                tasks.iter().for_each(|task| self.queue.add_now(task.clone(), &turn.editors));
                // The ACL is not right yet, so the broker must keep the messages.
                if let Some(last) = tasks.last() {
                    for message in self.queue.take_messages(turn) {
                        self.queue.add_message(last.clone(), message, Writer::Other, &turn.editors);
                    }
                }
            }
            (Done::Listed(listing), Action::List(depth)) => self.sweeps.listed(task, depth, listing),
            (Done::Listed(_) | Done::Reviewed, _) => {}
            (Done::Compared(compared), _) => self.after_comparing(turn, compared),
            (Done::Reread(reread), _) => {
                self.metrics.rereads.inc();
                self.after_rereading(&task.path, &reread);
            }
            // These may make no request.
            (Done::FoundLinks, _) => {
                self.sweeps.found(task, &mut self.queue);
                return Outcome::NotCovered;
            }
            (Done::FoundContainers(containers), _) => {
                self.sweeps.set_containers(containers);
                self.sweeps.found(task, &mut self.queue);
                return Outcome::NotCovered;
            }
        }
        Outcome::Unchanged
    }

    /// Keeps what the resource was decided from, and queues what its ACL bears on, whether or not the attempt failed.
    fn after_reconciling(&mut self, turn: &Turn, ended: &Ended) {
        let path = &turn.task.path;
        let Findings { decided, defers_a_grant, .. } = &ended.findings;
        let outcome = match ended.result {
            Ok(Done::Reconciled(outcome)) => Some(outcome),
            Ok(_) => Some(Outcome::Unchanged),
            Err(_) => None,
        };
        self.metrics.swept.inc_by(turn.sweep.is_some().into());
        let is_stale = self.dependencies.end(path, decided.as_ref(), self.time);
        match (outcome, decided) {
            (Some(Outcome::Missing | Outcome::Deleted), _) => self.keeper.decisions.forget(path),
            (_, Some(decided)) => {
                let is_in_force = outcome.is_some() && !defers_a_grant;
                let enforcement = if is_in_force { Enforcement::InForce } else { Enforcement::Owed };
                self.keeper.decisions.record(path, decided, enforcement, self.time);
                self.source.include(decided);
            }
            (_, None) => {}
        }
        match turn.cause {
            _ if !defers_a_grant => {}
            Cause::Sweep(_) => self.sweeps.defer(),
            _ if self.dependencies.defer(path, &turn.cause, &self.keeper.decisions) => {}
            _ => self.queue.add(turn.task.clone(), &turn.cause, Position::Deferred, &turn.editors),
        }
        self.queue.rate(turn, &ended.findings);
        if is_stale {
            self.queue.add_now(turn.task.clone(), &turn.editors);
        }
        if !defers_a_grant && !matches!(ended.result, Ok(Done::Reviewed)) {
            self.index.iter().for_each(|index| index.note_change(path));
        }

        // The members of an unmarked kind may never have been swept, or may be known only to another copy.
        let guard = decided.as_ref().and_then(|decided| decided.decision.guard.as_ref());
        let has_unknown_members = ended.has_moved_members && guard.is_some_and(|guard| !guard.rights.is_marked);
        if has_unknown_members || (ended.may_have_members && turn.sweep == Some(Depth::Descendants)) {
            sweep::descend(&mut self.queue, (**path).clone());
        }
        // A write that failed may have been applied.
        if matches!(outcome, Some(Outcome::Changed) | None) {
            if let Some(task) = self.outdate(Need::Acl((**path).clone())) {
                self.queue.add_now(task, &Editors::default());
            }
            if ended.may_have_members || self.copies.as_ref().is_some_and(Copies::has_others) {
                self.tell(News::Wrote((**path).clone()));
            }
        }
    }

    /// Queues the ACLs that a new `answer` bears on. Without one, that is all which read the old.
    fn follow(&mut self, turn: &Turn, answer: Option<&Answer>) {
        let Some(need) = turn.task.need() else { return };
        let source = &turn.task.path;
        let cause = Cause::Change(source.clone());
        let position = if turn.cause == Cause::Timer { Position::Shuffled } else { Position::ByPath };
        // A link that is gone needs no more than this, since its old target's decision read the resource.
        let batch = |need, dependents| Batch {
            need,
            dependents,
            cause: cause.clone(),
            position,
            editors: turn.editors.clone(),
        };
        let dependents = self.keeper.decisions.outdated_by(&need, answer);
        self.dependencies.spread(batch(need, dependents), &self.keeper.decisions, &mut self.queue);
        let Some(Answer::Document(document)) = answer.filter(|_| self.policy.takes_links_from(source)) else { return };
        let policy = self.policy.clone();
        for target in BTreeSet::from_iter(document.claims(&policy).map(|claim| claim.target)) {
            let links = Need::LinksTo(target.clone());
            self.outdate(links.clone());
            let dependents = self.keeper.decisions.unaware_of(source, &links);
            self.dependencies.spread(batch(links, dependents), &self.keeper.decisions, &mut self.queue);
        }
    }

    fn fail(&mut self, turn: Turn, failed: &Failed) {
        let Turn { task, .. } = &turn;
        match task.action {
            // Its dependents find out for themselves, and are closed if it lasts.
            Action::FollowData | Action::FollowAcl if failed.repository_answers => self.follow(&turn, None),
            Action::List(_) | Action::FindContainers | Action::FindLinks => self.sweeps.missed(task),
            _ => {}
        }
        if failed.repository_answers {
            self.sweeps.pass_over(task, &mut self.queue);
        }
        let retry = self.retries.after_failure(failed, turn.failures);
        let resource = &task.path;
        let error = Causes(&failed.error);
        self.metrics.retries.inc();
        tracing::warn!(%resource, %error, retry_in = ?retry.delay, "could not {}", task.action.purpose());
        if retry.drops_messages {
            tracing::error!(%resource, %error, "a resource keeps failing while others work, and stays owed");
            let reason = format!("{resource} kept failing while other resources worked: {error}");
            self.queue.take_messages(&turn).into_iter().for_each(|message| self.dead_letter(message.receipt, &reason));
        }
        self.queue.retry(turn, &retry);
    }

    fn settle(&mut self, Message { receipt, time, if_missing }: Message<E::Receipt>, outcome: Outcome) {
        match (outcome, if_missing) {
            (Outcome::Missing, Some(reason)) => self.dead_letter(receipt, &reason),
            (Outcome::Missing | Outcome::Deleted, _) => self.acknowledge(receipt, Fate::Gone),
            (Outcome::NotCovered, _) => self.acknowledge(receipt, Fate::Ignored),
            (Outcome::Unchanged, _) => self.acknowledge(receipt, Fate::Unchanged),
            (Outcome::Changed, _) => {
                let now = self.reconciler.policy().clock().now();
                time.into_iter()
                    .for_each(|time| self.metrics.delay.observe(time.duration_until(now).as_secs_f64().max(0.0)));
                self.acknowledge(receipt, Fate::Changed);
            }
        }
    }
}
