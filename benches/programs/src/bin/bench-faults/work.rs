//! Works under a policy with links and dates. Each takes a reader and an embargo from the work that it is part of.

use e2e::Fedora;
use fastrand::Rng;
use jiff::{SignedDuration, Timestamp};

use crate::story::{PEOPLE, State, WINDOW, anyone};

#[derive(Debug, Clone, Copy)]
pub struct Work {
    reader: &'static str,
    /// The number of a work that is changed at about the same time.
    whole: Option<usize>,
    embargo: Embargo,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Embargo {
    Over,
    /// It ends a moment after it is saved, which is before the drill looks.
    Ending,
    Lasting,
}

impl State for Work {
    const POLICY: Option<&str> = Some(
        "
prefixes: { dcterms: 'http://purl.org/dc/terms/' }
kinds:
  work:
    under: /works
    grants:
      - { may: read, who: { path: 'dcterms:isPartOf?/dcterms:audience', under: /users } }
      - { may: read, who: everyone, when: { path: dcterms:isPartOf, exists: true }, from: dcterms:isPartOf/dcterms:available }
",
    );
    const CONTAINER: &str = "/works";
    const PROPERTIES: [&str; 3] = ["dcterms:audience", "dcterms:isPartOf", "dcterms:available"];
    const FIRST: Self = Self { reader: PEOPLE[0], whole: None, embargo: Embargo::Lasting };

    fn next(self, number: usize, random: &mut Rng) -> Self {
        let embargo = random.choice([Embargo::Over, Embargo::Ending, Embargo::Lasting, Embargo::Lasting]).unwrap();
        Self { reader: anyone(random), whole: number.checked_sub(random.usize(1..WINDOW / 2)), embargo }
    }

    fn turtle(self, fedora: &Fedora, paths: &[String]) -> String {
        let seconds = [-1000, 3, 100_000_000][self.embargo as usize];
        let (reader, ends) = (fedora.url(self.reader), Timestamp::now() + SignedDuration::from_secs(seconds));
        let link = self.whole.map(|whole| format!("; dcterms:isPartOf <{}>", fedora.url(&paths[whole])));
        format!("<> dcterms:audience <{reader}>; dcterms:available '{ends}'{} .", link.unwrap_or_default())
    }

    fn access(all: &[Self], number: usize) -> Vec<(String, [bool; 2])> {
        let (work, whole) = (all[number], all[number].whole.map(|whole| all[whole]));
        let is_public = whole.is_some_and(|whole| whole.embargo != Embargo::Lasting);
        let reads = |person| is_public || work.reader == person || whole.is_some_and(|whole| whole.reader == person);
        let people = PEOPLE.map(|person| (format!("info:fedora{person}"), [reads(person), false]));
        people.into_iter().chain([("stranger".to_owned(), [is_public, false])]).collect()
    }
}
