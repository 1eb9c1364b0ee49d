//! The clients. Each checks what it gets.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::time::{Duration, Instant};

use e2e::{Fedora, PREFIXES, client};
use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use reqwest::RequestBuilder;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use crate::site::{IDLE, Site};

const SLOW_CLIENTS: u32 = 100;

#[derive(Default)]
pub struct Tally {
    /// Of small requests, in milliseconds.
    pub latencies: RefCell<Vec<f64>>,
    /// From a collection's new reader until Fedora lets them read a work in it.
    pub delays: RefCell<Vec<f64>>,
    requests: Cell<u64>,
    cut_off: Cell<u64>,
    faults: RefCell<Vec<String>>,
}

impl Tally {
    pub fn faults(&self) -> Vec<String> {
        self.faults.borrow().iter().take(10).cloned().collect()
    }

    /// Gives how long it took.
    async fn expect(&self, status: u16, what: &str, request: RequestBuilder) -> f64 {
        let start = Instant::now();
        match request.send().await.map(|answer| (answer.status(), answer.text())) {
            Ok((found, body)) if found == status => drop(body.await),
            Ok((found, body)) => {
                let body = body.await;
                self.faults.borrow_mut().push(format!("{what} got {found}: {body:?}"));
            }
            Err(error) => self.faults.borrow_mut().push(format!("{what} failed: {error:?}")),
        }
        self.requests.update(|count| count + 1);
        start.elapsed().as_secs_f64() * 1000.0
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (requests, wrong, cut_off) = (self.requests.get(), self.faults.borrow().len(), self.cut_off.get());
        write!(f, "{requests} requests, and {wrong} wrong answers. {cut_off} slow clients were cut off.")
    }
}

/// It never ends.
pub async fn mixed(site: &Site, tally: &Tally) {
    let slow = join_all((0..SLOW_CLIENTS).map(|number| slow_client(site, tally, number)));
    tokio::join!(visitors(site, tally), bearers(site, tally), authors(site, tally), curator(site, tally), slow);
}

/// Known people, on connections that are new for every hundred requests.
async fn visitors(site: &Site, tally: &Tally) {
    loop {
        let client = client();
        for (login, _) in site.authors.iter().cycle().take(100) {
            let latency = tally.expect(200, "a visitor", login.on(client.get(site.gateway.url("/page")))).await;
            tally.latencies.borrow_mut().push(latency);
            sleep(Duration::from_millis(2)).await;
        }
    }
}

/// A new token each time, and now and then a forged one.
async fn bearers(site: &Site, tally: &Tally) {
    let client = client();
    for number in 0_u64.. {
        let claims = json!({"sub": format!("s{}", number % 3), "email": "a@example.edu", "jti": number});
        let token = site.signer.borrow().token(&claims);
        let (token, status) = if number % 50 == 0 { (token.replace(".ey", ".eY"), 401) } else { (token, 200) };
        tally.expect(status, "a bearer", client.get(site.gateway.url("/page")).bearer_auth(token)).await;
        sleep(Duration::from_millis(20)).await;
    }
}

/// Each edits their own work through the gateway, and is refused the next one's.
async fn authors(site: &Site, tally: &Tally) {
    let (client, through) = (client(), Fedora::at(site.gateway.port));
    let others = site.authors.iter().cycle().skip(1);
    for (number, ((login, own), (_, anothers))) in site.authors.iter().cycle().zip(others).enumerate() {
        let update =
            format!("{PREFIXES}DELETE WHERE {{ <> dcterms:title ?t }}; INSERT DATA {{ <> dcterms:title {number} }}");
        let edit = client.patch(through.url(own)).header("content-type", "application/sparql-update").body(update);
        tally.expect(204, "an edit", login.on(edit)).await;
        tally.expect(403, "a look at another's work", login.on(client.get(through.url(anothers)))).await;
        sleep(Duration::from_secs(1)).await;
    }
}

/// Keeps giving a collection another reader, which only the listener can pass on to its works. They are replaced every
/// minute, since Fedora takes longer to write a resource with each version that it has.
async fn curator(site: &Site, tally: &Tally) {
    let fedora = &site.fedora;
    loop {
        let collection = fedora.post("/collections", "").await;
        let member = format!("<> dcterms:isPartOf <{}>; dcterms:available '2999' .", fedora.url(&collection));
        let works = stream::iter(0..3).then(|_| fedora.post("/works", &member)).collect::<Vec<_>>().await;
        for number in 0..15 {
            sleep(Duration::from_secs(4)).await;
            let user = format!("/users/r{number}");
            let may_read = async || fedora.may_read(&works[0], &[&format!("info:fedora{user}")]).await;
            assert!(!may_read().await, "{user} may read too early");
            fedora.set(&collection, "dcterms:audience", &format!("<{}>", fedora.url(&user))).await;
            let start = Instant::now();
            while !may_read().await {
                assert!(start.elapsed() < Duration::from_secs(50), "the listener has missed a change");
                sleep(Duration::from_millis(50)).await;
            }
            tally.delays.borrow_mut().push(start.elapsed().as_secs_f64() * 1000.0);
        }
        // A deletion must not meet the listener's write to another of them.
        sleep(Duration::from_secs(1)).await;
        for path in works.iter().chain([&collection]) {
            fedora.delete(path).await;
        }
    }
}

/// Says nothing, stops within its headers, or stops within its body.
async fn slow_client(site: &Site, tally: &Tally, number: u32) {
    let starts = [
        "",
        "GET / HTTP/1.1\r\nHost: a\r\nAcc",
        "PUT /page HTTP/1.1\r\nHost: a\r\nContent-Type: a/b\r\nContent-Length: 9\r\n\r\nhalf",
    ];
    sleep(IDLE * number / SLOW_CLIENTS).await;
    loop {
        let mut stream = TcpStream::connect(("127.0.0.1", site.gateway.port)).await.unwrap();
        stream.write_all(starts[number as usize % starts.len()].as_bytes()).await.unwrap();
        match timeout(IDLE * 2, stream.read_to_end(&mut Vec::new())).await {
            Ok(_) => tally.cut_off.update(|count| count + 1),
            Err(_) => tally.faults.borrow_mut().push(format!("slow client {number} was not cut off")),
        }
        sleep(Duration::from_secs(1)).await;
    }
}
