//! Real OPA, serving our default policy.

use tempfile::TempDir;

use crate::{Program, Running, free_port, peer, root};

/// A running OPA server.
pub struct Opa {
    /// Where an input is posted.
    pub url: String,
    /// Its process.
    pub process: Running,
    _dir: TempDir,
}

impl Opa {
    /// With the policy and the data that `authz-roles` prints for the example table.
    pub async fn start() -> Self {
        let (port, dir) = (free_port(), TempDir::new().unwrap());
        for (command, file) in [("print-default-policy", "policy.rego"), ("print-endpoint-data", "data.json")] {
            let program = Program::new("authz-roles")
                .env("AUTHZ_REGO_ENDPOINTS", root().join("docs/examples/endpoints.json").display());
            std::fs::write(dir.path().join(file), program.args([command]).run().await.stdout).unwrap();
        }
        let server = Program::external(peer("opa").await)
            .args("run --server --skip-version-check --log-level error --addr".split(' '));
        let mut process = server.args([format!("127.0.0.1:{port}")]).args([dir.path()]).env("GOMAXPROCS", 1).start();
        process.accepts(port).await;
        Self { url: format!("http://127.0.0.1:{port}/v1/data/policy/allow"), process, _dir: dir }
    }
}
