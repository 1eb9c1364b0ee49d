//! A resource that loses its kind gets back the ACL that someone else had given it, or stays closed.

use e2e::Finished;

use super::{FOR_BOB, NOTES, OUTSIDER, drafts, give_by_hand};
use crate::pods::scene as pods;
use crate::resources::scene::{ANN, BOB, Scene};

async fn apply_without_journal(scene: &Scene) -> Finished {
    let tools = scene.tools_at(scene.fedora.port, "individual-permissions");
    let ended = tools.env("AUTHZ_JOURNAL_DIR", "none").run().await;
    assert_eq!(ended.status, Some(0), "{ended:?}");
    ended
}

#[tokio::test]
async fn a_hand_made_acl_comes_back_after_our_rewrites_and_the_resource_is_closed_while_it_is_not_known() {
    let scene = drafts("fedora", 3).await;
    give_by_hand(&scene, "~/works/0", FOR_BOB).await;
    scene.json("individual-permissions", 0).await;
    give_by_hand(&scene, "~/works/1", FOR_BOB).await;
    let works = ["~/works/0", "~/works/1", "~/works/2"];
    for work in works {
        scene.set(work, "status", "'published'").await;
    }
    apply_without_journal(&scene).await;
    for work in works {
        assert!(scene.reads(OUTSIDER, work).await);
        scene.set(work, "status", "").await;
    }
    let readers = async |work| [scene.reads(OUTSIDER, work).await, scene.reads(BOB, work).await];

    let closing = apply_without_journal(&scene).await;
    assert_eq!(closing.stdout.matches("so it stays closed").count(), 2, "{closing:?}");
    assert_eq!([readers(works[0]).await, readers(works[1]).await], [[false, false]; 2]);
    assert_eq!(readers(works[2]).await, [true, false]);

    let plan = scene.tools("individual-permissions --dry-run").await.stdout;
    assert!(plan.contains("gets back the ACL that it had") && plan.contains("users/bob gains read"), "{plan}");
    let again = scene.tools("individual-permissions").await;
    assert!(again.stderr.contains(&scene.path("~/works/1")) && again.stderr.contains("stays closed"), "{again:?}");
    assert_eq!([readers(works[0]).await, readers(works[1]).await], [[false, true], [false, false]]);
    assert!(!scene.fedora.triples(&scene.path("~/works/0/fcr:acl")).await.contains("ByResourcePolicy"));
}

/// Rewrites what the programs have stored for a work as the last release would have, whose mark says nothing.
async fn as_released(scene: &Scene, work: &str) {
    let acl = scene.path(&format!("{work}/fcr:acl"));
    let url = scene.fedora.url(&scene.path(work));
    let rule =
        |name| format!("<#{name}> a acl:Authorization; acl:mode acl:Read; acl:accessTo <{url}>; acl:default <{url}>");
    scene
        .fedora
        .put(&acl, &format!("{}; acl:agent 'info:fedora/users/ann' . {} .", rule("Read"), rule("ByResourcePolicy")))
        .await;
}

#[tokio::test]
async fn a_marked_acl_of_the_last_release_is_not_taken_away_on_a_guess() {
    let scene = drafts("fedora", 1).await;
    as_released(&scene, "~/works/0").await;
    scene.json("individual-permissions", 0).await;
    assert!(scene.reads(ANN, "~/works/0").await);
    scene.set("~/works/0", "status", "").await;
    let ended = scene.tools("individual-permissions").await;
    assert!(ended.stdout.contains("may have had an ACL before ours"), "{ended:?}");
    assert!(!scene.reads(ANN, "~/works/0").await && !scene.reads(OUTSIDER, "~/works/0").await);

    scene.fedora.put_acl(&scene.path("~/works/0"), "").await;
    scene.json("individual-permissions", 0).await;
    assert!(scene.reads(OUTSIDER, "~/works/0").await);
}

/// That server enforces nothing, so the test reads what is stored.
#[tokio::test]
async fn on_fedora_4_the_old_rules_come_back_and_prune_would_leave_them() {
    let scene = drafts("fedora4", 1).await;
    let acl = scene.path("/acls~-by-hand");
    let rule = format!("{acl}/his");
    let work = scene.fedora.url(&scene.path("~/works/0"));
    scene.fedora.put(&acl, "<> a <http://fedora.info/definitions/v4/webac#Acl> .").await;
    scene.fedora.put(&rule, &format!("<> a acl:Authorization; acl:accessTo <{work}>; acl:agent 'bob' .")).await;
    scene.fedora.set(&scene.path("~/works/0"), "acl:accessControl", &format!("<{}>", scene.fedora.url(&acl))).await;

    scene.json("individual-permissions", 0).await;
    assert!(matches!(scene.fedora.status(&rule).await.as_u16(), 404 | 410));
    scene.set("~/works/0", "status", "").await;
    let closing = apply_without_journal(&scene).await;
    assert!(closing.stdout.contains("so it stays closed"), "{closing:?}");
    assert!(!scene.fedora.triples(&format!("{acl}/Write")).await.contains("users/ann"));
    let pruning = scene.tools("individual-permissions --prune --dry-run").await.stdout;
    assert!(!pruning.contains(&format!("remove {acl}")), "{pruning}");

    scene.json("individual-permissions", 0).await;
    assert!(scene.fedora.triples(&rule).await.contains("\"bob\""));
    assert_eq!(scene.fedora.triples(&acl).await.matches("ldp#contains").count(), 1);
    assert!(scene.fedora.triples(&scene.path("~/works/0")).await.contains(&acl));
}

#[tokio::test]
#[ignore = "a long repeat of the test on Fedora; scripts/test --full runs this"]
async fn on_a_pod_a_hand_made_acl_comes_back_and_its_keepers_stay_meanwhile() {
    let scene = pods::Scene::new(NOTES).await;
    let pod = &scene.pod;
    scene.tools("container-permissions", 0).await;
    pod.put("/notes/m", "<> <http://example.org/status> 'published' .").await;
    let rules = format!(
        "@prefix acl: <http://www.w3.org/ns/auth/acl#> .
         <#all> a acl:Authorization; acl:accessTo <m>; acl:mode acl:Read, acl:Write, acl:Control; acl:agent <{}>, <{}> .
         <#his> a acl:Authorization; acl:accessTo <m>; acl:mode acl:Read; acl:agent <{}> .",
        pod.owner,
        pod.solid.service,
        pods::BOB
    );
    pod.put("/notes/m.acl", &rules).await;
    scene.tools("individual-permissions", 0).await;
    let readers =
        async || [pod.allows(pods::EVE, "read", "/notes/m").await, pod.allows(pods::BOB, "read", "/notes/m").await];
    assert_eq!(readers().await, [true, true]);

    pod.put("/notes/m", "<> <http://example.org/title> 'No kind' .").await;
    let unrecorded = scene.program("authz-tools").args(["individual-permissions"]).env("AUTHZ_JOURNAL_DIR", "none");
    assert_eq!(unrecorded.run().await.status, Some(0));
    assert_eq!(readers().await, [false, false]);
    assert!(pod.allows(&pod.owner, "read", "/notes/m").await);
    scene.tools("individual-permissions", 0).await;
    assert_eq!(readers().await, [false, true]);
}
