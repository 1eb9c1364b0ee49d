//! `scripts/bench listener [SUBMISSIONS]`: backlogs beside the Java listener's requests, delay when idle, and memory.

use std::time::{Duration, Instant};

use e2e::java::Replay;
use e2e::messages::Stomp;
use e2e::{Fedora, Program, Service, Stack, eventually};
use tokio::time::sleep;

const AUTHOR: &str = "/users/ann";

#[derive(Clone, Copy, PartialEq)]
enum Backlog {
    New,
    Unchanged,
    TenEdits,
    Freezes,
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let count = std::env::args().nth(1).map_or(300, |text| text.parse().expect("a number of submissions"));
    let stack = Stack::on_disk("bench-listener").with(&["fedora4"]);
    let old = prepared(stack.fedora("fedora4")).await;
    backlogs(&old, 40, false).await;
    println!(
        "| {count} submissions | Java: requests each, s | Ours: requests each, s | Events a second | Ratio | Peak MB |"
    );
    println!("| --- | --- | --- | --- | --- | --- |");
    backlogs(&old, count, true).await;
    println!("\nIdle on Fedora 4.7.5, from event to enforced ACL: {}", idle_delay(&old).await);
    stack.up(&["activemq"]);
    println!("With 100,000 messages waiting: {:.1} MB at most", memory(&old, stack.port("activemq")).await);
    stack.stop("fedora4");
    stack.stop("activemq");
    stack.up(&["fedora"]);
    println!(
        "Idle on Fedora 6.1.0, from event to enforced ACL: {}",
        idle_delay(&prepared(stack.fedora("fedora")).await).await
    );
}

async fn prepared(fedora: Fedora) -> Fedora {
    for path in ["/acls", "/submissions", "/users", AUTHOR] {
        fedora.ensure(path, "").await;
    }
    fedora
}

fn listener(fedora: &Fedora) -> Program {
    fedora.listener().env("AUTHZ_LOG", "info,fedora=debug")
}

async fn draft(fedora: &Fedora) -> String {
    let turtle =
        format!("<> a pass:Submission; pass:submissionStatus 'draft'; pass:submitter <{}> .", fedora.url(AUTHOR));
    fedora.post("/submissions", &turtle).await
}

/// Both sides get submissions of their own on one server, and take turns.
async fn backlogs(fedora: &Fedora, count: usize, prints: bool) {
    let (mut theirs, mut ours) = (Vec::new(), Vec::new());
    for (backlog, name) in [
        (Backlog::New, "New"),
        (Backlog::Unchanged, "Unchanged"),
        (Backlog::TenEdits, "Edited ten times"),
        (Backlog::Freezes, "Newly submitted"),
    ] {
        for index in 0..count {
            match backlog {
                Backlog::New => theirs.push(Replay::new(fedora, draft(fedora).await)),
                Backlog::Freezes => fedora.set(theirs[index].path(), "pass:submissionStatus", "'submitted'").await,
                // An edit changes nothing in what the replay sends.
                Backlog::Unchanged | Backlog::TenEdits => {}
            }
        }
        // Its own writes raise three more events for a new submission.
        let events_each = [4, 1, 10, 1][backlog as usize];
        let (start, mut java_requests) = (Instant::now(), 0);
        for _ in 0..events_each {
            for replay in &mut theirs {
                java_requests += replay.event((backlog != Backlog::Freezes).then_some(AUTHOR)).await;
            }
        }
        let java_seconds = start.elapsed().as_secs_f64();
        Stomp::drain(fedora.port + 1, Fedora::QUEUE).await;

        for index in 0..count {
            match backlog {
                Backlog::New => ours.push(draft(fedora).await),
                Backlog::Freezes => fedora.set(&ours[index], "pass:submissionStatus", "'submitted'").await,
                Backlog::Unchanged | Backlog::TenEdits => {
                    for edit in 0..events_each {
                        fedora.set(&ours[index], "dcterms:title", &format!("'{name} {edit}'")).await;
                    }
                }
            }
        }
        let listener = Service::start(listener(fedora)).await;
        let seconds = drained(&listener).await.as_secs_f64();
        let writes = if matches!(backlog, Backlog::New | Backlog::Freezes) { count } else { 0 };
        assert_eq!(listener.process.log().matches("ACL changed").count(), writes);
        let each = |requests: usize| requests as f64 / count as f64;
        let (requests, events) =
            (listener.process.log().matches("repository request").count(), listener.metric("events_total").await);
        if prints {
            println!(
                "| {name} | {:.0}, {java_seconds:.1} | {:.1}, {seconds:.1} | {:.0} | {:.1} | {:.1} |",
                each(java_requests),
                each(requests),
                events / seconds,
                java_seconds / seconds,
                listener.process.peak_megabytes(),
            );
        }
    }
}

/// The time from subscribing to the last request, by the listener's own log.
async fn drained(listener: &Service) -> Duration {
    let mut before = -1.0;
    loop {
        sleep(Duration::from_secs(1)).await;
        let handled = listener.metric("events_total").await;
        if handled == std::mem::replace(&mut before, handled) && listener.metric("pending").await == 0.0 {
            break;
        }
    }
    let log = listener.process.log();
    let time = |text| {
        log.lines()
            .rfind(|line| line.contains(text))
            .unwrap()
            .split(' ')
            .next()
            .unwrap()
            .parse::<jiff::Timestamp>()
            .unwrap()
    };
    time("repository request").duration_since(time("Listening")).unsigned_abs()
}

/// Each freeze's delay is from Fedora's timestamp on the event until the listener has its ACL in force.
async fn idle_delay(fedora: &Fedora) -> String {
    let listener = Service::start(listener(fedora)).await;
    let mut delays = Vec::new();
    let written = async || {
        sleep(Duration::from_millis(200)).await;
        eventually("it is idle", async || listener.metric("pending").await == 0.0).await;
        listener.metric("delay_seconds_sum").await
    };
    for _ in 0..90 {
        let path = draft(fedora).await;
        let before = written().await;
        fedora.set(&path, "pass:submissionStatus", "'submitted'").await;
        let after = written().await;
        assert!(after > before);
        delays.push((after - before) * 1000.0);
    }
    // The first forty warm the server up.
    let delays = &mut delays[40..];
    delays.sort_by(f64::total_cmp);
    format!("median {:.0} ms, 90th centile {:.0} ms, of 50 freezes", delays[25], delays[45])
}

/// Real events, each about another submission, so that none can be merged.
async fn memory(fedora: &Fedora, broker: u16) -> f64 {
    let path = draft(fedora).await;
    sleep(Duration::from_secs(1)).await;
    let event =
        Stomp::drain(fedora.port + 1, Fedora::QUEUE).await.into_iter().rfind(|event| event.contains(&path)).unwrap();
    let mut stomp = Stomp::connect(broker).await;
    for batch in 0..100 {
        stomp
            .publish("/queue/backlog", (0..1000).map(|index| event.replace(&path, &format!("{path}-{batch}-{index}"))))
            .await;
    }
    let on_backlog =
        listener(fedora).env("JMS_BROKERURL", format!("tcp://127.0.0.1:{broker}")).env("PASS_AUTHZ_QUEUE", "backlog");
    let listener = Service::start(on_backlog).await;
    eventually("5,000 are handled", async || listener.metric("events_total").await >= 5000.0).await;
    listener.process.peak_megabytes()
}
