//! `scripts/bench gateway`: a cached user's requests, beside nginx as a plain proxy; and memory under large bodies and WebSockets.

mod rates;
mod readers;

use std::time::{Duration, Instant};

use axum::body::{Body, Bytes};
use e2e::nginx::Nginx;
use e2e::{Echo, Fedora, Login, Service, Stack, client, free_port};
use futures_util::{StreamExt, stream};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use crate::rates::Pair;
use crate::readers::Readers;

const WEBSOCKETS: u32 = 2000;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let stack = Stack::new("bench-gateway").with(&["fedora"]);
    let fedora = stack.fedora("fedora");
    fedora.ensure("/users", "").await;
    let login = Login::submitter(&fedora).await.0.with("Displayname", "Ann Archer").with("Mail", "ann@example.edu");
    let upstream = Nginx::static_upstream().await;
    let pairs = [Pair::start(1, &fedora, &login, &upstream).await, Pair::start(2, &fedora, &login, &upstream).await];
    let readers = Readers::start(&fedora, &login, &upstream).await;
    let megabytes = large_bodies(&fedora, &login).await;
    let kilobytes = websockets(&fedora, &login).await;
    let revocation = slowest_revocation(&fedora).await;
    // The user is cached now, and an idle JVM would still take processor time.
    drop(stack);

    println!("{}", rates::HEADING);
    for pair in pairs {
        pair.compare(&login, &upstream).await;
    }
    readers.compare(&upstream).await;
    println!("\n1 GB up and down, with a length and chunked: {megabytes:.1} MB at most");
    println!("Each of {WEBSOCKETS} open WebSockets: {kilobytes:.0} kB");
    println!("From a role's removal in Fedora to its absence from the header: {revocation:.0?} at most, of 20");
}

async fn slowest_revocation(fedora: &Fedora) -> Duration {
    let (echo, (login, user), client) = (Echo::start().await, Login::submitter(fedora).await, client());
    let mut gateway =
        Service::start(fedora.gateway().env("AUTHZ_UPSTREAM", &echo.url).env("JMS_BROKERURL", fedora.broker_url()))
            .await;
    gateway.process.logs("subscribed").await;
    let holds = async |role: &str| {
        login
            .on(client.get(gateway.url("/")))
            .send()
            .await
            .unwrap()
            .text()
            .await
            .unwrap()
            .contains(&format!("#{role},"))
    };
    let (mut slowest, mut role) = (Duration::ZERO, "submitter".to_owned());
    for round in 0..20 {
        assert!(holds(&role).await);
        let old = std::mem::replace(&mut role, format!("role{round}"));
        fedora.set(&user, "pass:roles", &format!("'{role}'")).await;
        let start = Instant::now();
        while holds(&old).await {}
        slowest = slowest.max(start.elapsed());
    }
    slowest
}

/// Through an upstream that sends back as many bytes as it got, framed in the same way.
async fn large_bodies(fedora: &Fedora, login: &Login) -> f64 {
    const LENGTH: usize = 1 << 30;
    let gigabyte = || stream::repeat(Bytes::from(vec![7; 1 << 20])).take(1024).map(Ok::<_, std::io::Error>);
    let mirror = async move |request: axum::extract::Request| {
        let length = request.headers().get("content-length").map(|length| [("content-length", length.clone())]);
        assert_eq!(
            request.into_body().into_data_stream().fold(0, async |sum, chunk| sum + chunk.unwrap().len()).await,
            LENGTH
        );
        (length, Body::from_stream(gigabyte()))
    };
    let port = free_port();
    tokio::spawn(
        axum::serve(TcpListener::bind(("127.0.0.1", port)).await.unwrap(), axum::Router::new().fallback(mirror))
            .into_future(),
    );
    let gateway = Service::start(fedora.gateway().env("AUTHZ_UPSTREAM", format!("http://127.0.0.1:{port}"))).await;
    for length in [Some(LENGTH), None] {
        let upload =
            login.on(client().put(gateway.url("/fcrepo/rest/files/big"))).body(reqwest::Body::wrap_stream(gigabyte()));
        let response = length
            .into_iter()
            .fold(upload, |upload, length| upload.header("content-length", length))
            .send()
            .await
            .unwrap();
        assert_eq!(response.bytes_stream().fold(0, async |sum, chunk| sum + chunk.unwrap().len()).await, LENGTH);
    }
    gateway.process.peak_megabytes()
}

/// The kilobytes that each open WebSocket adds, once a message has passed in both directions.
async fn websockets(fedora: &Fedora, login: &Login) -> f64 {
    /// Sends `text` and an empty line.
    async fn say(stream: &mut BufReader<TcpStream>, text: &str) {
        stream.write_all(format!("{text}\r\n\r\n").as_bytes()).await.unwrap();
    }
    async fn hear(stream: &mut BufReader<TcpStream>) -> String {
        let mut text = String::new();
        while !text.ends_with("\r\n\r\n") {
            assert_ne!(stream.read_line(&mut text).await.unwrap(), 0, "closed after {text:?}");
        }
        text
    }
    let upstream = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let origin = format!("http://{}", upstream.local_addr().unwrap());
    let gateway = Service::start(fedora.gateway().env("AUTHZ_UPSTREAM", origin)).await;
    let upgrade = "Connection: Upgrade\r\nUpgrade: websocket";
    let headers = String::from_iter(login.0.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
    let (mut open, mut with_one, message) = (Vec::new(), 0.0, "x".repeat(32_000));
    for count in 0..=WEBSOCKETS {
        let mut near = BufReader::new(TcpStream::connect(("127.0.0.1", gateway.port)).await.unwrap());
        say(&mut near, &format!("GET /ws HTTP/1.1\r\nHost: a\r\n{headers}{upgrade}")).await;
        // The gateway also connects to see whether the upstream is there, and then says nothing.
        let mut far = loop {
            let mut far = BufReader::new(upstream.accept().await.unwrap().0);
            if !far.fill_buf().await.unwrap().is_empty() {
                break far;
            }
        };
        hear(&mut far).await;
        say(&mut far, &format!("HTTP/1.1 101 Switching Protocols\r\n{upgrade}")).await;
        assert!(hear(&mut near).await.starts_with("HTTP/1.1 101"));
        tokio::join!(say(&mut near, &message), hear(&mut far));
        tokio::join!(say(&mut far, &message), hear(&mut near));
        open.push((near, far));
        if count == 0 {
            with_one = gateway.process.peak_megabytes();
        }
    }
    (gateway.process.peak_megabytes() - with_one) * 1000.0 / f64::from(WEBSOCKETS)
}
