//! The commands, on pods.

use e2e::root;
use e2e::solid::{PUBLIC, Solid};
use jiff::Timestamp;
use reqwest::Method;
use serde_json::json;

use super::scene::{BOB, EVE, POLICY, Scene, each};
use crate::servers::COMMON;

#[tokio::test]
async fn a_policy_is_planned_applied_explained_and_undone() {
    let scene = Scene::new(POLICY).await;
    let pod = &scene.pod;
    let doctor = scene.json("doctor --probe", 1).await;
    let checks = each(&doctor["checks"], "check").into_iter().zip(each(&doctor["checks"], "status"));
    let (sound, others): (Vec<_>, Vec<_>) = checks.partition(|(_, status)| *status == "sound");
    assert_eq!(others, [("containers", "finding")], "{doctor}");
    assert!(sound.contains(&("notifications", "sound")) && sound.contains(&("acl", "sound")), "{doctor}");
    scene.tools("container-permissions --check", 1).await;
    assert_eq!(each(&scene.json("container-permissions", 0).await["resources"], "action"), ["create"]);
    scene.tools("container-permissions --verify", 0).await;
    assert!(pod.allows(BOB, "append", "/notes/").await && !pod.allows(PUBLIC, "read", "/notes/").await);

    pod.put("/notes/draft", &format!("<> ex:status 'draft'; ex:author <{BOB}> .")).await;
    pod.put("/notes/deep/er/paper", "<> ex:status 'published'; ex:until '2999-01-01' .").await;
    let json = r#"{"@id": "", "http://example.org/status": "draft"}"#;
    pod.send(Method::PUT, "/notes/json", "application/ld+json", json.to_owned()).await;
    pod.send(Method::PUT, "/notes/file.pdf", "application/pdf", "%PDF".to_owned()).await;
    pod.insert("/notes/file.pdf.meta", "<file.pdf> ex:status 'published' .").await;
    // An empty ACL denies everything, and one by hand has more than rules.
    let by_hand = format!(
        "<> dcterms:title 'By hand' . [] a acl:Authorization; acl:accessTo <draft>; acl:mode acl:Read, acl:Control; acl:agent <{EVE}>, <{}> .",
        pod.solid.service
    );
    pod.put("/notes/draft.acl", &by_hand).await;
    let before = Timestamp::now();
    let plan = scene.tools("individual-permissions --dry-run", 0).await.stdout;
    // Four notes, and two folders that are to have more than their container passes down.
    assert!(plan.contains(&format!("- {EVE} loses read, control")) && plan.contains("6 would change"), "{plan}");
    assert!(
        scene
            .tools("individual-permissions --verify", 1)
            .await
            .stdout
            .contains("refuses read for a caller who is not logged in")
    );
    assert!(!pod.allows(PUBLIC, "read", "/notes/file.pdf").await);

    scene.tools("individual-permissions", 0).await;
    scene.tools("individual-permissions --verify", 0).await;
    for (agent, mode, path, is_allowed) in [
        (BOB, "write", "/notes/draft", true),
        (EVE, "read", "/notes/draft", false),
        (PUBLIC, "read", "/notes/file.pdf", true),
        (PUBLIC, "read", "/notes/deep/er/paper", true),
        (PUBLIC, "read", "/notes/deep/er/", false),
        (&pod.solid.service, "control", "/notes/draft", true),
        (&pod.solid.service, "write", "/notes/draft", false),
    ] {
        assert_eq!(pod.allows(agent, mode, path).await, is_allowed, "{agent} {mode} {path}");
        scene.tools(&format!("explain {}{path} --agent {agent} --mode {mode}", pod.root), i32::from(!is_allowed)).await;
    }
    assert!(pod.triples("/notes/draft.acl").await.unwrap().concat().contains("By hand"));
    let holders = scene.json("who-can notes/draft", 0).await;
    assert_eq!(each(&holders["agents"], "agent"), [&pod.owner, &pod.solid.service, BOB]);
    assert_eq!(holders["policy"]["kind"], "note");
    let public = scene.json("what-can everyone --under /notes", 0).await;
    assert_eq!(each(&public["resources"], "resource"), ["/notes/file.pdf", "/notes/deep/er/paper"]);
    assert_eq!(scene.json("expiring --days 1", 0).await["summary"]["listed"], 0);
    let report = scene.json(&format!("report --html {}", scene.file("report.html")), 0).await;
    // The service writes the two folders, since making an ACL in a folder takes that.
    let writers = vec![pod.owner.as_str(), &pod.solid.service, BOB];
    assert_eq!((&report["drift"], each(&report["writers"], "agent")), (&json!([]), writers));
    assert_eq!(scene.json(&format!("report --csv {}", scene.file("public.csv")), 0).await["failed"], 0);
    let review = std::fs::read_to_string(scene.file("public.csv")).unwrap();
    assert!(
        review.lines().any(|row| row.contains("/README") && row.contains("Its owner keeps it from us")),
        "{review}"
    );
    assert_eq!(
        each(&scene.json(&format!("history --agent {EVE}"), 0).await["changes"], "resource"),
        [format!("{}/notes/draft", pod.root)]
    );
    // The container's new ACL passes down no more than the root's did, so only the file's own has changed its access.
    assert_eq!(scene.json("history /notes/file.pdf", 0).await["changes"].as_array().unwrap().len(), 1);
    assert!(
        each(&scene.json(&format!("who-can /notes/draft --at {before}"), 0).await["agents"], "agent").contains(&EVE)
    );

    assert_eq!(scene.json("undo --last", 0).await["summary"]["changed"], 6);
    assert!(pod.allows(EVE, "control", "/notes/draft").await && !pod.allows(BOB, "read", "/notes/draft").await);
    assert_eq!(pod.triples("/notes/file.pdf.acl").await, None);
    assert_eq!(scene.json("history /notes/draft", 0).await["summary"]["gaps"], json!([]));
}

#[tokio::test]
async fn a_take_down_closes_what_has_no_kind_and_leaves_the_owner_in_control() {
    let restriction = "restrictions: { name: taken down, under: /open, when: { path: ex:down, exists: true } }";
    let scene = Scene::new(&format!("prefixes: {{ ex: 'http://example.org/' }}\n{restriction}")).await;
    let pod = &scene.pod;
    pod.put("/open/note", "<> <http://example.org/down> true .").await;
    let rule = |who: &str| format!("[] a acl:Authorization; acl:accessTo <./>; acl:default <./>; {who} .\n");
    let ours = format!("acl:agent <{}>, <{}>; acl:mode acl:Read, acl:Write, acl:Control", pod.owner, pod.solid.service);
    pod.put("/open/.acl", &(rule(&ours) + &rule("acl:agentClass foaf:Agent; acl:mode acl:Read"))).await;
    assert!(pod.allows(PUBLIC, "read", "/open/note").await);
    scene.tools("individual-permissions", 0).await;
    assert!(!pod.allows(PUBLIC, "read", "/open/note").await && pod.allows(&pod.owner, "control", "/open/note").await);
}

#[tokio::test]
#[ignore = "a long repeat of the test on Fedora 6; scripts/test --full runs this"]
async fn a_list_of_200_000_members_closes_nothing() {
    let policy = std::fs::read_to_string(root().join("policies/pcdm.yml")).unwrap();
    let scene = Scene::new(&policy.replace("role:curator", "role:owner")).await;
    let pod = &scene.pod;
    let prefix = "@prefix pcdm: <http://pcdm.org/models#> .";
    let members = String::from_iter((0..200_000).map(|n| format!("<> pcdm:hasMember <{}works/{n:036}> .", pod.root)));
    pod.put("/collections/all", &format!("{prefix} <> a pcdm:Collection . {members}")).await;
    let work = "<> a pcdm:Object; schema:creativeWorkStatus 'published'; pcdm:memberOf <../collections/all> .";
    pod.put("/works/1", &format!("{prefix} {work}")).await;
    scene.tools("individual-permissions", 0).await;
    for path in ["/collections/all", "/works/1"] {
        assert!(pod.allows(PUBLIC, "read", path).await, "{path}");
    }
}

#[tokio::test]
async fn nothing_that_an_author_chooses_escapes_the_policy() {
    let scene = Scene::new(POLICY).await;
    let pod = &scene.pod;
    let names = [
        "a%20b",
        "%C3%A9",
        "a%2Bb",
        "a%3Bb",
        "a%3Ab",
        "a*b",
        "a%23b",
        "a%3Fb",
        "100%25",
        "a%2520b",
        "a%2Fb",
        "a%0Ab",
        "fcr%3Aacl",
        "x%3Ay/z",
    ];
    for name in names {
        pod.put(&format!("/notes/{name}"), "<> ex:status 'published' .").await;
    }
    // Each is written while it is a draft, and must not stay its author's.
    let odd = ["/notes/broken", "/notes/large", "/notes/typed", "/notes/linked", "/notes/json"];
    for path in odd {
        pod.put(path, &format!("<> ex:status 'draft'; ex:author <{BOB}> .")).await;
    }
    scene.tools("individual-permissions", 0).await;
    for name in names {
        assert!(pod.allows(PUBLIC, "read", &format!("/notes/{name}")).await, "{name}");
    }
    for path in odd {
        assert!(pod.allows(BOB, "write", path).await);
        pod.put(path, &format!("<> ex:status 'final'; ex:author <{BOB}> .")).await;
    }
    pod.put(odd[0], "<> ex:status 'final'; oops").await;
    pod.send(Method::PUT, odd[4], "application/ld+json", "{oops".to_owned()).await;
    pod.insert(odd[1], &String::from_iter((0..6500).map(|n| format!("<#n{n}> ex:status {n} . ")))).await;
    pod.insert("/notes/typed.meta", &String::from_iter((0..1100).map(|n| format!("<typed> a ex:T{n} . ")))).await;
    pod.insert(
        "/notes/linked.meta",
        "<linked> acl:accessControl <large.acl>; <http://www.w3.org/2007/05/powder-s#describedby> <large> .",
    )
    .await;
    scene.tools("individual-permissions", 0).await;
    for path in odd {
        assert!(!pod.allows(BOB, "write", path).await, "{path}");
    }
    scene.tools("what-can role:owner --under /notes/broken", 0).await;
    let check = scene.json("individual-permissions --check", 2).await;
    assert_eq!((&check["summary"]["changed"], &check["summary"]["failed"]), (&json!(0), &json!(4)), "{check}");
}

#[tokio::test]
async fn one_run_covers_several_pods_and_goes_on_past_one_that_fails() {
    let solid = Solid::shared().await;
    let (closed, first, second) = (solid.fresh_pod().await, solid.pod().await, solid.pod().await);
    let mut scene = Scene::on(first.clone(), &std::fs::read_to_string(root().join("policies/solid.yml")).unwrap());
    scene.pods = [&closed, &first, &second].map(|pod| pod.root.clone()).to_vec();
    for pod in [&first, &second] {
        pod.put("/notes/a", "<> schema:creativeWorkStatus 'published'; schema:associatedMedia <../attachments/a> .")
            .await;
        pod.send(Method::PUT, "/attachments/a", "image/png", "PNG".to_owned()).await;
    }
    let ended = scene.tools("individual-permissions", 2).await;
    assert!(ended.stderr.contains(&format!("must give {} Read, Write and Control", solid.service)), "{ended:?}");
    for (pod, other) in [(&first, &second), (&second, &first)] {
        assert!(pod.allows(PUBLIC, "read", "/attachments/a").await);
        assert!(
            pod.allows(&pod.owner, "write", "/notes/a").await && !pod.allows(&other.owner, "write", "/notes/a").await
        );
        assert_eq!(scene.json(&format!("history {}/notes/a", pod.root), 0).await["summary"]["listed"], 1);
    }

    scene.pods.remove(0);
    let (console, link) = e2e::console::start(scene.program("authz-tools").args(["console"])).await;
    let page = e2e::console::page(&link.replace("/?", "/1/resource?path=/notes/a&")).await;
    drop(console);
    assert!(page.contains(&second.owner) && !page.contains(&first.owner) && page.contains("href=\"../0/\""), "{page}");
    assert_eq!(scene.json("report", 0).await["pods"].as_array().unwrap().len(), 2);
    let undone = scene.json("undo --last", 0).await;
    assert_eq!(
        each(&undone["resources"], "pod"),
        [&first, &first, &second, &second].map(|pod| format!("{}/", pod.root))
    );
    assert!(!second.allows(PUBLIC, "read", "/notes/a").await);
}

#[tokio::test]
async fn a_pod_that_uses_acp_is_refused_in_one_line() {
    let scene = Scene::on(Solid::at(COMMON.port("solid-acp")).await.fresh_pod().await, POLICY);
    let listed = scene.pod.triples("/").await;
    for program in [
        "authz-tools container-permissions",
        "authz-tools individual-permissions",
        "authz-tools who-can /",
        "authz-listener",
    ] {
        let mut words = program.split(' ');
        let ended = scene.program(words.next().unwrap()).env("AUTHZ_LOG", "warn").args(words).run().await;
        assert!(
            ended.status == Some(2) && ended.stderr.lines().count() == 1 && ended.stderr.contains("uses ACP"),
            "{ended:?}"
        );
    }
    assert!(scene.tools("doctor", 1).await.stdout.contains("uses ACP"));
    assert_eq!(scene.pod.triples("/").await, listed);
}
