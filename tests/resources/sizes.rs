//! Large resources, and what the tools say of one that cannot be judged.

use crate::resources::scene::{ANN, Scene};

async fn what_the_policy_never_reads_closes_nothing(server: &str) {
    let scene = Scene::on(server).await;
    // 18 MiB, as 120,000 members would take. Fedora stores these in much less time.
    let notes = Vec::from_iter((0..18).map(|n| format!("ex:note{n} '{}'", "x".repeat(1 << 20)))).join("; ");
    scene.add("~/works/all", &format!("ex:status 'draft'; ex:by </users/ann>; {notes}")).await;
    scene.add("~/works/all", "ex:reader </users/bob>").await;
    scene.add("~/works/1", "ex:status 'draft'; ex:in <~/works/all>").await;
    assert_eq!(scene.json("individual-permissions", 0).await["summary"]["changed"], 2);
    assert_eq!(scene.json("individual-permissions --check", 0).await["summary"]["unchanged"], 2);
    for (work, user) in [("all", "ann"), ("1", "bob")] {
        let listed = scene.json(&format!("who-can ~/works/{work}"), 0).await.to_string();
        assert!(listed.contains(&format!("/users/{user}")), "{listed}");
    }
    if server == "fedora" {
        assert!(scene.reads(ANN, "~/works/all").await);
    }
}

#[tokio::test]
async fn on_fedora_6_what_the_policy_never_reads_closes_nothing() {
    what_the_policy_never_reads_closes_nothing("fedora").await;
}

#[tokio::test]
#[ignore = "a long repeat of the test on Fedora 6; scripts/test --full runs this"]
async fn on_fedora_4_what_the_policy_never_reads_closes_nothing() {
    what_the_policy_never_reads_closes_nothing("fedora4").await;
}

#[tokio::test]
async fn a_resource_that_cannot_be_judged_is_never_already_right() {
    let scene = Scene::on("fedora").await;
    scene.write_policy("kinds: {work: {under: ~/works, when: {path: <urn:in>/<urn:open>, exists: true}}}");
    scene.add("~/works/1", "<urn:in> <http://elsewhere.example/collection>").await;
    for (options, status, action) in [
        ("", 0, "change"),
        ("", 0, "closed"),
        (" --dry-run", 0, "closed"),
        (" --check", 2, "fail"),
        (" --verify", 2, "fail"),
    ] {
        let run = scene.json(&format!("individual-permissions{options}"), status).await;
        assert_eq!(run["summary"]["unchanged"], 0, "{run}");
        assert_eq!(run["resources"][0]["action"], action, "{run}");
        assert!(run["resources"][0]["why"].as_str().unwrap().contains("its kind is in doubt"), "{run}");
    }
}
