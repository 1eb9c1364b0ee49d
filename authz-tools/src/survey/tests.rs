//! A survey of made-up observations, with no server.

use std::rc::Rc;
use std::sync::Arc;

use acl_sync::lint::Lint;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use webac::rdf::Iri;
use webac::{Mode, ResourcePath};

use super::writing::Writer;
use super::{Deviation, Flaw, Observation, Openness, SetName, Shift, Survey};
use crate::course::Event;
use crate::naming::{self, Query};
use crate::people::Party;
use crate::people::holders::{Holders, LOGGED_IN, PUBLIC};
use crate::review::Review;
use crate::wording::LocalTime;

const GROUP: &str = "members of http://repository/groups/seminar";
const ROLE: &str = "http://example.edu/roles#faculty";

fn path(text: &str) -> ResourcePath {
    text.parse().unwrap()
}

fn read_by(place: &str, readers: &[&str]) -> Observation {
    let holders = Holders(readers.iter().map(|reader| ((*reader).to_owned(), vec![Mode::Read])).collect());
    let openness = if readers.contains(&PUBLIC) { Openness::Public } else { Openness::Restricted };
    Observation {
        path: path(place),
        words: naming::words(place),
        holders: Arc::new(holders),
        openness,
        ..Observation::default()
    }
}

fn survey(observations: impl IntoIterator<Item = Observation>) -> Rc<Survey> {
    let local_time = LocalTime(TimeZone::get("America/New_York").unwrap());
    let mut writer = Writer::new(local_time.clone(), false).unwrap();
    for observation in [read_by("/", &[])].into_iter().chain(observations) {
        writer.add(&observation).unwrap();
    }
    let (connection, counts) = writer.finish().unwrap();
    Rc::new(Survey {
        connection,
        counts,
        as_of: Timestamp::UNIX_EPOCH,
        unfilled: 0,
        withheld: 0,
        policy: String::new(),
        waiting: None,
        lint: Lint { findings: Vec::new(), checked: 0, failed: 0 },
        journal_failure: None,
        local_time,
    })
}

fn review(survey: &Rc<Survey>, party: Party, within: &str) -> Review {
    Review::new(survey.clone(), party, survey.resource_at(&path(within)).unwrap(), Some(Mode::Read)).unwrap()
}

fn paths(review: &Review) -> Vec<String> {
    review.found.clone().into_ids().map(|id| review.row(id).unwrap().resource.to_string()).collect()
}

#[test]
fn a_review_has_what_a_party_may_read_by_name_role_group_or_class_and_nothing_else() {
    let ann = Party { roles: vec![ROLE.to_owned()], ..Party::of_holder("login:ann", false) };
    let members = vec![(GROUP.to_owned(), "login:ann".to_owned())];
    let survey = survey([
        read_by("/public", &[PUBLIC, "login:ann"]),
        read_by("/inside", &[LOGGED_IN]),
        read_by("/hers", &["login:ann"]),
        read_by("/faculty", &[ROLE]),
        Observation { members, parties: vec![ann.clone()], ..read_by("/seminar", &[GROUP]) },
        read_by("/his", &["login:bob"]),
    ]);
    let of = |holder: &str| paths(&review(&survey, Party::of_holder(holder, false), "/"));
    assert_eq!(of(PUBLIC), ["/public"]);
    assert_eq!(of(ROLE), ["/public", "/inside", "/faculty"]);
    assert_eq!(of(GROUP), ["/public", "/inside", "/seminar"]);
    let hers = review(&survey, ann, "/");
    let through = Vec::from_iter(hers.found.clone().into_ids().map(|id| hers.row(id).unwrap().through.join("+")));
    assert_eq!(through, ["the public", "anyone logged in", "ann", "the role faculty", "the group “seminar”"]);
}

#[test]
fn a_collection_has_what_is_inside_it_or_linked_to_it_at_any_remove_and_a_cycle_ends() {
    let part_of = |place, whole| Observation { wholes: vec![path(whole)], ..read_by(place, &[PUBLIC]) };
    let survey = survey([
        part_of("/file", "/work"),
        Observation { parts: vec![path("/named"), path("/gone")], ..part_of("/maps", "/old") },
        part_of("/old", "/maps"),
        part_of("/work", "/old"),
        read_by("/work/ab/cd/page", &[PUBLIC]),
        read_by("/named", &[PUBLIC]),
        read_by("/workshop", &[PUBLIC]),
    ]);
    let within = |whole| paths(&review(&survey, Party::of_holder(PUBLIC, false), whole));
    assert_eq!(within("/maps"), ["/file", "/maps", "/old", "/work", "/work/ab/cd/page", "/named"]);
    assert_eq!(within("/work"), ["/file", "/work", "/work/ab/cd/page"]);
}

#[test]
fn a_download_has_every_row_and_names_what_is_not_known() {
    let works = (0..1000).map(|number| read_by(&format!("/{number}"), &[PUBLIC]));
    let unknown = Observation { openness: Openness::Unknown, ..read_by("/doubtful", &[]) };
    let deviations = vec![Deviation::unread(&path("/broken"), "It could not be read.", String::new())];
    let hostile = Observation { title: Some("=1+1".to_owned()), deviations, ..read_by("/hostile", &[PUBLIC]) };
    let survey = survey(works.chain([unknown, hostile]));
    let pieces = review(&survey, Party::of_holder(PUBLIC, false), "/").into_csv(Iri::constant("http://repository"));
    let file = Vec::from_iter(pieces.map(Result::unwrap)).concat();
    let rows = Vec::from_iter(csv::Reader::from_reader(&file[..]).into_records().map(Result::unwrap));
    let last = Vec::from_iter(rows[1000..].iter().map(|row| [&row[2], &row[3], &row[5]]));
    assert_eq!(last, [["'=1+1", "/hostile", "read"], ["", "/doubtful", "not known"], ["", "/broken", "not known"]]);
    assert!(rows.iter().all(|row| &row[9] == "31 December 1969, 19:00:00 America/New_York"));
}

#[test]
fn nothing_that_is_typed_is_an_operator_of_the_search() {
    let survey = survey([read_by("/tidal/not/marshes", &[]), read_by("/tidal/flats", &[])]);
    for (typed, count) in
        [("tidal", 2), ("TIDAL NOT marsh", 1), ("\"tidal\" (flat*", 1), ("words: ^a OR", 0), ("'; --", 0)]
    {
        assert_eq!(survey.search(&Query::new(typed)).unwrap().len(), count, "{typed}");
    }
}

#[test]
fn what_ends_at_midnight_is_on_the_day_before_and_what_inherits_has_the_embargo_around_it() {
    let midnight: Timestamp = "2027-02-01T05:00:00Z".parse().unwrap();
    let dates = [Event::LeaseEnds, Event::EmbargoEnds].map(|event| (midnight, event, Vec::new())).into();
    let survey = survey([
        Observation { dates, openness: Openness::UnderEmbargo, opens: Some(midnight), ..read_by("/work", &[]) },
        Observation { inherits: true, ..read_by("/work/page", &[]) },
        read_by("/work/notes", &[]),
    ]);
    let [january, february] = ["2027-01-31", "2027-02-01"].map(|day| day.parse().unwrap());
    assert_eq!(
        survey.days(&(january..=february)).unwrap(),
        [(january, Event::LeaseEnds, 1), (february, Event::EmbargoEnds, 1)]
    );
    assert_eq!(Vec::from_iter(survey.set(SetName::Of(Openness::UnderEmbargo)).unwrap().into_ids()), [1, 2]);
}

#[test]
fn what_is_wrongly_public_comes_before_any_other_deviation() {
    let too_open = |(place, holder): (&str, &str)| {
        let shifts = vec![Shift { holder: holder.to_owned(), is_gain: false, modes: "read".to_owned() }];
        let deviation = Deviation { flaw: Flaw::TooOpen, shifts, ..Deviation::unread(&path(place), "", String::new()) };
        Observation { deviations: vec![deviation], ..read_by(place, &[holder]) }
    };
    let survey = survey([("/a", ROLE), ("/b", LOGGED_IN), ("/c", PUBLIC)].map(too_open));
    let listed = survey.deviations(Flaw::TooOpen, &(0..10)).unwrap();
    assert_eq!(Vec::from_iter(listed.iter().map(|it| &it.resource)), ["/c", "/b", "/a"]);
}
