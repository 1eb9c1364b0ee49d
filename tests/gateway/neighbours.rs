//! Other people's proxies in front of the gateway, and what their clients can slip past them.

use e2e::apache::Apache;
use e2e::nginx::Nginx;
use e2e::{Echo, Program, Service, Signer, client, free_port, peer};
use jsonwebtoken::Algorithm;
use serde_json::{Value, json};

use crate::gateway::bearer::{PERMISSIONS, example, gateway, send};

/// A gateway that answers questions, and its port for them.
async fn judge(echo: &Echo, signer: &Signer) -> (Service, u16) {
    let port = free_port();
    let program = gateway("rules", echo).envs(signer.settings()).env("ARLAS_AUTH_PUBLIC_URIS", "public/.*:*");
    (Service::start(program.env("AUTHZ_FORWARD_AUTH_LISTEN", format!("127.0.0.1:{port}"))).await, port)
}

async fn only_what_was_judged_is_served(proxy: u16, signer: &Signer) {
    let get = |path: &str| client().get(format!("http://127.0.0.1:{proxy}{path}"));
    let token = signer.token(&json!({PERMISSIONS: ["r:a:GET"]}));
    assert_eq!(
        [send(get("/a?b=c").bearer_auth(&token)).await.0, send(get("/admin").bearer_auth(&token)).await.0],
        [200, 403]
    );
    assert_eq!([send(get("/public/a")).await.0, send(get("/admin")).await.0], [200, 401]);
    for header in ["x-forwarded-uri", "x-original-uri", "x-original-url"] {
        assert!(matches!(send(get("/admin").header(header, "/public/a")).await.0, 401 | 403), "{header}");
    }
}

#[tokio::test]
#[ignore = "needs micromamba; scripts/test --full runs this"]
async fn traefik_gets_decisions_and_passes_on_only_our_headers() {
    let (echo, signer, port) = (Echo::start().await, Signer::new(Algorithm::ES256), free_port());
    let (_gateway, judge) = judge(&echo, &signer).await;
    let routes = std::fs::read_to_string(example("traefik.yml")).unwrap();
    std::fs::write(
        signer.file("routes.yml"),
        routes.replace(":8080", &format!(":{}", echo.port)).replace(":8083", &format!(":{judge}")),
    )
    .unwrap();
    let arguments = [
        format!("--entrypoints.web.address=127.0.0.1:{port}"),
        format!("--providers.file.filename={}", signer.file("routes.yml").display()),
        "--global.checknewversion=false".to_owned(),
    ];
    let mut traefik = Program::external(peer("traefik").await).args(arguments).start();
    traefik.accepts(port).await;
    let public = || client().get(format!("http://127.0.0.1:{port}/public/a"));
    e2e::eventually("it has its routes", async || send(public()).await.0 == 200).await;
    only_what_was_judged_is_served(port, &signer).await;

    let (_, seen) = send(public().header("arlas-user", "root").header("column-filter", "*")).await;
    assert_eq!([&seen["headers"]["arlas-user"], &seen["headers"]["column-filter"]], [&Value::Null, &json!("dummy:*")]);
    assert_eq!(send(public().header("x-original-url", "/admin")).await.0, 403);
}

#[tokio::test]
async fn nginx_may_describe_a_request_as_its_ingress_controller_does() {
    let (echo, signer) = (Echo::start().await, Signer::new(Algorithm::ES256));
    let (_gateway, judge) = judge(&echo, &signer).await;
    let server = format!(
        "location / {{ auth_request /ask; proxy_pass {}; }}
         location = /ask {{ internal; proxy_pass http://127.0.0.1:{judge}/auth; proxy_pass_request_body off;
           proxy_set_header X-Original-URL $scheme://$http_host$request_uri; proxy_set_header X-Original-Method $request_method; }}",
        echo.url
    );
    only_what_was_judged_is_served(Nginx::start("", &server).await.port, &signer).await;
}

#[tokio::test]
async fn over_ajp_a_clients_forwarding_headers_are_not_believed() {
    let (echo, ajp) = (Echo::start().await, free_port());
    let program = gateway("rules", &echo).env("ARLAS_AUTH_POLICY_CLASS", "NoPolicyEnforcer");
    let _gateway = Service::start(
        program.env("AUTHZ_AJP_LISTEN", format!("127.0.0.1:{ajp}")).env("AUTHZ_AJP_SECRET", Apache::SECRET),
    )
    .await;
    let apache = Apache::start(ajp, free_port()).await;
    let request = client().get(format!("{}/fcrepo/a", apache.url)).header("x-forwarded-proto", "https");
    let (_, seen) = send(request.header("x-forwarded-host", "forged").header("x-forwarded-for", "forged")).await;
    assert!(seen["headers"]["x-forwarded-proto"] == "http" && !seen.to_string().contains("forged"), "{seen}");
}
