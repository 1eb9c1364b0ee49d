//! How long a backlog of real events takes.

use std::time::{Duration, Instant};

use e2e::java::Replay;
use e2e::{SUBMITTER_ROLE, Service};
use load::{centile, median};
use tokio::time::sleep;

use crate::site::{AUTHORS, Site};

/// The two sides take turns this often, each with submissions of its own.
const ROUNDS: usize = 3;

const DEFAULT_CONCURRENCY: u16 = 4;

#[derive(Clone, Copy, PartialEq)]
enum Backlog {
    New,
    Edits,
    Freezes,
}

impl Backlog {
    fn name(self) -> &'static str {
        ["New", "Edited, with no change of access", "Newly submitted"][self as usize]
    }

    /// Raises an event for each of `paths`, which new submissions are first put into.
    async fn raise(self, site: &Site, paths: &mut Vec<String>, count: usize) {
        for number in 0..count {
            match self {
                Self::New => paths.push(site.draft(number).await),
                Self::Edits => site.fedora.set(&paths[number], "dcterms:title", "'A title'").await,
                Self::Freezes => site.submit(&paths[number]).await,
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    requests_each: f64,
}

/// The JVM compiles as it goes.
pub async fn warm_up(site: &Site) {
    ours(site, &[Backlog::New, Backlog::Freezes], 60, DEFAULT_CONCURRENCY).await;
}

pub async fn beside_java(site: &Site, count: usize) {
    let backlogs = [Backlog::New, Backlog::Edits, Backlog::Freezes];
    compare(site, &backlogs, count, "Java", async || replayed(site, &backlogs, count).await).await;
}

pub async fn beside_one_at_a_time(site: &Site, count: usize) {
    let backlogs = [Backlog::New, Backlog::Freezes];
    compare(site, &backlogs, count, "One at a time", async || ours(site, &backlogs, count, 1).await).await;
}

async fn compare(site: &Site, backlogs: &[Backlog], count: usize, name: &str, peer: impl AsyncFn() -> Vec<Cost>) {
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        rounds.push((peer().await, ours(site, backlogs, count, DEFAULT_CONCURRENCY).await));
    }
    println!("\n| {count} submissions | {name}: requests each | s | Ours: requests each | s | Ratio | Each round |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for (row, backlog) in backlogs.iter().enumerate() {
        let of =
            |figure: fn(Cost, Cost) -> f64| rounds.iter().map(move |(theirs, ours)| figure(theirs[row], ours[row]));
        let ratios = Vec::from_iter(of(|theirs, ours| theirs.seconds / ours.seconds));
        println!(
            "| {} | {:.1} | {:.1} | {:.1} | {:.1} | {:.1} | {ratios:.1?} |",
            backlog.name(),
            median(of(|theirs, _| theirs.requests_each)),
            median(of(|theirs, _| theirs.seconds)),
            median(of(|_, ours| ours.requests_each)),
            median(of(|_, ours| ours.seconds)),
            median(ratios.clone()),
        );
    }
}

/// A backlog of new submissions, while a visitor reads an older one.
pub async fn by_concurrency(site: &Site, count: usize) {
    println!("\n| At a time | s | A reader's median, ms | 95th centile, ms |\n| --- | --- | --- | --- |");
    let read = site.draft(0).await;
    work_off(site, Backlog::New, 1, 1).await;
    let reader = async |delays: &mut Vec<f64>| loop {
        let start = Instant::now();
        assert!(site.fedora.may_read(&read, &[SUBMITTER_ROLE]).await);
        delays.push(start.elapsed().as_secs_f64() * 1000.0);
        sleep(Duration::from_millis(50)).await;
    };
    let summary = |delays: &[f64]| format!("{:.0} | {:.0}", median(delays.to_vec()), centile(95, delays.to_vec()));
    let mut delays = Vec::new();
    let _ = tokio::time::timeout(Duration::from_secs(5), reader(&mut delays)).await;
    println!("| No backlog | | {} |", summary(&delays));
    for concurrency in [1, 2, 4, 8] {
        Backlog::New.raise(site, &mut Vec::new(), count).await;
        delays.clear();
        let cost = tokio::select! {
            cost = work_off(site, Backlog::New, count, concurrency) => cost,
            () = reader(&mut delays) => unreachable!(),
        };
        println!("| {concurrency} | {:.1} | {} |", cost.seconds, summary(&delays));
    }
}

async fn replayed(site: &Site, backlogs: &[Backlog], count: usize) -> Vec<Cost> {
    let (mut paths, mut costs) = (Vec::new(), Vec::new());
    Backlog::New.raise(site, &mut paths, count).await;
    let mut replays = Vec::from_iter(paths.iter().map(|path| Replay::new(&site.fedora, path.clone())));
    for backlog in backlogs {
        let (start, mut requests) = (Instant::now(), 0);
        // Its own writes raise three more events for a new submission.
        for _ in 0..if *backlog == Backlog::New { 4 } else { 1 } {
            for (replay, author) in replays.iter_mut().zip(AUTHORS.into_iter().cycle()) {
                requests += replay.event((*backlog != Backlog::Freezes).then_some(author)).await;
            }
        }
        costs.push(Cost { seconds: start.elapsed().as_secs_f64(), requests_each: requests as f64 / count as f64 });
    }
    costs
}

async fn ours(site: &Site, backlogs: &[Backlog], count: usize, concurrency: u16) -> Vec<Cost> {
    let (mut paths, mut costs) = (Vec::new(), Vec::new());
    site.take_events().await;
    for backlog in backlogs {
        backlog.raise(site, &mut paths, count).await;
        costs.push(work_off(site, *backlog, count, concurrency).await);
    }
    costs
}

/// Starts a listener on what waits. The time is from its subscribing to its last request, by its own log.
async fn work_off(site: &Site, backlog: Backlog, count: usize, concurrency: u16) -> Cost {
    let listener = Service::start(site.listener().env("AUTHZ_CONCURRENCY", concurrency)).await;
    let mut before = 0.0;
    loop {
        sleep(Duration::from_millis(500)).await;
        let handled = listener.metric("events_total").await;
        if handled == std::mem::replace(&mut before, handled)
            && handled > 0.0
            && listener.metric("pending").await == 0.0
        {
            break;
        }
    }
    let log = listener.process.log();
    assert_eq!(log.matches("ACL changed").count(), if backlog == Backlog::Edits { 0 } else { count });
    let time = |text| -> jiff::Timestamp {
        log.lines().rfind(|line| line.contains(text)).unwrap().split(' ').next().unwrap().parse().unwrap()
    };
    Cost {
        seconds: time("repository request").duration_since(time("Listening")).as_secs_f64(),
        requests_each: log.matches("repository request").count() as f64 / count as f64,
    }
}
