//! A search for resources on the stand-in, from a listener's database.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use e2e::{Fedora, Program, Service, Signer, client, free_port, unique};
use load::stand_in::{POLICY, StandIn};
use serde_json::{Value, json};

pub async fn run(works: usize, broker: &Fedora, signer: &Signer) {
    let (stand_in, base) = StandIn::start(1).await;
    std::fs::write(signer.file("stand-in.yml"), POLICY).unwrap();
    let program = |name, state| {
        let files = [("AUTHZ_RESOURCE_POLICY", signer.file("stand-in.yml")), ("AUTHZ_STATE_DIR", signer.file(state))];
        Program::new(name).envs(broker.settings()).envs(files).env("PASS_FEDORA_BASEURL", &base)
    };
    assert_eq!(program("authz-tools", "first").args(["individual-permissions"]).run().await.status, Some(0));
    stand_in.multiply(works);
    let queue = [("JMS_BROKERURL", broker.broker_url()), ("PASS_AUTHZ_QUEUE", unique("works"))];
    let listener =
        Service::start(program("authz-listener", "state").envs(queue).env("AUTHZ_LOG", "info,audit=off")).await;
    while listener.metric("sweeps_total").await < 1.0 || listener.metric("pending").await > 0.0 {
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    let address = format!("127.0.0.1:{}", free_port());
    let settings = [
        ("AUTHZ_UPSTREAM_TOKEN", "unchecked"),
        ("AUTHZ_ALLOW_UNENFORCED_REPOSITORY", "true"),
        ("PASS_ELASTICSEARCH_URL", "none"),
        ("AUTHZ_AUTHZEN_LISTEN", &address),
        ("AUTHZ_AUTHZEN_CLIENTS", "alice"),
    ];
    let gateway = Service::start(program("authz-roles", "state").envs(signer.settings()).envs(settings)).await;

    println!(
        "\n| A search among {works} works | Pages | Slowest page, s | All, s | Requests |\n| --- | --- | --- | --- | --- |"
    );
    let client = client();
    for (who, subject, expected) in [("A reader of all", "/users/ann", works), ("A reader of none", "everyone", 0)] {
        let mut request = crate::question(subject, "read", "");
        request["page"] = json!({"limit": 1000});
        let mut times = Vec::new();
        let mut found = 0;
        stand_in.requests.store(0, Ordering::Relaxed);
        while request["page"]["token"] != "" {
            let start = Instant::now();
            let asked = client.post(format!("http://{address}/access/v1/search/resource")).json(&request);
            let answer: Value = asked.bearer_auth(signer.token(&json!({}))).send().await.unwrap().json().await.unwrap();
            times.push(start.elapsed().as_secs_f64());
            found += answer["results"].as_array().unwrap().len();
            request["page"]["token"] = answer["page"]["next_token"].clone();
        }
        assert_eq!(found, expected);
        let slowest = times.iter().copied().fold(0.0, f64::max);
        let requests = stand_in.requests.load(Ordering::Relaxed);
        println!("| {who} | {} | {slowest:.2} | {:.1} | {requests} |", times.len(), times.iter().sum::<f64>());
    }
    println!("\nThe gateway has taken {:.1} MB.", gateway.process.peak_megabytes());
}
