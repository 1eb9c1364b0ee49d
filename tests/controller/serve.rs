//! The routes, and the loop behind them.

use e2e::{Echo, Program, Service, Signer, client, eventually};
use jsonwebtoken::Algorithm;
use reqwest::Method;
use serde_json::{Value, json};

use crate::controller::minio::Minio;
use crate::controller::realm::Realm;
use crate::controller::{Controller, FIELDS, INBOX, get, policy};
use crate::deployment::monitoring::Source;

pub async fn call(service: &Service, token: &str, route: &str, body: impl ToString) -> (u16, Value) {
    let (method, path) = route.split_once(' ').unwrap();
    let request = client().request(method.parse().unwrap(), service.url(&format!("/api/v1/auth/{path}")));
    let response = request.bearer_auth(token).body(body.to_string()).send().await.unwrap();
    let (status, text) = (response.status().as_u16(), response.text().await.unwrap());
    (status, serde_json::from_str(&text).unwrap_or(text.into()))
}

#[tokio::test]
#[ignore = "needs micromamba; scripts/test --full runs this"]
async fn versions_survive_a_crash_and_can_be_rolled_back() {
    let (signer, minio) = (Signer::new(Algorithm::ES256), Minio::start());
    let controller = Controller::new().with(signer.settings()).with(minio.settings());
    let mut service = Service::start(controller.program("serve")).await;
    let root = signer.token(&json!({"is_admin": true, "preferred_username": "root"}));
    let ann = signer.token(&json!({"realm_access": {"roles": ["admin", "reader"]}}));
    let question = json!({"action": "s3:GetObject", "resource": "fields/a.csv"});
    assert_eq!(call(&service, &root, "GET policy", "").await.1["result"], json!({"policies": []}));
    assert_eq!(call(&service, &ann, "POST decide", &question).await.1["result"]["allow"], false);

    let first = "# the first\nactions: {fetch: s3:GetObject}\nroles: [{name: reader, permissions: [{action: fetch, resource: fields/*}]}]\n";
    let second = policy(json!({"reader": [get("fields/inbox/*")]}));
    for (token, route, body, status) in [
        ("x", "POST policy", first, 401),
        (&ann, "POST policy", first, 403),
        (&ann, "GET policy/representation/active", "", 403),
        (&ann, "GET status", "", 403),
        (&root, "POST policy", "roles: [{nme: a}]", 400),
        (&root, "POST policy?dryrun", first, 400),
        (&root, "POST policy", &" ".repeat((8 << 20) + 1), 413),
        (&root, "GET policy/active", "", 404),
        (&root, "GET policy/representation/..%2Factive", "", 404),
    ] {
        let (got, answer) = call(&service, token, route, body).await;
        assert_eq!(
            (got, &answer["success"], &answer["error"]["status_code"]),
            (status, &json!(false), &json!(status)),
            "{route}"
        );
    }
    assert!(call(&service, &root, "POST policy?dry_run", first).await.1["systems"].to_string().contains(FIELDS));
    assert!(minio.names().await.is_empty());

    let (_, posted) = call(&service, &root, "POST policy", first).await;
    assert_eq!(posted["result"]["roles"][0]["permissions"][0]["action"], json!(["s3:GetObject"]));
    eventually("it is applied", async || minio.names().await == [FIELDS]).await;
    assert_eq!(call(&service, &root, "POST policy", &second).await.0, 200);
    let refused = controller.run("apply", &second).await;
    assert!(refused.status == Some(2) && refused.stderr.contains("another authz-controller"), "{refused:?}");

    drop(service);
    std::fs::write(controller.dir.path().join("state/versions/torn.part"), "{\"form").unwrap();
    service = Service::start(controller.program("serve")).await;
    let listed = call(&service, &root, "GET policy", "").await.1["result"]["policies"].clone();
    assert_eq!(Vec::from_iter(listed.as_array().unwrap().iter().map(|info| info["active"] == true)), [false, true]);
    assert_eq!((&listed[0]["policy_uuid"], &listed[0]["user_id"]), (&posted["policy_uuid"], &json!("root")));
    assert_eq!(call(&service, &root, "GET policy/active", "").await.1["result"], listed[1]);
    let id = posted["policy_uuid"].as_str().unwrap();
    assert_eq!(call(&service, &root, &format!("GET policy/representation/{id}"), "").await.1, first);

    let batch = json!([question, {"action": "s3:GetObject", "resource": "fields/inbox/a.csv"}]);
    let answers = call(&service, &ann, "POST decide", &batch).await.1;
    assert_eq!((&answers["result"][0]["allow"], &answers["result"][1]["allow"]), (&json!(false), &json!(true)));
    assert_eq!(call(&service, &root, &format!("POST policy/{id}/rollback"), "").await.0, 200);
    assert_eq!(call(&service, &ann, "POST decide", &question).await.1["result"]["allow"], true);
    eventually("it is rolled back", async || minio.names().await == [FIELDS]).await;

    let for_another = json!({"roles": ["reader"], "action": "s3:GetObject", "resource": "fields/a.csv"});
    assert_eq!(call(&service, &ann, "POST decide", &for_another).await.0, 403);
    assert_eq!(call(&service, &root, "POST decide", &for_another).await.1["result"]["allow"], true);
    assert_eq!(call(&service, &ann, "POST decide", json!(vec![&question; 1001])).await.0, 400);
}

#[tokio::test]
async fn drift_is_repaired_unasked_and_a_losers_token_is_refused_by_our_services() {
    let (realm, echo) = (Realm::new().await, Echo::start().await);
    let controller = realm.controller().with([("AUTHZ_CONTROLLER_INTERVAL_SECONDS", 1)]);
    let first = controller.file(policy(json!({"reader": [get("fields/*")], "other": []})));
    let service = Service::start(controller.program("serve").args([first])).await;
    let root = realm.log_in("root").await;
    let is_in_line =
        async || call(&service, &root, "GET status", "").await.1["result"]["systems"][0]["state"] == "in line";
    eventually("the first policy is applied", is_in_line).await;
    realm.assign("reader", "users/~-ann").await;
    realm.assign("other", "users/~-bob").await;

    let rego = controller.file("package policy\ndefault allow := true\n");
    let gateway =
        Program::new("authz-roles").envs(realm.trust()).env("AUTHZ_ENFORCER", "rego").env("AUTHZ_UPSTREAM", &echo.url);
    let endpoints = e2e::root().join("docs/examples/endpoints.json");
    let gateway = gateway.env("AUTHZ_REGO_POLICY", rego).env("AUTHZ_REGO_ENDPOINTS", endpoints.display());
    let gateway = Service::start(gateway.env("AUTHZ_JWT_REVOCATIONS", service.url("/api/v1/auth/revocations"))).await;
    let statuses = async |token: &str| {
        let at_the_door =
            client().get(gateway.url("/api/v1/project")).bearer_auth(token).send().await.unwrap().status();
        (at_the_door.as_u16(), call(&service, token, "GET filter", "").await.0)
    };
    let (ann, bob) = (realm.log_in("ann").await, realm.log_in("bob").await);
    assert_eq!((statuses(&ann).await, statuses(&bob).await), ((200, 200), (200, 200)));

    call(&service, &root, "POST policy", policy(json!({"reader": [get("fields/inbox/*")], "other": []}))).await;
    eventually("her token is refused", async || statuses(&ann).await == (403, 401)).await;
    eventually("the second policy is applied", is_in_line).await;
    assert_eq!((statuses(&realm.log_in("ann").await).await, statuses(&bob).await), ((200, 200), (200, 200)));

    realm.send(Method::DELETE, &format!("clients/~-minio/roles/{INBOX}"), Value::Null).await;
    eventually("it is repaired", async || realm.policies_of("ann").await == [INBOX]).await;
    eventually("it is in line", async || service.metric("failing{system=\"keycloak\"}").await == 0.0).await;
    assert!(service.metric("changes_total").await > 0.0);
    Source::ControllerAtWork.assert_exports(&service.get("/metrics").await);
}
