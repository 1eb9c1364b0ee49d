//! `scripts/bench console [RESOURCES…]`: how long each page takes, and the console's memory, beside a listener.

use std::time::{Duration, Instant};

use clap::Parser;
use e2e::{Fedora, Program, Service, Stack, client, unique};
use futures_util::StreamExt;
use load::median;
use load::stand_in::{POLICY, StandIn, name};
use tokio::time::sleep;

/// How often each page is loaded while the console is at rest.
const ROUNDS: usize = 9;

#[derive(Parser)]
struct Arguments {
    /// How many to put into the stand-in. Half are works, and half are their embargoes
    #[arg(default_values_t = [100_000, 1_000_000])]
    resources: Vec<usize>,
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let sizes = Arguments::parse().resources;
    let stack = Stack::on_disk("bench-console").with(&["fedora"]);
    for resources in sizes {
        run(resources / 2, &stack.fedora("fedora")).await;
    }
}

struct Console {
    origin: String,
    secret: String,
    client: reqwest::Client,
}

impl Console {
    async fn ask(&self, page: &str) -> reqwest::Response {
        self.client.get(format!("{}/{page}&{}", self.origin, self.secret)).send().await.unwrap()
    }

    async fn text(&self, page: &str) -> String {
        self.ask(page).await.text().await.unwrap()
    }

    /// The milliseconds that a page takes, which must have `expected`.
    async fn time(&self, page: &str, expected: &str) -> f64 {
        let began = Instant::now();
        let html = self.text(page).await;
        let took = began.elapsed();
        assert!(html.contains(expected) && !html.contains("class=\"notice\""), "{page} lacks {expected}: {html}");
        took.as_secs_f64() * 1000.0
    }
}

/// What each is, its address, and words that show that it is right. Each list is asked for at its far end.
fn pages(works: usize) -> Vec<(&'static str, String, String)> {
    let digits = works.to_string();
    let all = Vec::from_iter(digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy)).join(",");
    let work = format!("/works/{}", name(works - 1));
    let pages = [
        ("The first page", "?".to_owned(), format!("{all} under embargo")),
        (
            "A search that finds every work",
            "search?q=a+study+of+numb&page=999999".to_owned(),
            format!("Resources: {all}"),
        ),
        ("A search that finds one", format!("search?q=study+{}", name(works - 1)), "Resources: 1<".to_owned()),
        (
            "A review that has every work",
            "review?agent=/users/ann&within=/collection&page=999999".to_owned(),
            format!("{all} resources"),
        ),
        ("The public's review", "review?".to_owned(), "0 resources".to_owned()),
        ("A person", "agent?agent=/users/ann".to_owned(), format!("{all} resources")),
        ("People", "people?".to_owned(), "/users/ann".to_owned()),
        ("Why?", format!("why?agent=everyone&path={work}"), "when the embargo ends".to_owned()),
        ("A work", format!("resource?path={work}"), "The embargo ends".to_owned()),
        (
            "The collection of every work",
            "resource?path=/collection&members=999999".to_owned(),
            format!("Inside it: {all}"),
        ),
        ("Their container", "resource?path=/works&members=999999".to_owned(), format!("Inside it: {all}")),
        ("The calendar", "calendar?month=2101-06&page=999999".to_owned(), "The embargo ends".to_owned()),
        ("What opens soon", "opening?".to_owned(), "The embargo ends".to_owned()),
        ("Drift", "drift?".to_owned(), "There are none.".to_owned()),
    ];
    pages.into()
}

async fn run(works: usize, broker: &Fedora) {
    let (stand_in, base) = StandIn::start(1).await;
    let folder = tempfile::tempdir().unwrap();
    let [policy, state] = ["policy.yml", "state"].map(|name| folder.path().join(name));
    std::fs::write(&policy, POLICY).unwrap();
    let program = |name| {
        let program = Program::new(name).envs(broker.settings()).env("PASS_FEDORA_BASEURL", &base);
        program.env("AUTHZ_RESOURCE_POLICY", policy.display()).env("AUTHZ_STATE_DIR", state.display())
    };
    assert_eq!(program("authz-tools").args(["individual-permissions"]).run().await.status, Some(0));
    std::fs::remove_dir_all(&state).unwrap();
    stand_in.multiply(works);
    stand_in.add_memberships();
    let listener = program("authz-listener").env("JMS_BROKERURL", broker.broker_url());
    let listener = Service::start(listener.env("PASS_AUTHZ_QUEUE", unique("works"))).await;
    while listener.metric("sweeps_total").await < 1.0 || listener.metric("pending").await > 0.0 {
        sleep(Duration::from_millis(200)).await;
    }

    let began = Instant::now();
    let (process, link) = e2e::console::start(program("authz-tools").args(["console"])).await;
    let (origin, secret) = link.split_once("/?").unwrap();
    let console = Console { origin: origin.to_owned(), secret: secret.to_owned(), client: client() };
    while !console.text("why?").await.contains("Lists are as of") {
        sleep(Duration::from_millis(200)).await;
    }
    let first = began.elapsed();

    let pages = pages(works);
    let mut at_rest = vec![Vec::new(); pages.len()];
    for _ in 0..ROUNDS {
        for ((_, page, expected), times) in pages.iter().zip(&mut at_rest) {
            times.push(console.time(page, expected).await);
        }
    }
    let began = Instant::now();
    let mut download = console.ask("review.csv?agent=/users/ann&within=/works").await.bytes_stream();
    let mut lines = 0;
    while let Some(piece) = download.next().await {
        lines += piece.unwrap().iter().filter(|byte| **byte == b'\n').count();
    }
    // The heading, and the container, of which the stand-in does not show who has access.
    assert_eq!(lines, works + 2);
    let downloaded = began.elapsed();

    let began = Instant::now();
    console.text("why?again=1").await;
    let mut meanwhile = vec![Vec::new(); pages.len()];
    loop {
        for ((_, page, expected), times) in pages.iter().zip(&mut meanwhile) {
            times.push(console.time(page, expected).await);
            sleep(Duration::from_millis(200)).await;
        }
        if !console.text("why?").await.contains("on their way") {
            break;
        }
    }
    let second = began.elapsed();

    println!("\n| With {} resources | Median, ms | Slowest | Median while lists are made | Slowest |", 2 * works);
    println!("| --- | --- | --- | --- | --- |");
    let figures =
        |times: &[f64]| format!("{:.0} | {:.0}", median(times.to_vec()), times.iter().copied().fold(0.0, f64::max));
    for (((what, ..), at_rest), meanwhile) in pages.iter().zip(&at_rest).zip(&meanwhile) {
        println!("| {what} | {} | {} |", figures(at_rest), figures(meanwhile));
    }
    let [first, second, downloaded] = [first, second, downloaded].map(|time| time.as_secs_f64());
    println!(
        "\nThe first lists took {first:.0} s, and the next {second:.0} s, in which each page was loaded {} times.",
        meanwhile[0].len()
    );
    println!(
        "A download of {works} rows took {downloaded:.1} s. The console has taken {:.1} MB.",
        process.peak_megabytes()
    );
}
