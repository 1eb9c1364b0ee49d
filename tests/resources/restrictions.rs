//! Restrictions, login names and accounts, as a real Fedora enforces them.

use e2e::{Login, Program, Service, client, eventually};
use reqwest::Method;

use super::scene::{ANN, STRANGER, Scene, in_seconds};

const LIBRARIAN: &[&str] = &["http://oapass.org/ns/roles/johnshopkins.edu#librarian"];

const POLICY: &str = "
prefixes: { ex: 'http://example.org/' }
restrictions:
  - { name: taken down, under: '~', when: { path: ex:takedown, exists: true }, only: role:librarian }
  - { name: on hold, under: '~', until: ex:hold, only: account:harvester }
kinds:
  work:
    under: ~/works
    when: { path: ex:status, exists: true }
    nested: true
    grants:
      - { may: write, who: [role:librarian, { path: ex:author, as: 'login:{}' }] }
      - { name: the public, may: read, who: everyone, when: { path: ex:status, in: published } }
  file: { under: ~/files, grants: [like: ex:of, { may: read, who: /users/ann }] }
";

async fn library(server: &str) -> Scene {
    let scene = Scene::on(server).await;
    scene.write_policy(POLICY);
    scene
}

fn gateway(scene: &Scene) -> Program {
    scene.under_policy(scene.fedora.gateway()).envs(scene.fedora.settings())
}

#[tokio::test]
async fn a_take_down_through_the_gateway_holds_for_all_inside_and_their_versions_before_the_reply() {
    let scene = library("fedora").await;
    let inside = ["~/works/1", "~/works/1/part", "~/works/1/part/page", "~/works/1/chapter", "~/works/1/by-hand"];
    for (path, data) in inside.into_iter().zip(["ex:status 'published'", "", "", "ex:status 'published'", ""]) {
        scene.add(path, data).await;
    }
    let by_hand = scene.path(inside[4]);
    let rule = "<#all> a acl:Authorization; acl:mode acl:Read; acl:agentClass foaf:Agent";
    scene.fedora.put_acl(&by_hand, &format!("{rule}; acl:accessTo <{}> .", scene.fedora.url(&by_hand))).await;
    scene.json("individual-permissions", 0).await;
    let mut versions = Vec::new();
    for path in inside {
        let made = scene.fedora.admin(Method::POST, &scene.path(&format!("{path}/fcr:versions"))).send().await.unwrap();
        versions.push(made.headers()["location"].to_str().unwrap().replace(&scene.fedora.base, ""));
    }
    let gateway = Service::start(gateway(&scene).env("AUTHZ_VERSIONS_FOR", "readers")).await;
    let all = Vec::from_iter(inside.map(|path| scene.path(path)).into_iter().chain(versions));
    let edit = async |verb: &str| {
        let request =
            client().patch(gateway.url(&scene.path("/fcrepo/rest~/works/1"))).basic_auth("fedoraAdmin", Some("moo"));
        let update = format!("{verb} DATA {{ <> <http://example.org/takedown> 'a court order' }}");
        assert_eq!(
            request.header("content-type", "application/sparql-update").body(update).send().await.unwrap().status(),
            204
        );
    };
    let public_gets =
        async |path: &str| client().get(gateway.url(&format!("/fcrepo/rest{path}"))).send().await.unwrap().status();
    for path in &all {
        assert_eq!(public_gets(path).await, 200, "{path}");
    }

    edit("INSERT").await;
    for path in &all {
        assert_eq!(public_gets(path).await, 401, "{path}");
        assert!(!scene.fedora.may_read(path, ANN).await && scene.fedora.may_read(path, LIBRARIAN).await, "{path}");
    }
    let why = scene.tools("explain ~/works/1/by-hand --agent everyone --mode read").await;
    assert!(
        why.status == Some(1) && why.stdout.contains(&scene.path("\"taken down\" applies to ~/works/1,")),
        "{why:?}"
    );
    assert_eq!(scene.tools("individual-permissions --verify").await.status, Some(0));

    edit("DELETE").await;
    for path in &all {
        assert_eq!(public_gets(path).await, 200, "{path}");
    }
    assert!(scene.fedora.triples(&format!("{by_hand}/fcr:acl")).await.contains("#all>"));
}

#[tokio::test]
async fn the_listener_binds_what_is_like_a_restricted_work_and_lifts_that_at_its_date() {
    let scene = library("fedora").await;
    scene.add("~/works/1", "ex:status 'published'").await;
    scene.add("~/files/1", "ex:of <~/works/1>").await;
    let _listener = scene.listen().await;
    assert!(scene.reads(ANN, "~/files/1").await);
    scene.set("~/works/1", "hold", "'9999'").await;
    scene.until(ANN, "~/files/1", false).await;
    assert!(scene.reads(&["harvester"], "~/files/1").await);
    scene.set("~/works/1", "hold", &in_seconds(2)).await;
    scene.until(ANN, "~/files/1", true).await;
}

/// This Fedora enforces nothing, so the test asks what the stored ACLs give.
#[tokio::test]
async fn on_fedora_4_what_inherits_is_restricted_and_inherits_again() {
    let scene = library("fedora4").await;
    scene.add("~/works/1", "ex:status 'published'").await;
    scene.add("~/works/1/part", "ex:hold '9999'").await;
    for (agent, status) in [("everyone", 1), ("account:harvester", 0)] {
        scene.json("individual-permissions", 0).await;
        scene.json(&format!("explain ~/works/1/part --agent {agent} --mode read"), status).await;
    }
    scene.set("~/works/1/part", "hold", "").await;
    scene.json("individual-permissions", 0).await;
    assert!(!scene.fedora.triples(&scene.path("~/works/1/part")).await.contains("accessControl"));
}

#[tokio::test]
async fn a_login_name_in_the_data_lets_in_whoever_logs_in_with_it_and_has_no_user() {
    let scene = library("fedora").await;
    let author = Login::stranger();
    scene.add("~/works/1", &format!("ex:status 'draft'; ex:author ' {}'", author.0["Eppn"].to_uppercase())).await;
    scene.json("individual-permissions", 0).await;
    let gateway = Service::start(gateway(&scene)).await;
    let status = async |login: &Login| {
        login.on(client().get(gateway.url(&scene.path("/fcrepo/rest~/works/1")))).send().await.unwrap().status()
    };
    assert_eq!([status(&author).await, status(&Login::stranger()).await], [200, 403]);
    let agent = author.0["Eppn"].replace("john", "John");
    scene.json(&format!("explain ~/works/1 --agent login:{agent} --mode write"), 0).await;
    scene.json("individual-permissions --verify", 0).await;
}

#[tokio::test]
async fn history_names_the_value_that_changed_and_the_version_of_the_policy() {
    let scene = library("fedora").await;
    scene.add("~/works/1", "ex:status 'draft'").await;
    scene.add("~/files/1", "ex:of <~/works/1>").await;
    let _listener = scene.listen().await;
    scene.set("~/works/1", "status", "'published'").await;
    scene.until(STRANGER, "~/files/1", true).await;
    let version =
        scene.json(&format!("policy check {}", scene.file("resources.yml").display()), 0).await["version"].take();
    let told = [
        scene.path("ex:status of ~/works/1 was \"draft\", and now is \"published\""),
        format!("after a change by fedoraAdmin, under version {} of the policy", version.as_str().unwrap()),
    ];
    eventually("history tells", async || {
        let history = scene.tools("history ~/files/1").await.stdout;
        told.iter().all(|words| history.contains(words))
    })
    .await;
}
