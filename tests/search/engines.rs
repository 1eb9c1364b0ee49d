//! Reaching the engine, and telling one that is too old.

use e2e::index::Index;
use e2e::{Program, Recorder, free_port, unique};
use serde_json::json;

use crate::search::scene::*;
use crate::servers::with_pass;

#[tokio::test]
async fn a_search_goes_to_the_server_that_answers_with_its_login() {
    let (first, second) = (Recorder::start(engine_port()).await, Recorder::start(engine_port()).await);
    let urls = format!("http://127.0.0.1:{},http://ops:p%40ss@127.0.0.1:{}", first.port, second.port);
    let search = Search::with(&unique("records"), |program| program.env("AUTHZ_SEARCH_URL", urls)).await;
    first.intercept(
        async |seen| if seen.target.contains("_search") { Err(http::StatusCode::BAD_GATEWAY) } else { Ok(seen) },
    );
    assert_eq!(search.get(&admin(), "/INDEX/_search").await.0, 200);
    let seen = second.take().into_iter().find(|seen| seen.target.contains("/_search?")).unwrap();
    assert_eq!(seen.headers["authorization"], "Basic b3BzOnBAc3M=");
    second.forward_to(free_port());
    assert_eq!(search.get(&admin(), "/INDEX/_search").await.0, 502);
}

#[tokio::test]
async fn elasticsearch_6_is_refused_by_name() {
    let (proxy, index) = (Recorder::start(engine_port()).await, Index::create(engine_port()).await);
    proxy.amend("/", |answer| {
        if let Some(version) = answer.get_mut("version") {
            *version = json!({"number": "6.2.3"});
        }
    });
    let url = format!("http://127.0.0.1:{}", proxy.port);
    let tools = Program::new("authz-tools").envs(with_pass("fedora").await.settings()).args(["index-readers"]);
    let tools = tools.env("PASS_ELASTICSEARCH_URL", format!("{url}/{}", index.name()));
    for program in [program(&unique("records")).env("AUTHZ_SEARCH_URL", &url), tools] {
        let ended = program.run().await;
        assert!(ended.status == Some(2) && ended.stderr.contains("takes Elasticsearch 7 or later"), "{}", ended.stderr);
    }
}
