//! The filter on a real OpenSearch finds just what the decision route allows.

use e2e::{Service, Signer, client, unique};
use fastrand::Rng;
use jsonwebtoken::Algorithm;
use serde_json::{Value, json};

use crate::controller::serve::call;
use crate::controller::{Controller, policy};
use crate::servers::COMMON;

const TYPES: [&str; 3] = ["dataset", "workflow", "tool"];
pub const TITLES: [&str; 12] = ["", "a", "A", "ab", "a/b", "a.b", "a*", "b-1", "[a]", "é😀", "a\nb", "\\\"|&~@#<>+"];

fn pick<'a>(rng: &mut Rng, options: &[&'a str]) -> &'a str {
    options[rng.usize(..options.len())]
}

/// One of the options, or now and then a list, a number or nothing.
fn value(rng: &mut Rng, options: &[&str]) -> Value {
    match rng.u8(..12) {
        0..3 => (0..rng.u8(..3)).map(|_| value(rng, options)).collect(),
        3 => [json!(null), json!(7), json!(true)][rng.usize(..3)].clone(),
        _ => pick(rng, options).into(),
    }
}

fn memberships(rng: &mut Rng) -> Value {
    (0..rng.u8(..3))
        .map(|_| json!({"name": pick(rng, &["x", "y"]), "capacity": pick(rng, &["member", "admin"])}))
        .collect()
}

pub fn pattern(rng: &mut Rng) -> String {
    let parts = [
        "*", "*", "?", "a", "b", "[a-c]", "[!a]", "[", "]", ".", "/", "-", "[*]", "é", "\\", "\"", "|", "+", "[]a]",
        "[c-a]", "[!]",
    ];
    (0..rng.u8(1..4)).map(|_| pick(rng, &parts)).collect()
}

fn entry(rng: &mut Rng) -> Value {
    let (place, name, capacity) =
        (pick(rng, &["group", "org"]), pick(rng, &["x", "y"]), pick(rng, &["member", "admin"]));
    match rng.u8(..7) {
        0 => json!({place: name, "capacity": capacity}),
        1 => json!({"type": pick(rng, &TYPES), place: name, "capacity": capacity}),
        2 => json!({"attr": "extras.owner", "operation": "equals", "value": "$current_uid"}),
        3 => json!({"attr": "title", "operation": "equals", "value": pick(rng, &TITLES[1..10])}),
        4 => {
            json!({"attr": "title", "operation": "equals", "value": ([json!(7), json!("7"), json!(true)][rng.usize(..3)])})
        }
        _ => json!({"attr": "title", "operation": "like", "value": pattern(rng)}),
    }
}

#[tokio::test]
async fn hits_and_decisions_agree() {
    let mut rng = Rng::with_seed(9);
    let index = format!("http://127.0.0.1:{}/{}", COMMON.port("opensearch"), unique("catalog"));
    let mapping = std::fs::read(e2e::root().join("docs/examples/catalog-mapping.json")).unwrap();
    client()
        .put(&index)
        .header("content-type", "application/json")
        .body(mapping)
        .send()
        .await
        .unwrap()
        .error_for_status()
        .unwrap();
    let resource = |rng: &mut Rng| {
        let extras = Vec::from_iter((0..rng.u8(1..3)).map(|_| json!({"owner": value(rng, &["ann", "bob"])})));
        let attributes = json!({"title": value(rng, &TITLES), "extras": if let [one] = &extras[..] { one.clone() } else { extras.into() }});
        json!({"type": pick(rng, &TYPES), "attributes": if rng.u8(..9) == 0 { json!({}) } else { attributes }, "groups": memberships(rng), "orgs": memberships(rng)})
    };
    let resources = Vec::from_iter((0..200).map(|_| resource(&mut rng)));
    let bulk = String::from_iter(
        resources.iter().enumerate().map(|(id, one)| format!("{}\n{one}\n", json!({"index": {"_id": id}}))),
    );
    let stored = client()
        .post(format!("{index}/_bulk?refresh"))
        .header("content-type", "application/x-ndjson")
        .body(bulk)
        .send()
        .await
        .unwrap();
    assert_eq!(stored.json::<Value>().await.unwrap()["errors"], false);

    let permission = |rng: &mut Rng| {
        let action = pick(rng, &["read_dataset", "read_workflow", "read_tool", "update_dataset"]);
        json!({"action": action, "resourceSpec": Value::from_iter((0..rng.u8(1..3)).map(|_| entry(rng)))})
    };
    let roles =
        Value::from_iter((0..60).map(|n| (format!("r{n}"), Value::from_iter((0..4).map(|_| permission(&mut rng))))));
    let signer = Signer::new(Algorithm::ES256);
    let controller = Controller::new().with(signer.settings());
    let service = Service::start(controller.program("serve").args([controller.file(policy(roles))])).await;

    let mut found = 0;
    for round in 0..80 {
        let roles = Value::from_iter((0..rng.u8(..4)).map(|_| format!("r{}", rng.u8(..60))));
        let (groups, orgs) = (memberships(&mut rng), memberships(&mut rng));
        let claims = json!({"sub": pick(&mut rng, &["ann", "bob"]), "is_admin": round == 0, "realm_access": {"roles": roles}, "groups": groups, "orgs": orgs});
        let (token, action) = (signer.token(&claims), (round % 4 == 3).then_some("update_dataset"));
        let route = action.map_or("GET filter".to_owned(), |action| format!("GET filter?action={action}"));
        let filter = call(&service, &token, &route, "").await.1["result"].clone();
        let answer: Value = client()
            .post(format!("{index}/_search?size=200"))
            .json(&filter)
            .send()
            .await
            .unwrap()
            .json()
            .await
            .unwrap();
        let hits = answer["hits"]["hits"].as_array().unwrap_or_else(|| panic!("{answer}"));

        let question = |one: &Value| json!({"action": action.map_or(format!("read_{}", one["type"].as_str().unwrap()), str::to_owned), "resource": one});
        let decisions = call(&service, &token, "POST decide", Value::from_iter(resources.iter().map(question))).await.1;
        for (id, one) in resources.iter().enumerate() {
            let is_hit = hits.iter().any(|hit| hit["_id"] == id.to_string().as_str());
            assert_eq!(decisions["result"][id]["allow"], is_hit, "{one} under {filter}");
        }
        found += hits.len();
    }
    assert!((1000..12_000).contains(&found), "{found} of 16,000");
}
