//! What the tests of bearer tokens share.

use std::path::{Path, PathBuf};

use e2e::{Echo, Finished, Program, Service, client, root};
use reqwest::RequestBuilder;
use serde_json::Value;

pub const PERMISSIONS: &str = "http://arlas.io/permissions";

pub fn gateway(enforcer: &str, echo: &Echo) -> Program {
    Program::new("authz-roles").env("AUTHZ_ENFORCER", enforcer).env("AUTHZ_UPSTREAM", &echo.url)
}

/// The status, and what the echo saw.
pub async fn send(request: RequestBuilder) -> (u16, Value) {
    let response = request.send().await.unwrap();
    (response.status().as_u16(), response.json().await.unwrap_or_default())
}

pub async fn get(gateway: &Service, path: &str, token: &str) -> u16 {
    send(client().get(gateway.url(path)).bearer_auth(token)).await.0
}

pub const HERE: &str = "c5136bf0-76f9-42db-be6f-ce7a90d587b6";

pub const THERE: &str = "e89f1a3a-7a98-4be2-a23f-3eb01183bef2";

pub fn example(name: &str) -> PathBuf {
    root().join("docs/examples").join(name)
}

pub fn with_endpoints(program: Program) -> Program {
    program.env("AUTHZ_REGO_ENDPOINTS", example("endpoints.json").display())
}

pub const ROLES: &str = "http://arlas.io/roles";

pub const GUARDED: [&str; 5] =
    ["arlas-user", "arlas-groups", "arlas-organization", "column-filter", "partition-filter"];

pub fn guarded(seen: &Value) -> Value {
    GUARDED.map(|name| seen["headers"][name].clone()).into()
}

/// Runs one of the commands for those who write policies.
pub async fn author(arguments: &[&str], settings: &[(&str, &Path)]) -> Finished {
    with_endpoints(Program::new("authz-roles")).envs(settings.iter().copied()).args(arguments).run().await
}
