//! What a listener keeps across a restart, on a real Fedora.

use std::os::unix::fs::PermissionsExt;

use e2e::messages::Stomp;
use e2e::{Service, eventually};

use super::{database_file, for_works};
use crate::resources::scene::{ANN, BOB, STRANGER, Scene, in_seconds};

async fn kill(mut listener: Service) {
    listener.process.signal("KILL");
    listener.process.ends().await;
}

async fn lose_events(scene: &Scene) {
    scene.fedora.wait_for_events().await;
    Stomp::drain(scene.fedora.port + 1, &scene.path("Consumer.~.fedora").replace('/', "")).await;
}

#[tokio::test]
async fn a_restart_reads_only_what_has_changed_and_follows_its_links_and_dates() {
    let scene = Scene::on("fedora").await;
    scene.add("~/collection", "ex:reader </users/ann>").await;
    scene.add("~/gone", "ex:reader </users/bob>").await;
    for number in 0..8 {
        scene.add(&format!("~/works/{number}"), "ex:status 'published'").await;
    }
    scene.add("~/works/in%20a%20collection", "ex:status 'draft'; ex:in <~/collection>").await;
    scene.add("~/works/orphan", "ex:status 'draft'; ex:in <~/gone>").await;
    scene
        .fedora
        .admin(reqwest::Method::PUT, &scene.path("~/files/pdf"))
        .header("content-type", "text/plain")
        .body("x")
        .send()
        .await
        .unwrap();
    scene.add("~/files/pdf/fcr:metadata", "ex:of <~/works/7>").await;
    let listener = scene.listen().await;
    scene.until(STRANGER, "~/files/pdf", true).await;
    scene.until(BOB, "~/works/orphan", true).await;
    scene.set("~/works/0", "lease", &in_seconds(4)).await;
    scene.settle(&[&listener]).await;
    kill(listener).await;
    assert_eq!(std::fs::metadata(database_file()).unwrap().permissions().mode() & 0o777, 0o600);

    scene.set("~/works/1", "status", "'draft'").await;
    scene.set("~/files/pdf/fcr:metadata", "of", "").await;
    scene.add("~/works/new", "ex:status 'published'").await;
    scene.fedora.delete(&scene.path("~/gone")).await;
    lose_events(&scene).await;
    scene.proxy.take();
    let listener = scene.listen().await;
    for closed in ["~/works/0", "~/works/1", "~/files/pdf"] {
        scene.until(STRANGER, closed, false).await;
    }
    scene.until(STRANGER, "~/works/new", true).await;
    scene.until(BOB, "~/works/orphan", false).await;
    let seen = scene.settle(&[&listener]).await;
    // The ACL that was written last is read too, to see that no backup has been restored.
    let untouched =
        (2..7).filter(|number| seen.iter().any(|it| it.target.contains(&scene.path(&format!("~/works/{number}")))));
    assert!(untouched.count() <= 1, "{seen:?}");

    scene.set("~/collection", "reader", "").await;
    scene.until(ANN, "~/works/in%20a%20collection", false).await;
    scene.settle(&[&listener]).await;
    kill(listener).await;
    let listener = scene.listen().await;
    assert!(for_works(&scene, &scene.settle(&[&listener]).await) <= 2);
}

#[tokio::test]
async fn an_acl_that_was_edited_with_no_event_is_mended_in_its_turn() {
    let scene = Scene::on("fedora").await;
    scene.add("~/works/draft", "ex:status 'draft'").await;
    kill(scene.listen().await).await;
    let rule = "<#all> a acl:Authorization; acl:mode acl:Read; acl:agentClass foaf:Agent";
    let draft = scene.path("~/works/draft");
    scene.fedora.put_acl(&draft, &format!("{rule}; acl:accessTo <{}> .", scene.fedora.url(&draft))).await;
    scene.until(STRANGER, "~/works/draft", true).await;
    lose_events(&scene).await;
    let listener = scene.start(scene.listener().env("AUTHZ_SWEEP_INTERVAL_SECONDS", 5)).await;
    scene.until(STRANGER, "~/works/draft", false).await;
    eventually("it reads again", async || listener.metric("rereads_total").await > 0.0).await;
}

#[tokio::test]
async fn a_state_folder_that_comes_from_a_backup_is_not_trusted() {
    let scene = Scene::on("fedora").await;
    for number in 0..4 {
        scene.add(&format!("~/works/{number}"), "ex:status 'published'").await;
    }
    let listener = scene.listen().await;
    scene.settle(&[&listener]).await;
    kill(listener).await;
    let folder = database_file().parent().unwrap().to_owned();
    let script = r#"cp -a "$0" "$0.backup" && rm -r "$0" && mv "$0.backup" "$0""#;
    assert!(std::process::Command::new("sh").args(["-c", script]).arg(folder).status().unwrap().success());
    let listener = scene.listen().await;
    assert!(for_works(&scene, &scene.settle(&[&listener]).await) >= 8);
    assert!(listener.process.log().contains("the access database is a copy"), "{}", listener.process.log());
}
