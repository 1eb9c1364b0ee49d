//! No change leaves a pod without its owner, its service or its profile.

use e2e::solid::PUBLIC;

use super::scene::{BOB, Scene, each};

#[tokio::test]
async fn the_owner_and_the_service_keep_control_of_what_a_policy_gives_to_nobody() {
    let scene = Scene::new(
        "containers: { /: { read: 'https://bob.example/card#me' } }\nkinds: { all: { under: /vault, grants: [] } }",
    )
    .await;
    let pod = &scene.pod;
    pod.put("/vault/secret", "").await;
    scene.tools("container-permissions", 0).await;
    scene.tools("individual-permissions", 0).await;
    for path in ["/", "/vault/secret"] {
        let acl = pod.triples(&format!("{path}.acl")).await.unwrap().concat();
        assert!(acl.contains(&format!("#Control> <http://www.w3.org/ns/auth/acl#agent> <{}>", pod.owner)), "{acl}");
        assert!(pod.allows(&pod.solid.service, "control", path).await && pod.allows(&pod.owner, "read", path).await);
    }
    assert!(pod.allows(PUBLIC, "read", "/profile/card").await);
    assert!(pod.allows(BOB, "read", "/vault/").await && !pod.allows(BOB, "read", "/vault/secret").await);
}

#[tokio::test]
async fn a_plan_that_would_hide_the_profile_is_refused() {
    let scene = Scene::new("containers: { profile: { write: owner, read: everyone } }\nkinds: {}").await;
    let pod = &scene.pod;
    scene.tools("container-permissions", 0).await;
    pod.delete("/profile/card.acl").await;
    scene.set_policy("containers: { profile: { write: owner } }\nkinds: { all: { under: /profile, grants: [] } }");
    for command in ["container-permissions --dry-run", "container-permissions", "individual-permissions", "undo --last"]
    {
        let ended = scene.json(command, 2).await;
        assert!(
            each(&ended["resources"], "why")[0].contains("the profile /profile/card would no longer be public"),
            "{ended}"
        );
        assert!(pod.allows(PUBLIC, "read", "/profile/card").await, "{command}");
    }
}

#[tokio::test]
async fn an_acl_is_not_taken_away_where_the_one_above_would_shut_the_service_out() {
    let scene =
        Scene::new("prefixes: { ex: 'http://example.org/' }\nkinds: { all: { under: /a, is: ex:Note, grants: [] } }")
            .await;
    let pod = &scene.pod;
    pod.put("/a/note", "<> a ex:Note .").await;
    scene.tools("individual-permissions", 0).await;
    let only_the_container = format!(
        "<#it> a acl:Authorization; acl:accessTo <./>; acl:agent <{}>; acl:mode acl:Read, acl:Control .",
        pod.solid.service
    );
    pod.put("/a/.acl", &only_the_container).await;
    assert!(
        scene
            .tools("undo --last", 2)
            .await
            .stdout
            .contains(&format!("would leave {} without control", pod.solid.service))
    );
    assert!(pod.allows(&pod.solid.service, "control", "/a/note").await);
}

#[tokio::test]
async fn control_alone_cannot_make_an_acl_and_a_container_that_we_write_gives_what_it_takes() {
    let scene = Scene::new("containers: { a: }\nkinds: { all: { under: /a, nested: true, grants: [] } }").await;
    let pod = &scene.pod;
    pod.put("/a/b/note", "").await;
    let rule = "[] a acl:Authorization; acl:accessTo <./>; acl:default <./>; acl:mode acl:Read, acl:Control; acl:agent";
    pod.put("/a/.acl", &format!("{rule} <{}> .", pod.solid.service)).await;
    assert!(scene.tools("doctor", 1).await.stdout.contains("may not write in /a"));
    assert!(scene.tools("individual-permissions", 2).await.stdout.contains("that takes Write"));
    scene.tools("container-permissions", 0).await;
    assert_eq!(scene.json("individual-permissions", 0).await["summary"]["changed"], 2);
    assert_eq!(scene.json("undo --last", 0).await["summary"]["changed"], 2);
}
