//! Submissions under PASS's policy.

use std::collections::BTreeSet;

use e2e::{ADMIN_ROLE, BACKEND_ROLE, Fedora, SUBMITTER_ROLE};
use fastrand::Rng;

use crate::story::{PEOPLE, State, anyone};

#[derive(Debug, Clone, Copy)]
pub struct Submission {
    submitter: &'static str,
    preparer: &'static str,
    is_frozen: bool,
}

impl Submission {
    fn writers(self) -> BTreeSet<&'static str> {
        if self.is_frozen { BTreeSet::new() } else { [self.submitter, self.preparer].into() }
    }
}

impl State for Submission {
    const POLICY: Option<&str> = None;
    const CONTAINER: &str = "/submissions";
    const PROPERTIES: [&str; 3] = ["pass:submitter", "pass:preparers", "pass:submissionStatus"];
    const FIRST: Self = Self { submitter: PEOPLE[0], preparer: PEOPLE[0], is_frozen: false };

    /// Every change alters who may write.
    fn next(self, _: usize, random: &mut Rng) -> Self {
        let any = || Self { submitter: anyone(random), preparer: anyone(random), is_frozen: random.u8(..3) == 0 };
        std::iter::repeat_with(any).find(|next| next.writers() != self.writers()).unwrap()
    }

    fn turtle(self, fedora: &Fedora, _: &[String]) -> String {
        let [submitter, preparer] = [self.submitter, self.preparer].map(|path| fedora.url(path));
        let status = if self.is_frozen { "submitted" } else { "draft" };
        format!(
            "<> a pass:Submission; pass:submitter <{submitter}>; pass:preparers <{preparer}>; pass:submissionStatus '{status}' ."
        )
    }

    fn access(all: &[Self], number: usize) -> Vec<(String, [bool; 2])> {
        let people = PEOPLE.map(|person| (format!("info:fedora{person}"), [all[number].writers().contains(person); 2]));
        let roles = [(BACKEND_ROLE, [true, true]), (ADMIN_ROLE, [true, false]), (SUBMITTER_ROLE, [true, false])];
        people.into_iter().chain(roles.map(|(role, may)| (role.to_owned(), may))).collect()
    }
}
