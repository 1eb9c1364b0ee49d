//! `scripts/bench journal`: what the journal adds to a backlog, and history among a million entries.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use e2e::{Fedora, Program, Service, Stack, root};
use futures_util::{StreamExt, stream};
use load::median;
use tokio::time::sleep;

const BACKLOG: usize = 100;
const ROUNDS: usize = 7;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let stack = Stack::on_disk("bench-journal").with(&["fedora"]);
    let fedora = stack.fedora("fedora").with_containers().await;
    let folder = tempfile::tempdir_in(root().join("target")).unwrap();
    backlogs(&fedora, folder.path()).await;
    history(&fedora, folder.path()).await;
}

/// Runs with and without a journal take turns, and the first pair warms the server up.
async fn backlogs(fedora: &Fedora, journal: &Path) {
    let mut seconds = [[(); 2]; 2].map(|row| row.map(|()| Vec::new()));
    for turn in 0..2 * (ROUNDS + 1) {
        let has_journal = matches!(turn % 4, 1 | 2);
        let drain = async || {
            let folder = if has_journal { journal.display().to_string() } else { "none".to_owned() };
            let (began, listener) =
                (Instant::now(), Service::start(fedora.listener().env("AUTHZ_JOURNAL_DIR", folder)).await);
            while listener.metric("delay_seconds_count").await < BACKLOG as f64 {
                sleep(Duration::from_millis(20)).await;
            }
            began.elapsed().as_secs_f64()
        };
        let draft = format!("<> a pass:Submission; pass:submitter <{}> .", fedora.url("/users/ann"));
        let paths: Vec<_> =
            stream::iter(0..BACKLOG).map(|_| fedora.post("/submissions", &draft)).buffered(3).collect().await;
        let new = drain().await;
        stream::iter(&paths)
            .for_each_concurrent(3, |path| fedora.set(path, "pass:submissionStatus", "'submitted'"))
            .await;
        for (row, took) in seconds.iter_mut().zip([new, drain().await]).filter(|_| turn >= 2) {
            row[usize::from(has_journal)].push(took);
        }
    }
    println!(
        "| Backlog of {BACKLOG} | Without, s | With, s | Median of the pairs' ratios |\n| --- | --- | --- | --- |"
    );
    for (name, [without, with]) in ["New submissions", "Freezes"].iter().zip(seconds) {
        let ratios = Vec::from_iter(with.iter().zip(&without).map(|(with, without)| with / without));
        println!(
            "| {name} | {:.2} | {:.2} | {:.3} of {ratios:.2?} |",
            median(without),
            median(with),
            median(ratios.clone())
        );
    }
}

/// Copies of one real entry, for 100,000 other resources on each of ten days.
async fn history(fedora: &Fedora, journal: &Path) {
    let day =
        std::fs::read_dir(journal).unwrap().map(|entry| entry.unwrap().path()).find(|path| path.is_dir()).unwrap();
    let text = std::fs::read_to_string(day.join("00.jsonl"))
        .or_else(|_| std::fs::read_to_string(day.join("01.jsonl")))
        .unwrap();
    let line = text.lines().next().unwrap();
    let resource = serde_json::from_str::<serde_json::Value>(line).unwrap()["resource"].as_str().unwrap().to_owned();
    for day in 10..20 {
        let (folder, mut files) = (journal.join(format!("2026-01-{day}")), HashMap::new());
        std::fs::create_dir(&folder).unwrap();
        for number in 0..100_000 {
            let other = format!("/submissions/{number:036}");
            let name = format!(
                "{:02x}.jsonl",
                aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, other.as_bytes()).as_ref()[0]
            );
            let file =
                files.entry(name).or_insert_with_key(|name| BufWriter::new(File::create(folder.join(name)).unwrap()));
            writeln!(file, "{}", line.replace(&resource, &other)).unwrap();
        }
    }
    let tools = Program::path("authz-tools").display().to_string();
    let timed = Program::external("/usr/bin/time").args(["-f", "%e s, %M kB", &tools, "history", &resource]);
    e2e::need(&["time"]);
    let ended = timed.envs(fedora.settings()).env("AUTHZ_JOURNAL_DIR", journal.display()).run().await;
    assert!(ended.stdout.contains("2 listed"), "{ended:?}");
    println!("\nhistory among a million entries of {} bytes: {}", line.len(), ended.stderr.lines().last().unwrap());
}
