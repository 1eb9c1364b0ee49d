//! Writing and reading a folder, and telling what happened after a crash.
#![cfg(test)]

use std::fs;
use std::io::Write;
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::{Path, PathBuf};

use acl_sync::journal::{
    Basis, Editors, Gap, Identity, Incarnations, Intent, Journal, Settings, State, StoredEntry, settle,
};
use aws_lc_rs::digest::{SHA256, digest};
use jiff::{SignedDuration, Timestamp};
use webac::rdf::Iri;

const BASE: Iri = Iri::constant("http://repo/rest");

fn settings(folder: &Path) -> Settings {
    Settings { journal_dir: Some(folder.to_owned()), ..Settings::default() }
}

fn state(name: char) -> State {
    State::new(format!("<{BASE}/a/fcr:acl> <urn:is> \"{name}\" .\n"), None, &BASE)
}

fn intent(before: char, after: char) -> Intent {
    Intent {
        basis: Basis::default(),
        resource: "/a".into(),
        identity: Identity::default(),
        why: "\"a\"\nreason".into(),
        caused_by: Editors::default(),
        before: state(before),
        after: state(after),
        in_steps: false,
    }
}

async fn write(journal: &Journal, before: char, after: char, in_steps: bool, is_done: bool) {
    let intent = Intent { in_steps, ..intent(before, after) };
    let receipt = journal.intend(intent).await.unwrap().unwrap();
    if is_done {
        journal.confirm(receipt).await;
    }
}

fn today(folder: &Path) -> PathBuf {
    folder.join(Timestamp::now().strftime("%F").to_string())
}

fn run(settings: &Settings) -> Journal {
    settings.batch("test", &BASE, "command", None).unwrap()
}

fn entries(settings: &Settings) -> std::io::Result<Vec<StoredEntry>> {
    settings.archive(&BASE).unwrap().of("/a", None, |_| true)
}

/// Each write is its run's number, the states before and after, and `!` if it was confirmed.
#[tokio::test]
async fn an_unconfirmed_write_is_judged_by_the_next_state() {
    for (writes, in_steps, now, expected) in [
        ("1ab", false, 'a', ""),
        ("1ab", false, 'b', "ab"),
        ("1ab", false, 'x', "ab?"),
        ("1ab 2bc!", false, 'c', "ab bc"),
        ("1ab 2ac!", false, 'c', "ac"),
        ("1ab! 2ab", false, 'b', "ab"),
        ("1ab! 2ab!", false, 'b', "ab"),
        ("1ab! 2ac 1bc!", false, 'c', "ab bc"),
        ("1ab! 2ba! 1ab!", false, 'b', "ab ba ab"),
        ("1ab 1xb!", false, 'b', "xb"),
        ("1ab 1xb!", true, 'b', "ab"),
        ("1ab 2xb!", true, 'b', "ab? xb"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let settings = settings(folder.path());
        let runs = [run(&settings), run(&settings)];
        for word in writes.split(' ').map(|word| Vec::from_iter(word.chars())) {
            write(&runs[usize::from(word[0] == '2')], word[1], word[2], in_steps, word.len() == 4).await;
        }
        let name = |state: &State| state.acl.split('"').nth(1).unwrap().to_owned();
        let settled = settle(entries(&settings).unwrap(), Some(&state(now)));
        let words = settled
            .iter()
            .map(|it| name(&it.entry.before) + &name(&it.entry.after) + if it.is_done { "" } else { "?" });
        assert_eq!(Vec::from_iter(words).join(" "), expected, "{writes}, and now {now}");
    }
}

#[tokio::test]
async fn writers_share_a_file_and_a_line_cut_off_anywhere_spoils_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let settings = settings(folder.path());
    let writers = Vec::from_iter(
        (0..20).map(|_| run(&settings)).map(|it| tokio::spawn(async move { write(&it, 'é', 'b', false, true).await })),
    );
    for writer in writers {
        writer.await.unwrap();
    }
    let all = entries(&settings).unwrap();
    assert!(all.len() == 20 && all.iter().all(|stored| stored.is_done));

    let day = all[0].entry.time.strftime("%F").to_string();
    let file = folder.path().join(day).join("6a.jsonl");
    let line = fs::read_to_string(&file).unwrap().lines().next().unwrap().to_owned();
    let cut = (1..line.len()).map(|length| &line.as_bytes()[..length]);
    fs::write(&file, Vec::from_iter(cut).join(&b'\n')).unwrap();
    write(&run(&settings), 'a', 'b', false, true).await;
    assert_eq!(entries(&settings).unwrap().len(), 1);

    fs::write(&file, line.replace("\"format\":1", "\"format\":2") + "\n").unwrap();
    assert!(
        entries(&settings)
            .unwrap_err()
            .to_string()
            .ends_with("6a.jsonl:1: its format is 2, which takes a later version")
    );
}

#[tokio::test]
async fn a_file_that_failed_is_not_mended_by_room_beside_it() {
    let folder = tempfile::tempdir().unwrap();
    let settings = settings(folder.path());
    let journal = run(&settings);
    journal.check().await.unwrap();
    let file = today(folder.path()).join("6a.jsonl");
    symlink("/dev/full", &file).unwrap();
    journal.intend(intent('a', 'b')).await.unwrap_err();
    assert!(journal.check().await.is_err() && journal.complaint().is_some());

    fs::remove_file(file).unwrap();
    journal.check().await.unwrap();
    write(&journal, 'a', 'b', false, true).await;
    assert_eq!((journal.complaint(), entries(&settings).unwrap().len()), (None, 1));
}

#[tokio::test]
async fn old_days_expire_and_the_journal_says_from_when_it_is_whole() {
    let folder = tempfile::tempdir().unwrap();
    let recent = (Timestamp::now() - SignedDuration::from_hours(48)).strftime("%F").to_string();
    for name in ["2020-01-01", "2020-01-05", &recent, "notes"] {
        fs::create_dir(folder.path().join(name)).unwrap();
    }
    fs::write(folder.path().join("since"), "2020-01-01T12:00:00Z\n").unwrap();
    let settings = Settings { journal_keep_days: Some(3), ..settings(folder.path()) };
    run(&settings).check().await.unwrap();
    let is_there = |name: &str| folder.path().join(name).exists();
    assert_eq!(["2020-01-01", "2020-01-05", &recent, "notes"].map(is_there), [false, false, true, true]);
    assert_eq!(settings.archive(&BASE).unwrap().since().unwrap().unwrap().to_string(), "2020-01-06T00:00:00Z");
}

/// The journal is of January 2020, so to it the machine's clock has jumped ahead by years.
#[tokio::test]
async fn a_clock_that_jumps_ahead_deletes_nothing_until_a_later_reading_bears_it_out() {
    let in_a_year = Timestamp::now() + SignedDuration::from_hours(365 * 24);
    for last_reading in [None, Some("2020-01-05T12:00:00Z".to_owned()), Some(in_a_year.to_string())] {
        let folder = tempfile::tempdir().unwrap();
        let days = ["2020-01-03", "2020-01-05"].map(|day| folder.path().join(day));
        days.iter().for_each(|day| fs::create_dir(day).unwrap());
        let clock = folder.path().join("clock");
        last_reading.iter().for_each(|time| fs::write(&clock, time).unwrap());
        let settings = Settings { journal_keep_days: Some(3), ..settings(folder.path()) };
        for _ in 0..3 {
            write(&run(&settings), 'a', 'b', false, true).await;
        }
        assert!(days.iter().all(|day| day.exists()), "{last_reading:?}");

        let reading: Timestamp = fs::read_to_string(&clock).unwrap().trim().parse().unwrap();
        fs::write(&clock, (reading - SignedDuration::from_hours(1)).to_string()).unwrap();
        run(&settings).check().await.unwrap();
        assert!(!days.iter().any(|day| day.exists()), "{last_reading:?}");
    }
}

#[tokio::test]
async fn what_a_loss_of_power_leaves_in_any_file_spoils_no_line() {
    let zeros = [0; 5000];
    let cut_off = br#"{"format":1,"type":"change","resource":"/a","wh"#;
    for debris in [
        zeros.to_vec(),
        [cut_off, &zeros[..]].concat(),
        [&zeros[..], br#"":"/a"}"#, b"\n"].concat(),
        [cut_off, &zeros[..], &cut_off[1..]].concat(),
        b"\xff\xfe an old block's text".to_vec(),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let settings = settings(folder.path());
        let archive = settings.archive(&BASE).unwrap();
        for count in 1..=2 {
            write(&run(&settings), 'a', 'b', false, true).await;
            let day = today(folder.path());
            let since = archive.since().unwrap().unwrap();
            for file in [day.join("6a.jsonl"), day.join("runs.jsonl"), folder.path().join("since")] {
                fs::File::options().append(true).open(file).unwrap().write_all(&debris).unwrap();
            }
            let mut seen = 0;
            archive.each("", None, |_| seen += 1).unwrap();
            let done = archive.of("/a", None, |_| true).unwrap().iter().filter(|it| it.is_done).count();
            assert_eq!([seen, done, archive.runs().unwrap().len()], [count; 3]);
            assert_eq!(archive.since().unwrap(), Some(since));
        }
    }
}

#[tokio::test]
async fn no_link_in_the_folder_is_written_through() {
    let day = Timestamp::now().strftime("%F").to_string();
    for name in ["since", "clock", &day, &format!("{day}/runs.jsonl"), &format!("{day}/6a.jsonl")] {
        for target in ["missing", "file", ""] {
            let [folder, outside] = [(); 2].map(|()| tempfile::tempdir().unwrap());
            fs::write(outside.path().join("file"), "kept").unwrap();
            let link = folder.path().join(name);
            fs::create_dir_all(link.parent().unwrap()).unwrap();
            symlink(outside.path().join(target), link).unwrap();
            let settings = Settings { journal_keep_days: Some(3), ..settings(folder.path()) };
            let error = run(&settings).intend(intent('a', 'b')).await.unwrap_err();
            assert!(error.to_string().contains(name), "{error}");
            assert_eq!(outside.path().read_dir().unwrap().count(), 1, "{name} to {target:?}");
            assert_eq!(fs::read_to_string(outside.path().join("file")).unwrap(), "kept");
        }
    }
}

#[tokio::test]
async fn a_service_that_cannot_write_an_entry_leaves_a_gap_that_outlasts_it() {
    let folder = tempfile::tempdir().unwrap();
    let settings = settings(folder.path());
    fs::create_dir_all(today(folder.path()).join("6a.jsonl")).unwrap();
    let journal = settings.service("test", &BASE, &mut Default::default()).unwrap();
    let start = Timestamp::now();
    assert!(journal.intend(intent('a', 'b')).await.unwrap().is_none());
    let between = Timestamp::now();
    assert!(journal.intend(intent('b', 'a')).await.unwrap().is_none());
    let archive = settings.archive(&BASE).unwrap();
    // A slow disk is given up on, and gets the gap a little later.
    for _ in 0..600 {
        if archive.gaps().unwrap().iter().any(|gap| gap.until >= between) {
            break;
        }
        tokio::time::sleep(std::time::Duration::from_millis(100)).await;
    }
    let [gap] = archive.gaps().unwrap()[..] else { panic!("not one gap") };
    assert!(start <= gap.from && gap.from <= between && between <= gap.until, "{gap:?}");
}

#[test]
fn a_time_is_hidden_when_gaps_part_it_from_the_entries_on_both_sides() {
    let at = |second| Timestamp::from_second(second).unwrap();
    let gaps = [(10, 20), (40, 40)].map(|(from, until)| Gap { from: at(from), until: at(until) });
    for (before, time, after, is_hidden) in [
        (Some(0), 5, None, false),
        (Some(0), 15, Some(25), true),
        (Some(0), 22, Some(25), false),
        (Some(0), 30, None, true),
        (Some(25), 30, None, false),
        (Some(0), 45, None, false),
        (Some(12), 15, Some(18), true),
        (None, 5, Some(8), false),
        (None, 5, None, true),
        (None, 45, None, false),
    ] {
        let gap = Gap::hiding(&gaps, before.map(at), at(time), after.map(at));
        assert_eq!(gap.is_some(), is_hidden, "{before:?} {time} {after:?}");
    }
}

/// How many bytes this thread has read from files.
fn bytes_read() -> usize {
    let counts = fs::read_to_string("/proc/thread-self/io").unwrap();
    counts.lines().find_map(|line| line.strip_prefix("rchar: ")).unwrap().parse().unwrap()
}

#[tokio::test]
async fn asking_for_every_resource_reads_a_file_twice_and_sees_later_changes_to_it() {
    let folder = tempfile::tempdir().unwrap();
    let settings = settings(folder.path());
    write(&run(&settings), 'a', 'b', false, true).await;
    let day = today(folder.path());
    let lines = fs::read_to_string(day.join("6a.jsonl")).unwrap();
    let is_in_that_file = |name: &String| digest(&SHA256, name.as_bytes()).as_ref()[0] == 0x6a;
    let names = Vec::from_iter((0..).map(|number| format!("/{number}")).filter(is_in_that_file).take(100));
    let text = String::from_iter(names.iter().map(|name| lines.replace("\"/a\"", &format!("{name:?}"))));
    fs::write(day.join("6a.jsonl"), &text).unwrap();

    let archive = settings.archive(&BASE).unwrap();
    let count = |name: &str| archive.of(name, None, |_| true).unwrap().iter().filter(|it| it.is_done).count();
    let before = bytes_read();
    assert!(names.iter().all(|name| count(name) == 1));
    assert!(bytes_read() - before < 3 * text.len());

    write(&run(&settings), 'a', 'b', false, true).await;
    assert_eq!(count("/a"), 1);
    fs::write(day.join("6a.jsonl"), lines.repeat(200)).unwrap();
    assert_eq!([count("/a"), count(&names[0])], [200, 0]);
}

#[tokio::test]
async fn each_repository_has_a_journal_in_the_state_folder_that_only_its_owner_can_read() {
    let scratch = tempfile::tempdir().unwrap();
    let settings = Settings { state_dir: Some(scratch.path().join("state")), ..Settings::default() };
    assert_eq!(entries(&settings).unwrap(), []);
    write(&run(&settings), 'a', 'b', false, true).await;
    assert_eq!(entries(&settings).unwrap().len(), 1);

    let folder = |url: &str| settings.state_folder(&Iri::parse(url).unwrap()).unwrap().path().to_owned();
    assert_eq!(folder("http://repo/rest/"), scratch.path().join("state/repo-rest-5fb897c8c2a9"));
    assert_eq!(fs::metadata(folder("http://repo/rest")).unwrap().mode() & 0o777, 0o700);
    assert_ne!(folder("http://repo/a/b"), folder("http://repo/a-b"));
    assert_eq!(folder("http://127.0.0.1:8080/rest"), folder("http://localhost:8080/rest"));
    let other = settings.archive(&Iri::constant("http://other/rest")).unwrap();
    assert_eq!(other.runs().unwrap(), []);

    let off = Settings { journal_dir: Some("none".into()), ..settings.clone() };
    assert!(off.batch("test", &BASE, "command", None).is_none() && off.archive(&BASE).is_err());
}

/// Each entry is the year in which its resource was made, or 0 as an earlier release wrote it.
#[tokio::test]
async fn the_entries_of_one_name_are_divided_by_when_their_resource_was_made() {
    let made = |year: u16| (year > 0).then(|| format!("{year}-01-01T00:00:00.123456789Z").parse().unwrap());
    for (years, now, former, latest) in [
        (&[2001, 2001][..], 2001, &[][..], 2),
        (&[2001, 2001, 2002], 2002, &[2], 1),
        (&[2001, 2002], 2003, &[1, 1], 0),
        (&[2001, 2002, 2001, 2002], 2001, &[1], 3),
        (&[2001, 2002], 0, &[1], 1),
        (&[0, 2001], 2001, &[], 2),
        (&[0, 0], 9000, &[2], 0),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let settings = settings(folder.path());
        for year in years {
            let identity = Identity { created: made(*year), etag: None };
            run(&settings).intend(Intent { identity, ..intent('a', 'b') }).await.unwrap();
        }
        let incarnations = Incarnations::of(entries(&settings).unwrap(), made(now));
        assert_eq!(Vec::from_iter(incarnations.former.iter().map(Vec::len)), former, "{years:?}, and now {now}");
        assert_eq!(incarnations.latest.len(), latest, "{years:?}, and now {now}");
    }
}

/// This line must open in every later version.
#[test]
fn format_1_opens_under_another_base() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("2026-12-24")).unwrap();
    fs::write(folder.path().join("2026-12-24/6a.jsonl"), include_str!("format-1.jsonl")).unwrap();
    let run = r#"{"format":1,"type":"run","run":"20261224T120000Z-0a1b2c","time":"2026-12-24T12:00:00.000000Z","program":"authz-tools","command":"individual-permissions"}"#;
    fs::write(folder.path().join("2026-12-24/runs.jsonl"), run).unwrap();
    let runs = settings(folder.path()).archive(&BASE).unwrap().runs().unwrap();
    assert_eq!(runs[0].run.command.as_deref(), Some("individual-permissions"));
    let [StoredEntry { entry, is_done: true }] = &entries(&settings(folder.path())).unwrap()[..] else {
        panic!("not one entry")
    };
    assert_eq!(entry.lost.first().unwrap().agent, "http://repo/rest/users/ann");
    assert!(entry.before.acl.starts_with("<http://repo/rest/a/fcr:acl#Read>"));
    assert_eq!(State::new(entry.before.acl.clone(), None, &BASE).digest, entry.before.digest);
}
