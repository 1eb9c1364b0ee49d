//! `scripts/bench soak`: the gateway and the listener under mixed load, while what they depend on keeps changing.
//!
//! The exit status is 1 if memory, descriptors or latency grow, an answer is wrong, or an overload is not refused.

mod overload;
mod site;
mod traffic;

use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use load::{centile, median};
use tokio::time::{Instant, sleep, sleep_until};

use crate::site::Site;
use crate::traffic::Tally;

const MINUTE: Duration = Duration::from_secs(60);

/// Each column's name, and how much its median may grow from the second quarter of the run to the last. The first
/// quarter fills the caches.
const COLUMNS: [(&str, f64); 7] = [
    ("Gateway: MB", 1.1),
    ("descriptors", 1.2),
    ("Listener: MB", 1.1),
    ("descriptors", 1.2),
    ("Requests: median, ms", 1.5),
    ("p99, ms", 2.0),
    ("Through a link: median, ms", 1.5),
];

#[derive(Parser)]
struct Options {
    /// How long the load lasts
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u32).range(4..))]
    minutes: u32,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let (options, site, tally) = (Options::parse(), Site::start().await, Tally::default());
    println!("| Minute | {} |\n{}|", COLUMNS.map(|(name, _)| name).join(" | "), "| --- ".repeat(COLUMNS.len() + 1));
    let rows = tokio::select! {
        rows = watch(&site, &tally, options.minutes) => rows,
        () = traffic::mixed(&site, &tally) => unreachable!(),
    };
    println!("\n{tally}\n{}", site.upheavals().await);
    let mut faults = tally.faults();
    for (column, (name, most)) in COLUMNS.into_iter().enumerate() {
        let of = |quarter: usize| {
            median(rows[rows.len() * quarter / 4..rows.len() * (quarter + 1) / 4].iter().map(|row| row[column]))
        };
        println!("{name}: {:.1} in the second quarter, {:.1} in the last", of(1), of(3));
        faults.extend((of(3) > of(1) * most).then(|| format!("column {} has grown: {name}", column + 1)));
    }
    faults.extend(overload::endure(&site).await.err());
    faults.iter().for_each(|fault| println!("Fault: {fault}"));
    ExitCode::from(u8::from(!faults.is_empty()))
}

/// Changes something every few seconds, and gives a row for each minute.
async fn watch(site: &Site, tally: &Tally, minutes: u32) -> Vec<[f64; COLUMNS.len()]> {
    let (start, mut rows) = (Instant::now(), Vec::new());
    for minute in 1..=minutes {
        site.change_policies(minute);
        sleep(MINUTE / 6).await;
        site.rotate_key().await;
        if minute % 3 == 0 {
            site.restart_broker().await;
        }
        sleep_until(start + MINUTE * minute).await;
        let (gateway, listener, requests) = (&site.gateway.process, &site.listener.process, tally.latencies.take());
        let row = [
            gateway.data_megabytes(),
            gateway.descriptors() as f64,
            listener.data_megabytes(),
            listener.descriptors() as f64,
            median(requests.clone()),
            centile(99, requests),
            median(tally.delays.take()),
        ];
        println!("| {minute} | {} |", row.map(|figure| format!("{figure:.1}")).join(" | "));
        rows.push(row);
    }
    rows
}
