//! A real identity provider.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use http::Method;
use serde_json::{Value, json};

use crate::client;

/// The realm `arlas`, set up as ARLAS describes: resources named like permissions, granted by role.
///
/// `alice` has the roles `role/arlas/user` and `group/config.json/spot6`, and with the latter a column filter and a
/// rule. `bob` has no role, and `carol` only the first. All have the attributes that stand in for Shibboleth's.
pub struct Keycloak {
    /// Its root.
    pub url: String,
}

impl Keycloak {
    /// Creates the realm on the server at a loopback port.
    pub async fn with_realm(port: u16) -> Self {
        let keycloak = Self { url: format!("http://127.0.0.1:{port}") };
        let (group, resources) = ("group/config.json/spot6", ["h:column-filter:spot6_*:*", "r:extra/.*:PUT"]);
        let user = |name: &str, roles: &[&str]| {
            json!({
                "username": name, "email": format!("{name}@johnshopkins.edu"), "firstName": name, "lastName": "Tester", "enabled": true,
                "credentials": [{"type": "password", "value": name}], "clientRoles": {"arlas": roles},
            })
        };
        let settings = json!({
            "resources": resources.map(|name| json!({"name": name})),
            "policies": [
                {"name": "in group", "type": "role", "config": {"roles": json!([{"id": format!("arlas/{group}"), "required": true}]).to_string()}},
                {"name": "granted", "type": "resource", "config": {"resources": json!(resources).to_string(), "applyPolicies": "[\"in group\"]"}},
            ],
        });
        let realm = json!({
            "realm": "arlas", "enabled": true, "accessTokenLifespan": 900,
            "roles": {"client": {"arlas": [{"name": "role/arlas/user"}, {"name": group}]}},
            "users": [user("alice", &["role/arlas/user", group]), user("bob", &[]), user("carol", &["role/arlas/user"])],
            "clients": [
                {"clientId": "web", "publicClient": true, "directAccessGrantsEnabled": true},
                {"clientId": "arlas", "secret": "unused", "serviceAccountsEnabled": true, "authorizationServicesEnabled": true, "authorizationSettings": settings},
            ],
        });
        keycloak.add_realm(realm).await;
        keycloak
    }

    /// The realm's name in its tokens.
    pub fn issuer(&self) -> String {
        format!("{}/realms/arlas", self.url)
    }

    /// Logs a user in, and gives the access token.
    pub async fn log_in(&self, name: &str) -> String {
        self.token("arlas", "web", name).await
    }

    /// Makes the realm sign with a new key. The old one stays published.
    pub async fn rotate_key(&self) {
        let key = json!({"name": "next", "providerId": "rsa-generated", "providerType": "org.keycloak.keys.KeyProvider", "config": {"priority": ["500"]}});
        self.administer(Method::POST, "/arlas/components", &key).await;
    }

    /// A request below `/admin/realms` as the administrator, which must succeed.
    pub async fn administer(&self, method: Method, path: &str, body: &Value) -> Value {
        let request = client().request(method, format!("{}/admin/realms{path}", self.url));
        let request = request.bearer_auth(self.administrators_token().await);
        let response = if body.is_null() { request } else { request.json(body) }.send().await.unwrap();
        assert!(response.status().is_success(), "{path}: {}", response.text().await.unwrap());
        response.json().await.unwrap_or_default()
    }

    /// A login costs the server more than most requests do. Its token lasts a minute.
    async fn administrators_token(&self) -> String {
        static TOKENS: Mutex<BTreeMap<String, (Instant, String)>> = Mutex::new(BTreeMap::new());
        let known = TOKENS.lock().unwrap().get(&self.url).cloned();
        if let Some((_, token)) = known.filter(|(asked, _)| asked.elapsed() < Duration::from_secs(20)) {
            return token;
        }
        let (asked, token) = (Instant::now(), self.token("master", "admin-cli", "admin").await);
        TOKENS.lock().unwrap().insert(self.url.clone(), (asked, token.clone()));
        token
    }

    /// Creates a realm, whose passwords are cheap to check.
    pub async fn add_realm(&self, mut realm: Value) {
        realm["passwordPolicy"] = json!("hashAlgorithm(pbkdf2-sha256) and hashIterations(1)");
        self.administer(Method::POST, "", &realm).await;
    }

    /// The access token of a user whose password is their name.
    pub async fn token(&self, realm: &str, client_id: &str, name: &str) -> String {
        let form = [("grant_type", "password"), ("client_id", client_id), ("username", name), ("password", name)];
        let request = client().post(format!("{}/realms/{realm}/protocol/openid-connect/token", self.url)).form(&form);
        let answer: Value = request.send().await.unwrap().json().await.unwrap();
        answer["access_token"].as_str().unwrap_or_else(|| panic!("{answer}")).to_owned()
    }
}
