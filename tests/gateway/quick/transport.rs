//! Limits, TLS and stopping, which are the same for every enforcer.

use std::sync::Arc;

use e2e::{Certificate, Echo, Program, Recorder, Service, TlsFront, client, eventually, free_port, raw_request};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::Notify;

fn open_gateway(upstream: u16) -> Program {
    let program = Program::new("authz-roles").env("ARLAS_AUTH_POLICY_CLASS", "io.arlas.filter.impl.NoPolicyEnforcer");
    program.env("AUTHZ_UPSTREAM", format!("http://127.0.0.1:{upstream}"))
}

#[tokio::test]
async fn each_limit_has_its_own_refusal() {
    let echo = Echo::start().await;
    let upstream = Recorder::start(echo.port).await;
    upstream.intercept(
        |seen| async move { if seen.target == "/silent" { std::future::pending().await } else { Ok(seen) } },
    );
    let gateway = Service::start(
        open_gateway(upstream.port).env("AUTHZ_IDLE_TIMEOUT_SECONDS", 2).env("AUTHZ_UPSTREAM_TIMEOUT_SECONDS", 6),
    )
    .await;
    let request = |line: &str, rest: &str| format!("{line} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n{rest}");
    let cases = [
        (request("GET /", &format!("Big: {}\r\n\r\n", "x".repeat(60_000))), 200),
        (request("GET /", &format!("Big: {}\r\n\r\n", "x".repeat(140_000))), 431),
        (request("GET /", &format!("{}\r\n", "A: b\r\n".repeat(101))), 431),
        (request("GET /", "Host: b\r\n\r\n"), 400),
        (request("PUT /", "Content-Length: 9\r\n\r\nhalf"), 408),
        (request("GET /silent", "\r\n"), 504),
        (request("GET /", "Unfinished: "), 0),
    ];
    let statuses = futures_util::future::join_all(
        cases.iter().map(async |(request, _)| raw_request(gateway.port, request).await.0),
    )
    .await;
    assert_eq!(statuses, cases.map(|(_, status)| status));

    let orphan = Service::start(open_gateway(free_port())).await;
    assert_eq!(client().get(orphan.url("/")).send().await.unwrap().status(), 503);
    assert_eq!(orphan.get("/readyz").await, "the upstream takes no connections\n");
}

#[tokio::test]
async fn it_speaks_tls_and_believes_only_trusted_proxies() {
    let (echo, certificate) = (Echo::start().await, Certificate::generate());
    let files = [
        ("AUTHZ_TLS_CERTIFICATE", certificate.file("certificate.pem")),
        ("AUTHZ_TLS_KEY", certificate.file("key.pem")),
    ];
    let gateway = Service::start(open_gateway(echo.port).envs(files).env("AUTHZ_TRUSTED_PROXIES", "192.0.2.1")).await;
    let authority = reqwest::Certificate::from_pem(&std::fs::read(certificate.file("authority.pem")).unwrap()).unwrap();
    let client = service::http_client(*e2e::PATIENCE).tls_certs_only([authority]).build().unwrap();
    let request = client
        .get(format!("https://localhost:{}/", gateway.port))
        .header("x-forwarded-for", "forged")
        .header("forwarded", "forged");
    let seen: serde_json::Value = request.send().await.unwrap().json().await.unwrap();
    assert_eq!([&seen["headers"]["x-forwarded-proto"], &seen["headers"]["x-forwarded-for"]], ["https", "127.0.0.1"]);
    assert!(!seen.to_string().contains("forged"));
}

#[tokio::test]
async fn a_stop_lets_the_requests_in_progress_on_every_worker_finish() {
    let (echo, release) = (Echo::start().await, Arc::new(Notify::new()));
    let (upstream, held) = (Recorder::start(echo.port).await, release.clone());
    upstream.intercept(move |seen| {
        let held = held.clone();
        async move { Ok((seen, held.notified().await).0) }
    });
    let mut gateway = Service::start(open_gateway(upstream.port).env("AUTHZ_WORKERS", 3)).await;
    let mut requests = Vec::new();
    for _ in 0..3 {
        requests.push(tokio::spawn(client().get(gateway.url("/")).send()));
        eventually("it has reached the upstream", async || !upstream.take().is_empty()).await;
    }
    gateway.process.signal("TERM");
    eventually("it takes no more", async || tokio::net::TcpStream::connect(("127.0.0.1", gateway.port)).await.is_err())
        .await;
    for _ in &requests {
        release.notify_one();
    }
    for request in requests {
        assert_eq!(request.await.unwrap().unwrap().status(), 200);
    }
    assert_eq!(gateway.process.ends().await, Some(0));
}

#[tokio::test]
async fn an_upstream_may_stream_both_ways_at_once_answer_early_or_speak_tls() {
    let port = free_port();
    let routes = axum::Router::new()
        .route("/mirror", axum::routing::post(async |body: axum::body::Body| body))
        .route("/refuse", axum::routing::post(async || (reqwest::StatusCode::FORBIDDEN, "no")));
    tokio::spawn(axum::serve(tokio::net::TcpListener::bind(("127.0.0.1", port)).await.unwrap(), routes).into_future());
    let tls = TlsFront::start(port).await;
    let secure = open_gateway(port).env("AUTHZ_UPSTREAM", format!("https://localhost:{}", tls.port));
    for program in [open_gateway(port), secure.env("SSL_CERT_FILE", tls.authority().display())] {
        let (gateway, client) = (Service::start(program).await, client());
        // The last is more than every buffer on the way holds.
        for size in [0, 1, 5000, 30 << 20] {
            let body = bytes::Bytes::from_iter((0..=250).cycle().take(size));
            let chunked = reqwest::Body::wrap_stream(futures_util::stream::iter([std::io::Result::Ok(body.clone())]));
            for sent in [body.clone().into(), chunked] {
                assert!(
                    client.post(gateway.url("/mirror")).body(sent).send().await.unwrap().bytes().await.unwrap() == body
                );
            }
            let unfinished = "POST /refuse HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Length: 9\r\n\r\nhalf";
            assert_eq!(raw_request(gateway.port, unfinished).await.0, 403);
        }
    }
}

#[tokio::test]
async fn a_request_too_many_is_refused_at_once_until_another_has_its_answer() {
    let (echo, release) = (Echo::start().await, Arc::new(Notify::new()));
    let (upstream, held) = (Recorder::start(echo.port).await, release.clone());
    upstream.intercept(move |seen| {
        let held = held.clone();
        async move { Ok(if seen.target == "/held" { (seen, held.notified().await).0 } else { seen }) }
    });
    let gateway = Service::start(open_gateway(upstream.port).env("AUTHZ_MAX_REQUESTS", 1)).await;
    let get = |path| client().get(gateway.url(path)).send();
    for is_abandoned in [false, true] {
        upstream.take();
        let first = tokio::spawn(get("/held"));
        eventually("it has reached the upstream", async || !upstream.take().is_empty()).await;
        let refusal = get("/").await.unwrap();
        assert_eq!((refusal.status().as_u16(), refusal.headers().contains_key("retry-after")), (503, true));
        assert!(refusal.text().await.unwrap().contains("AUTHZ_MAX_REQUESTS") && upstream.take().is_empty());
        if is_abandoned {
            first.abort()
        } else {
            release.notify_one()
        }
        eventually("there is room again", async || get("/").await.unwrap().status() == 200).await;
    }
}

#[tokio::test]
async fn a_connection_too_many_is_closed_and_those_before_it_are_still_served() {
    let echo = Echo::start().await;
    let limited = Program::external("prlimit").args(["--nofile=100:200"]).args([Program::path("authz-roles")]);
    let open = limited
        .env("ARLAS_AUTH_POLICY_CLASS", "io.arlas.filter.impl.NoPolicyEnforcer")
        .env("AUTHZ_UPSTREAM", &echo.url);
    let mut gateway = Service::start(open).await;
    let mut connections = Vec::new();
    for _ in 0..300 {
        connections.push(tokio::net::TcpStream::connect(("127.0.0.1", gateway.port)).await.unwrap());
    }
    gateway.process.logs("the limit on open files").await;
    let mut served = 0;
    for connection in &mut connections {
        let mut start = [0; 12];
        let _ = connection.write_all(b"GET / HTTP/1.1\r\nHost: a\r\n\r\n").await;
        served += usize::from(connection.read_exact(&mut start).await.is_ok() && start == *b"HTTP/1.1 200");
    }
    // Half of the hard limit is kept back, and each connection may need two of the rest.
    assert_eq!(served, 50);
    drop(connections);
    eventually("there is room again", async || client().get(gateway.url("/")).send().await.is_ok()).await;
}
