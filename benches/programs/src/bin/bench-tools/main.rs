//! `scripts/bench tools [SIZE…]`: `individual-permissions` over growing repositories, beside the Java tool's requests.

use std::time::Instant;

use e2e::java::Replay;
use e2e::{Fedora, Program, Stack, need};
use futures_util::{StreamExt, stream};

const SAMPLE: usize = 100;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    need(&["time"]);
    let sizes: Vec<usize> =
        std::env::args().skip(1).map(|text| text.parse().expect("a number of submissions")).collect();
    println!("| Submissions | Run | Seconds | ms each | Requests each | Peak MB | Java: ms each |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for size in if sizes.is_empty() { vec![1000, 10_000] } else { sizes } {
        // With the usual 1 GB, Fedora 4.7 does little but collect garbage near 10,000 submissions.
        let stack = Stack::new("bench-tools").env("FEDORA_HEAP", "4g").with(&["fedora4"]);
        let fedora = &stack.fedora("fedora4");
        run(fedora, &["container-permissions"]).await;
        fedora.put("/samples", "").await;
        let authors = &stream::iter(0..size / 20).then(|_| fedora.post("/users", "")).collect::<Vec<_>>().await;
        let turtle = |index: usize| {
            format!("<> a pass:Submission; pass:submitter <{}> .", fedora.url(&authors[index % authors.len()]))
        };
        let mut sample = Vec::new();
        for index in 0..SAMPLE {
            sample.push(Replay::new(fedora, fedora.post("/samples", &turtle(index)).await));
        }
        stream::iter(0..size)
            .for_each_concurrent(2, async |index| drop(fedora.post("/submissions", &turtle(index)).await))
            .await;

        for (name, arguments) in
            [("first", &["individual-permissions"][..]), ("check", &["individual-permissions", "--check"])]
        {
            let (seconds, requests, megabytes) = run(fedora, arguments).await;
            let start = Instant::now();
            for (replay, author) in sample.iter_mut().zip(authors.iter().cycle()) {
                replay.event(Some(author)).await;
            }
            let java = start.elapsed().as_secs_f64() * 1000.0 / SAMPLE as f64;
            let (each, requests) = (seconds * 1000.0 / size as f64, requests as f64 / size as f64);
            println!("| {size} | {name} | {seconds:.1} | {each:.1} | {requests:.2} | {megabytes:.1} | {java:.1} |");
        }
    }
}

/// Seconds, requests and peak megabytes.
async fn run(fedora: &Fedora, arguments: &[&str]) -> (f64, usize, f64) {
    let timed =
        Program::external("/usr/bin/time").args(["-f", "%e %M"]).args([Program::path("authz-tools")]).args(arguments);
    let ended = timed.envs(fedora.settings()).env("AUTHZ_LOG", "warn,fedora=debug").run().await;
    assert_eq!(ended.status, Some(0), "{:?}", ended.stdout.lines().last());
    let (seconds, kibibytes) = ended.stderr.lines().last().unwrap().split_once(' ').unwrap();
    (
        seconds.parse().unwrap(),
        ended.stderr.matches("repository request").count(),
        kibibytes.parse::<f64>().unwrap() * 1024.0 / 1e6,
    )
}
