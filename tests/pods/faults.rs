//! What goes wrong between us and a real server, provoked by a proxy.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, OnceLock};

use e2e::solid::{PUBLIC, Solid};
use e2e::{Recorder, Seen, Stack, eventually};
use http::{Method, StatusCode};

use super::scene::{BOB, POLICY, Scene};

fn is_ours(seen: &Seen) -> bool {
    seen.headers.get("user-agent").is_some_and(|agent| agent.as_bytes().starts_with(b"pass-authz"))
}

/// One server for all, since it goes by the proxy's name and is restarted.
#[tokio::test]
async fn nothing_is_lost_to_a_race_a_silent_channel_a_refused_token_or_a_restart() {
    let stack = Stack::new("pods");
    let proxy = Recorder::start(stack.port("solid")).await;
    let stack = Arc::new(stack.env("SOLID_PUBLIC_PORT", proxy.port));
    // The server asks itself through the proxy, which runs on this thread.
    let up = async || {
        let stack = stack.clone();
        tokio::task::spawn_blocking(move || stack.up(&["solid"])).await.unwrap();
    };
    up().await;
    let scene = Scene::on(Solid::at(proxy.port).await.pod().await, POLICY);
    let folder = stack.dir("solid").join("data").join(scene.pod.root.rsplit('/').next().unwrap());
    let files = || std::fs::read_dir(&folder).unwrap().count();
    let before = files();
    assert!(scene.tools("doctor --probe", 1).await.stdout.contains("a new ACL let the public in"));
    assert_eq!(files(), before);
    races(&scene, &proxy).await;

    let (pod, listener) = (&scene.pod, scene.listen(1, 100).await);
    let toggle = async |is_public: bool| {
        pod.put("/notes/a", if is_public { "<> ex:status 'published' ." } else { "<> ex:status 'draft' ." }).await;
        pod.until_reads(PUBLIC, "/notes/a", is_public).await;
    };
    toggle(true).await;
    idleness(&proxy).await;

    // The server turns one token down, as it does one that has expired.
    let refused = Arc::new(OnceLock::new());
    proxy.intercept(move |mut seen| {
        let token = seen.headers.get("authorization").filter(|it| it.as_bytes().starts_with(b"DPoP ")).cloned();
        if token.is_some_and(|token| *refused.get_or_init(|| token.clone()) == token) {
            seen.headers.remove("authorization");
        }
        async { Ok(seen) }
    });
    toggle(false).await;
    assert_eq!(proxy.take().iter().filter(|seen| seen.target.ends_with("/token")).count(), 1);

    // From the restart on, each channel is one for a topic at which nothing happens.
    let silent = format!(
        "/.notifications/StreamingHTTPChannel2023/{}",
        format!("{}/README", pod.root).replace(':', "%3A").replace('/', "%2F")
    );
    proxy.intercept(move |mut seen| {
        if seen.target.starts_with("/.notifications/") {
            seen.target.clone_from(&silent);
            seen.headers.remove("authorization");
        }
        async { Ok(seen) }
    });
    stack.kill("solid");
    eventually("it misses the server", async || listener.metric("pods_unwatched").await == 1.0).await;
    std::fs::write(folder.join("notes/a$.ttl"), "<> <http://example.org/status> 'published' .").unwrap();
    up().await;
    pod.until_reads(PUBLIC, "/notes/a", true).await;
    eventually("channels are open", async || listener.metric("listener_channels").await == 3.0).await;
    toggle(false).await;
    listener.wait_for_readiness("ready").await;
    assert!(!listener.process.log().contains(pod.solid.secret()));
}

/// Between our read and our write, the owner deletes one document and replaces another's ACL.
async fn races(scene: &Scene, proxy: &Recorder) {
    let pod = &scene.pod;
    for path in ["/notes/gone", "/notes/raced"] {
        pod.put(path, "<> ex:status 'draft' .").await;
    }
    scene.tools("individual-permissions", 0).await;
    for path in ["/notes/gone", "/notes/raced"] {
        pod.put(path, "<> ex:status 'published' .").await;
    }
    proxy.take();
    let (owner, raced) = (pod.clone(), Mutex::new(BTreeSet::new()));
    proxy.intercept(move |seen| {
        let is_first =
            is_ours(&seen) && seen.method == Method::PUT && raced.lock().unwrap().insert(seen.target.clone());
        let owner = owner.clone();
        async move {
            match seen.target.rsplit('/').next().filter(|_| is_first) {
                Some("gone.acl") => owner.delete("/notes/gone").await,
                Some("raced.acl") => {
                    owner
                        .insert(
                            "/notes/raced.acl",
                            &format!("<#Read> acl:agent <{BOB}> . <> dcterms:title 'Meanwhile' ."),
                        )
                        .await;
                }
                _ => {}
            }
            Ok::<_, StatusCode>(seen)
        }
    });
    scene.tools("individual-permissions", 0).await;
    proxy.pass_through();
    let acl = pod.triples("/notes/raced.acl").await.unwrap().concat();
    assert!(acl.contains("Meanwhile") && !acl.contains(BOB), "{acl}");
    assert_eq!((pod.triples("/notes/gone").await, pod.triples("/notes/gone.acl").await), (None, None));
    let ours = Vec::from_iter(proxy.take().into_iter().filter(|seen| is_ours(seen) && seen.target.contains("/notes/")));
    assert!(!ours.is_empty() && ours.iter().all(|seen| seen.headers.contains_key("dpop")));
    pod.delete("/notes/raced").await;
}

/// Waits for three rounds in a row that list the two containers and ask nothing else.
async fn idleness(proxy: &Recorder) {
    let mut seen = Vec::new();
    eventually("it only lists", async || {
        seen.extend(
            proxy
                .take()
                .into_iter()
                .filter(is_ours)
                .map(|it| (it.method, it.target.matches('/').count(), it.target.ends_with('/'))),
        );
        let round = [(Method::GET, 2, true), (Method::GET, 3, true)];
        seen.windows(6).any(|six| six.chunks(2).all(|two| two == round))
    })
    .await;
}
