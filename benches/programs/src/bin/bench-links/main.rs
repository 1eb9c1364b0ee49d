//! `scripts/bench links [WORKS…]`: what links and dates cost the listener, on Fedora and on a larger stand-in.
//!
//! With numbers of works, it runs only the stand-in.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use e2e::messages::{Stomp, submission_event};
use e2e::{Fedora, Program, Recorder, Service, Stack};
use jiff::{SignedDuration, Timestamp};
use load::stand_in::{POLICY, StandIn};
use tokio::time::sleep;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let (stack, file) = (Stack::new("bench-links").with(&["fedora"]), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, POLICY).unwrap();
    let fedora = stack.fedora("fedora");
    let under_policy = |listener: Program| listener.env("AUTHZ_RESOURCE_POLICY", file.path().display());
    let mut sizes: Vec<usize> =
        std::env::args().skip(1).map(|works| works.parse().expect("a number of works")).collect();
    if sizes.is_empty() {
        on_fedora(&fedora, under_policy).await;
        sizes = vec![1, 10_000, 30_000, 100_000];
    }
    println!("\n| Works and dates | First sweep, s | Requests each | A change to all, s | Requests each | MB |");
    println!("| --- | --- | --- | --- | --- | --- |");
    for works in sizes {
        on_a_stand_in(works, &fedora, under_policy).await;
    }
}

async fn until(listener: &Service, metric: &str, holds: impl Fn(f64) -> bool) {
    while !holds(listener.metric(metric).await) {
        sleep(Duration::from_millis(20)).await;
    }
}

async fn on_fedora(fedora: &Fedora, under_policy: impl Fn(Program) -> Program) {
    let proxy = Recorder::start(fedora.port).await;
    let listener =
        Service::start(under_policy(Fedora::at(proxy.port).listener()).env("JMS_BROKERURL", fedora.broker_url())).await;
    let settle = async || {
        let mut seen = Vec::new();
        loop {
            sleep(Duration::from_secs(1)).await;
            match proxy.take() {
                news if news.is_empty() => return seen,
                news => seen.extend(news),
            }
        }
    };
    fedora.put("/works", "").await;
    fedora.put("/embargo", "<> <http://example.org/ends> '2999' .").await;
    println!("| Works in the collection | Requests for a new reader | Reads of the collection |\n| --- | --- | --- |");
    for works in [10, 100, 300] {
        let collection = fedora.post("/", "").await;
        let links = format!(
            "<> <http://example.org/in> <{}>; <http://example.org/embargo> <{}> .",
            fedora.url(&collection),
            fedora.url("/embargo")
        );
        for _ in 0..works {
            fedora.post("/works", &links).await;
        }
        settle().await;
        fedora.set(&collection, "<http://example.org/reader>", &format!("<{}>", fedora.url("/users/ann"))).await;
        let seen = settle().await;
        println!(
            "| {works} | {} | {} |",
            seen.len(),
            seen.iter().filter(|it| it.target.ends_with(&collection)).count()
        );
    }
    println!("\nRequests while {} dates wait: {}", listener.metric("listener_dates").await, settle().await.len());

    // Leases end one by one while the embargo of all the others is lifted.
    let (start, mut leases) = (Timestamp::now() + SignedDuration::from_secs(8), Vec::new());
    for n in 0..20 {
        let ends = start + SignedDuration::from_millis(400 * n);
        leases.push((ends, fedora.post("/works", &format!("<> <http://example.org/lease> '{ends}' .")).await));
    }
    fedora.set("/embargo", "<http://example.org/ends>", &format!("'{start}'")).await;
    let mut delays = Vec::new();
    for (ends, path) in leases {
        sleep(ends.duration_since(Timestamp::now()).try_into().unwrap_or_default()).await;
        while fedora.may_read(&path, &["stranger"]).await {
            sleep(Duration::from_millis(20)).await;
        }
        delays.push(Timestamp::now().duration_since(ends).as_millis());
    }
    delays.sort_unstable();
    println!(
        "From a lease's end to Fedora's refusal, while 410 embargoes lift: median {} ms, slowest {} ms",
        delays[10], delays[19]
    );
}

async fn on_a_stand_in(works: usize, broker: &Fedora, under_policy: impl Fn(Program) -> Program) {
    let ((stand_in, base), queue) = (StandIn::start(works).await, format!("links{works}"));
    let settings =
        [("PASS_FEDORA_BASEURL", base.as_str()), ("PASS_AUTHZ_QUEUE", &queue), ("AUTHZ_LOG", "info,audit=off")];
    let (began, listener) = (Instant::now(), Service::start(under_policy(broker.listener()).envs(settings)).await);
    let cost = |began: Instant| {
        format!(
            "{:.1} | {:.1}",
            began.elapsed().as_secs_f64(),
            stand_in.requests.swap(0, Ordering::Relaxed) as f64 / works as f64
        )
    };
    until(&listener, "sweeps_total", |sweeps| sweeps == 1.0).await;
    let sweep = cost(began);
    until(&listener, "listener_dates", |dates| dates == works as f64).await;

    stand_in.edit("/collection", "reader", &format!("<{base}/users/bob>"));
    let (began, event) = (Instant::now(), submission_event(&format!("{base}/collection")));
    Stomp::connect(broker.port + 1).await.publish(&format!("/queue/{queue}"), [event]).await;
    until(&listener, "events_total", |events| events == 1.0).await;
    until(&listener, "pending", |pending| pending == 0.0).await;
    println!("| {works} | {sweep} | {} | {:.1} |", cost(began), listener.process.peak_megabytes());
}
