//! Every refusal says why, and a page can read it.

use e2e::{Echo, Program, Service, Signer, client, free_port, raw_request};
use jsonwebtoken::Algorithm;
use serde_json::{Value, json};

use crate::gateway::bearer::{PERMISSIONS, gateway, get, send};

#[tokio::test]
async fn what_cannot_be_read_is_refused_with_the_cause_or_the_limit() {
    let echo = Echo::start().await;
    let gateway = Service::start(gateway("rules", &echo).env("ARLAS_AUTH_POLICY_CLASS", "NoPolicyEnforcer")).await;
    let big = |size| format!("GET / HTTP/1.1\r\nBig: {}", "x".repeat(size));
    for (start, status, words) in [
        (big(66_000), 431, "65536 bytes"),
        (big(100_000), 431, "65536 bytes"),
        (big(300_000), 431, "65536 bytes"),
        (format!("GET / HTTP/1.1{}", "\r\nA: b".repeat(101)), 431, "100 lines"),
        ("GET /?f=range:[1<5] HTTP/1.1".to_owned(), 400, "percent-encode"),
        ("GET / HTTP/1.1\r\nno colon".to_owned(), 400, "header"),
    ] {
        let (found, response) =
            raw_request(gateway.port, &format!("{start}\r\nHost: a\r\nConnection: close\r\n\r\n")).await;
        assert!(found == status && response.split_once("\r\n\r\n").unwrap().1.contains(words), "{response}");
    }
}

#[tokio::test]
async fn each_caller_has_a_rate_and_a_page_can_read_the_refusal() {
    let (echo, signer) = (Echo::start().await, Signer::new(Algorithm::ES256));
    let settings = [
        ("AUTHZ_RATE_LIMIT", "2/h"),
        ("ARLAS_CORS_ENABLED", "true"),
        ("ARLAS_CORS_ALLOWED_ORIGINS", "https://*.example.org"),
    ];
    let gateway = Service::start(gateway("rules", &echo).envs(signer.settings()).envs(settings)).await;
    let [ann, bob] = ["ann", "bob"].map(|name| signer.token(&json!({"sub": name, PERMISSIONS: ["r:a:GET"]})));
    for (token, status) in [(&ann, 200), (&ann, 200), (&ann, 429), (&bob, 200)] {
        assert_eq!(get(&gateway, "/a", token).await, status);
    }
    let from = async |origin: &str, token: &str| {
        client().get(gateway.url("/a")).header("origin", origin).bearer_auth(token).send().await.unwrap()
    };
    let limited = from("https://app.example.org", &ann).await;
    assert!((1700..=1800).contains(&limited.headers()["retry-after"].to_str().unwrap().parse::<u32>().unwrap()));
    assert!(limited.text().await.unwrap().contains("2 requests in 3600 s"));
    let expired = signer.token(&json!({"exp": 1}));
    let refusal = from("https://app.example.org", &expired).await;
    assert!(refusal.status() == 401 && refusal.headers()["access-control-allow-origin"] == "https://app.example.org");
    assert!(!from("https://example.org.evil", &expired).await.headers().contains_key("access-control-allow-origin"));
    assert_eq!(get(&gateway, "/a", &expired).await, 429, "whoever has no name is counted by address");
}

#[tokio::test]
async fn no_client_sets_a_header_that_a_permission_sets() {
    let (echo, signer, judge) = (Echo::start().await, Signer::new(Algorithm::ES256), free_port());
    let roles =
        "technicalRoles:\n  north: {permissions: ['h:x-tenant:north', 'r:a:GET']}\n  plain: {permissions: 'r:a:GET'}";
    std::fs::write(signer.file("roles.yml"), roles).unwrap();
    let program =
        gateway("rules", &echo).envs(signer.settings()).env("AUTHZ_RULES_ROLES", signer.file("roles.yml").display());
    let program = program.env("ARLAS_CLAIM_ROLES", "realm_access.roles").env("AUTHZ_RULES_HEADERS", "x-site");
    let gateway = Service::start(program.env("AUTHZ_FORWARD_AUTH_LISTEN", format!("127.0.0.1:{judge}"))).await;
    let forged = |url: String, role: &str| {
        let token = signer.token(&json!({"realm_access": {"roles": [role]}}));
        client()
            .get(url)
            .bearer_auth(token)
            .header("x-tenant", "south")
            .header("x_tenant", "south")
            .header("x-site", "south")
    };
    for (role, tenant) in [("north", json!("north")), ("plain", Value::Null)] {
        let (status, seen) = send(forged(gateway.url("/a"), role)).await;
        assert!(
            status == 200 && seen["headers"]["x-tenant"] == tenant && !seen.to_string().contains("south"),
            "{seen}"
        );
    }
    assert_eq!(send(forged(format!("http://127.0.0.1:{judge}/envoy/a"), "plain")).await.0, 403);
}

#[tokio::test]
async fn check_finds_settings_that_do_not_go_together() {
    let check = |settings: &[(&str, &str)]| Program::new("authz-roles").envs(settings.iter().copied()).args(["check"]);
    let door = ("AUTHZ_DOOR", "images");
    assert_eq!(check(&[door]).run().await.stdout, "ok\n");
    for (settings, words) in [
        ([door, ("AUTHZ_ENFORCER", "rules")], "AUTHZ_DOOR needs the enforcer webac"),
        ([door, ("AUTHZ_AUTHZEN_LISTEN", "127.0.0.1:0")], "needs AUTHZ_AUTHZEN_CLIENTS"),
    ] {
        let ended = check(&settings).run().await;
        assert!(ended.status == Some(2) && ended.stderr.contains(words), "{ended:?}");
    }
}
