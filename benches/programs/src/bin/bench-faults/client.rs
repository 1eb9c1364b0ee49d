//! A client that changes resources, and keeps trying through outages.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use e2e::{Fedora, PREFIXES, eventually};
use futures_util::future::join_all;
use reqwest::{Method, StatusCode};
use tokio::sync::Mutex;
use tokio::time::sleep;

use crate::story::{Change, State};

const WRITERS: usize = 3;

/// Fedora publishes an event only after it has answered, so killing it can lose the events of about this long.
const UNPUBLISHED: Duration = Duration::from_secs(3);

pub struct Client<S> {
    fedora: Fedora,
    pub paths: Vec<String>,
    states: Vec<Mutex<S>>,
    saved: RefCell<Vec<Option<Instant>>>,
    pub changes_made: Cell<usize>,
    pub saved_again: Cell<usize>,
}

impl<S: State> Client<S> {
    pub async fn create(fedora: &Fedora, resources: usize) -> Self {
        let mut paths = Vec::new();
        for _ in 0..resources {
            paths.push(fedora.post(S::CONTAINER, &S::FIRST.turtle(fedora, &paths)).await);
        }
        Self {
            fedora: fedora.clone(),
            states: paths.iter().map(|_| Mutex::new(S::FIRST)).collect(),
            saved: RefCell::new(vec![None; resources]),
            paths,
            changes_made: Cell::new(0),
            saved_again: Cell::new(0),
        }
    }

    pub fn into_states(self) -> Vec<S> {
        self.states.into_iter().map(Mutex::into_inner).collect()
    }

    /// Each resource has one writer, which keeps its changes in order.
    pub async fn make(&self, changes: &[Change<S>]) {
        let write = async |writer| {
            for change in changes.iter().filter(|change| change.resource % WRITERS == writer) {
                self.save(change.resource, Some(change.state)).await;
                self.changes_made.update(|count| count + 1);
            }
        };
        join_all((0..WRITERS).map(write)).await;
    }

    /// No listener can act on an event that was never sent. A sweep would cover those, but would hide ours as well.
    pub async fn save_again_what_preceded(&self, crash: Instant) {
        let is_recent = |saved: &Instant| (crash - UNPUBLISHED..crash + UNPUBLISHED).contains(saved);
        let saved = self.saved.borrow().clone();
        for resource in (0..saved.len()).filter(|resource| saved[*resource].as_ref().is_some_and(is_recent)) {
            self.save(resource, None).await;
            self.saved_again.update(|count| count + 1);
        }
    }

    async fn save(&self, resource: usize, new: Option<S>) {
        let mut state = self.states[resource].lock().await;
        *state = new.unwrap_or(*state);
        let clear = S::PROPERTIES.map(|property| format!("DELETE WHERE {{ <> {property} ?o }};")).concat();
        let update = format!("{PREFIXES}{clear} INSERT DATA {{ {} }}", state.turtle(&self.fedora, &self.paths));
        let path = &self.paths[resource];
        eventually(&format!("Fedora takes a change to {path}"), async || {
            let patch = self.fedora.admin(Method::PATCH, path).header("content-type", "application/sparql-update");
            patch.body(update.clone()).send().await.is_ok_and(|response| response.status().is_success())
                || is_destroyed(&self.fedora, path).await
        })
        .await;
        self.saved.borrow_mut()[resource] = Some(Instant::now());
    }
}

/// A kill in the middle of a commit can leave Fedora unable to read the resource ever again, even for its administrator.
pub async fn is_destroyed(fedora: &Fedora, path: &str) -> bool {
    for _ in 0..3 {
        let answer = fedora.admin(Method::GET, path).send().await;
        if !answer.is_ok_and(|answer| answer.status() == StatusCode::INTERNAL_SERVER_ERROR) {
            return false;
        }
        sleep(Duration::from_secs(1)).await;
    }
    true
}
