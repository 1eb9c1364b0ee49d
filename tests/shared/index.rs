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

    /// Maps `_access.read`, which asks for readers to be kept in it.
    pub async fn map_readers(&self) {
        let mapping = json!({"properties": {"_access": {"properties": {"read": {"type": "keyword"}}}}});
        client().put(format!("{}/_mapping", self.url)).json(&mapping).send().await.unwrap().error_for_status().unwrap();
    }

    /// Its name.
    pub fn name(&self) -> &str {
        self.url.rsplit('/').next().unwrap()
    }

    /// Replaces a resource's whole document, and gives that document's id.
    pub async fn put_resource(&self, path: &str) -> String {
        let id = base64::Engine::encode(&base64::prelude::BASE64_URL_SAFE, format!("/fcrepo/rest{path}"));
        let document = json!({"@id": format!("https://pass.example.org/fcrepo/rest{path}"), "@type": "Thing"});
        let request = client().put(format!("{}/_doc/{id}?refresh=true", self.url)).json(&document);
        request.send().await.unwrap().error_for_status().unwrap();
        id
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
