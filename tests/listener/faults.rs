//! Crashes, outages, races and messages that can never succeed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use e2e::messages::{Stomp, submission_event};
use e2e::{Fedora, Recorder, Stack, eventually};
use reqwest::StatusCode;
use tokio::sync::Notify;

use crate::listener::scene::{FROZEN, Listener, OPEN, Scene, values};

/// New submissions, every other one submitted, with the writers that each should get.
async fn backlog(scene: &Scene, count: usize) -> Vec<(String, &'static [&'static str])> {
    let mut made = Vec::new();
    for index in 0..count {
        let path = scene.draft().await;
        if index % 2 == 0 {
            scene.submit(&path).await;
        }
        made.push((path, if index % 2 == 0 { FROZEN } else { OPEN }));
    }
    made
}

async fn acl_count(scene: &Scene) -> usize {
    values(scene.fedora.triples("/acls").await.lines(), "ldp#contains").len()
}

#[tokio::test]
async fn kill_9_in_the_middle_of_500_events_loses_nothing() {
    // Fedora 6 is the slower by far, and shares all but the writing with 4.7.
    for (server, submissions) in [("fedora4", 334), ("fedora", 60)] {
        let scene = Scene::on(server).await;
        let acls_before = acl_count(&scene).await;
        let made = backlog(&scene, submissions).await;
        for _ in 0..3 {
            let listener = Listener::start(scene.listener()).await;
            eventually("some are done", async || listener.events("changed").await >= submissions as f64 / 10.0).await;
            assert!(listener.metric("pending").await > 0.0, "the kill comes too late to prove anything");
        }
        let copy = || Listener::start(scene.listener().env("AUTHZ_PREFETCH", 20));
        let _copies = [copy().await, copy().await];
        scene.settle().await;
        for (path, writers) in &made {
            assert_eq!(scene.writers(path).await.unwrap(), *writers, "{path}");
        }
        assert_eq!(acl_count(&scene).await - acls_before, if scene.is_old { submissions } else { 0 });
    }
}

#[tokio::test]
async fn three_broker_restarts_and_a_repository_outage_lose_nothing() {
    let stack = Stack::new("restarts");
    let broker_url = format!("tcp://127.0.0.1:{}", stack.port("activemq"));
    let stack = Arc::new(stack.env("FORWARD_TO", &broker_url).with(&["activemq", "fedora"]));
    // The scripts block, and the proxy runs on this thread.
    let run = async |action: fn(&Stack)| {
        let stack = stack.clone();
        tokio::task::spawn_blocking(move || action(&stack)).await.unwrap();
    };
    let scene = Scene::alone(stack.fedora("fedora"), "fedora").await;
    let listener = Listener::start(scene.listener().env("JMS_BROKERURL", format!("failover:({broker_url})"))).await;

    let mut made = Vec::new();
    for _ in 0..3 {
        made.extend(backlog(&scene, 6).await);
        run(|stack| stack.kill("activemq")).await;
        listener.wait_for_readiness("not subscribed").await;
        made.extend(backlog(&scene, 4).await);
        run(|stack| stack.up(&["activemq"])).await;
        listener.wait_for_readiness("ready").await;
    }

    // Held back, so that they are in the listener's hands when the repository goes.
    scene.proxy.intercept(|_| async { Err(StatusCode::SERVICE_UNAVAILABLE) });
    made.extend(backlog(&scene, 10).await);
    eventually("they have arrived", async || listener.metric("pending").await >= 10.0).await;
    // Fedora's embedded index writes behind, and can forget the last resources even at a polite stop.
    tokio::time::sleep(std::time::Duration::from_secs(3)).await;
    run(|stack| stack.stop("fedora")).await;
    scene.proxy.pass_through();
    listener.wait_for_readiness("the repository does not answer").await;
    run(|stack| stack.up(&["fedora"])).await;

    for (path, writers) in &made {
        let found = scene.fedora.admin(reqwest::Method::HEAD, path).send().await.unwrap().status();
        assert_eq!(found, 200, "Fedora itself has lost {path}");
        scene.wait_for_writers(path, writers).await;
    }
    listener.wait_for_readiness("ready").await;
    assert_eq!(listener.metric("subscriptions_total").await, 4.0);
    assert_eq!(listener.events("dead_lettered").await, 0.0);
}

#[tokio::test]
async fn a_refusing_repository_means_waiting_even_where_reads_work() {
    let scene = Scene::on("fedora4").await;
    let settled = scene.draft().await;
    let listener = Listener::start(scene.listener().env("AUTHZ_MAX_ATTEMPTS", 1)).await;
    scene.settle().await;
    for (status, writes_only) in [(401, false), (404, false), (403, true), (503, true)] {
        scene.proxy.intercept(move |seen| async move {
            if writes_only && !seen.is_write() { Ok(seen) } else { Err(StatusCode::from_u16(status).unwrap()) }
        });
        let retries = listener.metric("retries_total").await;
        let path = scene.draft().await;
        eventually("it has tried three times", async || {
            scene.publish(&[submission_event(&scene.fedora.url(&settled))]).await;
            listener.metric("retries_total").await >= retries + 3.0
        })
        .await;
        listener
            .wait_for_readiness(if writes_only {
                "requests to the repository are failing"
            } else {
                "the repository does not"
            })
            .await;
        scene.proxy.pass_through();
        scene.wait_for_writers(&path, OPEN).await;
        scene.settle().await;
    }
    assert_eq!(listener.events("dead_lettered").await, 0.0);
}

#[tokio::test]
async fn it_may_start_before_the_repository() {
    let scene = Scene::on("fedora").await;
    let path = scene.draft().await;
    scene.proxy.intercept(|_| async { Err(StatusCode::SERVICE_UNAVAILABLE) });
    let listener = Listener::start(scene.listener()).await;
    listener.wait_for_readiness("the repository does not answer").await;
    scene.proxy.pass_through();
    scene.wait_for_writers(&path, OPEN).await;
}

#[tokio::test]
async fn hopeless_messages_go_to_the_dead_letter_queue_with_their_reason() {
    let scene = Scene::on("fedora4").await;
    let broker = scene.fedora.port + 1;
    Stomp::drain(broker, "ActiveMQ.DLQ").await;
    let elsewhere = Recorder::start(scene.fedora.port).await;
    let broken = scene.draft().await;
    let target = format!("/fcrepo/rest{broken}");
    scene.proxy.intercept(move |seen| {
        let fails = seen.target == target;
        async move { if fails { Err(StatusCode::SERVICE_UNAVAILABLE) } else { Ok(seen) } }
    });
    let outside = |path: &str| submission_event(&format!("http://127.0.0.1:{}{path}", elsewhere.port));
    scene
        .publish(&[
            "not JSON".into(),
            outside("/other/1"),
            outside("/fcrepo/rest/submissions/none"),
            "x".repeat(3 << 20),
        ])
        .await;
    let listener = Listener::start(scene.listener().env("AUTHZ_MAX_ATTEMPTS", 2)).await;
    eventually("the broken one has failed", async || listener.metric("retries_total").await > 0.0).await;
    scene.wait_for_writers(&scene.draft().await, OPEN).await;
    scene.settle().await;

    let letters = Stomp::browse(broker, "ActiveMQ.DLQ").await;
    let count = |reason: &str| {
        letters.iter().filter(|letter| letter.headers["dlqDeliveryFailureCause"].contains(reason)).count()
    };
    let reasons =
        ["is not JSON", "is outside the base URL", "is larger than", "kept failing while other resources worked"];
    assert_eq!((reasons.map(count), letters.len()), ([1, 2, 1, 1], 5));
    assert!(elsewhere.take().is_empty());
}

#[tokio::test]
async fn a_slow_copy_cannot_leave_a_submission_open() {
    for server in ["fedora", "fedora4"] {
        let scene = Scene::on(server).await;
        let path = scene.draft().await;
        let (is_held, release) = (Arc::new(AtomicBool::new(false)), Arc::new(Notify::new()));
        let gate = (is_held.clone(), release.clone());
        scene.proxy.intercept(move |seen| {
            let (is_held, release) = gate.clone();
            async move {
                if seen.is_write() && !is_held.swap(true, Ordering::Relaxed) {
                    release.notified().await;
                }
                Ok(seen)
            }
        });
        // With room for one message, it cannot be saved by the later event.
        let slow = Listener::start(scene.listener().env("AUTHZ_PREFETCH", 1)).await;
        eventually("it is about to write", async || is_held.load(Ordering::Relaxed)).await;
        let quick = Listener::start(scene.listener()).await;
        scene.submit(&path).await;
        scene.wait_for_writers(&path, FROZEN).await;
        drop(quick);

        release.notify_one();
        eventually("it is done", async || slow.events("changed").await + slow.events("unchanged").await > 0.0).await;
        assert_eq!(scene.writers(&path).await.unwrap(), FROZEN);
    }
}

#[tokio::test]
async fn sigterm_finishes_what_has_begun_and_leaves_the_rest_in_the_queue() {
    let scene = Scene::on("fedora").await;
    let paths = [scene.draft().await, scene.draft().await];
    let gate = Arc::new(tokio::sync::RwLock::new(()));
    let closed = gate.clone().write_owned().await;
    scene.proxy.intercept(move |seen| {
        let gate = gate.clone();
        async move { Ok(if seen.is_write() { (seen, gate.read().await).0 } else { seen }) }
    });
    let mut listener = Listener::start(scene.listener().env("AUTHZ_CONCURRENCY", 1)).await;
    eventually("it is about to write", async || scene.requests().contains(&"PUT".to_owned())).await;
    listener.process.signal("TERM");
    listener.process.logs("stopping").await;
    drop(closed);
    assert_eq!(listener.process.ends().await, Some(0));

    assert_eq!(scene.writers(&paths[0]).await.unwrap(), OPEN);
    let left = Stomp::browse(scene.fedora.port + 1, Fedora::QUEUE).await;
    let created = |path: &String| {
        left.iter().any(|frame| frame.body.contains(&format!("{path}\"")) && frame.body.contains("Create"))
    };
    assert_eq!(paths.each_ref().map(created), [false, true]);
}
