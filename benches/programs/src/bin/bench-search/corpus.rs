//! Generated records, and searches for them.

use e2e::client;
use fastrand::Rng;
use serde_json::{Value, json};

type Search = fn(&mut Rng) -> Value;

pub const SEARCHES: [(&str, Search); 2] = [
    ("Three words, with two facets and highlights", |random| {
        json!({
            "query": {"multi_match": {"query": words(3, random), "fields": ["title^2", "abstract"]}},
            "aggs": {"years": {"terms": {"field": "year"}}, "journals": {"terms": {"field": "journal.keyword"}}},
            "highlight": {"fields": {"abstract": {}}},
        })
    }),
    ("One word in the title", |random| json!({"query": {"match": {"title": words(1, random)}}})),
];

pub fn group(number: usize) -> String {
    format!("team{number}")
}

/// From 20,000 words, the frequency of each being inverse to its rank as in real text.
fn words(count: usize, random: &mut Rng) -> String {
    Vec::from_iter((0..count).map(|_| format!("w{:.0}", 20_000_f64.powf(random.f64())))).join(" ")
}

/// A fifth of the records are public, and each of the others is read by three of 500 groups.
pub async fn fill(index: &str, count: usize, random: &mut Rng) {
    let client = client();
    for _ in 0..count / 5000 {
        let mut lines = String::new();
        for _ in 0..5000 {
            let owner = [format!("user:u{}", random.usize(..5000))];
            let mut access = json!({"owner": owner, "update": owner, "delete": owner});
            if random.usize(..5) > 0 {
                access["read"] = (0..3).map(|_| format!("group:{}", group(random.usize(..500)))).collect();
            }
            let record = json!({
                "title": words(8, random), "abstract": words(120, random), "year": random.u16(1990..2027),
                "journal": format!("j{}", random.usize(..300)), "_access": access,
            });
            lines += &format!("{{\"index\":{{}}}}\n{record}\n");
        }
        let bulk = client.post(format!("{index}/_bulk")).header("content-type", "application/x-ndjson").body(lines);
        assert_eq!(bulk.send().await.unwrap().json::<Value>().await.unwrap()["errors"], false);
    }
    // So that no merge runs during the measurement.
    for step in ["_forcemerge?max_num_segments=1", "_refresh"] {
        client.post(format!("{index}/{step}")).send().await.unwrap().error_for_status().unwrap();
    }
}
