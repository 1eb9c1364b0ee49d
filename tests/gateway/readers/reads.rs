//! The record of reads, through a gateway before a real Fedora.

use e2e::provider::{Provider, cookies_from};
use e2e::{Service, eventually};
use reqwest::Method;
use serde_json::json;

use super::library::{DRAFT, FILE, Library, RECORD, TEXT, claims};

#[tokio::test]
async fn only_reads_of_what_is_not_public_are_recorded_and_a_kill_shows_as_a_gap() {
    let library = Library::on("fedora", Provider::PUBLIC_URL).await;
    let provider = Provider::start().await;
    let scene = &library.scene;
    library.apply().await;
    let (id, link) = library.share(&format!("{RECORD} --until 2999")).await;
    let unrecorded = Service::start(provider.trusted_by(library.gateway())).await;
    let guest = cookies_from(&library.open(&unrecorded, &link).await);
    assert_eq!(library.status(&unrecorded, FILE, &guest).await, 200);
    let nothing = scene.tools(&format!("reads {FILE}")).await;
    assert!(nothing.status == Some(1) && nothing.stdout.contains("AUTHZ_LOG_READS"), "{nothing:?}");

    let recording = || Service::start(provider.trusted_by(library.gateway()).env("AUTHZ_LOG_READS", true));
    let mut gateway = recording().await;
    let ann = cookies_from(&provider.log_in(&gateway, "/", &claims("ann")).await);
    let get = |path, cookie| library.request(Method::GET, &gateway, path, cookie);
    for request in [
        get(FILE, &ann),
        get(FILE, &guest).header("range", "bytes=0-2"),
        get(DRAFT, &guest),
        get(FILE, "").basic_auth("fedoraAdmin", Some("moo")),
        // None of these is recorded.
        get(FILE, "").basic_auth("my password", Some("")),
        get(FILE, ""),
        get(RECORD, ""),
    ] {
        request.send().await.unwrap().bytes().await.unwrap();
    }
    // On a busy machine, Fedora may be too slow to tell that it is public, and the read is then recorded.
    let is_recorded = async |path: &str| {
        let count = async |path: &str| {
            scene.json(&format!("reads {path}"), 0).await["reads"]
                .as_array()
                .unwrap()
                .iter()
                .filter(|read| read["what"] == scene.path(path))
                .count()
        };
        let before = [count(path).await, count(DRAFT).await];
        for path in [path, DRAFT] {
            library.status(&gateway, path, &ann).await;
        }
        eventually("the later read is recorded", async || count(DRAFT).await > before[1]).await;
        count(path).await > before[0]
    };
    eventually("the first reads are recorded", async || scene.json("reads ~", 0).await["summary"]["listed"] == 4).await;
    let reads = scene.json("reads ~", 0).await["reads"].take();
    let reads = Vec::from_iter(
        reads.as_array().unwrap().iter().map(|it| json!([it["who"], it["what"], it["status"], it["bytes"]])),
    );
    let (file, guest) = (scene.path(FILE), format!("share:{id}"));
    assert_eq!(
        reads,
        [
            json!([["login:ann@example.edu"], file, 200, TEXT.len()]),
            json!([[guest], file, 206, 3]),
            json!([[guest], scene.path(DRAFT), 401, 0]),
            json!([["account:fedoraAdmin"], file, 200, TEXT.len()]),
        ]
    );
    for (agent, count) in
        [("Ann@example.edu", 1), ("login:ann@example.edu", 1), (&id, 2), ("fedoraAdmin", 1), ("bob", 0)]
    {
        assert_eq!(scene.json(&format!("reads --agent {agent}"), 0).await["summary"]["listed"], count, "{agent}");
    }
    eventually("a read of what is public is not recorded", async || !is_recorded(RECORD).await).await;

    library.status(&gateway, FILE, &ann).await;
    gateway.process.signal("TERM");
    assert_eq!(gateway.process.ends().await, Some(0));
    assert_eq!(scene.json(&format!("reads {FILE}"), 0).await["summary"]["listed"], 4);
    drop(recording().await);
    let killed = scene.tools(&format!("reads {FILE}")).await;
    assert!(killed.status == Some(1) && killed.stdout.contains("a gateway did not stop in order"), "{killed:?}");
}
