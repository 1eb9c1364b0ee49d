//! A small repository under a policy of its own. Tests share a Fedora, each with its own containers and queue.

use std::path::PathBuf;

use e2e::{Fedora, Finished, Program, Recorder, Service, eventually, unique};
use jiff::{SignedDuration, Timestamp};
use reqwest::StatusCode;
use tempfile::TempDir;
use tokio::sync::OnceCell;

use crate::servers::bare;

pub const ANN: &[&str] = &["info:fedora/users/ann"];
pub const BOB: &[&str] = &["info:fedora/users/bob"];
/// The public. It is asked for both with no credentials and with a login that has no role.
pub const STRANGER: &[&str] = &["stranger"];

/// `~` stands for the test's own container.
pub const POLICY: &str = "
prefixes: { ex: 'http://example.org/' }
kinds:
  work:
    under: ~/works
    when: { path: ex:status, exists: true }
    links-from: ~/shares
    grants:
      - { name: authors, may: write, who: { path: ex:by, under: /users }, when: { path: ex:status, in: draft } }
      - name: the public
        may: read
        who: everyone
        when: { path: ex:status, in: published }
        from: { path: ex:embargo/ex:ends, optional: true }
        until: { path: ex:lease, optional: true }
      - { name: a collection's readers, may: read, who: { path: ex:in+/ex:reader, under: /users } }
      - { name: a share, each: ^ex:for, may: read, who: { path: ex:reader, under: /users } }
      - { name: a class, may: read, who: { path: ex:class, as: 'group:~/groups/{}' } }
  file:
    under: ~/files
    links-from: ~/works
    grants: { name: its work, like: ex:of|^ex:has }
";

pub struct Scene {
    pub fedora: Fedora,
    /// The listener's requests go through it.
    pub proxy: Recorder,
    home: String,
    folder: TempDir,
    gateway: OnceCell<Service>,
}

impl Scene {
    pub async fn on(server: &str) -> Self {
        Self::at(bare(server).await, &unique("/t")).await
    }

    pub async fn at(fedora: Fedora, home: &str) -> Self {
        let (proxy, folder) = (Recorder::start(fedora.port).await, tempfile::tempdir().unwrap());
        let scene = Self { fedora, proxy, home: home.to_owned(), folder, gateway: OnceCell::new() };
        for path in ["/users", "/users/ann", "/users/bob", "~", "~/works", "~/files", "~/shares"] {
            scene.fedora.ensure(&scene.path(path), "").await;
        }
        scene.write_policy(POLICY);
        scene
    }

    pub fn path(&self, text: &str) -> String {
        text.replace('~', &self.home)
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write_policy(&self, text: &str) {
        std::fs::write(self.file("resources.yml"), self.path(text)).unwrap();
    }

    pub fn under_policy(&self, program: Program) -> Program {
        program
            .env("AUTHZ_RESOURCE_POLICY", self.file("resources.yml").display())
            .env("AUTHZ_JOURNAL_DIR", self.file("journal").display())
    }

    pub fn listener(&self) -> Program {
        let queue = [
            ("JMS_BROKERURL", self.fedora.broker_url()),
            ("PASS_AUTHZ_QUEUE", format!("Consumer.{}.fedora", &self.home[1..])),
        ];
        self.under_policy(Fedora::at(self.proxy.port).listener()).envs(queue).env("AUTHZ_SWEEP_INTERVAL_SECONDS", 0)
    }

    /// A listener that has finished its first sweep, so that all it does from now on is owed to an event or a date.
    pub async fn start(&self, listener: Program) -> Service {
        let listener = Service::start(listener).await;
        eventually("it has swept", async || listener.metric("sweeps_total").await >= 1.0).await;
        listener
    }

    pub async fn listen(&self) -> Service {
        self.start(self.listener()).await
    }

    pub async fn tools(&self, arguments: &str) -> Finished {
        self.tools_at(self.fedora.port, arguments).run().await
    }

    pub fn tools_at(&self, port: u16, arguments: &str) -> Program {
        let tools = self.under_policy(Program::new("authz-tools")).envs(Fedora::at(port).settings());
        tools.args(self.path(arguments).split(' '))
    }

    /// What a command prints with `--json`, which must end with this status.
    pub async fn json(&self, arguments: &str, status: i32) -> serde_json::Value {
        let ended = self.tools(&format!("{arguments} --json")).await;
        assert_eq!(ended.status, Some(status), "{arguments}: {ended:?}");
        serde_json::from_str(&ended.stdout).unwrap()
    }

    fn turtle(&self, text: &str) -> String {
        self.path(&format!(" {text}")).replace(" </", &format!(" <{}/", self.fedora.base))
    }

    /// Creates a resource with these properties, or adds them to it.
    pub async fn add(&self, path: &str, properties: &str) {
        let (path, triples) = (
            self.path(path),
            if properties.is_empty() { String::new() } else { format!("<> {} .", self.turtle(properties)) },
        );
        match self.fedora.status(&path).await.is_success() {
            true => {
                self.fedora.patch(&path, &format!("PREFIX ex: <http://example.org/> INSERT DATA {{ {triples} }}")).await
            }
            false => self.fedora.put(&path, &format!("PREFIX ex: <http://example.org/> {triples}")).await,
        }
    }

    /// Replaces the values of `ex:PROPERTY`. An empty `value` leaves none.
    pub async fn set(&self, path: &str, property: &str, value: &str) {
        let (path, property) = (self.path(path), format!("<http://example.org/{property}>"));
        match value {
            "" => self.fedora.patch(&path, &format!("DELETE WHERE {{ <> {property} ?old }}")).await,
            _ => self.fedora.set(&path, &property, &self.turtle(value)).await,
        }
    }

    /// A gateway with no policy and no broker.
    pub async fn gateway(&self) -> &Service {
        self.gateway.get_or_init(|| Service::start(self.fedora.gateway())).await
    }

    /// Fedora's answer. For the public, it is none unless a request with no credentials at the gateway gets the same.
    async fn answer(&self, agents: &[&str], path: &str) -> Option<StatusCode> {
        let path = self.path(path);
        let status = self.fedora.visitor(reqwest::Method::HEAD, &path, agents).send().await.unwrap().status();
        let without_login = match status {
            StatusCode::OK if agents == STRANGER => StatusCode::OK,
            StatusCode::FORBIDDEN if agents == STRANGER => StatusCode::UNAUTHORIZED,
            _ => return Some(status),
        };
        let request = e2e::client().head(Fedora::at(self.gateway().await.port).url(&path));
        (request.send().await.unwrap().status() == without_login).then_some(status)
    }

    pub async fn reads(&self, agents: &[&str], path: &str) -> bool {
        // The ACL may change between the two requests.
        let status = match self.answer(agents, path).await {
            None => self.answer(agents, path).await,
            agreed => agreed,
        };
        assert!(matches!(status, Some(StatusCode::OK | StatusCode::FORBIDDEN)), "{path} answers {status:?}");
        status == Some(StatusCode::OK)
    }

    /// Waits until Fedora lets them read it, or refuses that.
    pub async fn until(&self, agents: &[&str], path: &str, may_read: bool) {
        let expected = if may_read { StatusCode::OK } else { StatusCode::FORBIDDEN };
        eventually(&format!("{agents:?} get {expected} for {path}"), async || {
            self.answer(agents, path).await == Some(expected)
        })
        .await;
    }

    /// Any new member of the root may need a copy of its ACL, so every listener looks at every test's container.
    fn is_for_another_test(&self, seen: &e2e::Seen) -> bool {
        let path = seen.target.strip_prefix("/fcrepo/rest").unwrap_or_default();
        let top = path.strip_suffix("/fcr:acl").unwrap_or(path);
        top.matches('/').count() == 1 && !top.contains(':') && !["/", "/users", &self.home].contains(&top)
    }

    /// Waits until these listeners have been idle for a while, and gives their requests since the last call.
    pub async fn settle(&self, listeners: &[&Service]) -> Vec<e2e::Seen> {
        self.fedora.wait_for_events().await;
        let (mut seen, mut quiet) = (Vec::new(), 0);
        while quiet < 5 {
            tokio::time::sleep(std::time::Duration::from_millis(200)).await;
            let mut news = self.proxy.take();
            news.retain(|seen| !self.is_for_another_test(seen));
            for listener in listeners {
                quiet = if news.is_empty() && listener.metric("pending").await == 0.0 { quiet } else { -1 };
            }
            quiet += 1;
            seen.append(&mut news);
        }
        seen
    }
}

/// A time in Turtle.
pub fn in_seconds(seconds: i64) -> String {
    format!("'{}'", Timestamp::now() + SignedDuration::from_secs(seconds))
}
