//! A realm of Keycloak's, in which Cat has the role of a librarian and Bob has none.

use e2e::browser::Browser;
use e2e::keycloak::Keycloak;
use e2e::{Program, unique};
use serde_json::json;

use super::library::Library;
use crate::servers::COMMON;

const SECRET: &str = "0123456789abcdefghijklmnopqrstuv";

/// Gives the issuer of a new one.
pub async fn create(public_url: &str) -> String {
    let keycloak = Keycloak { url: format!("http://127.0.0.1:{}", COMMON.port("keycloak")) };
    let user = |name: &str, roles: &[&str]| {
        json!({
            "username": name, "email": format!("{name}@example.edu"), "emailVerified": true, "firstName": name, "lastName": "Tester",
            "enabled": true, "credentials": [{"type": "password", "value": name}], "realmRoles": roles,
        })
    };
    let client = json!({
        "clientId": "gateway", "secret": SECRET, "redirectUris": [format!("{public_url}/authz/callback")],
        "attributes": {"pkce.code.challenge.method": "S256", "post.logout.redirect.uris": "+"},
    });
    let name = unique("readers");
    let users = [user("bob", &[]), user("cat", &["staff"])];
    let realm = json!({"realm": name, "enabled": true, "roles": {"realm": [{"name": "staff"}]}, "users": users, "clients": [client]});
    keycloak.add_realm(realm).await;
    format!("{}/realms/{name}", keycloak.url)
}

/// Has a gateway log browsers in there.
pub fn trusted_by(gateway: Program, issuer: &str, library: &Library) -> Program {
    let librarian =
        "{role: 'http://oapass.org/ns/roles/johnshopkins.edu#librarian', when: {realm_access.roles: staff}}";
    let map = library.scene.file("identity.yml");
    if !map.exists() {
        std::fs::write(&map, format!("{{durable-id: sub, login-name: email, roles: [{librarian}]}}")).unwrap();
    }
    gateway.env("AUTHZ_IDENTITY_MAP", map.display()).envs([
        ("AUTHZ_JWT_ISSUER", issuer),
        ("AUTHZ_JWT_JWKS", &format!("{issuer}/protocol/openid-connect/certs")),
        ("AUTHZ_JWT_AUDIENCE", "gateway"),
        ("AUTHZ_OIDC_CLIENT_ID", "gateway"),
        ("AUTHZ_OIDC_CLIENT_SECRET", SECRET),
        ("AUTHZ_SITE_NAME", "Example University Library"),
        ("AUTHZ_SITE_CONTACT", "repository@example.edu"),
    ])
}

/// Fills in its form, and leaves it to the caller to send that with `#kc-login`.
pub async fn fill_in(browser: &Browser, name: &str) {
    browser.type_into("#username", name).await;
    browser.type_into("#password", name).await;
}
