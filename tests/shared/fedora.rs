//! Plain requests to Fedora. They share no code with the product, so they can judge it.

use std::time::Duration;

use reqwest::{Method, RequestBuilder, Response, StatusCode};

use crate::messages::Stomp;

/// The role of PASS's back-end services.
pub const BACKEND_ROLE: &str = "http://oapass.org/ns/roles/johnshopkins.edu#pass-backend";
/// The role of grant administrators.
pub const ADMIN_ROLE: &str = "http://oapass.org/ns/roles/johnshopkins.edu#admin";
/// The role of everyone who may submit.
pub const SUBMITTER_ROLE: &str = "http://oapass.org/ns/roles/johnshopkins.edu#submitter";

/// Put before every body sent from here. Turtle and SPARQL both take this form.
pub const PREFIXES: &str = "PREFIX acl: <http://www.w3.org/ns/auth/acl#>
PREFIX dcterms: <http://purl.org/dc/terms/>
PREFIX foaf: <http://xmlns.com/foaf/0.1/>
PREFIX pass: <http://oapass.org/ns/pass#>
PREFIX vcard: <http://www.w3.org/2006/vcard/ns#>
PREFIX webac: <http://fedora.info/definitions/v4/webac#>
";

/// A running Fedora. Paths are below its REST root, and start with a slash.
#[derive(Clone)]
pub struct Fedora {
    /// Its HTTP port.
    pub port: u16,
    /// Its REST root, with no slash at the end.
    pub base: String,
    client: reqwest::Client,
}

impl Fedora {
    /// The queue of its embedded broker that gets every event.
    pub const QUEUE: &str = "Consumer.authz.fedora";

    /// The Fedora that answers on this loopback port.
    pub fn at(port: u16) -> Self {
        Self { port, base: format!("http://127.0.0.1:{port}/fcrepo/rest"), client: crate::client() }
    }

    /// Its embedded broker.
    pub fn broker_url(&self) -> String {
        format!("tcp://127.0.0.1:{}", self.port + 1)
    }

    /// The settings that point a program at it, with the three roles.
    pub fn settings(&self) -> [(&'static str, String); 4] {
        [
            ("PASS_FEDORA_BASEURL", format!("{}/", self.base)),
            ("PASS_BACKEND_ROLE", BACKEND_ROLE.to_owned()),
            ("PASS_GRANTADMIN_ROLE", ADMIN_ROLE.to_owned()),
            ("PASS_SUBMITTER_ROLE", SUBMITTER_ROLE.to_owned()),
        ]
    }

    /// Gives it PASS's containers and their ACLs.
    pub async fn with_containers(self) -> Self {
        let ended =
            crate::Program::new("authz-tools").envs(self.settings()).args(["container-permissions"]).run().await;
        assert_eq!(ended.status, Some(0), "{ended:?}");
        self
    }

    /// The gateway in front of it, working without an index.
    pub fn gateway(&self) -> crate::Program {
        let account = [("AUTHZ_UPSTREAM_USER", "gateway"), ("AUTHZ_UPSTREAM_PASSWORD", "gateway")];
        self.program("authz-roles").envs(account)
    }

    /// The listener on its queue. It does not sweep, so what it puts right is owed to an event.
    pub fn listener(&self) -> crate::Program {
        let queue = [("JMS_BROKERURL", self.broker_url()), ("PASS_AUTHZ_QUEUE", Self::QUEUE.to_owned())];
        crate::Program::new("authz-listener").envs(self.settings()).envs(queue).env("AUTHZ_SWEEP_ON_START", false)
    }

    /// A server with only the settings that its Java forerunner had, taking attributes from headers and using no index.
    pub fn program(&self, name: &str) -> crate::Program {
        let settings = [
            ("PASS_FEDORA_BASEURL", self.base.as_str()),
            ("PASS_ELASTICSEARCH_URL", "none"),
            ("AUTHZ_SHIB_USE_HEADERS", "true"),
        ];
        crate::Program::new(name).envs(settings)
    }

    /// The URL of a path.
    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.base)
    }

    /// A request as the administrator.
    pub fn admin(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, self.url(path)).basic_auth("fedoraAdmin", Some("moo"))
    }

    /// A request as a visitor with these entries in the role header. A User is `info:fedora/users/…`.
    pub fn visitor(&self, method: Method, path: &str, agents: &[&str]) -> RequestBuilder {
        let request = self.client.request(method, self.url(path)).basic_auth("gateway", Some("gateway"));
        if agents.is_empty() { request } else { request.header("pass-roles", agents.join(",")) }
    }

    /// Creates a resource, or replaces an `fcr:acl`.
    pub async fn put(&self, path: &str, turtle: &str) {
        succeeded(send(with_body(self.admin(Method::PUT, path), "text/turtle", turtle)).await).await;
    }

    /// Replaces a resource's ACL on Fedora 6, and puts it in force. On 6.1 only a PATCH empties the cache of ACLs.
    pub async fn put_acl(&self, resource: &str, turtle: &str) {
        let acl = format!("{resource}/fcr:acl");
        self.put(&acl, turtle).await;
        self.patch(&acl, "INSERT DATA {}").await;
    }

    /// Creates a resource unless it exists.
    pub async fn ensure(&self, path: &str, turtle: &str) {
        static TURN: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
        let _turn = TURN.lock().await;
        if self.status(path).await != StatusCode::OK {
            send(with_body(self.admin(Method::PUT, path), "text/turtle", turtle)).await;
            assert_eq!(self.status(path).await, StatusCode::OK, "cannot create {path}");
        }
    }

    /// Creates a resource at a minted path, and gives that path.
    pub async fn post(&self, container: &str, turtle: &str) -> String {
        let response = send(with_body(self.admin(Method::POST, container), "text/turtle", turtle)).await;
        succeeded(response).await.headers()["location"].to_str().unwrap().strip_prefix(&self.base).unwrap().to_owned()
    }

    /// Applies a SPARQL update.
    pub async fn patch(&self, path: &str, update: &str) {
        succeeded(send(with_body(self.admin(Method::PATCH, path), "application/sparql-update", update)).await).await;
    }

    /// Replaces every value of a property, such as `pass:submissionStatus`, with `value` in Turtle.
    pub async fn set(&self, path: &str, property: &str, value: &str) {
        self.patch(path, &format!("DELETE WHERE {{ <> {property} ?old }}; INSERT DATA {{ <> {property} {value} }}"))
            .await;
    }

    /// Deletes a resource, leaving its tombstone.
    pub async fn delete(&self, path: &str) {
        succeeded(send(self.admin(Method::DELETE, path)).await).await;
    }

    /// Waits until the events of earlier writes are in the queues. They leave Fedora a moment after their answers.
    pub async fn wait_for_events(&self) {
        self.ensure("/markers", "").await;
        let mut events = Stomp::follow(self.port + 1, "fedora").await;
        let marker = crate::unique("/markers/");
        self.put(&marker, "").await;
        while !events.next().await.body.contains(&marker) {}
    }

    /// What the administrator's HEAD gets.
    pub async fn status(&self, path: &str) -> StatusCode {
        send(self.admin(Method::HEAD, path)).await.status()
    }

    /// A resource as N-Triples.
    pub async fn triples(&self, path: &str) -> String {
        let response = send(self.admin(Method::GET, path).header("accept", "application/n-triples")).await;
        succeeded(response).await.text().await.unwrap()
    }

    /// Whether Fedora allows this visitor's GET.
    pub async fn may_read(&self, path: &str, agents: &[&str]) -> bool {
        allowed(send(self.visitor(Method::GET, path, agents).header("accept", "application/n-triples")).await).await
    }

    /// Whether Fedora allows this visitor a PATCH that needs Write. It changes no triple, but raises an event.
    pub async fn may_write(&self, path: &str, agents: &[&str]) -> bool {
        let request = self.visitor(Method::PATCH, path, agents);
        allowed(send(with_body(request, "application/sparql-update", "DELETE DATA { <> dcterms:title \"?\" }")).await)
            .await
    }
}

fn with_body(request: RequestBuilder, media_type: &str, body: &str) -> RequestBuilder {
    request.header("content-type", media_type).body(format!("{PREFIXES}{body}"))
}

/// Sends a request, again if it collided with a write to the same stored object.
async fn send(request: RequestBuilder) -> Response {
    for attempt in 1..12 {
        let response = request.try_clone().unwrap().send().await.unwrap();
        if !matches!(response.status().as_u16(), 409 | 500) {
            return response;
        }
        tokio::time::sleep(Duration::from_millis(25) * attempt).await;
    }
    request.send().await.unwrap()
}

async fn succeeded(response: Response) -> Response {
    let (status, url) = (response.status(), response.url().clone());
    assert!(status.is_success(), "{url} answered {status}: {:.400}", response.text().await.unwrap());
    response
}

async fn allowed(response: Response) -> bool {
    if response.status() == StatusCode::FORBIDDEN {
        return false;
    }
    succeeded(response).await.bytes().await.unwrap();
    true
}
