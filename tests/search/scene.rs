//! What the tests of search share.

use std::sync::LazyLock;

use e2e::{Program, Service, Signer, client, unique};
use jsonwebtoken::Algorithm;
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::servers::COMMON;

static SIGNER: LazyLock<Signer> = LazyLock::new(|| Signer::new(Algorithm::ES256));

/// That of OpenSearch, or of the server that `E2E_ENGINE` names.
pub fn engine_port() -> u16 {
    COMMON.port(std::env::var("E2E_ENGINE").as_deref().unwrap_or("opensearch"))
}

pub fn engine(path: &str) -> String {
    format!("http://127.0.0.1:{}/{path}", engine_port())
}

pub fn token(name: &str, more: Value) -> String {
    let mut claims = json!({"sub": name, "cern_upn": name});
    claims.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    SIGNER.token(&claims)
}

pub fn admin() -> String {
    token("admin", json!({"cern_roles": ["search-admin"]}))
}

pub fn program(index: &str) -> Program {
    Program::new("authz-search")
        .envs(SIGNER.settings())
        .env("AUTHZ_SEARCH_URL", engine(""))
        .env("AUTHZ_SEARCH_RECORDS_INDEX", index)
        .env("AUTHZ_SEARCH_STATE_INDEX", format!("{index}-state"))
        .env("INVENIO_ADMIN_USER", "root")
        .env("INVENIO_ADMIN_VIEW_ACCESS_GROUPS", "portal")
}

/// `_access` for Olga's document, which is public without `read`.
pub fn access(read: Option<&[&str]>) -> Value {
    let mut access = json!({"owner": ["user:olga"], "update": ["user:olga"], "delete": ["user:olga"]});
    read.into_iter().for_each(|read| access["read"] = json!(read));
    access
}

/// The service over an index of its own.
pub struct Search {
    pub service: Service,
    pub index: String,
}

impl Search {
    pub async fn start() -> Self {
        Self::with(&unique("records"), |program| program).await
    }

    pub async fn with(index: &str, adjust: impl FnOnce(Program) -> Program) -> Self {
        Self { service: Service::start(adjust(program(index))).await, index: index.to_owned() }
    }

    /// `INDEX` in the path is the index's name.
    pub fn request(&self, token: &str, method: Method, path: &str) -> RequestBuilder {
        client().request(method, self.service.url(&path.replace("INDEX", &self.index))).bearer_auth(token)
    }

    pub async fn get(&self, token: &str, path: &str) -> (u16, Value) {
        answer(self.request(token, Method::GET, path)).await
    }

    pub async fn post(&self, token: &str, path: &str, body: &Value) -> (u16, Value) {
        answer(self.request(token, Method::POST, path).json(body)).await
    }

    pub async fn patch(&self, token: &str, path: &str, operations: Value) -> (u16, Value) {
        let request = self.request(token, Method::PATCH, path).header("content-type", "application/json-patch+json");
        answer(request.body(operations.to_string())).await
    }

    /// Gives the record's path.
    pub async fn create(&self, title: &str, access: Value) -> String {
        let (status, record) =
            self.post(&admin(), "/api/records/", &json!({"_access": access, "_data": {"title": title}})).await;
        assert_eq!(status, 201, "{record}");
        format!("/api/record/{}", record["id"].as_str().unwrap())
    }

    /// The titles of the records that a list shows, sorted.
    pub async fn titles(&self, token: &str, query: &str) -> Vec<String> {
        let (status, page) = self.get(token, &format!("/api/records/?{query}")).await;
        assert_eq!(status, 200, "{page}");
        sorted(&page, "/metadata/_data/title")
    }
}

pub async fn answer(request: RequestBuilder) -> (u16, Value) {
    let response = request.send().await.unwrap();
    (response.status().as_u16(), response.json().await.unwrap_or_default())
}

/// The text at `pointer` in each hit.
pub fn sorted(answer: &Value, pointer: &str) -> Vec<String> {
    let hits = answer["hits"]["hits"].as_array().unwrap_or_else(|| panic!("{answer}"));
    let mut texts: Vec<_> = hits.iter().map(|hit| hit.pointer(pointer).unwrap().as_str().unwrap().to_owned()).collect();
    texts.sort();
    texts
}

/// Creates an index with `_access` and these fields, and puts documents straight into it.
pub async fn fill(index: &str, fields: Value, documents: &[(&str, Value)]) {
    fill_with(index, &json!({}), fields, documents).await;
}

pub async fn fill_with(index: &str, settings: &Value, mut fields: Value, documents: &[(&str, Value)]) {
    let keyword = json!({"type": "keyword"});
    let lists = json!({"properties": {"read": keyword, "update": keyword, "delete": keyword, "owner": keyword}});
    fields.as_object_mut().unwrap().entry("_access").or_insert(lists);
    let (status, made) = answer(
        client()
            .put(engine(&format!("{index}?timeout=2s")))
            .json(&json!({"settings": settings, "mappings": {"properties": fields}})),
    )
    .await;
    assert_eq!(status, 200, "{made}");
    let lines: String =
        documents.iter().map(|(id, source)| format!("{}\n{source}\n", json!({"index": {"_id": id}}))).collect();
    if !lines.is_empty() {
        let bulk = client()
            .post(engine(&format!("{index}/_bulk?refresh=true")))
            .header("content-type", "application/x-ndjson");
        let (_, stored) = answer(bulk.body(lines)).await;
        assert_eq!(stored["errors"], false, "{stored}");
    }
}
