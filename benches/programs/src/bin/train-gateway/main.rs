//! The load from which `scripts/build-guided` learns what the gateway does most.
//!
//! Code that no request here reaches is compiled for size, so each enforcer and each way in has a turn.

use std::collections::BTreeMap;

use e2e::apache::Apache;
use e2e::nginx::Nginx;
use e2e::{Certificate, Fedora, Login, Program, Service, Signer, Stack, client, free_port, root};
use futures_util::{StreamExt, stream};
use load::wrk;
use serde_json::json;

const ENVIRONMENT: &str = "0b7e2c52-5d1c-4b0e-9a53-7f0c1d6e8a41";

type Headers = BTreeMap<String, String>;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let chunked = format!("location ~ /files/ {{ ssi on; ssi_types *; return 200 '{}'; }}", "x".repeat(4000));
    let upstream = Nginx::start("", &format!("{chunked} location / {{ return 200 'a short answer'; }}")).await;
    let origin = format!("http://127.0.0.1:{}", upstream.port);
    logins(&origin).await;
    tokens(&origin).await;
}

async fn logins(origin: &str) {
    let stack = Stack::new("train-gateway").with(&["fedora"]);
    let (fedora, ajp) = (stack.fedora("fedora"), free_port());
    fedora.ensure("/users", "").await;
    let login = Login::submitter(&fedora).await.0.with("Affiliation", "staff@example.edu;member@example.edu");
    let gateway = fedora.gateway().env("AUTHZ_UPSTREAM", origin).env("AUTHZ_AJP_SECRET", Apache::SECRET);
    let gateway = Service::start(gateway.env("AUTHZ_AJP_LISTEN", format!("127.0.0.1:{ajp}"))).await;
    let apache = Apache::start(ajp, free_port()).await;

    let named =
        |start: &str| Headers::from_iter(login.0.iter().map(|(name, it)| (format!("{start}{name}"), it.clone())));
    let browser = [("Accept", "application/ld+json"), ("User-Agent", "Mozilla/5.0"), ("Cookie", "session=1")];
    let mut headers = named("");
    load(&Fedora::at(gateway.port).url("/theses/1"), &headers).await;
    headers.extend(browser.map(|(name, value)| (name.to_owned(), value.to_owned())));
    load(&Fedora::at(gateway.port).url("/files/Field%20notes.txt"), &headers).await;
    load(&format!("{}/fcrepo/rest/theses/1", apache.url), &named("Session-")).await;
    stop(gateway).await;
}

async fn tokens(origin: &str) {
    let (signer, certificate) = (Signer::new(jsonwebtoken::Algorithm::RS256), Certificate::generate());
    let claims = json!({"http://arlas.io/roles": ["role/arlas/user"], "urn:inmanta:roles": {ENVIRONMENT: ["noc"]}});
    let token = signer.token(&claims);
    let mut headers = Headers::from([("Authorization".to_owned(), format!("Bearer {token}"))]);
    let gateway = |enforcer| Program::new("authz-roles").envs(signer.settings()).env("AUTHZ_ENFORCER", enforcer);
    let proxy = || gateway("rules").env("AUTHZ_UPSTREAM", origin);

    let tls = [
        ("AUTHZ_TLS_CERTIFICATE", certificate.file("certificate.pem")),
        ("AUTHZ_TLS_KEY", certificate.file("key.pem")),
    ];
    let rules = Service::start(proxy().envs(tls)).await;
    load(&format!("https://127.0.0.1:{}/arlas/explore/maps/_count", rules.port), &headers).await;
    stop(rules).await;

    let rules = Service::start(proxy()).await;
    let url = rules.url("/arlas/explore/maps/_search");
    load(&url, &headers).await;
    let http2 = reqwest::Client::builder().no_proxy().http2_prior_knowledge().build().unwrap();
    for client in [http2, client()] {
        let post = async |_| {
            let request = client.post(&url).bearer_auth(&token).body(vec![b' '; 20_000]);
            request.send().await.unwrap().error_for_status().unwrap().bytes().await.unwrap();
        };
        stream::iter(0..5000).for_each_concurrent(16, post).await;
    }
    stop(rules).await;

    let endpoints = root().join("docs/examples/endpoints.json");
    let rego = Service::start(gateway("rego").env("AUTHZ_REGO_ENDPOINTS", endpoints.display())).await;
    let question =
        [("X-Forwarded-Method", "POST"), ("X-Forwarded-Uri", "/api/v1/deploy"), ("X-Inmanta-tid", ENVIRONMENT)];
    headers.extend(question.map(|(name, value)| (name.to_owned(), value.to_owned())));
    load(&rego.url("/auth"), &headers).await;
    stop(rego).await;
}

async fn load(url: &str, headers: &Headers) {
    let headers = headers.iter().flat_map(|(name, value)| ["-H".to_owned(), format!("{name}: {value}")]);
    wrk("-c 0-1 wrk -c16 -d3s", &Vec::from_iter(headers.chain([url.to_owned()]))).await;
}

/// A program writes its counts only when it ends by itself.
async fn stop(mut gateway: Service) {
    gateway.process.signal("TERM");
    assert_eq!(gateway.process.ends().await, Some(0));
}
