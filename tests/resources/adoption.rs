//! `policy import`, `lint` and `policy diff` on a real Fedora that has hand-made ACLs.

use e2e::{Program, eventually};
use serde_json::{Value, json};

use super::scene::{ANN, BOB, STRANGER, Scene};
use crate::servers::emptied;

const PUBLIC: &str = "acl:agentClass foaf:Agent; acl:mode acl:Read";
const STAFF: &str = "acl:agent <http://oapass.org/ns/roles/johnshopkins.edu#staff>; acl:mode acl:Read, acl:Write";

async fn by_hand(scene: &Scene, path: &str, rules: &[&str]) {
    let path = scene.path(path);
    let url = scene.fedora.url(&path);
    let rule = |(number, rule)| {
        format!("<#r{number}> a acl:Authorization; acl:accessTo <{url}>; acl:default <{url}>; {rule} .")
    };
    scene.fedora.put_acl(&path, &String::from_iter(rules.iter().enumerate().map(rule))).await;
}

/// Each resource, with whether the public, Ann, Bob and the account `cy` may read it.
async fn readers(scene: &Scene, paths: &[String]) -> Vec<(String, Vec<bool>)> {
    let mut all = Vec::new();
    for path in paths {
        let mut row = Vec::new();
        for agents in [STRANGER, ANN, BOB, &["cy"]] {
            row.push(scene.fedora.may_read(&scene.path(path), agents).await);
        }
        all.push((path.clone(), row));
    }
    all
}

#[tokio::test]
async fn a_draft_finds_the_date_the_state_and_the_agents_and_applying_it_lets_nobody_in() {
    let scene = Scene::on("fedora").await;
    by_hand(&scene, "~/works", &[STAFF]).await;
    let mut paths = Vec::new();
    for number in 0..14 {
        let author = scene.fedora.url(["/users/ann", "/users/bob"][number % 2]);
        let (date, state) =
            (if number % 4 == 1 { "2999" } else { "2020" }, if number % 5 == 2 { "draft" } else { "done" });
        let path = format!("~/works/{number}");
        scene
            .add(
                &path,
                &format!("a ex:Thesis; ex:by <{author}>; ex:opens '{date}-01-{:02}'; ex:state '{state}'", number + 1),
            )
            .await;
        let author = format!("acl:agent <{author}>; acl:mode acl:Read");
        let mut rules = vec![STAFF, &author];
        // One was closed by hand for a reason that no triple shows, and one was lent by hand.
        rules.extend((date == "2020" && state == "done" && number != 0).then_some(PUBLIC));
        rules.extend((number == 5).then_some("acl:agent 'cy'; acl:mode acl:Read"));
        by_hand(&scene, &path, &rules).await;
        paths.extend([path.clone()].into_iter().chain((number < 4).then(|| format!("{path}/file"))));
    }
    for file in paths.iter().filter(|path| path.ends_with("file")) {
        scene.add(file, "a ex:File").await;
    }
    let mut before = readers(&scene, &paths).await;

    let imported = scene.json("policy import --under ~/works", 0).await;
    let misfits = json!([
        {"resource": scene.path("~/works/0"), "is_left_alone": true, "lost": {}},
        {"resource": scene.path("~/works/5"), "is_left_alone": false, "lost": {"cy": "read"}},
    ]);
    assert_eq!(imported["misfits"], misfits, "{}", imported["policy"].as_str().unwrap());
    assert_eq!(imported["losses"], json!([{"agent": "cy", "mode": "read", "resources": 1}]));
    let draft = scene.tools("policy import --under ~/works").await.stdout;
    for learnt in [
        "from: ns1:opens",
        "path: ns1:state, in: [done]",
        "path: ns1:by, under: /users/",
        "role:staff",
        "like: ^ldp:contains",
    ] {
        assert!(draft.contains(learnt), "{learnt}\n{draft}");
    }
    std::fs::write(scene.file("resources.yml"), draft).unwrap();
    scene.json("individual-permissions", 0).await;
    before.iter_mut().find(|(path, _)| path == "~/works/5").unwrap().1[3] = false;
    assert_eq!(readers(&scene, &paths).await, before);
}

#[tokio::test]
async fn lint_and_the_listeners_gauge_agree_and_a_copy_of_its_database_is_enough_for_a_diff() {
    let turn = emptied("fedora").await;
    let scene = Scene::at(turn.clone(), "/linted").await;
    let policy = "prefixes: { ex: 'http://example.org/' }
kinds: { work: { under: ~/works, grants: { may: read, who: everyone, from: ex:opens } } }";
    scene.write_policy(policy);
    scene.add("~/works/past", "ex:opens '2020'").await;
    scene.add("~/works/future", "ex:opens '2990-06-01'").await;
    let listener = scene.start(scene.listener().env("AUTHZ_STATE_DIR", scene.file("state").display())).await;
    assert_eq!(scene.json("lint", 0).await["findings"], json!([]));

    scene.add("~/works/slip", "ex:opens '6/1/27'").await;
    scene.add("~/works/bare", "").await;
    scene.add("~/files/old", "").await;
    let untyped = format!("<#r> {PUBLIC}; acl:accessTo <{}> .", scene.fedora.url("/linted/files/old"));
    scene.fedora.put_acl("/linted/files/old", &untyped).await;
    let found = scene.json("lint", 1).await;
    let named = |finding: &Value| (finding["problem"].to_string(), finding["resources"][0]["resource"].to_string());
    let expected = [("ignored-acl", "files/old"), ("no-date", "works/slip"), ("missing-date", "works/bare")];
    let expected = expected.map(|(problem, path)| (format!("{problem:?}"), format!("\"/linted/{path}\"")));
    assert_eq!(Vec::from_iter(found["findings"].as_array().unwrap().iter().map(named)), expected);
    // The policy has no say in /linted/files, so the listener need not have read that ACL yet.
    eventually("the gauge shows them", async || (2.0..=3.0).contains(&listener.metric("lint_findings").await)).await;

    scene.settle(&[&listener]).await;
    let new = scene.path(&policy.replace("ex:opens }", "{ path: ex:opens, optional: true, plus: P1Y } }"));
    std::fs::write(scene.file("new.yml"), new).unwrap();
    let diff = Program::new("authz-tools")
        .args(["policy", "diff", "--json"])
        .args([scene.file("resources.yml"), scene.file("new.yml")]);
    let ended = diff.args(["--data"]).args([scene.file("state")]).run().await;
    assert_eq!(ended.status, Some(1), "{ended:?}");
    let report: Value = serde_json::from_str(&ended.stdout).unwrap();
    assert_eq!(
        report["gains"][0]["resources"],
        json!([{"resource": "/linted/works/bare", "from": null, "until": null}])
    );
    let later =
        json!([{"resource": "/linted/works/future", "from": "2990-06-01T00:00:00Z", "until": "2991-06-01T00:00:00Z"}]);
    assert_eq!(report["losses"][0]["resources"], later);
}
