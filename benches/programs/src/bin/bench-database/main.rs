//! `scripts/bench database [--peer FOLDER] [--fedora WORKS] [WORKS…]`: restarts and questions, at any size.

mod on_fedora;
mod on_the_stand_in;

use std::path::PathBuf;
use std::time::Duration;

use clap::Parser;
use e2e::{Service, Stack};

use crate::on_the_stand_in::Build;

#[derive(Parser)]
struct Arguments {
    /// A folder with the programs of commit 97e2925, to run beside ours
    #[arg(long)]
    peer: Option<PathBuf>,
    /// The most works that the peer is given, since it reads them all for each figure
    #[arg(long, default_value_t = 100_000)]
    peer_up_to: usize,
    /// How many works to put into a real Fedora; 0 leaves that out
    #[arg(long, default_value_t = 1500)]
    fedora: usize,
    /// How many to put into the stand-in
    #[arg(default_values_t = [10_000, 100_000, 1_000_000])]
    works: Vec<usize>,
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let Arguments { peer, peer_up_to, fedora: real_works, works } = Arguments::parse();
    let stack = Stack::on_disk("bench-database").with(&["fedora"]);
    if real_works > 0 {
        on_fedora::run(&stack, real_works).await;
    }
    let broker = stack.fedora("fedora");
    for works in works.into_iter().filter(|works| *works > 0) {
        on_the_stand_in::run(&Build::Ours, works, &broker).await;
        if let Some(folder) = peer.clone().filter(|_| works <= peer_up_to) {
            on_the_stand_in::run(&Build::Peer(folder), works, &broker).await;
        }
    }
}

async fn until(listener: &Service, metric: &str, holds: impl Fn(f64) -> bool) {
    while !holds(listener.metric(metric).await) {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}
