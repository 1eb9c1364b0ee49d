//! What is soaked, and the ways in which it is disturbed.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use e2e::nginx::Nginx;
use e2e::{Fedora, Login, Service, Signer, Stack, free_port};
use jsonwebtoken::Algorithm;
use serde_json::{Value, json};
use tempfile::TempDir;

/// The gateway closes a connection that is silent for this long.
pub const IDLE: Duration = Duration::from_secs(10);

const RESOURCE_POLICY: &str = "
prefixes: { dcterms: 'http://purl.org/dc/terms/' }
kinds:
  work:
    under: /works
    grants:
      - { may: write, who: { path: dcterms:creator, under: /users } }
      - { may: read, who: { path: dcterms:isPartOf/dcterms:audience, under: /users } }
      - { may: read, who: everyone, from: dcterms:available }
";

const IDENTITY_MAP: &str = "
durable-id: [unique-id, sub]
login-name: [eppn, email]
roles:
  - { role: admin, when: { eppn: 'head@*' } }
";

pub struct Site {
    pub fedora: Fedora,
    pub gateway: Service,
    pub listener: Service,
    pub signer: RefCell<Rc<Signer>>,
    /// Each with a User, and the path of a work of theirs.
    pub authors: Vec<(Login, String)>,
    /// Where the upstream sends `/stuck`.
    pub stuck_port: u16,
    stack: Arc<Stack>,
    folder: TempDir,
    _upstream: Nginx,
}

impl Site {
    pub async fn start() -> Self {
        let stack = Stack::new("soak");
        let broker = format!("tcp://127.0.0.1:{}", stack.port("activemq"));
        let stack = Arc::new(stack.env("FORWARD_TO", &broker).with(&["activemq", "fedora"]));
        let (fedora, folder) = (stack.fedora("fedora").with_containers().await, TempDir::new().unwrap());
        let authors = fill(&fedora).await;

        // Fedora could not answer enough requests to show a leak, so nginx answers those outside the repository.
        let (port, stuck_port) = (fedora.port, free_port());
        let routes = format!(
            "location /fcrepo {{ proxy_pass http://127.0.0.1:{port}; proxy_set_header Host $http_host; }}
             location /stuck {{ proxy_pass http://127.0.0.1:{stuck_port}; }} location / {{ return 200 '{}'; }}",
            "x".repeat(1024)
        );
        let (upstream, signer) = (Nginx::start("", &routes).await, Signer::new(Algorithm::ES256));
        write_policies(&folder, 0);
        publish_keys(&folder, &[&signer]);
        let files = [("AUTHZ_RESOURCE_POLICY", "resources.yml"), ("AUTHZ_JOURNAL_DIR", "journal")];
        let shared = || files.map(|(setting, name)| (setting, folder.path().join(name)));
        let gateway = (fedora.gateway().envs(fedora.settings()).envs(shared()).envs(signer.settings()))
            .env("AUTHZ_JWT_JWKS", folder.path().join("jwks.json").display())
            .env("AUTHZ_IDENTITY_MAP", folder.path().join("identity.yml").display())
            .env("AUTHZ_UPSTREAM", format!("http://127.0.0.1:{}", upstream.port))
            .env("AUTHZ_IDLE_TIMEOUT_SECONDS", IDLE.as_secs())
            .env("JMS_BROKERURL", fedora.broker_url());
        let listener = fedora.listener().envs(shared()).env("JMS_BROKERURL", format!("failover:({broker})"));
        let (gateway, listener) = (Service::start(gateway).await, Service::start(listener).await);
        e2e::eventually("it has swept", async || listener.metric("sweeps_total").await >= 1.0).await;
        let signer = RefCell::new(Rc::new(signer));
        Self { fedora, gateway, listener, signer, authors, stuck_port, stack, folder, _upstream: upstream }
    }

    pub fn change_policies(&self, edition: u32) {
        write_policies(&self.folder, edition);
    }

    /// As an issuer does it: the new key is published before it is used, and the old one goes afterwards.
    pub async fn rotate_key(&self) {
        let (old, new) = (self.signer.borrow().clone(), Rc::new(Signer::new(Algorithm::ES256)));
        publish_keys(&self.folder, &[&old, &new]);
        tokio::time::sleep(Duration::from_secs(3)).await;
        self.signer.replace(new.clone());
        tokio::time::sleep(Duration::from_secs(3)).await;
        publish_keys(&self.folder, &[&new]);
    }

    pub async fn restart_broker(&self) {
        let stack = self.stack.clone();
        let restart = move || {
            stack.kill("activemq");
            stack.up(&["activemq"]);
        };
        tokio::task::spawn_blocking(restart).await.unwrap();
    }

    /// What the programs themselves have counted.
    pub async fn upheavals(&self) -> String {
        format!(
            "The gateway reloaded {} policies and the listener {}. The listener subscribed {} times.",
            self.gateway.metric("policy_reloads").await,
            self.listener.metric("policy_reloads").await,
            self.listener.metric("subscriptions").await,
        )
    }
}

/// Twenty authors' works under embargo.
async fn fill(fedora: &Fedora) -> Vec<(Login, String)> {
    let mut authors = Vec::new();
    for container in ["/works", "/collections"] {
        fedora.put(container, "").await;
    }
    for _ in 0..20 {
        let (login, user) = Login::submitter(fedora).await;
        let work = format!("<> dcterms:creator <{}>; dcterms:available '2999' .", fedora.url(&user));
        authors.push((login, fedora.post("/works", &work).await));
    }
    authors
}

fn write_policies(folder: &TempDir, edition: u32) {
    replace(
        folder,
        "resources.yml",
        &format!("{RESOURCE_POLICY}      - {{ may: read, who: 'role:edition{edition}' }}\n"),
    );
    replace(
        folder,
        "identity.yml",
        &format!("{IDENTITY_MAP}  - {{ role: edition{edition}, when: {{ eppn: 'head@*' }} }}\n"),
    );
}

fn publish_keys(folder: &TempDir, signers: &[&Signer]) {
    let key = |signer: &&Signer| {
        serde_json::from_slice::<Value>(&std::fs::read(signer.file("jwks.json")).unwrap()).unwrap()["keys"][0].take()
    };
    replace(folder, "jwks.json", &json!({"keys": Vec::from_iter(signers.iter().map(key))}).to_string());
}

fn replace(folder: &TempDir, name: &str, text: &str) {
    let draft = folder.path().join("draft");
    std::fs::write(&draft, text).unwrap();
    std::fs::rename(draft, folder.path().join(name)).unwrap();
}
