//! Bearer tokens at the gateway, against real Keycloak, nginx and OPA.

mod rego;
mod rules;
mod tokens;

use e2e::{Echo, Program, Service, client};
use reqwest::RequestBuilder;
use serde_json::Value;

const PERMISSIONS: &str = "http://arlas.io/permissions";

fn gateway(enforcer: &str, echo: &Echo) -> Program {
    Program::new("authz-roles").env("AUTHZ_ENFORCER", enforcer).env("AUTHZ_UPSTREAM", &echo.url)
}

/// The status, and what the echo saw.
async fn send(request: RequestBuilder) -> (u16, Value) {
    let response = request.send().await.unwrap();
    (response.status().as_u16(), response.json().await.unwrap_or_default())
}

async fn get(gateway: &Service, path: &str, token: &str) -> u16 {
    send(client().get(gateway.url(path)).bearer_auth(token)).await.0
}
