//! What a walk through the whole repository found.

use std::cell::{Cell, Ref, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use acl_sync::{Resource, Server, Snapshot};
use jiff::{SignedDuration, Timestamp};
use tokio::sync::Notify;
use tokio::time::{Instant, timeout};
use webac::rdf::Iri;
use webac::{Mode, Principal, ResourcePath};

use super::paging::Refresh;
use crate::answering::for_questions;
use crate::backend::Backend;
use crate::batch::{Action, Finding, Intent, Verdict, Worker};
use crate::containers;
use crate::database_use::Use;
use crate::doctor::Installation;
use crate::expiring::{Ending, endings};
use crate::session::Session;
use crate::tree::{self, VisitedResource};

/// A walk stops here, and the pages say so.
const MAX_RESOURCES: usize = 200_000;

/// How far ahead it looks for dates.
const HORIZON: SignedDuration = SignedDuration::from_hours(24 * 366 * 10);

/// A page waits this long for a walk that is expected to be as short.
const PATIENCE: Duration = Duration::from_secs(3);

/// Walks take at most one part in this many of the time, unless someone asks for one.
const REST: u32 = 10;

static TITLES: [Iri; 7] = [
    Iri::constant("http://purl.org/dc/terms/title"),
    Iri::constant("http://purl.org/dc/elements/1.1/title"),
    Iri::constant("http://schema.org/name"),
    Iri::constant("http://www.w3.org/2000/01/rdf-schema#label"),
    Iri::constant("http://xmlns.com/foaf/0.1/name"),
    Iri::constant("http://oapass.org/ns/pass#title"),
    pass::vocabulary::DISPLAY_NAME,
];

/// What each principal may do by itself.
pub(super) type Holdings = BTreeMap<Principal, Vec<Mode>>;

pub(super) struct Item {
    pub(super) title: Option<String>,
    pub(super) holdings: Rc<Holdings>,
}

#[derive(Default)]
pub(super) struct Survey {
    pub(super) items: BTreeMap<ResourcePath, Item>,
    /// Most resources share theirs with many others.
    pub(super) holdings: BTreeSet<Rc<Holdings>>,
    pub(super) drift: BTreeMap<ResourcePath, Finding>,
    pub(super) endings: BTreeMap<(Timestamp, ResourcePath), Ending>,
    /// When it began, once it is over.
    pub(super) time: Option<Timestamp>,
    /// Why it does not cover everything.
    pub(super) trouble: Option<String>,
}

struct Observation {
    title: Option<String>,
    holdings: Holdings,
    judged: Result<(Option<Finding>, Vec<Ending>), acl_sync::Error>,
}

impl Survey {
    fn note(&mut self, path: &ResourcePath, observation: anyhow::Result<Observation>) {
        let judged = observation.and_then(|Observation { title, holdings, judged }| {
            let holdings = self.holdings.get(&holdings).cloned().unwrap_or_else(|| Rc::new(holdings));
            self.holdings.insert(holdings.clone());
            self.items.insert(path.clone(), Item { title, holdings });
            Ok(judged?)
        });
        let (drift, endings) =
            judged.unwrap_or_else(|error| (Some(Finding::new(path, Action::Fail, format!("{error:#}"))), Vec::new()));
        self.drift.extend(drift.map(|finding| (path.clone(), finding)));
        self.endings.extend(endings.into_iter().map(|ending| ((ending.at, path.clone()), ending)));
    }

    /// The resources that have no other between them and `container`.
    pub(super) fn members<'a>(
        &'a self,
        container: &'a ResourcePath,
    ) -> impl Iterator<Item = (&'a ResourcePath, &'a Item)> {
        let start = container.as_str().trim_end_matches('/');
        let alike = self.items.range(container..).take_while(move |(path, _)| path.as_str().starts_with(start));
        alike.filter(move |(path, _)| {
            path.ancestors().find(|above| above == container || self.items.contains_key(above)).as_ref()
                == Some(container)
        })
    }
}

pub(crate) struct Surveyor<'a, S: Backend> {
    installation: &'a Installation<'a, S>,
    /// The first walk is shown as it goes. A later one takes its place when it is over.
    shown: RefCell<Survey>,
    /// When the last walk ended and how long it took, unless one is under way.
    rest: Cell<Option<(Instant, Duration)>>,
    is_quick: Cell<bool>,
    wanted: Notify,
    ended: Notify,
}

impl<'a, S: Backend> Surveyor<'a, S> {
    pub(super) fn new(installation: &'a Installation<'a, S>) -> Self {
        let (shown, rest, wanted, ended) = Default::default();
        Self { installation, shown, rest, is_quick: Cell::new(true), wanted, ended }
    }

    /// Starts a walk if one is due, and waits for one that is short.
    pub(super) async fn freshen(&self, refresh: Refresh) {
        if self.rest.get().is_some_and(|(ended, took)| refresh == Refresh::Now || ended.elapsed() > took * REST) {
            self.rest.set(None);
            self.wanted.notify_one();
        }
        if self.is_walking() && self.is_quick.get() && timeout(PATIENCE, self.ended.notified()).await.is_err() {
            self.is_quick.set(false);
        }
    }

    pub(super) fn is_walking(&self) -> bool {
        self.rest.get().is_none()
    }

    /// It must not be kept across an `await`.
    pub(super) fn survey(&self) -> Ref<'_, Survey> {
        self.shown.borrow()
    }

    pub(super) async fn keep_up(&self) {
        for is_first in std::iter::once(true).chain(std::iter::repeat(false)) {
            let aside = RefCell::default();
            let began = Instant::now();
            let time = Timestamp::now();
            let session = for_questions(self.installation.session).await;
            let trouble = self.walk(&session, if is_first { &self.shown } else { &aside }, time).await.err();
            session.server().database().iter().for_each(|database| drop(Use::Asks.close(database)));
            let time = session.server().age().map_or(time, |age| age.as_of);
            let survey = if is_first { self.shown.take() } else { aside.take() };
            self.shown.replace(Survey {
                time: Some(time),
                trouble: trouble.map(|error| format!("{error:#}")),
                ..survey
            });
            self.rest.set(Some((Instant::now(), began.elapsed())));
            self.is_quick.set(began.elapsed() < PATIENCE);
            self.ended.notify_waiters();
            self.wanted.notified().await;
        }
    }

    async fn walk(&self, session: &Session<S>, survey: &RefCell<Survey>, now: Timestamp) -> anyhow::Result<()> {
        let worker = Worker { session, intent: Intent::DryRun, verifier: None };
        session.server().ping().await?;
        for (path, grants) in &self.installation.policy.containers {
            let finding = match containers::settle(&worker, path, grants).await {
                Ok(Verdict::Wrong(finding)) => finding,
                Ok(_) => continue,
                Err(error) => Finding::new(path, Action::Fail, format!("{error:#}")),
            };
            survey.borrow_mut().drift.insert(path.clone(), finding);
        }
        session.find_links().await?;
        let take = |path: &ResourcePath, observation| {
            let mut survey = survey.borrow_mut();
            if !path.parent().is_some_and(|parent| session.repository().is_reserved(&parent)) {
                survey.note(path, observation);
            }
            anyhow::ensure!(
                survey.items.len() < MAX_RESOURCES,
                "the console looks at no more than {MAX_RESOURCES} resources"
            );
            Ok(())
        };
        tree::walk(
            session,
            &ResourcePath::ROOT,
            &session.reconciler.policy().selection().with(&TITLES),
            async |visited| observe(session, visited, now).await,
            take,
        )
        .await
    }
}

async fn observe<S: Backend>(
    session: &Session<S>,
    VisitedResource { snapshot, container, arbiter }: VisitedResource<'_, S>,
    now: Timestamp,
) -> Observation {
    let repository = session.server();
    let policy = session.reconciler.policy();
    let node = snapshot.resource().graph().about(snapshot.iri());
    let judge = async {
        if !policy.covers(repository, snapshot.resource().path()) {
            return Ok((None, Vec::new()));
        }
        let decided = policy.decide(repository, snapshot, acl_sync::DecisionOptions::default()).await?;
        let plan = session.change_for(snapshot, &decided).await;
        let dates = if decided.decision.next.is_some() {
            endings(session, snapshot, now, now + HORIZON).await?
        } else {
            Vec::new()
        };
        Ok((plan.map(|plan| Finding::of(&plan, container)), dates))
    };
    let modes = |principal: &Principal| match principal {
        Principal::Everyone => arbiter.modes(&[]),
        Principal::Named(name) => arbiter.modes(std::slice::from_ref(name)),
    };
    Observation {
        title: TITLES
            .iter()
            .find_map(|property| node.texts(property).next())
            .map(|title| title.chars().take(200).collect()),
        holdings: arbiter
            .principals()
            .into_iter()
            .map(|it| (it.clone(), modes(&it)))
            .filter(|(_, modes)| !modes.is_empty())
            .collect(),
        judged: judge.await,
    }
}
