//! `scripts/bench listener`: backlogs beside the Java listener's requests, delay when idle, and memory.

mod backlog;
mod idle;
mod site;

use clap::{Parser, ValueEnum};
use e2e::Stack;

use crate::site::Site;

#[derive(Parser)]
struct Options {
    /// How many are in each backlog
    #[arg(long, default_value_t = 100)]
    submissions: usize,
    /// What to measure [default: all]
    parts: Vec<Part>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Backlogs on Fedora 4.7, beside the Java listener's requests
    Java,
    /// Backlogs on Fedora 6, beside a listener that does one at a time
    Serial,
    /// On both, how AUTHZ_CONCURRENCY bears on a backlog and on a reader
    Concurrency,
    /// On both, the delay of a freeze
    Idle,
    /// Memory while many messages wait
    Memory,
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let Options { submissions, parts } = Options::parse();
    let wants = |part| parts.is_empty() || parts.contains(&part);
    let stack = Stack::on_disk("bench-listener");
    for server in ["fedora4", "fedora"] {
        stack.up(&[server]);
        let (site, is_old) = (Site::at(stack.fedora(server), server == "fedora4").await, server == "fedora4");
        println!("\nOn Fedora {}:", if is_old { "4.7.5, behind the filter" } else { "6.1.0, with WebAC" });
        backlog::warm_up(&site).await;
        if is_old && wants(Part::Java) {
            backlog::beside_java(&site, submissions).await;
        }
        if !is_old && wants(Part::Serial) {
            backlog::beside_one_at_a_time(&site, submissions).await;
        }
        if wants(Part::Concurrency) {
            backlog::by_concurrency(&site, submissions).await;
        }
        if wants(Part::Idle) {
            println!("\nWhen idle, from an event to its ACL in force: {}", idle::delay(&site).await);
        }
        if is_old && wants(Part::Memory) {
            stack.up(&["activemq"]);
            println!(
                "With 100,000 messages waiting: {:.1} MB at most",
                idle::memory(&site, stack.port("activemq")).await
            );
            stack.stop("activemq");
        }
        stack.stop(server);
    }
}
