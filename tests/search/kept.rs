//! Indices that others made: behind aliases, and from CERN Search.

use e2e::{client, unique};
use reqwest::Method;
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::search::scene::*;

#[tokio::test]
async fn aliases_of_one_index_give_together_what_they_give_alone() {
    let (index, file) = (unique("fleet"), NamedTempFile::new().unwrap());
    let ship = |id, line, sea| (id, json!({"line": line, "sea": sea}));
    let ships =
        [ship("a1", "a", "north"), ship("a2", "a", "baltic"), ship("b1", "b", "north"), ship("b2", "b", "baltic")];
    fill(&index, json!({"line": {"type": "keyword"}, "sea": {"type": "keyword"}}), &ships).await;
    let aliases = [
        ("a", json!({"filter": {"term": {"line": "a"}}})),
        ("b", json!({"filter": {"term": {"line": "b"}}})),
        ("c", json!({"routing": "1"})),
    ];
    let mut collections = Vec::new();
    for (name, alias) in aliases {
        assert_eq!(answer(client().put(engine(&format!("{index}/_alias/{index}-{name}"))).json(&alias)).await.0, 200);
        collections.push(json!({"name": name, "index": format!("{index}-{name}"), "access": "rules"}));
    }
    std::fs::write(&file, json!({"collections": collections}).to_string()).unwrap();
    let search = Search::with(&unique("records"), |it| it.env("AUTHZ_SEARCH_COLLECTIONS", file.path().display())).await;
    let seas = |seas: &str| json!({"f": [[{"field": "sea", "op": "eq", "value": seas}]]});
    let partition = json!({"a": seas("north,baltic"), "b": seas("north"), "c": seas("north")});
    let caller = token(
        "olga",
        json!({"http://arlas.io/permissions": ["r:explore/.*:GET", format!("h:partition-filter:{partition}")]}),
    );

    for (names, expected) in [("a", &["a1", "a2"][..]), ("b", &["b1"]), ("a,b", &["a1", "a2", "b1"])] {
        assert_eq!(sorted(&search.get(&caller, &format!("/{names}/_search")).await.1, "/_id"), expected);
        assert_eq!(search.get(&caller, &format!("/{names}/_count")).await.1["count"], expected.len());
    }
    assert_eq!([search.get(&caller, "/a/_doc/a2").await.0, search.get(&caller, "/a/_doc/b2").await.0], [200, 404]);
    let (status, refusal) = search.get(&caller, "/b,c/_search").await;
    assert!(status == 400 && refusal.to_string().contains("search c alone"), "{refusal}");
}

const UUID: &str = "0b0c1e0e-7d0b-4a57-9d7c-5a1f3c1f0a55";

async fn from_cern_search(manages: bool) -> Search {
    let index = unique("cern");
    let record =
        json!({"control_number": "5", "_access": access(Some(&["user:bob"])), "_data": {"title": "higgs <img src=x>"}});
    fill(&index, json!({"control_number": {"type": "keyword"}}), &[(UUID, record)]).await;
    Search::with(&index, |program| program.env("AUTHZ_SEARCH_ADMINS_MANAGE_RECORDS", manages)).await
}

#[tokio::test]
async fn a_record_keeps_its_url_and_its_highlights_are_encoded() {
    let (search, olga) = (from_cern_search(false).await, token("olga", json!({})));
    let hit = search.get(&olga, "/api/records/?q=higgs&highlight=_data.title").await.1["hits"]["hits"][0].take();
    assert_eq!(hit["id"], "5");
    assert!(hit.to_string().contains("<em>higgs</em> &lt;img src=x&gt;"), "{hit}");
    let (status, patched) =
        search.patch(&olga, "/api/record/5", json!([{"op": "add", "path": "/_data/year", "value": 2012}])).await;
    assert_eq!((status, &patched["metadata"]["control_number"]), (200, &json!("5")));
    let stored: Value = answer(client().get(engine(&format!("{}/_doc/{UUID}", search.index)))).await.1;
    assert_eq!(stored["_source"]["_data"]["year"], 2012);
    assert_eq!(search.get(&token("eve", json!({})), "/api/record/5").await.0, 404);
    assert_eq!(answer(search.request(&olga, Method::DELETE, "/api/record/5")).await.0, 204);
    assert_eq!(search.get(&olga, "/api/record/5").await.0, 410);
}

#[tokio::test]
async fn administrators_mend_any_record_only_if_that_is_set_and_their_searches_stay_filtered() {
    for (manages, expected) in [(false, [404, 404]), (true, [200, 204])] {
        let search = from_cern_search(manages).await;
        assert!(search.titles(&admin(), "").await.is_empty());
        assert_eq!(search.get(&token("eve", json!({})), "/api/record/5").await.0, 404);
        let got = search.get(&admin(), "/api/record/5").await.0;
        assert_eq!([got, answer(search.request(&admin(), Method::DELETE, "/api/record/5")).await.0], expected);
    }
}
