//! `scripts/bench faults`: changes are made while everything is killed at random, and then Fedora is asked who may do
//! what. The exit status is 1 if any ACL is wrong.

mod client;
mod story;
mod submission;
mod work;

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Parser;
use e2e::messages::Stomp;
use e2e::{Fedora, Program, Service, Stack, eventually, root};
use fastrand::Rng;
use futures_util::{StreamExt, stream};
use tokio::time::{sleep, timeout};

use crate::client::{Client, is_destroyed};
use crate::story::State;
use crate::submission::Submission;
use crate::work::Work;

const CHANGES_EACH: usize = 10;
const LIMIT: Duration = Duration::from_secs(40 * 60);

#[derive(Parser)]
struct Options {
    /// Fixes the changes, and after which of them each kill comes
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Each is changed ten times
    #[arg(long, default_value_t = 500)]
    resources: usize,
    /// Change works under a resource policy with links and dates, and not submissions
    #[arg(long)]
    links: bool,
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

    async fn each(&self, client: &Client<impl State>, mut kill: impl AsyncFnMut(Duration)) {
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
    let drill = async {
        if options.links {
            drill::<Work>(&options, &program).await
        } else {
            drill::<Submission>(&options, &program).await
        }
    };
    let wrong = timeout(LIMIT, drill).await.expect("the drill ends in time");
    wrong.iter().take(5).for_each(|what| println!("{what}"));
    println!("Wrong ACLs: {} of {}", wrong.len(), options.resources);
    ExitCode::from(u8::from(!wrong.is_empty()))
}

async fn drill<S: State>(options: &Options, program: &Path) -> Vec<String> {
    let stack = Stack::new("faults");
    let broker = format!("tcp://127.0.0.1:{}", stack.port("activemq"));
    let stack = &Arc::new(stack.env("FORWARD_TO", &broker).with(&["activemq", "fedora"]));
    let (fedora, file) = (&stack.fedora("fedora").with_containers().await, tempfile::NamedTempFile::new().unwrap());
    fedora.ensure(S::CONTAINER, "").await;
    std::fs::write(&file, S::POLICY.unwrap_or_default()).unwrap();
    let listener = || {
        let queue = [("JMS_BROKERURL", format!("failover:({broker})")), ("PASS_AUTHZ_QUEUE", Fedora::QUEUE.to_owned())];
        let policy = S::POLICY.map(|_| ("AUTHZ_RESOURCE_POLICY", file.path()));
        // A sweep would hide a lost event. But only a sweep tells a new listener of links and dates.
        let program = Program::external(program).env("AUTHZ_SWEEP_ON_START", policy.is_some());
        Service::launch(program.envs(fedora.settings()).envs(queue).envs(policy))
    };

    let mut random = Rng::with_seed(options.seed);
    let changes = story::changes::<S>(&mut random, options.resources, CHANGES_EACH);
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
    let (first, second) = (listener().await, listener().await);
    let client = Client::create(fedora, options.resources).await;
    settle(stack, [&first, &second]).await;

    let start = Instant::now();
    let keep_killing = async |kills: &Kills, running: Service| {
        let mut running = Some(running);
        let restart = async |pause| {
            running = None;
            sleep(pause).await;
            running = Some(listener().await);
        };
        kills.each(&client, restart).await;
        running.unwrap()
    };
    let (first, second, ..) = tokio::join!(
        keep_killing(&kills[0], first),
        keep_killing(&kills[1], second),
        kills[2].each(&client, async |pause| _ = restart(stack, "activemq", pause).await),
        kills[3]
            .each(&client, async |pause| client.save_again_what_preceded(restart(stack, "fedora", pause).await).await),
        client.make(&changes),
    );
    settle(stack, [&first, &second]).await;
    println!(
        "Settled after {:.0?}. Saved again after Fedora was killed: {}",
        start.elapsed(),
        client.saved_again.get()
    );

    // Asking raises events, on which a listener would repair what is being judged.
    drop((first, second));
    let (paths, states) = (client.paths.clone(), client.into_states());
    let judge = async |number: usize| {
        if is_destroyed(fedora, &paths[number]).await {
            println!("Not judged, since Fedora's crash has destroyed it: {}", paths[number]);
            return None;
        }
        story::first_wrong_answer(fedora, &paths[number], S::access(&states, number)).await
    };
    let verdicts: Vec<_> = stream::iter(0..paths.len()).map(judge).buffered(3).collect().await;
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

/// Waits until no broker has held an event for a while, and no listener has had anything to do.
async fn settle(stack: &Stack, listeners: [&Service; 2]) {
    let (ports, mut last_seen) = ([stack.port("fedora") + 1, stack.port("activemq")], Instant::now());
    eventually("the queues are empty", async || {
        for port in ports {
            if !Stomp::browse(port, Fedora::QUEUE).await.is_empty() {
                last_seen = Instant::now();
            }
        }
        for listener in listeners {
            if listener.metric("pending").await > 0.0 || listener.get("/readyz").await != "ready\n" {
                last_seen = Instant::now();
            }
        }
        last_seen.elapsed() > Duration::from_secs(5)
    })
    .await;
}
