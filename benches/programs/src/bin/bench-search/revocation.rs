//! How long a search still shows a submission to someone whom the repository has stopped showing it to.

use std::time::{Duration, Instant};

use e2e::index::Index;
use e2e::{Login, Service, Stack, client, eventually};
use load::median;
use serde_json::Value;

pub async fn measure(stack: &Stack) {
    let (fedora, index) =
        (stack.fedora("fedora").with_containers().await, Index::create(stack.port("opensearch")).await);
    index.map_readers().await;
    let (ann, client) = (Login::stranger(), client());
    let locator = ann.locator("unique-id", "unique-id");
    let user = fedora.post("/users", &format!("<> a pass:User; pass:locatorIds '{locator}' .")).await;
    index.add_user(&user, &[&locator]).await;
    let _listener = Service::start(fedora.listener().env("PASS_ELASTICSEARCH_URL", &index.url)).await;
    let search = Service::start(fedora.program("authz-search").env("PASS_ELASTICSEARCH_URL", &index.url)).await;

    let draft = fedora.post("/submissions", "<> a pass:Submission .").await;
    let id = index.put_resource(&draft).await;
    let is_found = async || {
        let request = ann.on(client.get(search.url(&format!("/{}/_search", index.name()))));
        let answer: Value = request.send().await.unwrap().json().await.unwrap();
        answer["hits"]["hits"].as_array().unwrap().iter().any(|hit| hit["_id"] == id)
    };
    let mut delays = Vec::new();
    for _ in 0..20 {
        fedora.set(&draft, "pass:submitter", &format!("<{}>", fedora.url(&user))).await;
        eventually("the submitter finds it", is_found).await;
        let start = Instant::now();
        fedora.set(&draft, "pass:submitter", "<mailto:nobody@example.org>").await;
        while is_found().await {
            assert!(start.elapsed() < *e2e::PATIENCE, "a former submitter still finds it");
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        delays.push(start.elapsed().as_secs_f64() * 1000.0);
    }
    let slowest = delays.iter().copied().fold(0.0, f64::max);
    println!(
        "From the edit that removes a reader to their last hit: median {:.0} ms, slowest of 20 {slowest:.0} ms",
        median(delays)
    );
}
