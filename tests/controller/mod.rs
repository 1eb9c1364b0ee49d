//! `authz-controller` against real Keycloak, Fedora, MinIO, SeaweedFS and OpenSearch.

mod filter;
mod keycloak;
pub mod minio;
mod quick;
pub mod realm;
mod repository;
pub mod serve;
mod storage;

use e2e::{Finished, Program, unique};
use serde_json::{Value, json};
use tempfile::TempDir;

/// The names that STELAR gives the policies for reading `fields/inbox/*` and `fields/*`, with the action in a list.
const INBOX: &str = "ed46fd15cafaf6cdf58380f637a6d4bad9cfcfa09897386a0bc11eb3f5a987c8";
const FIELDS: &str = "88bdab67dfea11e4e04f73c26eb3220ee826026ae5eb3374bf668340fcfdc61b";

pub fn get(resource: &str) -> Value {
    json!({"action": ["s3:GetObject"], "resource": resource})
}

/// A policy, from lists of permissions by role.
pub fn policy(roles: Value) -> Value {
    let roles =
        roles.as_object().unwrap().iter().map(|(name, permissions)| json!({"name": name, "permissions": permissions}));
    json!({"roles": Value::from_iter(roles)})
}

/// A controller's state directory and settings.
pub struct Controller {
    pub dir: TempDir,
    settings: Vec<(String, String)>,
}

impl Controller {
    pub fn new() -> Self {
        Self { dir: TempDir::new().unwrap(), settings: Vec::new() }
    }

    pub fn with(mut self, settings: impl IntoIterator<Item = (&'static str, impl ToString)>) -> Self {
        self.settings.extend(settings.into_iter().map(|(name, value)| (name.to_owned(), value.to_string())));
        self
    }

    pub fn file(&self, text: impl ToString) -> String {
        let path = self.dir.path().join(unique("file"));
        std::fs::write(&path, text.to_string()).unwrap();
        path.display().to_string()
    }

    pub fn program(&self, command: &str) -> Program {
        let program = Program::new("authz-controller").args(command.split(' ')).envs(self.settings.clone());
        // No test may ask the address at which a cloud hands out keys.
        let program = program.env("AWS_EC2_METADATA_DISABLED", true);
        program.env("AUTHZ_CONTROLLER_STATE_DIR", self.dir.path().join("state").display())
    }

    pub async fn run(&self, command: &str, policy: &Value) -> Finished {
        self.program(command).args([self.file(policy)]).run().await
    }

    /// What it printed, once it has ended with `status`.
    pub async fn ends(&self, status: i32, command: &str, policy: &Value) -> String {
        let ended = self.run(command, policy).await;
        assert_eq!(ended.status, Some(status), "{command}: {}{}", ended.stdout, ended.stderr);
        ended.stdout
    }

    /// Applies a policy, after which no drift may be left.
    pub async fn apply(&self, policy: &Value) -> String {
        let report = self.ends(0, "apply", policy).await;
        self.ends(0, "plan --check", policy).await;
        report
    }
}
