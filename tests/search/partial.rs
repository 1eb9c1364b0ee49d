//! A part is never taken for the whole.

use e2e::index::Index;
use e2e::{Program, Recorder, client, unique};
use reqwest::Method;
use serde_json::{Value, json};

use crate::search::scene::*;
use crate::servers::with_pass;

fn without_a_shard(answer: &mut Value) {
    let answer = if answer["responses"].is_array() { &mut answer["responses"][0] } else { answer };
    answer["_shards"] = json!({"total": 2, "successful": 1, "failed": 0});
}

async fn statuses(search: &Search) -> [u16; 4] {
    let ann = token("ann", json!({}));
    let several = search.request(&ann, Method::POST, "/INDEX/_msearch").header("content-type", "application/x-ndjson");
    let (status, several) = answer(several.body("{}\n{}\n")).await;
    [
        search.get(&ann, "/api/records/").await.0,
        search.get(&ann, "/INDEX/_search").await.0,
        search.get(&ann, "/INDEX/_count").await.0,
        several["responses"][0]["status"].as_u64().map_or(status, |status| status.try_into().unwrap()),
    ]
}

#[tokio::test]
async fn an_index_with_a_shard_that_no_node_holds_gives_errors_unless_the_caller_takes_parts() {
    let index = unique("lame");
    let settings =
        json!({"number_of_shards": 2, "number_of_replicas": 0, "routing.allocation.total_shards_per_node": 1});
    fill_with(&index, &settings, json!({}), &[]).await;
    let search = Search::with(&index, |program| program).await;
    let (strict, lenient) =
        (statuses(&search).await, search.get(&admin(), "/INDEX/_search?allow_partial_search_results=true").await);
    // It would keep the cluster red for others.
    client().delete(engine(&index)).send().await.unwrap();
    assert_eq!(strict, [503; 4]);
    assert_eq!((lenient.0, &lenient.1["_shards"]["successful"]), (200, &json!(1)));
}

#[tokio::test]
async fn a_shard_that_is_neither_successful_nor_failed_is_missed_by_searches_and_by_the_check_of_readers() {
    let proxy = Recorder::start(engine_port()).await;
    let through = format!("http://127.0.0.1:{}", proxy.port);
    let search = Search::with(&unique("records"), |program| program.env("AUTHZ_SEARCH_URL", &through)).await;
    assert_eq!(statuses(&search).await, [200; 4]);
    proxy.amend("/records", |answer| {
        if answer.get("_shards").or(answer.get("responses")).is_some() {
            without_a_shard(answer);
        }
    });
    let lame = statuses(&search).await;
    assert_eq!(lame[..3], [503; 3]);
    proxy.amend("_msearch", without_a_shard);
    assert_eq!(statuses(&search).await[3], 503);

    let (fedora, index) = (with_pass("fedora").await, Index::create(engine_port()).await);
    index.map_readers().await;
    let check = async || {
        let tools = Program::new("authz-tools").envs(fedora.settings()).args(["index-readers", "--check"]);
        tools.env("PASS_ELASTICSEARCH_URL", format!("{through}/{}", index.name())).run().await
    };
    assert_eq!(check().await.status, Some(0));
    proxy.amend("_search", without_a_shard);
    let ended = check().await;
    assert!(ended.status == Some(2) && ended.stderr.contains("only part of an answer"), "{}", ended.stderr);
}
