//! The record of reads, on a clock that the test owns.
#![cfg(test)]

use std::path::PathBuf;

use acl_sync::journal;
use acl_sync::reads::{Archive, Cause, Found, Gap, Read, Settings, Writer};
use jiff::{SignedDuration, Timestamp};
use tempfile::TempDir;
use webac::rdf::Iri;

const ROOT: Iri = Iri::constant("http://repository.test/rest");

struct Record(TempDir);

fn hour(number: i64) -> Timestamp {
    "2020-01-01T00:00:00Z".parse::<Timestamp>().unwrap() + SignedDuration::from_hours(number)
}

fn read(at: i64, what: &str) -> Read {
    Read { at: hour(at), who: vec!["login:ann".to_owned()], what: what.to_owned(), status: 200, bytes: 7 }
}

impl Record {
    const SETTINGS: Settings = Settings { reads_keep_days: 2 };

    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn state(&self) -> journal::Settings {
        journal::Settings { state_dir: Some(self.0.path().to_owned()), ..Default::default() }
    }

    fn writer(&self, at: i64) -> Writer {
        Self::SETTINGS.writer(&self.state(), &ROOT, hour(at)).unwrap()
    }

    fn archive(&self) -> Archive {
        Self::SETTINGS.archive(&self.state(), &ROOT).unwrap()
    }

    fn ask(&self, needle: &str, at: i64) -> (Vec<Read>, Found) {
        let mut reads = Vec::new();
        let found = self.archive().each(needle, hour(at), |read| reads.push(read)).unwrap();
        (reads, found)
    }

    fn day(&self, day: &str) -> PathBuf {
        self.state().state_folder(&ROOT).unwrap().path().join("reads").join(day)
    }

    fn only_file(&self) -> PathBuf {
        self.day("2020-01-01").read_dir().unwrap().next().unwrap().unwrap().path()
    }
}

#[test]
fn two_gateways_and_two_days_make_one_record_in_which_text_stays_text() {
    let record = Record::new();
    assert_eq!(record.ask("", 0), (Vec::new(), Found::default()));
    let mut writers = [record.writer(0), record.writer(1)];
    let reads = [read(2, "/a"), read(3, "/b \"é\"\n{\"end\":1}"), read(25, "/a")];
    for (read, number) in reads.iter().zip([1, 0, 1]) {
        writers[number].add(read);
        writers[number].flush(read.at).unwrap();
    }
    assert_eq!(record.ask("", 26), (reads.to_vec(), Found { since: Some(hour(0)), gaps: Vec::new() }));
    assert_eq!(record.ask("/b \"é\"", 26).0, reads[1..2]);
}

#[test]
fn whatever_may_be_missing_is_a_gap_with_its_cause() {
    let record = Record::new();
    let mut killed = record.writer(0);
    killed.add(&read(1, "/a"));
    killed.flush(hour(1)).unwrap();
    drop(killed);
    std::fs::File::options()
        .append(true)
        .open(record.only_file())
        .unwrap()
        .set_modified(hour(1).try_into().unwrap())
        .unwrap();
    let mut overloaded = record.writer(2);
    [3, 4].into_iter().for_each(|at| overloaded.lose(Gap::of_one_read(hour(at))));
    overloaded.finish(hour(5)).unwrap();
    let _running = record.writer(6);

    let gap = |from, until, cause| Gap { from: hour(from), until: hour(until), cause };
    let (reads, found) = record.ask("", 7);
    assert_eq!(reads, [read(1, "/a")]);
    assert_eq!(found.gaps, [gap(1, 2, Cause::Killed), gap(3, 4, Cause::Lost(2)), gap(5, 6, Cause::Off)]);
}

#[test]
fn a_stored_file_opens_and_a_damaged_line_is_a_gap() {
    let record = Record::new();
    drop(record.writer(0));
    let stored = r#"{"begin":{"format":1,"at":"2020-01-01T00:00:00Z"}}
{"read":{"at":"2020-01-01T01:00:00Z","who":["login:ann"],"what":"/a","status":200,"bytes":7}}
{"gap":{"from":"2020-01-01T01:00:00Z","until":"2020-01-01T02:00:00Z","cause":{"lost":5}}}
{"end":{"at":"2020-01-01T03:00:00Z"}}
"#;
    let causes = |text: &str| {
        std::fs::write(record.only_file(), text).unwrap();
        let (reads, found) = record.ask("/a", 3);
        (reads.len(), Vec::from_iter(found.gaps.iter().map(|gap| gap.cause)))
    };
    assert_eq!(causes(stored), (1, vec![Cause::Lost(5)]));
    assert_eq!(causes(&stored.replace("{\"read\"", "\0\0")), (0, vec![Cause::Damaged, Cause::Lost(5)]));
    std::fs::write(record.only_file(), stored.replace("\"format\":1", "\"format\":2")).unwrap();
    assert!(record.archive().each("", hour(3), drop).unwrap_err().to_string().contains("takes a later version"));
}

#[test]
fn a_read_is_not_shown_past_its_time_and_is_deleted_once_the_clock_is_borne_out() {
    let record = Record::new();
    let mut writer = record.writer(0);
    writer.add(&read(1, "/a"));
    writer.finish(hour(2)).unwrap();
    assert_eq!([49, 50].map(|at| record.ask("", at).0.len()), [1, 0]);
    record.archive().expire(hour(80)).unwrap();
    assert!(record.day("2020-01-01").exists());
    record.archive().expire(hour(82)).unwrap();
    assert!(!record.day("2020-01-01").exists());
}
