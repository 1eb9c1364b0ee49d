//! `scripts/bench faults`: changes are made while everything is killed at random, and then Fedora is asked who may do
//! what. The exit status is 1 if any ACL is wrong.

mod client;
mod story;

use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Parser;
use e2e::messages::Stomp;
use e2e::{Fedora, Program, Running, Stack, eventually, root};
use fastrand::Rng;
use futures_util::{StreamExt, stream};
use tokio::time::{sleep, timeout};

use crate::client::Client;

const CHANGES_EACH: usize = 10;
const LIMIT: Duration = Duration::from_secs(40 * 60);

#[derive(Parser)]
struct Options {
    /// Fixes the changes, and after which of them each kill comes
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Each is changed ten times
    #[arg(long, default_value_t = 500)]
    submissions: usize,
    /// Use a build of the listener that acknowledges messages on arrival. The drill must then fail
    #[arg(long)]
    early_ack: bool,
}

/// When one victim is killed: after how many changes, and for how long.
struct Kills(Vec<(usize, Duration)>);

impl Kills {
    fn plan(random: &mut Rng, changes: usize, one_in: usize) -> Self {
        let kill = |_| (random.usize(..changes), Duration::from_millis(random.u64(..1500)));
        let mut kills = Vec::from_iter((0..changes.div_ceil(one_in)).map(kill));
        kills.sort();
        Self(kills)
    }

    async fn each(&self, client: &Client, mut kill: impl AsyncFnMut(Duration)) {
        for (after, pause) in &self.0 {
            while client.changes_made.get() < *after {
                sleep(Duration::from_millis(5)).await;
            }
            kill(*pause).await;
        }
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let options = Options::parse();
    let program = match options.early_ack {
        true => {
            let built = Program::external(root().join("scripts/early-ack")).run().await;
            assert_eq!(built.status, Some(0), "{}", built.stderr);
            built.stdout.trim().into()
        }
        false => Program::path("authz-listener"),
    };
    let stack = Stack::new("faults");
    let broker = format!("tcp://127.0.0.1:{}", stack.port("activemq"));
    let stack = Arc::new(stack.env("FORWARD_TO", &broker).with(&["activemq", "fedora"]));
    let fedora = stack.fedora("fedora").with_containers().await;
    let listener = || {
        let queue = [("JMS_BROKERURL", format!("failover:({broker})")), ("PASS_AUTHZ_QUEUE", Fedora::QUEUE.to_owned())];
        // A sweep would hide a lost event.
        Program::external(&program).envs(fedora.settings()).envs(queue).env("AUTHZ_SWEEP_ON_START", false).start()
    };
    let wrong = timeout(LIMIT, drill(&options, &stack, &fedora, listener)).await.expect("the drill ends in time");
    wrong.iter().take(5).for_each(|what| println!("{what}"));
    println!("Wrong ACLs: {} of {}", wrong.len(), options.submissions);
    ExitCode::from(u8::from(!wrong.is_empty()))
}

async fn drill(options: &Options, stack: &Arc<Stack>, fedora: &Fedora, listener: impl Fn() -> Running) -> Vec<String> {
    let mut random = Rng::with_seed(options.seed);
    let changes = story::changes(&mut random, options.submissions, CHANGES_EACH);
    let kills = [150, 150, 600, 1200].map(|one_in| Kills::plan(&mut random, changes.len(), one_in));
    let counts = kills.each_ref().map(|kills| kills.0.len());
    println!(
        "Seed {}: {} changes. Kills of each listener, the broker and Fedora: {counts:?}",
        options.seed,
        changes.len()
    );

    for person in story::PEOPLE {
        fedora.put(person, "<> a pass:User .").await;
    }
    let (first, second) = (listener(), listener());
    let client = Client::create(fedora, options.submissions).await;
    settle(stack).await;

    let start = Instant::now();
    let keep_killing = async |kills: &Kills, running: Running| {
        let mut running = Some(running);
        let restart = async |pause| {
            running = None;
            sleep(pause).await;
            running = Some(listener());
        };
        kills.each(&client, restart).await;
        running
    };
    let (first, second, ..) = tokio::join!(
        keep_killing(&kills[0], first),
        keep_killing(&kills[1], second),
        kills[2].each(&client, async |pause| _ = restart(stack, "activemq", pause).await),
        kills[3]
            .each(&client, async |pause| client.save_again_what_preceded(restart(stack, "fedora", pause).await).await),
        client.make(&changes),
    );
    settle(stack).await;
    println!(
        "Settled after {:.0?}. Saved again after Fedora was killed: {}",
        start.elapsed(),
        client.saved_again.get()
    );

    // Asking raises events, on which a listener would repair what is being judged.
    drop((first, second));
    let judge =
        async |(number, path): (usize, &String)| client.state(number).await.first_wrong_answer(fedora, path).await;
    let verdicts: Vec<_> = stream::iter(client.paths.iter().enumerate()).map(judge).buffered(3).collect().await;
    verdicts.into_iter().flatten().collect()
}

/// Gives the time of the kill.
async fn restart(stack: &Arc<Stack>, server: &'static str, pause: Duration) -> Instant {
    let stack = stack.clone();
    let restart = move || {
        stack.kill(server);
        let time = Instant::now();
        std::thread::sleep(pause);
        stack.up(&[server]);
        time
    };
    tokio::task::spawn_blocking(restart).await.unwrap()
}

/// Waits until neither Fedora's own broker nor the other has held an event for a while.
async fn settle(stack: &Stack) {
    let (ports, mut last_seen) = ([stack.port("fedora") + 1, stack.port("activemq")], Instant::now());
    eventually("the queues are empty", async || {
        for port in ports {
            if !Stomp::browse(port, Fedora::QUEUE).await.is_empty() {
                last_seen = Instant::now();
            }
        }
        last_seen.elapsed() > Duration::from_secs(5)
    })
    .await;
}
