//! Native queries, and the ways past a filter.

use e2e::{Program, client, peer, root, unique};
use reqwest::Method;
use serde_json::{Value, json};

use crate::search::scene::*;

/// Only hidden documents have it.
const MARKER: &str = "zebraquartz";

async fn library() -> Search {
    let index = unique("library");
    let fields = json!({
        "title": {"type": "text", "fields": {"raw": {"type": "keyword"}}}, "tag": {"type": "keyword"}, "year": {"type": "integer"},
        "name_suggest": {"type": "completion"}, "notes": {"type": "nested", "properties": {"text": {"type": "text"}}},
        "family": {"type": "join", "relations": {"book": "review"}},
    });
    let document = |word: &str, year, access| json!({"title": format!("shared {word}"), "tag": word, "year": year, "name_suggest": format!("z {word}"), "notes": [{"text": format!("shared {word}")}], "family": "book", "_access": access});
    let documents = [
        ("public", document("apple", 2001, access(None))),
        ("anns", document("berry", 2003, access(Some(&["user:ann"])))),
        ("hidden", document(MARKER, 2002, access(Some(&["user:bob"])))),
        ("bare", document(MARKER, 2002, Value::Null)),
        ("dotted", json!({"tag": MARKER, "_access": access(None), "_access.read": "user:bob"})),
    ];
    fill(&index, fields, &documents).await;
    Search::with(&index, |program| program).await
}

#[tokio::test]
async fn no_reply_to_any_known_way_past_the_filter_has_a_hidden_documents_text() {
    let (search, ann) = (library().await, token("ann", json!({})));
    let (index, all) = (&search.index, json!({"match_all": {}}));
    let tags = |more: Value| json!({"aggs": {"outer": {"filter": all, "aggs": {"tags": more}}}});
    let script = json!({"source": "doc['tag'].value"});
    // A request, and the feature that its refusal names. Without one it must succeed.
    let bodies = [
        (json!({"query": {"bool": {"should": [{"term": {"year": 2002}}, {"term": {"year": 2001}}]}}}), None),
        (
            json!({"post_filter": all, "aggs": {"tags": {"terms": {"field": "tag"}, "aggs": {"top": {"top_hits": {}}}}}}),
            None,
        ),
        (json!({"aggs": {"all": {"global": {}, "aggs": {"top": {"top_hits": {}}}}}}), Some("global")),
        (tags(json!({"terms": {"field": "tag", "min_doc_count": 0}})), Some("min_doc_count")),
        (tags(json!({"terms": {"field": "tag", "min_doc_count": "0"}})), Some("min_doc_count")),
        (tags(json!({"terms": {"field": "tag", "min_doc_count": 0.5}})), Some("min_doc_count")),
        (
            tags(json!({"multi_terms": {"terms": [{"field": "tag"}, {"field": "year"}], "min_doc_count": 0}})),
            Some("multi_terms"),
        ),
        (tags(json!({"rare_terms": {"field": "tag", "max_doc_count": 5}})), None),
        (tags(json!({"histogram": {"field": "year", "interval": 1, "min_doc_count": 0}})), None),
        (json!({"aggs": {"c": {"composite": {"sources": [{"t": {"terms": {"field": "tag"}}}]}}}}), None),
        (tags(json!({"significant_terms": {"field": "tag"}})), Some("significant_terms")),
        (tags(json!({"significant_text": {"field": "title"}})), Some("significant_text")),
        (json!({"suggest": {"s": {"text": "zebraquarts", "term": {"field": "title"}}}}), Some("term")),
        (json!({"suggest": {"s": {"text": "zebraquarts", "phrase": {"field": "title"}}}}), Some("phrase")),
        (json!({"suggest": {"s": {"regex": "z.*", "completion": {"field": "name_suggest"}}}}), Some("regex")),
        (json!({"suggest": {"s": {"prefix": "z", "completion": {"field": "name_suggest"}}}}), None),
        (json!({"query": {"terms": {"tag": {"index": index, "id": "hidden", "path": "tag"}}}}), Some("terms lookup")),
        (
            json!({"query": {"geo_shape": {"tag": {"indexed_shape": {"index": index, "id": "hidden"}}}}}),
            Some("indexed_shape"),
        ),
        (json!({"query": {"percolate": {"field": "tag", "index": index, "id": "hidden"}}}), Some("percolate")),
        (json!({"query": {"more_like_this": {"like": ["a", {"_id": "hidden"}]}}}), Some("more_like_this")),
        (json!({"query": {"more_like_this": {"like": "shared", "min_term_freq": 1}}}), None),
        (
            json!({"query": {"bool": {"filter": {"has_child": {"type": "review", "query": all, "inner_hits": {}}}}}}),
            Some("has_child"),
        ),
        (json!({"query": {"has_parent": {"parent_type": "book", "query": all}}}), Some("has_parent")),
        (tags(json!({"children": {"type": "review"}})), Some("children")),
        (tags(json!({"parent": {"type": "review"}})), Some("parent")),
        (json!({"query": {"nested": {"path": "notes", "query": all, "inner_hits": {}}}}), None),
        (json!({"query": {"constant_score": {"filter": {"wrapper": {"query": "e30="}}}}}), Some("wrapper")),
        (json!({"knn": {}}), Some("knn")),
        (json!({"retriever": {}}), Some("retriever")),
        (json!({"sub_searches": []}), Some("sub_searches")),
        (json!({"ext": {}}), Some("ext")),
        (json!({"search_pipeline": {}}), Some("search_pipeline")),
        (json!({"collapse": {"field": "year", "inner_hits": {"name": "x"}}}), Some("inner_hits")),
        (json!({"collapse": {"field": "year"}, "sort": [{"tag": "desc"}]}), None),
        (json!({"runtime_mappings": {"_access.read": {"type": "keyword"}}}), Some("runtime_mappings")),
        (json!({"derived": {"_access.read": {"type": "keyword", "script": script}}}), Some("derived")),
        (json!({"query": {"script": {"script": script}}}), Some("script")),
        (
            json!({"query": {"function_score": {"functions": [{"script_score": {"script": script}}]}}}),
            Some("script_score"),
        ),
        (json!({"sort": {"_script": {"type": "string", "script": script}}}), Some("_script")),
        (json!({"script_fields": {"x": {"script": script}}}), Some("script_fields")),
        (tags(json!({"terms": {"script": script}})), Some("script")),
        (json!({"docvalue_fields": ["t*g"], "fields": ["*"], "stored_fields": ["*"]}), None),
        (
            json!({"query": {"match": {"title": "shared"}}, "highlight": {"fields": {"*": {}}, "highlight_query": {"prefix": {"title": "z"}}}}),
            None,
        ),
        (json!({"sort": [{"tag": "asc"}], "search_after": ["berry"]}), None),
        (json!({"query": {"query_string": {"query": "zebra* OR tag:zebra* OR *:*"}}}), None),
        (json!({"explain": true}), Some("explain")),
        (json!({"profile": true}), Some("profile")),
        (json!({"pit": {"id": "x"}}), Some("pit")),
    ];
    let mut requests: Vec<_> =
        bodies.iter().map(|(body, feature)| (Method::POST, "/INDEX/_search", body.to_string(), *feature)).collect();
    let unsuggested = bodies.iter().filter(|(body, _)| body.get("suggest").is_none());
    requests.extend(
        unsuggested
            .map(|(body, feature)| (Method::POST, "/INDEX/_msearch", format!("{{}}\n{{}}\n\n{body}\n"), *feature)),
    );
    requests.extend(
        [
            ("/INDEX/_search?q=year:2002", None),
            ("/INDEX/_count?q=year:2002", None),
            ("/_search", None),
            ("/INDEX/_search?source=%7B%7D&source_content_type=application/json", Some("source")),
            ("/INDEX/_search?scroll=1m", Some("scroll")),
            ("/INDEX/_search?explain=true", Some("explain")),
            ("/INDEX/_search?suggest_field=title&suggest_text=zebraquarts", Some("suggest_field")),
            ("/INDEX/_search/template", Some("template")),
            ("/INDEX/_search/point_in_time", Some("point_in_time")),
            ("/_search/scroll/_all", Some("scroll")),
            ("/INDEX/_async_search", Some("_async_search")),
            ("/INDEX/_validate/query", Some("_validate")),
            ("/INDEX/_explain/hidden", Some("_explain")),
            ("/INDEX/_terms_enum", Some("_terms_enum")),
            ("/INDEX/_termvectors/hidden", Some("_termvectors")),
            ("/INDEX/_field_caps", Some("_field_caps")),
            ("/INDEX/_mapping", Some("_mapping")),
            ("/_cat/indices", Some("_cat")),
            ("/_plugins/_sql", Some("_plugins")),
            ("/INDEX/_source/hidden", Some("_source")),
            ("/INDEX/_mget", Some("_mget")),
            ("/libr*/_search", Some("wildcards")),
            ("/_all/_search", Some("_all")),
            ("/remote:INDEX/_search", Some("remote")),
            ("/INDEX,INDEX-state/_search", Some("not configured")),
            ("/INDEX%2F_doc%2Fhidden%3F/_search", Some("not configured")),
        ]
        .map(|(path, feature)| (Method::GET, path, String::new(), feature)),
    );
    requests.extend(
        [
            ("/INDEX/_update/hidden", "_update"),
            ("/_bulk", "_bulk"),
            ("/INDEX/_update_by_query", "_update_by_query"),
            ("/INDEX/_delete_by_query", "_delete_by_query"),
            ("/_reindex", "_reindex"),
            ("/INDEX/_clone/copy", "_clone"),
            ("/INDEX/_doc/hidden", "POST"),
            ("/api/ubq/hidden", "_update_by_query"),
        ]
        .map(|(path, feature)| (Method::POST, path, "{}".to_owned(), Some(feature))),
    );
    requests.push((
        Method::POST,
        "/_msearch",
        format!("{{\"index\":\"{index}-state\"}}\n{{}}\n"),
        Some("not configured"),
    ));

    for (method, path, body, feature) in requests {
        let request = search.request(&ann, method, path).header("content-type", "application/json");
        let (status, reply) = answer(request.body(body.clone())).await;
        let text = reply.to_string();
        assert!(!text.contains(MARKER) && !text.contains("user:"), "{path} {body}: {text}");
        match feature {
            Some(feature) => {
                assert!(status == 400 && reply["message"].as_str().unwrap().contains(feature), "{path} {body}: {text}")
            }
            None => assert!(status == 200 && !text.contains("\"error\""), "{path} {body}: {text}"),
        }
    }
    // The marker is there for whoever may see it, and the engine does hand it to these requests.
    assert!(search.get(&token("bob", json!({})), "/INDEX/_search").await.1.to_string().contains(MARKER));
    for (body, _) in [&bodies[2], &bodies[3], &bodies[15]] {
        let mut wrapped = body.clone();
        wrapped["query"] = json!({"ids": {"values": ["public"]}});
        assert!(
            answer(client().post(engine(&format!("{index}/_search"))).json(&wrapped))
                .await
                .1
                .to_string()
                .contains(MARKER)
        );
    }
}

#[tokio::test]
async fn totals_facets_and_suggestions_count_only_what_is_visible_and_hidden_looks_like_missing() {
    let (search, ann) = (library().await, token("ann", json!({})));
    let (_, found) =
        search.post(&ann, "/INDEX/_search", &json!({"size": 1, "aggs": {"years": {"sum": {"field": "year"}}}})).await;
    assert_eq!(
        (&found["hits"]["total"]["value"], &found["aggregations"]["years"]["value"]),
        (&json!(2), &json!(4004.0))
    );
    let (_, found) = search
        .post(
            &ann,
            "/INDEX/_search",
            &json!({"suggest": {"name": {"prefix": "z", "completion": {"field": "name_suggest", "size": 100}}}}),
        )
        .await;
    let options = found["suggest"]["name"][0]["options"].as_array().unwrap();
    assert_eq!(Vec::from_iter(options.iter().map(|option| &option["_source"]["tag"])), ["apple", "berry"]);
    assert_eq!(search.get(&token("root", json!({})), "/INDEX/_count").await.1["count"], 5);
    assert_eq!(search.get(&ann, "/INDEX/_doc/anns?_source=tag").await.1["_source"], json!({"tag": "berry"}));
    for id in ["hidden", "bare", "dotted", "missing"] {
        let expected = json!({"_index": search.index, "_id": id, "found": false});
        assert_eq!(search.get(&ann, &format!("/INDEX/_doc/{id}")).await, (404, expected));
    }
    for who_else in ["q=_access.read:user*", "sort=_access.owner", "docvalue_fields=_access.read", "q=_acc%5C*:user*"] {
        assert_eq!(search.get(&ann, &format!("/INDEX/_search?{who_else}")).await.0, 403, "{who_else}");
    }
    assert_eq!(search.get(&ann, "/INDEX/_count?q=%22user:olga%22").await.1["count"], 0);
}

#[tokio::test]
async fn the_official_clients_work_unchanged() {
    let search = library().await;
    let arguments =
        [root().join("tests/search/clients.py").display().to_string(), search.service.url(""), search.index.clone()];
    let clients = Program::external("python3")
        .env("PYTHONPATH", peer("search-clients").await.display())
        .env("TOKEN", token("ann", json!({})));
    let ended = clients.env("no_proxy", "*").args(arguments).run().await;
    assert_eq!(ended.stdout, "['anns', 'public'] 2 [1, 0] berry False\n".repeat(2), "{}", ended.stderr);
}

#[tokio::test]
async fn a_mapping_that_does_not_index_access_stops_start_up_with_the_fix() {
    let index = unique("pass");
    let created = client().put(engine(&index)).json(&json!({"mappings": {"dynamic": false}})).send().await.unwrap();
    created.error_for_status().unwrap();
    let start = || program(&unique("records")).env("PASS_ELASTICSEARCH_URL", engine(&index));
    let ended = start().run().await;
    assert_eq!(ended.status, Some(2));
    let fix = ended.stderr.split_once("with the body ").unwrap().1.split_once(" and then").unwrap().0.to_owned();
    let mended =
        client().put(engine(&format!("{index}/_mapping"))).header("content-type", "application/json").body(fix);
    mended.send().await.unwrap().error_for_status().unwrap();
    e2e::Service::start(start()).await;

    let keyword = json!({"type": "keyword"});
    let lists = |read: Value| json!({"_access": {"properties": {"read": read, "update": keyword, "delete": keyword, "owner": keyword}}});
    for (read, cause) in
        [(json!({"type": "text"}), "not a keyword"), (json!({"type": "keyword", "ignore_above": 9}), "ignore_above")]
    {
        let index = unique("records");
        fill(&index, lists(read), &[]).await;
        assert!(program(&index).run().await.stderr.contains(cause));
    }
    let index = unique("records");
    fill(
        &index,
        lists(json!({"type": "keyword", "normalizer": "lowercase"})),
        &[("1", json!({"_access": access(Some(&["User:Ann"]))}))],
    )
    .await;
    let (search, ann) = (Search::with(&index, |program| program).await, token("ann", json!({})));
    assert_eq!(
        (search.get(&ann, "/INDEX/_count").await.1["count"].take(), search.get(&ann, "/INDEX/_doc/1").await.0),
        (json!(1), 200)
    );
}

#[tokio::test]
async fn the_searches_and_suggesters_of_one_request_are_limited() {
    let search = Search::start().await;
    let searches = |count| {
        let request = search.request(&admin(), reqwest::Method::POST, "/INDEX/_msearch");
        answer(request.header("content-type", "application/x-ndjson").body("{}\n{}\n".repeat(count)))
    };
    assert_eq!([searches(100).await.0, searches(101).await.0], [200, 400]);
    let suggesters = (0..11).map(|n| (n.to_string(), json!({"prefix": "a", "completion": {"field": "a"}})));
    let (status, why) =
        search.post(&admin(), "/INDEX/_search", &json!({"suggest": Value::from_iter(suggesters)})).await;
    assert!(status == 400 && why.to_string().contains("at most 10"), "{why}");
}
