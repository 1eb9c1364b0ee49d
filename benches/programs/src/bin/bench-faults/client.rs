//! A client that changes submissions, and keeps trying through outages.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use e2e::{Fedora, PREFIXES, eventually};
use futures_util::future::join_all;
use reqwest::Method;
use tokio::sync::Mutex;

use crate::story::{Change, State};

const WRITERS: usize = 3;

/// Fedora publishes an event only after it has answered, so killing it can lose the events of about this long.
const UNPUBLISHED: Duration = Duration::from_secs(3);

pub struct Client {
    fedora: Fedora,
    pub paths: Vec<String>,
    states: Vec<Mutex<State>>,
    saved: RefCell<Vec<Option<Instant>>>,
    pub changes_made: Cell<usize>,
    pub saved_again: Cell<usize>,
}

impl Client {
    pub async fn create(fedora: &Fedora, submissions: usize) -> Self {
        let mut paths = Vec::new();
        for _ in 0..submissions {
            let turtle = format!("<> a pass:Submission . {}", State::FIRST.turtle(fedora));
            paths.push(fedora.post("/submissions", &turtle).await);
        }
        Self {
            fedora: fedora.clone(),
            states: paths.iter().map(|_| Mutex::new(State::FIRST)).collect(),
            saved: RefCell::new(vec![None; submissions]),
            paths,
            changes_made: Cell::new(0),
            saved_again: Cell::new(0),
        }
    }

    pub async fn state(&self, submission: usize) -> State {
        *self.states[submission].lock().await
    }

    /// Each submission has one writer, which keeps its changes in order.
    pub async fn make(&self, changes: &[Change]) {
        let write = async |writer| {
            for change in changes.iter().filter(|change| change.submission % WRITERS == writer) {
                self.save(change.submission, Some(change.state)).await;
                self.changes_made.update(|count| count + 1);
            }
        };
        join_all((0..WRITERS).map(write)).await;
    }

    /// No listener can act on an event that was never sent. A sweep would cover those, but would hide ours as well.
    pub async fn save_again_what_preceded(&self, crash: Instant) {
        let is_recent = |saved: &Instant| (crash - UNPUBLISHED..crash + UNPUBLISHED).contains(saved);
        let saved = self.saved.borrow().clone();
        for submission in (0..saved.len()).filter(|submission| saved[*submission].as_ref().is_some_and(is_recent)) {
            self.save(submission, None).await;
            self.saved_again.update(|count| count + 1);
        }
    }

    async fn save(&self, submission: usize, new: Option<State>) {
        let mut state = self.states[submission].lock().await;
        *state = new.unwrap_or(*state);
        let clear =
            ["submitter", "preparers", "submissionStatus"].map(|name| format!("DELETE WHERE {{ <> pass:{name} ?o }};"));
        let update = format!("{PREFIXES}{} INSERT DATA {{ {} }}", clear.concat(), state.turtle(&self.fedora));
        let path = &self.paths[submission];
        eventually(&format!("Fedora takes a change to {path}"), async || {
            let patch = self.fedora.admin(Method::PATCH, path).header("content-type", "application/sparql-update");
            patch.body(update.clone()).send().await.is_ok_and(|response| response.status().is_success())
        })
        .await;
        self.saved.borrow_mut()[submission] = Some(Instant::now());
    }
}
