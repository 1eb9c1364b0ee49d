//! Asking Elasticsearch or OpenSearch.

use std::str::FromStr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use serde_json::{Value, json};
use url::Url;

/// The servers of one cluster. There are none for "none".
#[derive(Clone)]
pub(crate) struct Hosts(Vec<Url>);

impl FromStr for Hosts {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.trim().eq_ignore_ascii_case("none") {
            return Ok(Self(Vec::new()));
        }
        let host = |text: &str| {
            let is_bare = !text.contains("://");
            let mut url = Url::parse(&if is_bare { format!("http://{text}") } else { text.to_owned() }).ok()?;
            if is_bare && url.port().is_none() && !text.contains(":80") {
                url.set_port(Some(9200)).ok()?;
            }
            matches!(url.scheme(), "http" | "https").then_some(url)
        };
        text.split(',')
            .map(|text| host(text.trim()))
            .collect::<Option<_>>()
            .map(Self)
            .ok_or("expected URLs or hosts separated by commas, or \"none\"")
    }
}

// A URL may hold a login.
impl std::fmt::Debug for Hosts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.0.iter().map(Url::host_str)).finish()
    }
}

pub(crate) struct Index {
    client: reqwest::Client,
    search_urls: Vec<Url>,
    /// The host that answered last.
    preferred: AtomicUsize,
}

impl Index {
    pub(crate) fn new(hosts: &Hosts, indices: Option<&str>) -> Result<Option<Self>, reqwest::Error> {
        let search_url = |host: &Url| {
            let (prefix, last) = host.path().trim_end_matches('/').rsplit_once('/').unwrap_or(("", "pass"));
            let mut url = host.clone();
            url.set_path(&format!("{prefix}/{}/_search", indices.unwrap_or(last).replace(' ', "")));
            url
        };
        let (search_urls, limit) = (Vec::from_iter(hosts.0.iter().map(search_url)), Duration::from_secs(10));
        let client = service::http_client(limit).timeout(limit).build()?;
        Ok((!search_urls.is_empty()).then(|| Self { client, search_urls, preferred: AtomicUsize::new(0) }))
    }

    /// The URLs of the Users that hold any of `ids`. It is `None` if the index has no Users at all, as during a rebuild.
    pub(crate) async fn users_with(&self, ids: &[String]) -> anyhow::Result<Option<Vec<String>>> {
        let is_user = json!({"term": {"@type": "User"}});
        let found = self.search(json!([is_user, {"terms": {"locatorIds": ids}}]), 100).await?;
        let is_empty = found.is_empty() && self.search(json!([is_user]), 1).await?.is_empty();
        Ok((!is_empty).then_some(found))
    }

    pub(crate) async fn ping(&self) -> anyhow::Result<()> {
        self.search(json!([]), 0).await.map(drop)
    }

    async fn search(&self, filter: Value, size: u32) -> anyhow::Result<Vec<String>> {
        let query = json!({"size": size, "_source": ["@id"], "query": {"bool": {"filter": filter}}});
        let mut failure = anyhow!("there is no host");
        for (number, url) in self
            .search_urls
            .iter()
            .enumerate()
            .cycle()
            .skip(self.preferred.load(Ordering::Relaxed))
            .take(self.search_urls.len())
        {
            match self.ask(url, &query).await {
                Ok(found) => {
                    self.preferred.store(number, Ordering::Relaxed);
                    return Ok(found);
                }
                Err(error) => {
                    failure = error.context(format!("the index at {} failed", url.origin().ascii_serialization()));
                }
            }
        }
        Err(failure)
    }

    async fn ask(&self, url: &Url, query: &Value) -> anyhow::Result<Vec<String>> {
        let response = self.client.post(url.clone()).json(query).send().await.map_err(reqwest::Error::without_url)?;
        let status = response.status();
        let answer: Value = serde_json::from_slice(&service::read_body(response, 1 << 20).await?).unwrap_or_default();
        if answer["error"]["type"] == "index_not_found_exception" {
            return Ok(Vec::new());
        }
        ensure!(status.is_success(), "it answered {status}");
        // Part of an answer could pass for "no such User".
        ensure!(answer["timed_out"] == false && answer["_shards"]["failed"] == 0, "it gave only part of an answer");
        let hits = answer["hits"]["hits"].as_array().context("its answer has no hits")?;
        hits.iter().map(|hit| hit["_source"]["@id"].as_str().map(str::to_owned).context("a hit has no @id")).collect()
    }
}
