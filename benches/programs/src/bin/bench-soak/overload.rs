//! More requests than the gateway may hold, for an upstream that has stopped answering.

use std::time::{Duration, Instant};

use e2e::raw_request;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use load::{centile, median};
use tokio::net::TcpListener;
use tokio::time::{sleep, timeout};

use crate::site::Site;

/// The default of `AUTHZ_MAX_REQUESTS`.
const HELD: usize = 2000;
const REFUSED: usize = 5000;

pub async fn endure(site: &Site) -> Result<(), String> {
    let (port, gateway) = (site.gateway.port, &site.gateway.process);
    let get = async |path: &str| {
        let (start, request) = (Instant::now(), format!("GET {path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n"));
        (raw_request(port, &request).await.0, start.elapsed().as_secs_f64() * 1000.0)
    };
    let (stuck, mut sockets) = (TcpListener::bind(("127.0.0.1", site.stuck_port)).await.unwrap(), Vec::new());
    let mut waiting = FuturesUnordered::new();
    while sockets.len() < HELD {
        waiting.push(get("/stuck"));
        tokio::select! {
            accepted = stuck.accept() => sockets.push(accepted.unwrap()),
            answer = waiting.next() => return Err(format!("request {} got {answer:?}", sockets.len() + 1)),
        }
    }

    let mut delays = Vec::new();
    for _ in 0..REFUSED {
        match timeout(Duration::from_secs(1), get("/stuck")).await {
            Ok((503, delay)) => delays.push(delay),
            other => return Err(format!("a request too many got {other:?}")),
        }
    }
    println!(
        "\nWith {HELD} requests stuck: {:.1} MB and {} descriptors. {REFUSED} more got 503 in {:.2} ms at the median, and {:.2} at p99.",
        gateway.data_megabytes(),
        gateway.descriptors(),
        median(delays.clone()),
        centile(99, delays),
    );

    drop(sockets);
    let start = Instant::now();
    waiting.count().await;
    let (status, _) = get("/page").await;
    println!("Once the upstream lets go, all are answered and the next gets {status} within {:.0?}.", start.elapsed());
    sleep(Duration::from_secs(6)).await;
    println!("Six seconds later: {:.1} MB and {} descriptors.", gateway.data_megabytes(), gateway.descriptors());
    if status == 200 && gateway.descriptors() < 100 { Ok(()) } else { Err("the gateway has not recovered".to_owned()) }
}
