//! The requests of a restart, and the two ways to fill the database, on a real Fedora.

use std::time::Instant;

use e2e::{Fedora, Program, Recorder, Service, Stack};
use futures_util::{StreamExt, stream};
use load::stand_in::POLICY;

use crate::until;

pub async fn run(stack: &Stack, works: usize) {
    let fedora = &stack.fedora("fedora");
    let folder = tempfile::tempdir().unwrap();
    let policy = folder.path().join("policy.yml");
    std::fs::write(&policy, POLICY).unwrap();
    for container in ["/works", "/embargoes"] {
        fedora.put(container, "").await;
    }
    let add_a_work = async |_| {
        let embargo = fedora.post("/embargoes", "<> <http://example.org/ends> '2999' .").await;
        fedora.post("/works", &format!("<> <http://example.org/embargo> <{}> .", fedora.url(&embargo))).await;
    };
    stream::iter(0..works).for_each_concurrent(4, add_a_work).await;

    let proxy = Recorder::start(fedora.port).await;
    let tools = |port: u16, state: &str, arguments: &str| {
        let program = Program::new("authz-tools").envs(Fedora::at(port).settings()).args(arguments.split(' '));
        program
            .env("AUTHZ_RESOURCE_POLICY", policy.display())
            .env("AUTHZ_STATE_DIR", folder.path().join(state).display())
    };
    let time = async |what: &str, program: Program| {
        let began = Instant::now();
        let ended = program.run().await;
        assert_eq!(ended.status, Some(0), "{ended:?}");
        println!("| {what} | {:.2} | {} |", began.elapsed().as_secs_f64(), proxy.take().len());
    };
    assert_eq!(tools(fedora.port, "first", "individual-permissions").run().await.status, Some(0));
    println!("| On Fedora, with {works} works and as many embargoes | s | Requests |\n| --- | --- | --- |");
    let listener = || {
        let program = Fedora::at(proxy.port).listener().env("JMS_BROKERURL", fedora.broker_url());
        let program = program.env("AUTHZ_STATE_DIR", folder.path().join("kept").display());
        program.env("AUTHZ_RESOURCE_POLICY", policy.display()).env("PASS_AUTHZ_QUEUE", "Consumer.bench.fedora")
    };
    fedora.wait_for_events().await;
    let mut running = None::<Service>;
    for what in ["The first sweep", "A restart after `kill -9`"] {
        if let Some(mut earlier) = running.take() {
            tokio::time::sleep(std::time::Duration::from_secs(1)).await;
            earlier.process.signal("KILL");
            earlier.process.ends().await;
        }
        proxy.take();
        let began = Instant::now();
        let listener = running.insert(Service::start(listener()).await);
        until(listener, "sweeps_total", |sweeps| sweeps >= 1.0).await;
        println!("| {what} | {:.2} | {} |", began.elapsed().as_secs_f64(), proxy.take().len());
    }
    time("`expiring`", tools(proxy.port, "kept", "expiring")).await;
    time("`individual-permissions --dry-run`", tools(proxy.port, "kept", "individual-permissions --dry-run")).await;
    drop(running);

    // Neither goes through the proxy, which would slow the server down.
    time("`refresh` over HTTP", tools(fedora.port, "http", "refresh")).await;
    let ocfl = stack.dir("fedora").join("home/data/ocfl-root");
    time("`refresh` from OCFL", tools(fedora.port, "ocfl", "refresh").env("AUTHZ_OCFL_ROOT", ocfl.display())).await;
}
