//! Changes that no event about a submission announces, or that must wait.

use e2e::messages::submission_event;
use e2e::{Fedora, PREFIXES, SUBMITTER_ROLE, eventually, unique};
use reqwest::Method;

use crate::listener::scene::{ANN, FROZEN, Listener, OPEN, Scene};

#[tokio::test]
async fn a_hand_edit_of_a_fedora_6_acl_is_undone() {
    let scene = Scene::on("fedora").await;
    let _listener = Listener::start(scene.listener()).await;
    let path = scene.draft().await;
    scene.submit(&path).await;
    scene.wait_for_writers(&path, FROZEN).await;
    let (acl, url, ann) = (format!("{path}/fcr:acl"), scene.fedora.url(&path), scene.user("ann"));
    let rule = format!("a acl:Authorization; acl:agent {ann}; acl:accessTo <{url}>; acl:mode acl:Write");
    for edit in [format!("<#Write> acl:agent {ann}"), format!("<#extra> {rule}"), format!("[] {rule}")] {
        scene.fedora.patch(&acl, &format!("INSERT DATA {{ {edit} }}")).await;
        scene.settle().await;
        assert!(!scene.fedora.may_write(&path, &[ANN]).await, "{edit}");
        assert!(scene.fedora.may_read(&path, &[SUBMITTER_ROLE]).await, "{edit}");
    }
}

#[tokio::test]
async fn a_deleted_acl_that_fedora_6_1_cannot_make_again_is_reported_with_that_cause() {
    let scene = Scene::on("fedora").await;
    let mut listener = Listener::start(scene.listener()).await;
    let path = scene.draft().await;
    scene.wait_for_writers(&path, OPEN).await;
    scene.fedora.delete(&format!("{path}/fcr:acl")).await;
    listener.process.logs("Fedora 6.1 cannot make it again").await;
    scene.fedora.delete(&path).await;
}

#[tokio::test]
async fn a_hand_edit_or_deletion_of_a_fedora_4_acl_is_undone() {
    let scene = Scene::on("fedora4").await;
    let _listener = Listener::start(scene.listener()).await;
    let path = scene.draft().await;
    scene.submit(&path).await;
    scene.settle().await;
    let acl = scene.links(&path).await.remove(0);
    scene.fedora.patch(&format!("{acl}/Write"), &format!("INSERT DATA {{ <> acl:agent {} }}", scene.user("ann"))).await;
    scene.wait_for_writers(&path, FROZEN).await;
    for deleted in [format!("{acl}/Write"), acl] {
        scene.settle().await;
        scene.fedora.delete(&deleted).await;
        scene.wait_for_writers(&path, FROZEN).await;
    }
}

#[tokio::test]
async fn another_clients_lock_is_waited_out() {
    let scene = Scene::on("fedora").await;
    let (fedora, path) = (&scene.fedora, unique("/submissions/"));
    let group = "<http://fedora.info/definitions/v4/repository#ArchivalGroup>; rel=\"type\"";
    let turtle = |request: reqwest::RequestBuilder, body: &str| {
        request.header("content-type", "text/turtle").body(format!("{PREFIXES}{body}")).send()
    };
    let draft = format!("<> a pass:Submission; pass:submitter {} .", scene.user("ann"));
    assert_eq!(turtle(fedora.admin(Method::PUT, &path).header("link", group), &draft).await.unwrap().status(), 201);
    let listener = Listener::start(scene.listener()).await;
    scene.wait_for_writers(&path, OPEN).await;
    drop(listener);

    scene.submit(&path).await;
    let begun = fedora.admin(Method::POST, "/fcr:tx").send().await.unwrap();
    let transaction = begun.headers()["location"].to_str().unwrap();
    let child = fedora.admin(Method::PUT, &format!("{path}/child")).header("atomic-id", transaction);
    assert_eq!(turtle(child, "").await.unwrap().status(), 201);
    let listener = Listener::start(scene.listener().env("AUTHZ_MAX_ATTEMPTS", 1)).await;
    eventually("it has failed twice while others work", async || {
        scene.wait_for_writers(&scene.draft().await, OPEN).await;
        listener.metric("retries_total").await >= 2.0
    })
    .await;
    fedora.delete(transaction.strip_prefix(&fedora.base).unwrap()).await;
    eventually("it is frozen", async || !fedora.may_write(&path, &[ANN]).await).await;
    assert_eq!(listener.events("dead_lettered").await, 0.0);
}

#[tokio::test]
async fn a_sweep_repairs_what_lost_events_left_wrong_at_any_depth() {
    let scene = Scene::on("fedora").await;
    let deaf = || scene.listener().env("PASS_AUTHZ_QUEUE", unique("silent"));
    let folder = unique("/submissions/");
    let paths = [scene.draft().await, format!("{folder}/2024/05/lost")];
    for path in [folder.clone(), format!("{folder}/2024")] {
        scene.fedora.put(&path, "").await;
    }
    scene.fedora.put(&paths[1], &format!("<> a pass:Submission; pass:submitter {} .", scene.user("ann"))).await;
    let by_default = deaf().env("AUTHZ_SWEEP_ON_START", "");
    for (program, writes) in [(by_default, true), (deaf().env("AUTHZ_SWEEP_INTERVAL_SECONDS", 1), false)] {
        let listener = Listener::start(program).await;
        for path in &paths {
            scene.wait_for_writers(path, if writes { OPEN } else { FROZEN }).await;
            assert_eq!(scene.fedora.may_write(path, &[ANN]).await, writes);
        }
        drop(listener);
        for path in &paths {
            scene.submit(path).await;
        }
    }
}

#[tokio::test]
async fn a_durable_subscription_is_acknowledged_in_order() {
    let scene = Scene::on("fedora4").await;
    let (topic, broker) = (unique("order"), scene.fedora.port + 1);
    let on_topic = || scene.listener().env("PASS_AUTHZ_QUEUE", format!("/topic/{topic}"));
    let paths = [scene.draft().await, scene.draft().await];
    let held = format!("/fcrepo/rest{}", paths[0]);
    scene.proxy.intercept(move |seen| {
        let is_held = seen.target == held;
        async move { if is_held { std::future::pending().await } else { Ok(seen) } }
    });
    let listener = Listener::start(on_topic()).await;
    let events = paths.each_ref().map(|path| submission_event(&Fedora::at(scene.proxy.port).url(path)));
    e2e::messages::Stomp::connect(broker).await.publish(&format!("/topic/{topic}"), events).await;
    eventually("the later one is done", async || listener.events("changed").await == 1.0).await;
    // A listener that acknowledged out of order would do so now.
    tokio::time::sleep(std::time::Duration::from_millis(500)).await;
    drop(listener);

    // This broker, 5.14.1, resumes after the last message that was acknowledged.
    scene.proxy.pass_through();
    let listener = Listener::start(on_topic()).await;
    scene.wait_for_writers(&paths[0], OPEN).await;
    // The first is owed in the access database too, so its message may find the work done.
    let handled = async || listener.events("changed").await + listener.events("unchanged").await;
    eventually("both come again", async || handled().await == 2.0).await;
}
