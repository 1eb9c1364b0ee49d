//! The changes that the drill makes.

use e2e::Fedora;
use fastrand::Rng;

pub const PEOPLE: [&str; 3] = ["/users/ann", "/users/bob", "/users/carol"];

/// About this many resources are being changed at a time.
pub const WINDOW: usize = 20;

/// All of a resource that ACLs depend on, and what one policy says of it.
pub trait State: Copy {
    /// The resource policy, unless it is the built-in one.
    const POLICY: Option<&str>;
    const CONTAINER: &str;
    /// The properties that a change replaces.
    const PROPERTIES: [&str; 3];
    const FIRST: Self;

    /// The state that resource `number` is changed to.
    fn next(self, number: usize, random: &mut Rng) -> Self;

    /// `paths` are those of the resources so far.
    fn turtle(self, fedora: &Fedora, paths: &[String]) -> String;

    /// Some agents, each with whether it may in the end read and write resource `number`.
    fn access(all: &[Self], number: usize) -> Vec<(String, [bool; 2])>;
}

#[derive(Debug, Clone, Copy)]
pub struct Change<S> {
    pub resource: usize,
    pub state: S,
}

/// A resource's changes lie close together, so that last changes are spread over the whole drill: a later event would
/// repair what a fault has left wrong.
pub fn changes<S: State>(random: &mut Rng, resources: usize, each: usize) -> Vec<Change<S>> {
    let mut timed = Vec::new();
    for resource in 0..resources {
        let mut times = Vec::from_iter((0..each).map(|_| resource + random.usize(..WINDOW)));
        times.sort_unstable();
        let mut state = S::FIRST;
        for time in times {
            state = state.next(resource, random);
            timed.push((time, Change { resource, state }));
        }
    }
    timed.sort_by_key(|(time, _)| *time);
    timed.into_iter().map(|(_, change)| change).collect()
}

pub fn anyone(random: &mut Rng) -> &'static str {
    PEOPLE[random.usize(..PEOPLE.len())]
}

/// The first of Fedora's answers about `path` that is not the `expected` one.
pub async fn first_wrong_answer(fedora: &Fedora, path: &str, expected: Vec<(String, [bool; 2])>) -> Option<String> {
    for (agent, expected) in expected {
        let found = [fedora.may_read(path, &[&agent]).await, fedora.may_write(path, &[&agent]).await];
        if found != expected {
            return Some(format!("{path}: {agent} may [read, write] {found:?}, and should {expected:?}"));
        }
    }
    None
}
