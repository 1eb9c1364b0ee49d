//! A realm of a test's own, wired as STELAR's is.

use base64::Engine;
use e2e::keycloak::Keycloak;
use e2e::unique;
use reqwest::Method;
use serde_json::{Value, json};

use crate::controller::Controller;
use crate::servers::COMMON;

/// Its users `ann`, `bob`, `cy` and `di` have their names as ids, behind the realm's. `root` is an administrator.
pub struct Realm {
    server: Keycloak,
    pub name: String,
}

impl Realm {
    pub async fn new() -> Self {
        let (server, name) = (Keycloak { url: format!("http://127.0.0.1:{}", COMMON.port("keycloak")) }, unique("r"));
        let person = |login: &str| {
            json!({
                "id": format!("{name}-{login}"), "username": login, "email": format!("{login}@example.org"), "enabled": true,
                "firstName": login, "lastName": "Tester", "realmRoles": ["offline_access"],
                "credentials": [{"type": "password", "value": login}],
            })
        };
        let mut users = Vec::from(["ann", "bob", "cy", "di", "root"].map(person));
        users[4]["attributes"] = json!({"is_admin": ["true"]});
        users.push(json!({
            "username": "service-account-authz-controller", "enabled": true, "serviceAccountClientId": "authz-controller",
            "clientRoles": {"realm-management": ["manage-realm", "manage-clients", "manage-users"]},
        }));
        let mapper = |kind: &str, mut config: Value| {
            config["access.token.claim"] = json!("true");
            json!({"name": kind, "protocol": "openid-connect", "protocolMapper": format!("oidc-{kind}-mapper"), "config": config})
        };
        let mappers = [
            mapper(
                "usermodel-client-role",
                json!({"usermodel.clientRoleMapping.clientId": "minio", "claim.name": "policy", "multivalued": "true", "jsonType.label": "String"}),
            ),
            mapper(
                "usermodel-attribute",
                json!({"user.attribute": "is_admin", "claim.name": "is_admin", "jsonType.label": "boolean"}),
            ),
            mapper("audience", json!({"included.custom.audience": "api"})),
        ];
        let realm = json!({
            "realm": name, "enabled": true, "accessTokenLifespan": 1800, "users": users,
            "clients": [
                {"id": format!("{name}-minio"), "clientId": "minio"},
                {"clientId": "web", "publicClient": true, "directAccessGrantsEnabled": true, "protocolMappers": mappers},
                {"clientId": "authz-controller", "secret": "s3cret", "serviceAccountsEnabled": true},
            ],
        });
        server.add_realm(realm).await;
        Self { server, name }
    }

    pub fn issuer(&self) -> String {
        format!("{}/realms/{}", self.server.url, self.name)
    }

    /// The settings with which a program trusts its tokens.
    pub fn trust(&self) -> [(&'static str, String); 3] {
        let issuer = self.issuer();
        let jwks = format!("{issuer}/protocol/openid-connect/certs");
        [("AUTHZ_JWT_JWKS", jwks), ("AUTHZ_JWT_ISSUER", issuer), ("AUTHZ_JWT_AUDIENCE", "api".to_owned())]
    }

    pub fn controller(&self) -> Controller {
        let login = [
            ("AUTHZ_KEYCLOAK_URL", self.server.url.as_str()),
            ("AUTHZ_KEYCLOAK_REALM", &self.name),
            ("AUTHZ_KEYCLOAK_CLIENT_SECRET", "s3cret"),
        ];
        Controller::new().with(login).with(self.trust())
    }

    /// `~` in the path stands for the realm's name.
    pub async fn send(&self, method: Method, path: &str, body: Value) -> Value {
        self.server.administer(method, &format!("/~/{path}").replace('~', &self.name), &body).await
    }

    pub async fn get(&self, path: &str) -> Value {
        self.send(Method::GET, path, Value::Null).await
    }

    pub async fn post(&self, path: &str, body: Value) {
        self.send(Method::POST, path, body).await;
    }

    /// Those of a list of roles, sorted and without the realm's default role.
    pub async fn names(&self, path: &str) -> Vec<String> {
        let roles = self.get(path).await;
        let mut names =
            Vec::from_iter(roles.as_array().unwrap().iter().map(|role| role["name"].as_str().unwrap().to_owned()));
        names.retain(|name| !name.starts_with("default-roles-"));
        names.sort();
        names
    }

    /// Gives a realm role to `users/ID` or `groups/ID`.
    pub async fn assign(&self, role: &str, to: &str) {
        self.post(&format!("{to}/role-mappings/realm"), json!([self.get(&format!("roles/{role}")).await])).await;
    }

    pub async fn log_in(&self, user: &str) -> String {
        self.server.token(&self.name, "web", user).await
    }

    /// The storage policies in a new token, from which MinIO takes its holder's rights.
    pub async fn policies_of(&self, user: &str) -> Vec<String> {
        let payload =
            base64::prelude::BASE64_URL_SAFE_NO_PAD.decode(self.log_in(user).await.split('.').nth(1).unwrap()).unwrap();
        let claims: Value = serde_json::from_slice(&payload).unwrap();
        let mut names: Vec<String> = serde_json::from_value(claims["policy"].clone()).unwrap_or_default();
        names.sort();
        names
    }

    pub async fn has_session(&self, user: &str) -> bool {
        self.get(&format!("users/~-{user}/sessions")).await != json!([])
    }
}
