//! Pods on a real Community Solid Server, and requests made as people.

use std::sync::Arc;

use reqwest::header::{AUTHORIZATION, CONTENT_TYPE};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};
use tokio::sync::{Mutex, MutexGuard};

use crate::{OnDemand, Program, client, in_turn, unique};

/// For the Turtle that tests write.
pub const PREFIXES: &str =
    "@prefix acl: <http://www.w3.org/ns/auth/acl#> . @prefix foaf: <http://xmlns.com/foaf/0.1/> .
@prefix vcard: <http://www.w3.org/2006/vcard/ns#> . @prefix ex: <http://example.org/> .
@prefix schema: <http://schema.org/> . @prefix dcterms: <http://purl.org/dc/terms/> .\n";

/// In place of a WebID, for a caller who is not logged in.
pub const PUBLIC: &str = "everyone";

/// A server has one thread, so each serves one test at a time.
static SHARED: [Mutex<OnDemand>; 2] =
    [Mutex::const_new(OnDemand::new("solid-1")), Mutex::const_new(OnDemand::new("solid-2"))];

/// A server, and the client credentials of its account `service`.
#[derive(Clone)]
pub struct Solid {
    /// With no slash at its end.
    pub origin: String,
    /// The service's WebID.
    pub service: String,
    credentials: Value,
    _turn: Option<Arc<MutexGuard<'static, OnDemand>>>,
}

/// A pod of its own, which the service may manage.
#[derive(Clone)]
pub struct Pod {
    /// Its server.
    pub solid: Solid,
    /// With no slash at its end.
    pub root: String,
    /// Its owner's WebID.
    pub owner: String,
    client: reqwest::Client,
}

/// Posts to one of an account's controls, under a new name.
async fn control(origin: &str, account: &str, control: &str, mut body: Value) -> (String, Value) {
    let json = async |request: RequestBuilder| -> Value {
        request.send().await.unwrap().error_for_status().unwrap().json().await.unwrap()
    };
    let (client, login) = (client(), json!({"email": format!("{account}@example.org"), "password": "moo"}));
    let token = json(client.post(format!("{origin}/.account/login/password/")).json(&login)).await;
    let token = format!("CSS-Account-Token {}", token["authorization"].as_str().unwrap());
    let index = json(client.get(format!("{origin}/.account/")).header(AUTHORIZATION, &token)).await;
    let url = index["controls"]["account"][control].as_str().unwrap();
    let name = unique(control);
    body["name"] = json!(name);
    (name, json(client.post(url).header(AUTHORIZATION, &token).json(&body)).await)
}

impl Solid {
    /// Waits until one of the servers that tests share is free. A test takes only one, or it keeps the first idle
    /// until every other test has had its turn.
    pub async fn shared() -> Self {
        let either = async {
            tokio::select! {
                biased;
                first = SHARED[0].lock() => first,
                second = SHARED[1].lock() => second,
            }
        };
        let turn = in_turn(either).await;
        let solid = Self::at(turn.port("solid")).await;
        Self { _turn: Some(Arc::new(turn)), ..solid }
    }

    /// A server that the test has to itself. It makes new credentials.
    pub async fn at(port: u16) -> Self {
        let origin = format!("http://localhost:{port}");
        let service = format!("{origin}/service/profile/card#me");
        let (_, credentials) = control(&origin, "service", "clientCredentials", json!({"webId": service})).await;
        Self { origin, service, credentials, _turn: None }
    }

    /// The id of the client credentials.
    pub fn client_id(&self) -> &str {
        self.credentials["id"].as_str().unwrap()
    }

    /// The client secret.
    pub fn secret(&self) -> &str {
        self.credentials["secret"].as_str().unwrap()
    }

    /// One of our programs, set up for these pods.
    pub fn program(&self, name: &str, pods: &[&str]) -> Program {
        Program::new(name)
            .env("AUTHZ_SOLID_PODS", pods.join(","))
            .env("AUTHZ_SOLID_CLIENT_ID", self.client_id())
            .env("AUTHZ_SOLID_CLIENT_SECRET", self.secret())
    }

    /// A new pod, as the server makes it.
    pub async fn fresh_pod(&self) -> Pod {
        let (name, _) = control(&self.origin, "ann", "pod", json!({})).await;
        let root = format!("{}/{name}", self.origin);
        Pod { solid: self.clone(), owner: format!("{root}/profile/card#me"), root, client: client() }
    }

    /// A new pod whose owner has let the service in.
    pub async fn pod(&self) -> Pod {
        let pod = self.fresh_pod().await;
        pod.admit_the_service().await;
        pod
    }
}

impl Pod {
    /// Gives the service what it needs in the root's ACL.
    pub async fn admit_the_service(&self) {
        let rule = format!(
            "<#service> a acl:Authorization; acl:agent <{}>; acl:accessTo <./>; acl:default <./>; acl:mode acl:Read, acl:Write, acl:Control .",
            self.solid.service
        );
        self.insert("/.acl", &rule).await;
    }

    /// A request as a WebID, or as the [`PUBLIC`]. `path` is spelled as in a URL.
    pub fn request(&self, agent: &str, method: Method, path: &str) -> RequestBuilder {
        let request = self.client.request(method, format!("{}{path}", self.root));
        if agent == PUBLIC { request } else { request.header(AUTHORIZATION, format!("WebID {agent}")) }
    }

    /// Sends a request as the owner, which must succeed.
    pub async fn send(&self, method: Method, path: &str, media_type: &str, body: String) {
        let request = self.request(&self.owner, method, path).header(CONTENT_TYPE, media_type).body(body);
        let response = request.send().await.unwrap();
        assert!(response.status().is_success(), "{path}: {} {}", response.status(), response.text().await.unwrap());
    }

    /// Writes Turtle as the owner.
    pub async fn put(&self, path: &str, turtle: &str) {
        self.send(Method::PUT, path, "text/turtle", format!("{PREFIXES}{turtle}")).await;
    }

    /// Adds triples as the owner.
    pub async fn insert(&self, path: &str, turtle: &str) {
        let patch =
            "_:it a <http://www.w3.org/ns/solid/terms#InsertDeletePatch>; <http://www.w3.org/ns/solid/terms#inserts>";
        self.send(Method::PATCH, path, "text/n3", format!("{PREFIXES}{patch} {{ {turtle} }} .")).await;
    }

    /// Deletes as the owner.
    pub async fn delete(&self, path: &str) {
        self.request(&self.owner, Method::DELETE, path).send().await.unwrap().error_for_status().unwrap();
    }

    /// The sorted N-Triples at `path`, unless there is nothing.
    pub async fn triples(&self, path: &str) -> Option<Vec<String>> {
        let response = self
            .request(&self.owner, Method::GET, path)
            .header("accept", "application/n-triples")
            .send()
            .await
            .unwrap();
        if response.status() == 404 {
            return None;
        }
        let mut lines =
            Vec::from_iter(response.error_for_status().unwrap().text().await.unwrap().lines().map(str::to_owned));
        lines.sort();
        Some(lines)
    }

    /// Whether the server lets an agent read, append, write or control. It changes nothing.
    pub async fn allows(&self, agent: &str, mode: &str, path: &str) -> bool {
        let request = match mode {
            "read" => self.request(agent, Method::HEAD, path),
            "control" => self.request(agent, Method::HEAD, &format!("{path}.acl")),
            "append" => self.request(agent, Method::POST, path),
            _ => self.request(agent, Method::PUT, path),
        };
        // Access is checked before conditions, and no resource meets both.
        let request = request.header("if-match", "*").header("if-none-match", "*").header(CONTENT_TYPE, "text/turtle");
        let status = request.send().await.unwrap().status();
        assert!(!status.is_server_error(), "{mode} {path}: {status}");
        !matches!(status.as_u16(), 401 | 403)
    }

    /// Waits until the server lets an agent read, or does not.
    pub async fn until_reads(&self, agent: &str, path: &str, is_allowed: bool) {
        let what = format!("it is {is_allowed} that {agent} reads {path}");
        crate::eventually(&what, async || self.allows(agent, "read", path).await == is_allowed).await;
    }
}
