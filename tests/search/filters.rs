//! ARLAS's data filters.

use e2e::{client, unique};
use reqwest::Method;
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::search::scene::*;

const SECRET: &str = "hushhush";

fn holder(permissions: &[&str]) -> String {
    token("olga", json!({"http://arlas.io/permissions": ([&["r:explore/.*:GET"], permissions].concat())}))
}

/// One index of buoys, as the records and under three more names.
async fn buoys() -> (Search, NamedTempFile) {
    let index = unique("buoys");
    let fields = json!({
        "id": {"type": "keyword"}, "sea": {"type": "keyword"}, "name": {"type": "text"}, "depth": {"type": "integer"},
        "seen": {"type": "date"}, "at": {"type": "geo_point"}, "everything": {"type": "text"}, "nickname": {"type": "alias", "path": "params.code"},
        "pin": {"type": "text", "copy_to": "everything", "fields": {"raw": {"type": "keyword"}}},
        "params": {"properties": {"city": {"type": "keyword"}, "code": {"type": "keyword", "store": true}}},
    });
    let buoy = |id, sea, name, depth, seen, at: [i32; 2]| {
        (
            id,
            json!({"id": id, "sea": sea, "name": name, "depth": depth, "seen": seen, "at": at, "pin": SECRET, "params": {"city": "Kiel", "code": SECRET}, "_access": access(None)}),
        )
    };
    let documents = [
        buoy("a", "baltic", "red bell buoy", 1, "2020-01-01", [19, 58]),
        buoy("b", "north", "green bell", 5, "2021-01-01", [3, 56]),
        buoy("c", "black", "red light", 9, "2022-01-01", [34, 43]),
    ];
    fill(&index, fields.clone(), &documents).await;
    fill(&format!("{index}-plain"), fields, &documents).await;
    let file = NamedTempFile::new().unwrap();
    let described = format!(
        "collections:
  - {{ name: {index}, owner: acme, facets: {{ sea: sea, code: params.code }} }}
  - {{ name: buoys, index: {index}-plain, access: rules, owner: acme, shared-with: [partner], always-open: [id] }}
  - {{ name: open, index: {index}, public: true }}
  - {{ name: orphan, index: {index} }}"
    );
    std::fs::write(&file, described).unwrap();
    (Search::with(&index, |program| program.env("AUTHZ_SEARCH_COLLECTIONS", file.path().display())).await, file)
}

#[tokio::test]
async fn closed_columns_are_in_no_reply_and_cannot_be_asked_about() {
    let (search, _file) = buoys().await;
    let caller = holder(&[
        "h:column-filter:buo*:name,sea",
        "h:column-filter::params.ci*",
        "h:column-filter:everything,nickname,*.raw",
    ]);
    let open = json!({"id": "a", "name": "red bell buoy", "sea": "baltic", "params": {"city": "Kiel"}});
    assert_eq!(search.get(&caller, "/buoys/_doc/a").await.1["_source"], open);
    assert_eq!(search.get(&caller, "/buoys/_search?q=sea:baltic").await.1["hits"]["hits"][0]["_source"], open);
    let (_, page) = search.get(&caller, "/api/records/?sea=north").await;
    assert_eq!(
        (sorted(&page, "/id"), page["aggregations"]["sea"]["buckets"][0]["key"].as_str()),
        (vec!["b".to_owned()], Some("north"))
    );
    assert!(!format!("{page}{:?}", search.get(&caller, "/api/record/a").await).contains(SECRET));
    let copy = json!([{"op": "copy", "from": "/pin", "path": "/name"}]);
    assert_eq!(search.patch(&caller, "/api/record/a", copy).await.0, 403);

    for body in [
        json!({"_source": ["*", "params"]}),
        json!({"_source": {"includes": "p*", "excludes": "pin"}}),
        json!({"_source": "pi*"}),
        json!({"fields": ["*"], "docvalue_fields": ["params.*"], "stored_fields": ["*"]}),
        json!({"query": {"match": {"name": "red"}}, "highlight": {"require_field_match": false, "no_match_size": 50, "fields": {"*": {}}}}),
        json!({"aggs": {"top": {"top_hits": {"_source": true}}}}),
    ] {
        for names in ["buoys", "buoys,INDEX"] {
            let (status, reply) = search.post(&caller, &format!("/{names}/_search"), &body).await;
            assert!(status == 200 && !reply.to_string().contains(SECRET), "{body}: {reply}");
        }
    }
    let text = |query: &str| json!({"query": {"query_string": {"query": query}}});
    let mut closed = Vec::from(
        ["hushhush", "pin:h*", "name:red AND pin :h*", "p\\*:h*", "name:red^2pin:h*", "-p\\in:x", "_exists_:pin"]
            .map(text),
    );
    for field in ["pin", "pin.raw", "everything", "nickname", "params.code"] {
        closed.extend([
            json!({"query": {"bool": {"must_not": {"prefix": {field: "h"}}}}}),
            json!({"query": {"multi_match": {"query": SECRET, "fields": [format!("{field}^2")]}}}),
            json!({"post_filter": {"exists": {"field": field}}}),
            json!({"sort": [{field: "asc"}]}),
            json!({"aggs": {"a": {"terms": {"field": "sea"}, "aggs": {"b": {"terms": {"field": field}}}}}}),
            json!({"collapse": {"field": field}}),
            json!({"highlight": {"fields": {field: {}}}}),
            json!({"fields": [{"field": field}]}),
        ]);
    }
    closed.extend([
        json!({"_source": "pin"}),
        json!({"stored_fields": "_source"}),
        json!({"query": {"simple_query_string": {"query": "x", "fields": ["p*"]}}}),
    ]);
    for body in closed {
        assert_eq!(search.post(&caller, "/buoys/_search", &body).await.0, 403, "{body}");
    }
    assert_eq!(search.get(&caller, "/buoys/_count?q=name:red%20hushhush&default_operator=AND").await.1["count"], 0);

    let elsewhere = holder(&["h:column-filter:tides:*"]);
    let widened = search.request(&elsewhere, Method::GET, "/buoys/_search").header("column-filter", "*");
    assert_eq!(answer(widened).await.0, 403);
    assert!(
        search.get(&elsewhere, "/open/_doc/a").await.1.to_string().contains(SECRET),
        "a public collection is fully open"
    );
}

#[tokio::test]
async fn every_operator_of_a_partition_limits_searches_and_fetches_alike() {
    let (search, _file) = buoys().await;
    let one =
        |field: &str, op: &str, value: &str| json!({"f": [[{"field": field, "op": op, "value": value}]]}).to_string();
    let west = "POLYGON((0 50, 25 50, 25 60, 0 60, 0 50))";
    let both = json!({"f": [[{"field": "sea", "op": "eq", "value": "baltic"}, {"field": "depth", "op": "gt", "value": "4"}]], "q": [["name:red"]]});
    for (filter, expected) in [
        (one("sea", "eq", "baltic,black"), "ac"),
        (one("name", "eq", "red bell"), "a"),
        (one("sea", "ne", "baltic,black"), "b"),
        (one("see", "ne", "baltic"), ""),
        (one("depth", "gt", "5"), "c"),
        (one("depth", "gte", "5"), "bc"),
        (one("depth", "lt", "5"), "a"),
        (one("depth", "lte", "5"), "ab"),
        (one("sea", "like", "ort"), "b"),
        (one("name", "like", "red be"), "a"),
        (one("depth", "range", "[1<5]"), "ab"),
        (one("depth", "range", "]1<9[,[9<20]"), "bc"),
        (one("at", "within", "10,40,40,60"), "ac"),
        (one("at", "notwithin", "10,40,40,60"), "b"),
        (one("at", "intersects", west), "ab"),
        (one("at", "notintersects", west), "c"),
        (json!({"f": [[{"field": "seen", "op": "gte", "value": "01/06/2020"}]], "dateformat": "dd/MM/yyyy"}).to_string(), "bc"),
        (json!({"f": [[{"field": "at", "op": "within", "value": "POLYGON((0 50, 0 60, 25 60, 25 50, 0 50))"}]], "righthand": false}).to_string(), "ab"),
        (both.to_string(), "ac"),
        (json!({"q": [["bell green"]]}).to_string(), "b"),
        ("{}".to_owned(), "abc"),
        (format!("{},{}", one("sea", "eq", "north"), one("depth", "gt", "5")), "bc"),
        (format!("{{\"buoys\":{}}},{{\"tides\":{{}}}}", one("sea", "eq", "north")), "b"),
        ("{\"tides\":{}}".to_owned(), ""),
    ] {
        let caller = holder(&[&format!("h:partition-filter:{filter}")]);
        assert_eq!(sorted(&search.get(&caller, "/buoys/_search").await.1, "/_id").concat(), expected, "{filter}");
        for id in ["a", "b", "c"] {
            let status = search.get(&caller, &format!("/buoys/_doc/{id}")).await.0;
            assert_eq!(status, if expected.contains(id) { 200 } else { 404 }, "{filter}");
        }
    }
    for bad in [
        "{",
        "{\"g\":[]}",
        "{\"f\":[]},{\"buoys\":{}}",
        &one("sea", "near", "x"),
        &one("sea", "eq", ""),
        &one("depth", "range", "1-5"),
    ] {
        assert_eq!(
            search.get(&holder(&[&format!("h:partition-filter:{bad}")]), "/buoys/_search").await.0,
            400,
            "{bad}"
        );
    }

    // Searches still see the version that was inside.
    let caller = holder(&[&format!("h:partition-filter:{}", one("sea", "eq", "north"))]);
    assert_eq!(search.get(&caller, "/api/record/b").await.0, 200);
    let moved = client().post(engine(&format!("{}/_update/b", search.index))).json(&json!({"doc": {"sea": "red"}}));
    moved.send().await.unwrap().error_for_status().unwrap();
    assert_eq!(search.get(&caller, "/api/record/b").await.0, 404);
}

#[tokio::test]
async fn a_collection_is_open_to_its_organisations_and_one_without_access_needs_a_rule() {
    let (search, file) = buoys().await;
    let user_in = |roles: Value| token("x", json!({"http://arlas.io/roles": roles}));
    let statuses = async |search: &Search, caller: &str| {
        let mut statuses = Vec::new();
        for name in ["buoys", "open", "orphan"] {
            statuses.push(search.get(caller, &format!("/{name}/_count")).await.0);
        }
        statuses
    };
    let rival = user_in(json!({"rival": ["role/arlas/user"]}));
    for (caller, expected) in [
        (holder(&[]), [200, 200, 200]),
        (token("no rule", json!({})), [403, 200, 200]),
        (holder(&["h:arlas-organization:x,partner"]), [200, 200, 403]),
        (user_in(json!({"acme": ["role/arlas/user"]})), [200, 200, 403]),
        (rival.clone(), [403, 200, 403]),
        (user_in(json!(["role/arlas/user"])), [403, 200, 403]),
    ] {
        assert_eq!(statuses(&search, &caller).await, expected);
    }
    assert_eq!(search.get(&rival, "/_count").await.1["count"], 3, "with no index named, only what is open is searched");
    let unchecked = |program: e2e::Program| {
        program.env("AUTHZ_SEARCH_COLLECTIONS", file.path().display()).env("ARLAS_CHECK_ORGANISATIONS", "false")
    };
    assert_eq!(statuses(&Search::with(&search.index, unchecked).await, &rival).await, [200, 200, 200]);
}
