//! Search's routes, records and personal tokens.

use e2e::client;
use reqwest::Method;
use serde_json::{Value, json};

use crate::promises::doors::add_admin_routes;
use crate::promises::record::{Offer, Sample, samples};
use crate::search::scene::{Search, access, admin, answer, engine, program, token};

#[tokio::test]
async fn search_keeps_its_routes() {
    let (search, mut offer, olga) = (Search::start().await, Offer::default(), token("olga", json!({})));
    let record = json!({"_access": access(None), "_data": {"title": "a"}});
    let create = search.request(&admin(), Method::POST, "/api/records/").json(&record);
    let id = offer.add_route("POST /api/records/", create, &[]).await["id"].as_str().unwrap().to_owned();
    let (plain, patch, lines) = ("application/json", "application/json-patch+json", "application/x-ndjson");
    for (route, media_type, body) in [
        ("GET /", plain, ""),
        ("GET /account/settings/applications/", plain, ""),
        ("GET /api/records/", plain, ""),
        ("GET /api/record/ID", plain, ""),
        ("PUT /api/record/ID", plain, &record.to_string()),
        ("PATCH /api/record/ID", patch, r#"[{"op": "add", "path": "/_data/x", "value": 1}]"#),
        ("PUT /api/record/ID/sharing", plain, r#"{"readers": [], "writers": []}"#),
        ("GET /INDEX/_doc/ID", plain, ""),
        ("POST /INDEX/_search", plain, "{}"),
        ("POST /INDEX/_count", plain, "{}"),
        ("POST /INDEX/_msearch", lines, "{}\n{}\n"),
        ("DELETE /api/record/ID", plain, ""),
    ] {
        let (method, path) = route.split_once(' ').unwrap();
        let request = search.request(&olga, method.parse().unwrap(), &path.replace("/ID", &format!("/{id}")));
        let request = request.header("content-type", media_type).body(body.to_owned());
        offer.add_route(route, request, &["_shards", "_source"]).await;
    }
    add_admin_routes(&mut offer, "authz-search", &search.service).await;
    offer.keeps("search");
}

async fn dump(index: &str) -> Value {
    answer(client().post(engine(&format!("{index}/_refresh")))).await;
    let hits = answer(client().get(engine(&format!("{index}/_search")))).await.1["hits"]["hits"].take();
    let by_id = |hit: &Value| (hit["_id"].as_str().unwrap().to_owned(), hit["_source"].clone());
    let documents = Value::from_iter(hits.as_array().unwrap().iter().map(by_id));
    json!({"mappings": answer(client().get(engine(index))).await.1[index]["mappings"], "documents": documents})
}

async fn restore(index: &str, dump: &Value) {
    let put = async |path: String, body: &Value| {
        let (status, reply) = answer(client().put(engine(&path)).json(body)).await;
        assert!(status < 300, "{reply}");
    };
    answer(client().delete(engine(index))).await;
    put(index.to_owned(), &json!({"mappings": dump["mappings"]})).await;
    for (id, document) in dump["documents"].as_object().unwrap() {
        put(format!("{index}/_doc/{id}?refresh=true"), document).await;
    }
}

/// The mark of a deleted record names its index, so a sample goes back into an index of the same name.
fn index_of(release: &str) -> String {
    format!("records-{release}")
}

async fn store(release: &str) -> Value {
    let search = Search::with(&index_of(release), |program| program).await;
    let kept = search.create("kept", access(Some(&["group:team"]))).await;
    let deleted = search.create("deleted", access(Some(&["group:team"]))).await;
    assert_eq!(answer(search.request(&token("olga", json!({})), Method::DELETE, &deleted)).await.0, 204);
    // As long as a token can last.
    let create = program(&search.index).env("AUTHZ_SEARCH_TOKEN_DAYS", 3650);
    let made = create.args(["token", "create", "--user", "ann", "--name", "nightly", "--group", "team"]).run().await;
    assert_eq!(made.status, Some(0), "{made:?}");
    let (records, state) = (dump(&search.index).await, dump(&format!("{}-state", search.index)).await);
    json!({"kept": kept, "deleted": deleted, "token": made.stdout.trim(), "records": records, "state": state})
}

#[tokio::test]
async fn records_and_personal_tokens_still_open() {
    for Sample { release, data } in samples("records", store).await {
        let (index, text) = (index_of(&release), |name: &str| data[name].as_str().unwrap());
        restore(&index, &data["records"]).await;
        restore(&format!("{index}-state"), &data["state"]).await;
        let search = Search::with(&index, |program| program).await;
        assert_eq!(search.titles(text("token"), "").await, ["kept"], "{release}");
        let stranger = token("stranger", json!({}));
        for (caller, statuses) in [(text("token"), [200, 410]), (&stranger, [404, 404])] {
            let got = [search.get(caller, text("kept")).await.0, search.get(caller, text("deleted")).await.0];
            assert_eq!(got, statuses, "{release}");
        }
    }
}
