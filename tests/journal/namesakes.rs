//! A new resource is never taken for an old one of the same name.

use jiff::Timestamp;
use serde_json::Value;

use super::{NOTES, drafts, give_by_hand};
use crate::pods::scene as pods;
use crate::resources::scene::STRANGER;

#[tokio::test]
async fn undo_history_and_who_can_tell_a_new_resource_from_the_old_one() {
    let scene = drafts("fedora", 1).await;
    give_by_hand(&scene, "~/works/0", "acl:agentClass <http://xmlns.com/foaf/0.1/Agent>").await;
    // Without these edits, Fedora 6.1.0 answers 410 for the new resource once its ACL is written.
    for number in 0..10 {
        scene.set("~/works/0", "title", &number.to_string()).await;
    }
    let first = scene.json("individual-permissions", 0).await["summary"]["run"].take();
    let in_its_life = Timestamp::now();
    scene.fedora.delete(&scene.path("~/works/0")).await;
    scene.fedora.delete(&scene.path("~/works/0/fcr:tombstone")).await;
    scene.add("~/works/0", "ex:status 'draft'; ex:by </users/ann>").await;
    let reborn = Timestamp::now();
    scene.json("individual-permissions", 0).await;

    let undone = scene.tools(&format!("undo {}", first.as_str().unwrap())).await;
    let complaint = scene.path("FAILED ~/works/0: the run changed an earlier resource of this name");
    assert!(undone.status == Some(2) && undone.stdout.contains(&complaint), "{undone:?}");
    assert!(!scene.reads(STRANGER, "~/works/0").await);

    let history = scene.json("history ~/works/0", 0).await;
    let former = Vec::from_iter(history["changes"].as_array().unwrap().iter().map(|it| &it["former"]));
    assert_eq!(former, [true, false], "{history}");
    let then = scene.json(&format!("who-can ~/works/0 --at {in_its_life}"), 1).await;
    assert!(then["gaps"].to_string().contains("an earlier resource"), "{then}");
    assert_eq!(scene.json(&format!("who-can ~/works/0 --at {reborn}"), 0).await["of"], scene.path("~/works"));
}

#[tokio::test]
#[ignore = "a long repeat of the test on Fedora; scripts/test --full runs this"]
async fn on_a_pod_a_new_document_gets_no_acl_of_the_old_one() {
    let scene = pods::Scene::new(NOTES).await;
    let pod = &scene.pod;
    let note = async |status: &str| pod.put("/notes/a", &format!("<> <http://example.org/{status} .")).await;
    let apply = async || scene.json("individual-permissions", 0).await["summary"]["run"].take();
    let is_left_alone = async |run: Value| {
        let undone = scene.tools(&format!("undo {}", run.as_str().unwrap()), 2).await;
        undone.stdout.contains("left alone") && !pod.allows(pods::EVE, "read", "/notes/a").await
    };
    note("status> 'published'").await;
    apply().await;
    note("status> 'withdrawn'").await;
    let closing = apply().await;
    pod.delete("/notes/a").await;
    note("status> 'withdrawn'").await;
    apply().await;
    assert!(is_left_alone(closing).await);

    note("status> 'published'").await;
    apply().await;
    note("title> 'No kind'").await;
    let removing = apply().await;
    pod.delete("/notes/a").await;
    pod.send(reqwest::Method::PUT, "/notes/a", "text/plain", "Another".to_owned()).await;
    assert!(is_left_alone(removing).await);

    // All pods share the journal, and the last run was on another.
    let other = pods::Scene::on(pod.solid.pod().await, NOTES);
    let undo = other.program("authz-tools").args(["undo", "--last"]).env("AUTHZ_JOURNAL_DIR", scene.file("journal"));
    assert!(undo.run().await.stderr.contains("has no batch run or reload"));
}
