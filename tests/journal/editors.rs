//! An entry names whose change caused it.

use e2e::{Login, Service, client, eventually};
use serde_json::{Value, json};

use super::drafts;
use crate::resources::scene::Scene;

/// Waits for a change with this many before it, and gives its cause.
async fn cause(scene: &Scene, path: &str, earlier: usize) -> Value {
    let change = async || {
        let history = scene.json(&format!("history {path}"), 0).await;
        history["changes"].as_array().unwrap().iter().filter(|it| it["inherited"] == false).nth(earlier).cloned()
    };
    eventually("the ACL has changed", async || change().await.is_some()).await;
    change().await.unwrap()["caused_by"].take()
}

#[tokio::test]
async fn the_listener_names_the_account_that_changed_a_resource_or_what_it_links_to() {
    for (server, account) in [("fedora", "fedoraAdmin"), ("fedora4", "bypassAdmin")] {
        let scene = drafts(server, 0).await;
        scene.add("~/c", "ex:reader </users/ann>").await;
        scene.add("~/works/0", "ex:status 'draft'; ex:by </users/ann>; ex:in <~/c>").await;
        scene.json("individual-permissions", 0).await;
        let listener = scene.listen().await;
        scene.settle(&[&listener]).await;
        scene.set("~/works/0", "status", "'closed'").await;
        assert_eq!(cause(&scene, "~/works/0", 1).await, json!([{"account": account}]), "{server}");
        scene.settle(&[&listener]).await;
        scene.set("~/c", "reader", "").await;
        assert_eq!(cause(&scene, "~/works/0", 2).await, json!([{"account": account}]), "{server}");
        assert!(scene.tools("history ~/works/0").await.stdout.contains(&format!("after a change by {account}")));
    }
}

#[tokio::test]
async fn through_the_gateway_it_is_the_person_whatever_the_client_claims() {
    let scene = drafts("fedora", 0).await;
    let (login, user) = Login::submitter(&scene.fedora).await;
    scene.add("~/works/0", &format!("ex:status 'draft'; ex:by <{user}>")).await;
    scene.add("~/works/1", "ex:status 'closed'; ex:in <~/works/0>").await;
    scene.json("individual-permissions", 0).await;
    let gateway = Service::start(scene.under_policy(scene.fedora.gateway())).await;
    let insert = async |triple: String| {
        let request = login.on(client().patch(gateway.url(&scene.path("/fcrepo/rest~/works/0"))));
        let request = request.header("content-type", "application/sparql-update");
        let request = request.header("user-agent", "curl pass-authz-for/bob");
        let sent = request.body(format!("PREFIX ex: <http://example.org/> INSERT DATA {{ <> {triple} }}")).send();
        assert_eq!(sent.await.unwrap().status(), 204);
    };
    let person = json!([{"account": "gateway", "person": login.0["Eppn"]}]);

    insert(format!("ex:by <{}>", gateway.url("/fcrepo/rest/users/ann"))).await;
    assert_eq!(cause(&scene, "~/works/0", 1).await, person);

    // Only the listener follows a link.
    let listener = scene.listen().await;
    scene.settle(&[&listener]).await;
    insert(format!("ex:reader <{}>", gateway.url("/fcrepo/rest/users/bob"))).await;
    let editors = cause(&scene, "~/works/1", 1).await;
    // Fedora's event names any one of a request's principals, by their hashes.
    let account = editors[0]["account"].as_str().unwrap();
    let is_a_name = ["gateway", &format!("login:{}", login.0["Eppn"])].contains(&account);
    let is_a_principal = is_a_name || account.ends_with(&user) || account.contains("/roles/");
    assert!(is_a_principal, "{editors}");
    assert_eq!(editors, json!([{"account": account, "person": login.0["Eppn"]}]));
}
