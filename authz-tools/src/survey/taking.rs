//! The walk that takes a survey.

use std::cell::Cell;

use acl_sync::journal::Archive;
use acl_sync::lint::Lint;
use acl_sync::{Failure, Server};
use anyhow::{Context, anyhow};
use http::StatusCode;
use jiff::Timestamp;
use service::Causes;
use tokio::sync::{mpsc, oneshot};
use webac::rdf::Iri;
use webac::{Access, Change, ResourcePath};

use super::observation::{Deviation, Flaw, Observation, Shift};
use super::observing::Observer;
use super::reading::{Counts, Survey};
use super::writing::Writer;
use crate::backend::Backend;
use crate::batch::{Action, Intent, Verdict, Worker};
use crate::container_file::ContainerPolicy;
use crate::people::holders::{LOGGED_IN, PUBLIC};
use crate::session::Session;
use crate::{containers, tree};

/// How many observations may wait for the writer. It must be more than are made at a time.
const QUEUE: usize = 512;

/// After this many requests in a row have met an outage, the rest would too.
const MAX_OUTAGES: u32 = 10;

/// How many resources that could not be read it notes, before it gives up.
const MAX_UNREAD: usize = 10_000;

/// How many resources a finding of lint names.
const EXAMPLES: usize = 20;

/// What a survey covers besides the resources.
pub(crate) struct Scope<'a> {
    pub(crate) containers: &'a ContainerPolicy,
    /// From when on it notes the journal's changes.
    pub(crate) changes_since: Option<Timestamp>,
}

/// Whether the repository gave no answer, or none that says anything about the request.
pub(crate) fn is_outage(error: &anyhow::Error) -> bool {
    failed_requests(error).any(|error| error.is_outage() || error.failure() == Failure::Unavailable)
}

fn failed_requests(error: &anyhow::Error) -> impl Iterator<Item = &acl_sync::Error> {
    error.chain().filter_map(|cause| cause.downcast_ref())
}

enum Message {
    Observed(Box<Observation>),
    End(Box<Rest>),
}

/// What is written after the resources.
struct Rest {
    deviations: Vec<Deviation>,
    /// Those that can be asked about even if no ACL names them.
    holders: Vec<String>,
    changes: Option<(Archive, Timestamp)>,
}

/// Goes on past a resource that cannot be read, and notes that. It fails if the repository stops answering.
///
/// Beside the survey it gives the first outage that it has met and outlived, since another walk may then be whole.
pub(crate) async fn take<S: Backend>(
    session: &Session<S>,
    scope: &Scope<'_>,
) -> anyhow::Result<(Survey, Option<anyhow::Error>)> {
    let policy = session.reconciler.policy();
    let began = Timestamp::now();
    let (digest, waiting) = (policy.digest(), policy.waiting());
    session.server().ping().await?;
    policy.forget_all();
    let (sender, receiver) = mpsc::channel(QUEUE);
    let (finished, written) = oneshot::channel();
    let writer = Writer::new(session.local_time(), session.repository().pod().is_some())?;
    let write = move || drop(finished.send(write(writer, receiver)));
    std::thread::Builder::new().name("survey".to_owned()).spawn(write)?;

    let mut walk = Walk { session, deviations: Vec::new(), withheld: 0, outage: None, outages_in_a_row: 0 };
    walk.containers(scope.containers).await?;
    let walked = walk.resources(&sender).await;
    // A writer that has failed has closed its queue, and its own error says why.
    if !sender.is_closed() {
        walked?;
    }
    let roles = policy.roles().unwrap_or_default();
    let named = Vec::from_iter(policy.current().roles().iter().filter_map(|name| roles.resolve(name)).flatten());
    let rest = Rest {
        deviations: walk.deviations,
        holders: named.iter().map(Iri::as_str).chain([PUBLIC, LOGGED_IN]).map(str::to_owned).collect(),
        changes: session.archive().ok().cloned().zip(scope.changes_since),
    };
    drop(sender.send(Message::End(rest.into())).await);
    let mut outage = walk.outage;
    let lint = lint(session, &mut outage).await?;
    if outage.is_some() {
        session.server().ping().await?;
    }
    let written = written.await.unwrap_or_else(|_| Err(anyhow!("its thread has ended")));
    let (connection, counts, journal_failure) = written.context("the lists cannot be kept in a temporary file")?;
    let age = session.server().age();
    let survey = Survey {
        connection,
        counts,
        as_of: age.map_or(began, |age| age.as_of),
        unfilled: age.map_or(0, |age| age.unread),
        withheld: walk.withheld,
        policy: digest,
        waiting,
        lint,
        journal_failure,
        local_time: session.local_time(),
    };
    Ok((survey, outage))
}

fn write(
    mut writer: Writer,
    mut messages: mpsc::Receiver<Message>,
) -> anyhow::Result<(rusqlite::Connection, Counts, Option<String>)> {
    loop {
        match messages.blocking_recv().context("the walk was broken off")? {
            Message::Observed(observation) => writer.add(&observation)?,
            Message::End(rest) => {
                rest.deviations.iter().try_for_each(|deviation| writer.add_deviation(deviation))?;
                rest.holders.iter().try_for_each(|holder| writer.meet(holder))?;
                let failure = rest.changes.and_then(|(archive, since)| writer.add_changes(&archive, since).err());
                let (connection, counts) = writer.finish()?;
                return Ok((connection, counts, failure.map(|error| format!("{error:#}"))));
            }
        }
    }
}

struct Walk<'a, S: Backend> {
    session: &'a Session<S>,
    /// Those that belong to no observation.
    deviations: Vec<Deviation>,
    withheld: u64,
    outage: Option<anyhow::Error>,
    outages_in_a_row: u32,
}

impl<S: Backend> Walk<'_, S> {
    fn fail(&mut self, path: &ResourcePath, note: &str, error: anyhow::Error) -> anyhow::Result<()> {
        self.deviations.push(Deviation::unread(path, note, format!("{error:#}")));
        // The access database's lack of a row is no outage.
        let is_outage = is_outage(&error) && !self.session.is_cached();
        self.outages_in_a_row = if is_outage { self.outages_in_a_row + 1 } else { 0 };
        if self.outages_in_a_row >= MAX_OUTAGES || self.deviations.len() > MAX_UNREAD {
            return Err(error);
        }
        if is_outage {
            self.outage.get_or_insert(error);
        }
        Ok(())
    }

    /// Every pod has documents, such as its README, whose ACLs do not let the service in.
    fn is_withheld(&self, path: &ResourcePath, error: &anyhow::Error) -> bool {
        let homes = self.session.reconciler.policy().current().homes();
        self.session.repository().pod().is_some()
            && !homes.iter().any(|home| path.is_within(home) || home.is_within(path))
            && failed_requests(error).any(|error| error.status() == Some(StatusCode::FORBIDDEN))
    }

    async fn containers(&mut self, policy: &ContainerPolicy) -> anyhow::Result<()> {
        let session = self.session;
        let worker = Worker { session, intent: Intent::DryRun, verifier: None };
        let dialect = session.server().dialect().await?;
        for (path, grants) in &policy.containers {
            match containers::settle(&worker, path, grants).await {
                Ok(Verdict::Wrong(finding)) => {
                    let is_missing = finding.action == Action::Create;
                    // What is not there gives nobody too much.
                    let lost = if is_missing { Access::default() } else { finding.change.lost };
                    let change = Change { lost, gained: finding.change.gained };
                    self.deviations.push(Deviation {
                        flaw: Flaw::of(&change),
                        resource: path.as_str().to_owned(),
                        shifts: Shift::all_of(&change, session.repository(), dialect),
                        note: is_missing.then(|| "This container is missing.".to_owned()),
                        why: finding.why,
                    });
                }
                Ok(_) => {}
                Err(error) => self.fail(path, "This container could not be held to the policy.", error)?,
            }
        }
        Ok(())
    }

    async fn resources(&mut self, sender: &mpsc::Sender<Message>) -> anyhow::Result<()> {
        let session = self.session;
        let observer = Observer::new(session);
        let unapproved = observer.unapproved.iter();
        for policy in [session.reconciler.policy()].into_iter().chain(unapproved) {
            if let Err(error) = policy.find_links(session.server(), session.concurrency).await {
                let note = "Not every link was found, so some resources may wrongly seem to differ from the policy.";
                self.fail(&ResourcePath::ROOT, note, error.into())?;
            }
        }
        let visits = Cell::new(0_u32);
        let visit = async |visited: tree::VisitedResource<'_, S>| {
            share_the_thread(&visits).await;
            (observer.observe(visited).await, sender.reserve().await)
        };
        let take = |path: &ResourcePath, visited: anyhow::Result<_>| match visited {
            _ if resource_policy::shares::are_kept_at(path) => Ok(()),
            _ if path.parent().is_some_and(|parent| session.repository().is_reserved(&parent)) => Ok(()),
            Ok((_, Err(_))) => Err(anyhow!("the writer has failed")),
            Ok((Ok(observation), Ok(place))) => {
                self.outages_in_a_row = 0;
                mpsc::Permit::send(place, Message::Observed(Box::new(observation)));
                Ok(())
            }
            Ok((Err(error), _)) => self.fail(path, "It could not be read.", anyhow::Error::from(error)),
            Err(error) if self.is_withheld(path, &error) => {
                self.withheld += 1;
                self.fail(path, "Its owner keeps it from us, and the policy does not cover it.", error)
            }
            Err(error) => self.fail(path, "It could not be read, or what is inside it could not.", error),
        };
        tree::walk(session, &ResourcePath::ROOT, &observer.selection(), visit, take).await
    }
}

/// Pages are made on the thread of the walk, and must not wait long for their turn.
async fn share_the_thread(visits: &Cell<u32>) {
    if visits.replace(visits.get().wrapping_add(1)).is_multiple_of(8) {
        tokio::task::yield_now().await;
    }
}

async fn lint<S: Backend>(session: &Session<S>, outage: &mut Option<anyhow::Error>) -> anyhow::Result<Lint> {
    let mut watcher = LintWatcher { concurrency: session.concurrency, visits: Cell::new(0), outage: None };
    let lint = session.reconciler.policy().lint(session.server(), &mut watcher).await?;
    if let Some(why) = watcher.outage.filter(|_| !session.is_cached()) {
        outage.get_or_insert_with(|| anyhow!(why));
    }
    Ok(lint)
}

struct LintWatcher {
    concurrency: usize,
    visits: Cell<u32>,
    outage: Option<String>,
}

impl acl_sync::lint::Observer for &mut LintWatcher {
    fn concurrency(&self) -> usize {
        self.concurrency
    }

    fn examples(&self) -> usize {
        EXAMPLES
    }

    async fn saw(&mut self, _: &ResourcePath, failure: Option<Causes<'_>>) {
        let is_outage =
            |causes: &Causes<'_>| causes.0.downcast_ref::<acl_sync::Error>().is_some_and(acl_sync::Error::is_outage);
        self.outage = self.outage.take().or_else(|| failure.filter(is_outage).map(|causes| causes.to_string()));
        share_the_thread(&self.visits).await;
    }
}
