//! The user service, against real Fedoras, OpenSearch, Apache and a browser.

mod identities;
mod invitations;
mod quick;
mod saml;
mod users;

use e2e::{Fedora, Login, Program, Service, client};
use serde_json::Value;

use crate::servers::with_pass;

const KEY: &str = "ZRPT3EVW4VICBZ4JW57PBA4EEM";

/// Fedora 6.1 and 4.7.5, with PASS's containers.
async fn fedoras() -> [Fedora; 2] {
    [with_pass("fedora").await, with_pass("fedora4").await]
}

fn user_service(fedora: &Fedora) -> Program {
    fedora.program("user-service").env("PASS_USER_TOKEN_KEY", format!("4G44EFRVN7HBITNIUJ57EFCUHA,{KEY}"))
}

/// A shipped identity map with `more`, in a file.
fn identity_map(name: &str, more: &str) -> tempfile::NamedTempFile {
    let shipped = std::fs::read_to_string(e2e::root().join(format!("policies/{name}-identity.yml"))).unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, shipped + more).unwrap();
    file
}

/// The status, and the body as JSON or as text.
async fn ask(service: &Service, login: &Login, query: &str) -> (u16, Value) {
    let response =
        login.on(client().get(service.url(&format!("/pass-user-service/whoami{query}")))).send().await.unwrap();
    assert_eq!(response.headers()["cache-control"], "no-store");
    let (status, text) = (response.status().as_u16(), response.text().await.unwrap());
    (status, serde_json::from_str(&text).unwrap_or(text.into()))
}

/// The path of the User that a login gets.
async fn user_of(service: &Service, login: &Login) -> String {
    let (status, user) = ask(service, login, "").await;
    assert_eq!(status, 200, "{user}");
    user["@id"].as_str().unwrap().split_once("/rest").unwrap().1.to_owned()
}
