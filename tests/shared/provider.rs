//! An OpenID provider that logs anyone in with no question, for the cases that a real one will not make.

use std::collections::HashMap;

use reqwest::{Response, Url};
use serde_json::{Value, json};
use wiremock::matchers::path;
use wiremock::{Mock, MockServer, ResponseTemplate};

use crate::{Program, Service, Signer, client};

/// It has no userinfo and no logout.
pub struct Provider {
    /// Its key.
    pub signer: Signer,
    server: MockServer,
}

impl Provider {
    /// What gateways under it take for their own URL. Requests are sent to them directly.
    pub const PUBLIC_URL: &str = "https://repository.test";

    /// The secret of their client.
    pub const SECRET: &str = "a secret of twenty letters";

    /// Its name in tokens.
    pub fn issuer(&self) -> String {
        self.server.uri()
    }

    /// Starts it.
    pub async fn start() -> Self {
        let server = MockServer::start().await;
        let url = server.uri();
        let metadata = json!({"issuer": url, "authorization_endpoint": format!("{url}/auth"), "token_endpoint": format!("{url}/token")});
        let answer = ResponseTemplate::new(200).set_body_json(metadata);
        Mock::given(path("/.well-known/openid-configuration")).respond_with(answer).mount(&server).await;
        Self { signer: Signer::new(jsonwebtoken::Algorithm::RS256), server }
    }

    /// Has a gateway log browsers in here.
    pub fn trusted_by(&self, gateway: Program) -> Program {
        let client = [("AUTHZ_OIDC_CLIENT_ID", Signer::AUDIENCE), ("AUTHZ_OIDC_CLIENT_SECRET", Self::SECRET)];
        let gateway = gateway.envs(self.signer.settings()).env("AUTHZ_JWT_ISSUER", self.issuer());
        gateway.envs(client).env("AUTHZ_PUBLIC_URL", Self::PUBLIC_URL)
    }

    /// A token of its own with these claims.
    pub fn token(&self, claims: &Value) -> String {
        let mut all = json!({"iss": self.issuer()});
        all.as_object_mut().unwrap().extend(claims.as_object().unwrap().clone());
        self.signer.token(&all)
    }

    /// Begins a login, and gives the target of its return and the browser's cookie.
    pub async fn begin(&self, gateway: &Service, next: &str, claims: &Value) -> (String, String) {
        let begun = client().get(gateway.url("/authz/login")).query(&[("next", next)]).send().await.unwrap();
        let url = Url::parse(begun.headers()["location"].to_str().unwrap()).unwrap();
        let asked = HashMap::<_, _>::from_iter(url.query_pairs());
        assert_eq!([&asked["response_type"], &asked["code_challenge_method"]], ["code", "S256"]);
        let mut claims = claims.clone();
        claims.as_object_mut().unwrap().entry("nonce").or_insert(json!(asked["nonce"]));
        let code = crate::unique("code");
        let tokens = json!({"token_type": "bearer", "access_token": "opaque", "id_token": self.token(&claims)});
        let answer = ResponseTemplate::new(200).set_body_json(tokens);
        Mock::given(wiremock::matchers::body_string_contains(&code)).respond_with(answer).mount(&self.server).await;
        (format!("/authz/callback?code={code}&state={}", asked["state"]), cookies_from(&begun))
    }

    /// The gateway's answer to a browser that comes back from a login.
    pub async fn log_in(&self, gateway: &Service, next: &str, claims: &Value) -> Response {
        let (target, cookie) = self.begin(gateway, next, claims).await;
        client().get(gateway.url(&target)).header("cookie", cookie).send().await.unwrap()
    }
}

/// The `Cookie` header that follows from a response.
pub fn cookies_from(response: &Response) -> String {
    let pairs =
        response.headers().get_all("set-cookie").iter().filter_map(|line| line.to_str().ok()?.split(';').next());
    Vec::from_iter(pairs.filter(|pair| !pair.ends_with('='))).join("; ")
}
