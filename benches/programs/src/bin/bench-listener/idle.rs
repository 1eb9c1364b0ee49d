//! The delay of a listener that has nothing else to do, and the memory of one that has too much.

use std::time::Duration;

use e2e::messages::Stomp;
use e2e::{Service, eventually};
use load::{centile, median};
use tokio::time::sleep;

use crate::site::Site;

/// Each freeze's delay is from Fedora's timestamp on the event until the listener has its ACL in force.
pub async fn delay(site: &Site) -> String {
    let listener = Service::start(site.listener()).await;
    let mut delays = Vec::new();
    let written = async || {
        sleep(Duration::from_millis(200)).await;
        eventually("it is idle", async || listener.metric("pending").await == 0.0).await;
        listener.metric("delay_seconds_sum").await
    };
    for number in 0..50 {
        let path = site.draft(number).await;
        let before = written().await;
        site.submit(&path).await;
        let after = written().await;
        assert!(after > before);
        delays.push((after - before) * 1000.0);
    }
    format!("median {:.0} ms, 90th centile {:.0} ms, of 50 freezes", median(delays.clone()), centile(90, delays))
}

/// Real events, each about another submission, so that none can be merged.
pub async fn memory(site: &Site, broker: u16) -> f64 {
    let path = site.draft(0).await;
    let event = site.take_events().await.into_iter().rfind(|event| event.contains(&path)).unwrap();
    let mut stomp = Stomp::connect(broker).await;
    for batch in 0..100 {
        stomp
            .publish("/queue/backlog", (0..1000).map(|index| event.replace(&path, &format!("{path}-{batch}-{index}"))))
            .await;
    }
    let on_backlog =
        site.listener().env("JMS_BROKERURL", format!("tcp://127.0.0.1:{broker}")).env("PASS_AUTHZ_QUEUE", "backlog");
    let listener = Service::start(on_backlog).await;
    eventually("5,000 are handled", async || listener.metric("events_total").await >= 5000.0).await;
    listener.process.peak_megabytes()
}
