//! A real search index, as PASS's indexer fills it.

use serde_json::json;

use crate::{client, unique};

/// An index of its own on an OpenSearch server.
pub struct Index {
    /// Its URL, as `PASS_ELASTICSEARCH_URL` takes it.
    pub url: String,
}

impl Index {
    /// Creates it empty, with the fields that look-ups use.
    pub async fn create(port: u16) -> Self {
        let url = format!("http://127.0.0.1:{port}/{}", unique("pass"));
        let keyword = json!({"type": "keyword"});
        let mapping = json!({"mappings": {"dynamic": false, "properties": {"@id": keyword, "@type": keyword, "locatorIds": keyword}}});
        client().put(&url).json(&mapping).send().await.unwrap().error_for_status().unwrap();
        Self { url }
    }

    /// Indexes a User under its public URL.
    pub async fn add_user(&self, path: &str, locators: &[&str]) {
        let user = json!({"@id": format!("https://pass.example.org/fcrepo/rest{path}"), "@type": "User", "locatorIds": locators});
        client()
            .post(format!("{}/_doc?refresh=true", self.url))
            .json(&user)
            .send()
            .await
            .unwrap()
            .error_for_status()
            .unwrap();
    }
}
