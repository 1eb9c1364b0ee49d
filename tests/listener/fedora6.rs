//! What Fedora 6.1 allows and refuses once the listener has acted.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use e2e::messages::submission_event;
use e2e::{ADMIN_ROLE, BACKEND_ROLE, SUBMITTER_ROLE, eventually, unique};
use reqwest::{Method, StatusCode};
use tokio_util::task::AbortOnDropHandle;

use crate::listener::scene::{ANN, BOB, Listener, Scene};
use crate::servers::emptied;

#[tokio::test]
async fn fedora_enforces_the_policy_table() {
    let scene = Scene::on("fedora").await;
    let people = format!("pass:submitter {}; pass:preparers {}", scene.user("ann"), scene.user("bob"));
    let submission = |state: &str| format!("<> a pass:Submission; {people}; {state} .");
    let status = |status: &str| submission(&format!("pass:submissionStatus '{status}'"));
    // For Ann, Bob, a submitter, an admin, the backend and a stranger: r may read, w may also write.
    let (open, frozen) = ("wwrrw-", "--rrw-");
    let mut table = vec![
        (submission("pass:submitted false"), open),
        (submission("pass:submitted true"), frozen),
        (submission("pass:submitted 'true'"), frozen),
        (submission("pass:submitted true; pass:submissionStatus 'changes-requested'"), open),
        (submission("pass:submitted true; pass:note <http://malformed/%zz>"), frozen),
        (format!("<> a pass:Submission; dcterms:creator {} .", scene.user("bob")), "-wrrw-"),
        ("<> a pass:Submission .".to_owned(), frozen),
        (format!("<> a pass:SubmissionEvent; pass:performedBy {} .", scene.user("ann")), "--rrr-"),
    ];
    table.extend(["draft", "manuscript-required", "approval-requested"].map(|name| (status(name), open)));
    table.extend(
        ["submitted", "needs-attention", "complete", "cancelled", "invented"].map(|name| (status(name), frozen)),
    );
    let mut paths = Vec::new();
    for (turtle, _) in &table {
        paths.push(
            scene
                .fedora
                .post(if turtle.contains("Event") { "/submissionEvents" } else { "/submissions" }, turtle)
                .await,
        );
    }

    let listener = Listener::start(scene.listener()).await;
    scene.settle().await;
    for ((turtle, expected), path) in table.iter().zip(&paths) {
        let mut found = String::new();
        for agent in [ANN, BOB, SUBMITTER_ROLE, ADMIN_ROLE, BACKEND_ROLE, "stranger"] {
            found.push(
                match (scene.fedora.may_read(path, &[agent]).await, scene.fedora.may_write(path, &[agent]).await) {
                    (true, true) => 'w',
                    (true, false) => 'r',
                    (false, false) => '-',
                    (false, true) => '!',
                },
            );
        }
        assert_eq!(found, *expected, "{turtle}");
    }
    e2e::eventually("it is logged", async || listener.process.log().contains("treating a submission as frozen")).await;
}

#[tokio::test]
async fn freezes_take_effect_while_others_read() {
    freeze_under_reads(8).await;
}

#[tokio::test]
#[ignore = "a long repeat; scripts/test --full runs this"]
async fn thirty_freezes_take_effect_while_others_read() {
    freeze_under_reads(30).await;
}

async fn freeze_under_reads(rounds: usize) {
    let scene = Scene::on("fedora").await;
    let _listener = Listener::start(scene.listener()).await;
    for _ in 0..rounds {
        let path = scene.draft().await;
        scene.wait_for_writers(&path, &["ann", "pass-backend"]).await;
        let read = || {
            let (fedora, path) = (scene.fedora.clone(), path.clone());
            AbortOnDropHandle::new(tokio::spawn(async move {
                loop {
                    fedora.may_read(&path, &[SUBMITTER_ROLE]).await;
                }
            }))
        };
        let _readers = [read(), read()];
        assert!(scene.fedora.may_write(&path, &[ANN]).await);
        scene.submit(&path).await;
        scene.wait_for_writers(&path, &["pass-backend"]).await;
        assert!(!scene.fedora.may_write(&path, &[ANN]).await, "{path} is still writable");
    }
}

#[tokio::test]
async fn a_crash_between_storing_and_enforcing_is_made_good() {
    let scene = Scene::on("fedora").await;
    let path = scene.draft().await;
    let listener = Listener::start(scene.listener()).await;
    scene.settle().await;

    let owed = Arc::new(AtomicBool::new(false));
    let noticed = owed.clone();
    scene.proxy.intercept(move |seen| {
        let is_second_write = seen.is_write() && !String::from_utf8_lossy(&seen.body).contains("INSERT");
        noticed.fetch_or(is_second_write, Ordering::Relaxed);
        async move { if is_second_write { Err(StatusCode::BAD_GATEWAY) } else { Ok(seen) } }
    });
    scene.submit(&path).await;
    eventually("the second write is tried", async || owed.load(Ordering::Relaxed)).await;
    drop(listener);
    scene.proxy.pass_through();
    scene.requests();

    let _listener = Listener::start(scene.listener()).await;
    scene.settle().await;
    // The task was saved as owed, and its message may come again only after that is done.
    let requests = scene.requests();
    assert!(
        requests[..4] == ["GET", "GET", "PATCH", "HEAD"] && requests[4..].iter().all(|it| it == "GET"),
        "{requests:?}"
    );
    assert!(!scene.fedora.may_write(&path, &[ANN]).await);
}

#[tokio::test]
async fn children_freeze_with_their_submission_whatever_they_call_themselves() {
    let scene = Scene::on("fedora").await;
    let _listener = Listener::start(scene.listener()).await;
    let path = scene.draft().await;
    let disguised = format!("<> a pass:Submission; pass:submitter {} .", scene.user("ann"));
    let children = [scene.fedora.post(&path, "").await, scene.fedora.post(&path, &disguised).await];
    let publication = scene.fedora.post("/publications", &disguised).await;
    scene.settle().await;
    for child in &children {
        assert!(scene.fedora.may_write(child, &[ANN]).await);
    }
    scene.submit(&path).await;
    scene.settle().await;
    for child in &children {
        assert!(!scene.fedora.may_write(child, &[ANN]).await);
    }
    assert_eq!(scene.writers(&publication).await, None);
}

#[tokio::test]
async fn only_a_difference_costs_a_write_and_only_a_submission_costs_a_request() {
    for (server, first_time) in [("fedora", "GET GET PUT PATCH HEAD"), ("fedora4", "GET GET PUT PUT PUT PATCH")] {
        let scene = Scene::on(server).await;
        let listener = Listener::start(scene.listener()).await;
        let path = scene.draft().await;
        scene.settle().await;
        let requests = scene.requests().join(" ");
        let after = requests.strip_prefix(first_time).unwrap_or_else(|| panic!("{requests}"));
        assert_eq!(after.replace(if scene.is_old { " HEAD" } else { " GET" }, ""), "", "its own writes cost more");

        scene.fedora.post("/publications", "<> a pass:Publication .").await;
        scene.fedora.set("/users/ann", "pass:email", &format!("'{}'", unique(""))).await;
        scene.settle().await;
        assert_eq!(scene.requests(), [""; 0]);

        scene.fedora.set(&path, "dcterms:title", "'one'").await;
        scene.settle().await;
        assert_eq!(scene.requests(), ["GET", "GET"]);

        // While the first look is held up, the rest of the burst arrives.
        let gate = Arc::new(tokio::sync::RwLock::new(()));
        let closed = gate.clone().write_owned().await;
        scene.proxy.intercept(move |seen| {
            let gate = gate.clone();
            async move { Ok((seen, gate.read().await).0) }
        });
        let ignored = listener.events("ignored").await;
        let other = r#"{"type": "Update", "object": {"id": "info:fedora/other"}}"#.to_owned();
        scene.publish(&[vec![submission_event(&scene.fedora.url(&path)); 20], vec![other]].concat()).await;
        eventually("the burst has arrived", async || listener.events("ignored").await > ignored).await;
        drop(closed);
        scene.settle().await;
        assert!(matches!(scene.requests().len(), 2 | 4));
    }
}

#[tokio::test]
async fn a_change_is_one_audit_line_and_is_counted() {
    let scene = Scene::on("fedora").await;
    let listener = Listener::start(scene.listener().env("AUTHZ_LOG_FORMAT", "json")).await;
    let path = scene.draft().await;
    scene.settle().await;
    scene.fedora.set(&path, "pass:submitter", &scene.user("bob")).await;
    scene.settle().await;

    let log = listener.process.log();
    let lines = log.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let audit: Vec<_> = lines.filter(|line| line["target"] == "audit").collect();
    assert_eq!(audit.len(), 2);
    let text = |field: &str| audit[1][field].as_str().unwrap().rsplit("/rest").next().unwrap();
    assert_eq!(
        ["resource", "gained", "lost", "why"].map(text),
        [&path, "/users/bob: read, write", "/users/ann: read, write", "the submission is open: its status is draft"]
    );
    assert_eq!(listener.events("changed").await, 2.0);
    assert_eq!(listener.metric("delay_seconds_count").await, 2.0);
    assert_eq!(listener.get("/readyz").await, "ready\n");
}

#[tokio::test]
async fn an_ordinary_account_with_the_backend_role_is_enough() {
    let scene = Scene::at(emptied("fedora").await, "fedora").await;
    scene.guard_containers().await;
    // A deployment gives the role through its role filter.
    scene.proxy.intercept(|mut seen| async move {
        seen.headers.insert("pass-roles", BACKEND_ROLE.parse().unwrap());
        Ok(seen)
    });
    let as_backend = scene.listener().env("PASS_FEDORA_USER", "backend").env("PASS_FEDORA_PASWORD", "backend");
    let _listener = Listener::start(as_backend).await;
    let path = scene.draft().await;
    scene.wait_for_writers(&path, &["ann", "pass-backend"]).await;
    scene.submit(&path).await;
    scene.wait_for_writers(&path, &["pass-backend"]).await;
}

#[tokio::test]
async fn names_that_need_encoding_and_binaries_get_their_acls() {
    for server in ["fedora", "fedora4"] {
        let scene = Scene::on(server).await;
        let _listener = Listener::start(scene.listener()).await;
        let frozen = "<> a pass:Submission; pass:submitted true .";
        // Fedora 4.7 refuses a PATCH of a name with a semicolon.
        for name in ["a%20b", "%C3%A9", if scene.is_old { "a,b" } else { "a%3Bb" }, "a(b)'"] {
            let path = format!("/submissions/{}{name}", unique(""));
            scene.fedora.put(&path, frozen).await;
            scene.wait_for_writers(&path, &["pass-backend"]).await;
        }
        let binary = unique("/submissions/");
        let upload = scene.fedora.admin(Method::PUT, &binary).header("content-type", "application/pdf").body("%PDF");
        upload.send().await.unwrap().error_for_status().unwrap();
        let description = format!("{binary}/fcr:metadata");
        scene
            .fedora
            .patch(&description, &format!("INSERT DATA {{ <{}> a pass:Submission }}", scene.fedora.url(&binary)))
            .await;
        scene.wait_for_writers(if scene.is_old { &description } else { &binary }, &["pass-backend"]).await;
        scene.settle().await;
    }
}
