//! The changes that the drill makes, and what PASS's policy says of each state.

use std::collections::BTreeSet;

use e2e::{ADMIN_ROLE, BACKEND_ROLE, Fedora, SUBMITTER_ROLE};
use fastrand::Rng;

pub const PEOPLE: [&str; 3] = ["/users/ann", "/users/bob", "/users/carol"];

/// About this many submissions are being changed at a time.
const WINDOW: usize = 20;

/// All of a submission that its ACL depends on.
#[derive(Debug, Clone, Copy)]
pub struct State {
    submitter: &'static str,
    preparer: &'static str,
    is_frozen: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Change {
    pub submission: usize,
    pub state: State,
}

/// Every change alters who may write. A submission's changes lie close together, so that last changes are spread over
/// the whole drill: a later event would repair what a fault has left wrong.
pub fn changes(random: &mut Rng, submissions: usize, each: usize) -> Vec<Change> {
    let mut timed = Vec::new();
    for submission in 0..submissions {
        let mut times = Vec::from_iter((0..each).map(|_| submission + random.usize(..WINDOW)));
        times.sort_unstable();
        let mut state = State::FIRST;
        for time in times {
            state =
                std::iter::repeat_with(|| State::any(random)).find(|next| next.writers() != state.writers()).unwrap();
            timed.push((time, Change { submission, state }));
        }
    }
    timed.sort_by_key(|(time, _)| *time);
    timed.into_iter().map(|(_, change)| change).collect()
}

impl State {
    pub const FIRST: Self = Self { submitter: PEOPLE[0], preparer: PEOPLE[0], is_frozen: false };

    fn any(random: &mut Rng) -> Self {
        let [submitter, preparer] = [(); 2].map(|()| PEOPLE[random.usize(..PEOPLE.len())]);
        Self { submitter, preparer, is_frozen: random.u8(..3) == 0 }
    }

    fn writers(self) -> BTreeSet<&'static str> {
        if self.is_frozen { BTreeSet::new() } else { [self.submitter, self.preparer].into() }
    }

    pub fn turtle(self, fedora: &Fedora) -> String {
        let [submitter, preparer] = [self.submitter, self.preparer].map(|path| fedora.url(path));
        let status = if self.is_frozen { "submitted" } else { "draft" };
        format!("<> pass:submitter <{submitter}>; pass:preparers <{preparer}>; pass:submissionStatus '{status}' .")
    }

    /// The first of Fedora's answers that is not what this state calls for.
    pub async fn first_wrong_answer(self, fedora: &Fedora, path: &str) -> Option<String> {
        let people = PEOPLE.map(|person| (format!("info:fedora{person}"), [self.writers().contains(person); 2]));
        let roles = [(BACKEND_ROLE, [true, true]), (ADMIN_ROLE, [true, false]), (SUBMITTER_ROLE, [true, false])];
        for (agent, expected) in people.into_iter().chain(roles.map(|(role, may)| (role.to_owned(), may))) {
            let found = [fedora.may_read(path, &[&agent]).await, fedora.may_write(path, &[&agent]).await];
            if found != expected {
                return Some(format!("{path}: {agent} may [read, write] {found:?}, and should {expected:?}"));
            }
        }
        None
    }
}
