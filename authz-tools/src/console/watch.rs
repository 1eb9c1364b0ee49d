//! What the console knows of a repository: whether it answers, and its last good survey.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use access_db::Trust;
use acl_sync::Server;
use jiff::{SignedDuration, Timestamp};
use tokio::time::timeout;

use super::renewed::{Refresh, Renewed, Setback};
use crate::answering::{for_questions, for_walks};
use crate::backend::Backend;
use crate::container_file::ContainerPolicy;
use crate::database_use::Use;
use crate::session::Session;
use crate::survey::{self, Scope, Survey, is_outage};

/// How long the repository gets for what a page needs of it.
const DEADLINE: Duration = Duration::from_secs(5);

/// How far back a party's page looks in the journal.
pub(super) const RECENT_DAYS: i64 = 7;

/// A survey that has met an outage is shown, with its gaps, only after this many have.
const ATTEMPTS: u32 = 3;

/// Reads the containers' part of the policy from its file.
pub(crate) type ReadContainers<'a> = dyn Fn() -> anyhow::Result<ContainerPolicy> + 'a;

/// The repository has been silent for too long.
#[derive(Debug)]
struct Silence;

impl std::fmt::Display for Silence {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "there was no answer within {} seconds", DEADLINE.as_secs())
    }
}

impl std::error::Error for Silence {}

pub(super) fn is_not_answering(error: &anyhow::Error) -> bool {
    error.is::<Silence>() || is_outage(error)
}

async fn in_time<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    timeout(DEADLINE, work).await.unwrap_or_else(|_| Err(Silence.into()))
}

/// The answer to a question about one resource.
pub(super) struct Answered<T> {
    pub(super) answer: T,
    /// Its age, if it is from the access database as that was left.
    pub(super) as_of: Option<Timestamp>,
    /// Why the repository could not be asked.
    pub(super) outage: Option<Rc<Setback>>,
}

pub(crate) struct Watch<'a, S: Backend> {
    /// With the access database of the last survey.
    session: RefCell<Rc<Session<S>>>,
    read_containers: &'a ReadContainers<'a>,
    /// The containers as they were last read well.
    containers: RefCell<Option<Rc<ContainerPolicy>>>,
    pub(super) survey: Renewed<Survey>,
    /// Its setback is an outage.
    pub(super) ping: Renewed<()>,
}

impl<'a, S: Backend> Watch<'a, S> {
    pub(super) fn new(session: &Session<S>, read_containers: &'a ReadContainers<'a>) -> Self {
        let session = RefCell::new(Rc::new(session.trusting(session.server().trust())));
        Self { session, read_containers, containers: RefCell::default(), survey: Renewed::new(), ping: Renewed::new() }
    }

    fn session(&self) -> Rc<Session<S>> {
        self.session.borrow().clone()
    }

    /// A file with a mistake leaves the last good one in force, as it does for the rest of the policy.
    pub(super) fn containers(&self) -> anyhow::Result<Rc<ContainerPolicy>> {
        match (self.read_containers)() {
            Ok(read) => Ok(self.containers.borrow_mut().insert(Rc::new(read)).clone()),
            Err(error) => self.containers.borrow().clone().ok_or(error),
        }
    }

    pub(super) async fn keep_up(&self) {
        let ping = async |_| in_time(async { Ok(self.session().server().ping().await?) }).await;
        tokio::join!(
            self.ping.keep_up(ping),
            self.survey.keep_up(async |failures| Box::pin(self.take_survey(failures)).await)
        );
    }

    pub(super) async fn freshen(&self, refresh: Refresh) {
        let policy = self.session().reconciler.policy().digest();
        let is_outdated = self.survey.setback().is_none() && self.survey.value().is_some_and(|it| it.policy != policy);
        let for_the_survey = if is_outdated && refresh == Refresh::IfOld { Refresh::Soon } else { refresh };
        tokio::join!(self.ping.freshen(refresh), self.survey.freshen(for_the_survey));
    }

    async fn take_survey(&self, failures: u32) -> anyhow::Result<Survey> {
        let containers = &self.containers()?;
        let changes_since = Some(Timestamp::now() - SignedDuration::from_hours(24 * RECENT_DAYS));
        let scope = Scope { containers, changes_since };
        let session = Rc::new(self.session().with_database());
        self.session.replace(session.clone());
        let taken = async {
            in_time(async { Ok(session.server().ping().await?) }).await?;
            survey::take(&for_walks(&for_questions(&session).await), &scope).await
        };
        let taken = taken.await;
        session.server().database().iter().for_each(|database| drop(Use::Asks.close(database)));
        let error = match taken {
            Ok((_, Some(outage))) if failures + 1 < ATTEMPTS => outage,
            Ok((survey, _)) => return Ok(survey),
            Err(error) => error,
        };
        // A console that starts during an outage has the database as it was left, if that is whole.
        if let Some(cached) = Self::as_it_was_left(&session).filter(|_| failures == 0 && self.survey.value().is_none())
            && let Ok((survey, _)) = survey::take(&cached, &scope).await
            && survey.gaps() == 0
        {
            self.survey.make_do_with(survey);
        }
        Err(error)
    }

    fn as_it_was_left(session: &Session<S>) -> Option<Session<S>> {
        session.server().database()?.ensure_filled().ok()?;
        Some(session.trusting(Trust::Everything))
    }

    /// Asks the access database if a listener keeps it current, and otherwise the repository.
    ///
    /// While that is not answering, it asks the database as it was left.
    pub(super) async fn ask<T>(
        &self,
        question: impl AsyncFn(&Session<S>) -> anyhow::Result<T>,
    ) -> anyhow::Result<Answered<T>> {
        let session = self.session();
        let policy = session.reconciler.policy();
        let mut outage = self.ping.setback();
        if outage.is_none() && !session.is_cached() {
            let is_kept = session.server().database().is_some_and(access_db::Database::was_current_just_now);
            // No event tells the console of a change, so what the resource links to is read anew.
            policy.forget_all();
            match in_time(question(&session.trusting(if is_kept { Trust::Kept } else { Trust::Nothing }))).await {
                Err(error) if is_not_answering(&error) => {
                    outage = Some(Rc::new(Setback { since: Timestamp::now(), error }));
                }
                answered => return answered.map(|answer| Answered { answer, as_of: None, outage: None }),
            }
        }
        let not_answering = || outage.as_ref().map(|it| anyhow::Error::new(Silence).context(format!("{:#}", it.error)));
        let Some(cached) = Self::as_it_was_left(&session) else {
            return Err(not_answering().unwrap_or_else(|| Silence.into()));
        };
        policy.forget_all();
        let answered = in_time(question(&cached)).await;
        policy.forget_all();
        let answer = answered.map_err(|error| not_answering().unwrap_or(error))?;
        Ok(Answered { answer, as_of: cached.server().age().map(|age| age.as_of), outage })
    }
}
