//! `audit`, on a real Fedora. Its doors are the real gateway, and mocks of applications that read with their own account.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::PermissionsExt;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::body::{Body, Bytes};
use axum::extract::{Path, Request};
use axum::response::{Html, IntoResponse, Redirect, Response};
use e2e::{Fedora, Recorder, Seen, free_port};
use http::{HeaderMap, Method, StatusCode};
use serde_json::Value;
use tokio_util::task::AbortOnDropHandle;

use crate::resources::scene::{STRANGER, Scene};

const POLICY: &str = "
prefixes: { ex: 'http://example.org/' }
restrictions: { name: taken down, under: ~/works, when: { path: ex:takedown, exists: true } }
kinds:
  work:
    under: ~/works
    when: { path: ex:status, exists: true }
    grants:
      - may: read
        who: everyone
        when: { path: ex:status, in: published }
        from: { path: ex:embargo, optional: true }
        until: { path: ex:lease, optional: true }
      - { may: read, who: authenticated, when: { path: ex:status, in: campus } }
doors:
";

const WORKS: [(&str, &str); 7] = [
    ("public", "ex:status 'published'"),
    ("released", "ex:status 'published'; ex:embargo '2020-01-01'"),
    ("embargoed", "ex:status 'published'; ex:embargo '2999-01-01'"),
    ("lapsed", "ex:status 'published'; ex:lease '2020-01-01'"),
    ("removed", "ex:status 'published'; ex:takedown true"),
    ("campus", "ex:status 'campus'"),
    ("draft", "ex:status 'draft'"),
];

async fn scene() -> Scene {
    let scene = Scene::on("fedora").await;
    for (name, properties) in WORKS {
        scene.add(&format!("~/works/{name}"), properties).await;
    }
    scene
}

/// Applications at `/NAME/ID`, each of which answers in its own way.
struct Applications {
    url: String,
    seen: Arc<Mutex<Vec<(Method, String, HeaderMap)>>>,
    _server: AbortOnDropHandle<std::io::Result<()>>,
}

impl Applications {
    async fn start(answer: impl Fn(&str, &str) -> Response + Clone + Send + Sync + 'static) -> Self {
        let seen = Arc::<Mutex<Vec<_>>>::default();
        let log = seen.clone();
        let handle = async move |Path((name, id)): Path<(String, String)>, request: Request| {
            log.lock().unwrap().push((request.method().clone(), name.clone(), request.headers().clone()));
            answer(&name, &id)
        };
        let listener = tokio::net::TcpListener::bind(("127.0.0.1", free_port())).await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let routes = axum::Router::new().route("/{name}/{id}", axum::routing::any(handle));
        Self { url, seen, _server: AbortOnDropHandle::new(tokio::spawn(axum::serve(listener, routes).into_future())) }
    }

    fn door(&self, name: &str, more: &str) -> String {
        format!("  {name}: {{ url: '{}/{name}/{{id}}', resource: '~/works/{{id}}', {more} }}\n", self.url)
    }

    fn asked(&self, door: &str) -> usize {
        self.seen.lock().unwrap().iter().filter(|(_, name, _)| name == door).count()
    }
}

/// The last segments of the resources with this problem at a door.
fn named(result: &Value, door: &str, problem: &str) -> BTreeSet<String> {
    let findings =
        result["resources"].as_array().unwrap().iter().filter(|it| it["door"] == door && it["problem"] == problem);
    findings.map(|it| it["resource"].as_str().unwrap().split_once("/works/").unwrap().1.to_owned()).collect()
}

fn verdicts(result: &Value) -> BTreeMap<&str, &str> {
    let doors = result["summary"]["doors"].as_array().unwrap().iter();
    doors.map(|door| (door["door"].as_str().unwrap(), door["verdict"].as_str().unwrap())).collect()
}

fn set(names: &str) -> BTreeSet<String> {
    names.split_whitespace().map(str::to_owned).collect()
}

#[tokio::test]
async fn on_the_first_day_it_names_just_what_fedora_will_refuse_and_later_what_is_still_shut() {
    let scene = scene().await;
    let members = ["public/zoë 1", "released/page", "embargoed/page", "removed/page", "stray", "stray/page"];
    for member in members {
        scene.add(&format!("~/works/{member}"), "").await;
    }
    let leaky = Applications::start(|_, _| "the content".into_response()).await;
    scene.write_policy(&format!("{POLICY}{}", leaky.door("leaky", "")));
    let proxy = Recorder::start(scene.fedora.port).await;
    let ended = scene.tools_at(proxy.port, "audit --all --rate 1000 --json").run().await;
    assert!(ended.status == Some(1) && !proxy.take().iter().any(Seen::is_write), "{ended:?}");
    let first_day: Value = serde_json::from_str(&ended.stdout).unwrap();

    let states = std::fs::read_dir(e2e::state_home().join("pass-authz")).unwrap();
    let state = states.map(|it| it.unwrap().path()).find(|it| it.join("audit.json").exists()).unwrap();
    assert_eq!(state.join("audit.json").metadata().unwrap().permissions().mode() & 0o077, 0);
    assert!(!state.join("approval.json").exists());
    let again = scene.tools_at(proxy.port, "audit --last --json").run().await;
    let last: Value = serde_json::from_str(&again.stdout).unwrap();
    assert_eq!((again.status, &last["resources"]), (Some(1), &first_day["resources"]));
    assert!(last["summary"]["doors"] == first_day["summary"]["doors"] && proxy.take().is_empty());

    let gateway = Fedora::at(scene.gateway().await.port).url("~/works/{id}");
    scene.write_policy(&format!("{POLICY}  gateway: {{ url: '{gateway}', resource: '~/works/{{id}}' }}"));
    scene.json("individual-permissions", 0).await;
    let mut refused = BTreeSet::new();
    for name in WORKS.map(|(name, _)| name).into_iter().chain(members) {
        let url = gateway.replace("{id}", name);
        let status = e2e::client().get(scene.path(&url)).send().await.unwrap().status();
        assert!(matches!(status.as_u16(), 200 | 401), "{name}: {status}");
        refused.extend((status == 401).then(|| name.to_owned()));
    }
    assert_eq!(named(&first_day, "leaky", "open"), refused);
    assert_eq!(refused, set("embargoed embargoed/page lapsed removed removed/page campus draft stray stray/page"));
    assert_eq!(verdicts(&scene.json("audit --rate 1000", 0).await)["gateway"], "sound");

    // No listener runs, so the ACLs stay as they are.
    scene.set("~/works/embargoed", "embargo", "'2021-06-01'").await;
    scene.set("~/works/released", "takedown", "true").await;
    assert!(scene.reads(STRANGER, "~/works/released").await);
    let stale = scene.json("audit --rate 1000", 1).await;
    assert_eq!(
        [named(&stale, "gateway", "open"), named(&stale, "gateway", "still-shut")],
        [set("released"), set("embargoed")]
    );
    let text = scene.tools("audit --last").await.stdout;
    assert!(text.contains("public since 2021-06-01T00:00:00Z") && text.contains("\"taken down\""), "{text}");
}

fn endless() -> Response {
    let chunks = futures_util::stream::repeat(Ok::<_, String>(Bytes::from(vec![b' '; 8192])));
    Body::from_stream(chunks).into_response()
}

#[tokio::test]
async fn each_way_of_answering_is_read_for_what_it_is() {
    let scene = scene().await;
    let elsewhere = Applications::start(|_, _| "the content".into_response()).await;
    let away = elsewhere.url.clone();
    let applications = Applications::start(move |name, id| {
        let is_public = matches!(id, "public" | "released");
        match name {
            "content" | "film" => endless(),
            "form" => Html("<form>").into_response(),
            "harvest" if is_public || id == "removed" => format!("<record id='{id}'>").into_response(),
            "harvest" => "<error>".into_response(),
            "haystack" => endless(),
            "hiding" if id == "public" => "the content".into_response(),
            "hiding" => StatusCode::NOT_FOUND.into_response(),
            "wall" => StatusCode::FORBIDDEN.into_response(),
            "busy" => StatusCode::TOO_MANY_REQUESTS.into_response(),
            "circle" => Redirect::to(id).into_response(),
            "store" => Redirect::to(&format!("{away}/signed/{id}?key=s3cret")).into_response(),
            "moved" => Redirect::to(&format!("/content/{id}?key=s3cret")).into_response(),
            _ if is_public => "the content".into_response(),
            "login" => Redirect::to("/form/login").into_response(),
            _ => Redirect::to(&format!("{away}/sso/{id}")).into_response(),
        }
    })
    .await;
    let plain = ["film", "hiding", "wall", "busy", "circle", "store", "moved", "login", "sso"];
    let doors = String::from_iter(plain.map(|name| applications.door(name, "")))
        + &applications.door("harvest", "open-if: \"<record id='{id}'>\"")
        + &applications.door("haystack", "open-if: needle")
        + &applications.door("misspelt", "").replace("/works/", "/wroks/")
        + &applications.door("drafts", "").replace("/works/", "/works/dr")
        + &format!("  down: {{ url: 'http://127.0.0.1:{}/{{id}}', resource: '~/works/{{id}}' }}", free_port());
    scene.write_policy(&format!("{POLICY}{doors}"));

    let result = scene.json("audit --rate 1000", 2).await;
    let expected = [
        ("film", "open"),
        ("hiding", "still-shut"),
        ("wall", "refuses-everything"),
        ("busy", "failed"),
        ("circle", "failed"),
        ("store", "failed"),
        ("moved", "open"),
        ("login", "sound"),
        ("sso", "sound"),
        ("harvest", "open"),
        ("haystack", "failed"),
        ("misspelt", "nothing-fits"),
        ("drafts", "nothing-public"),
        ("down", "failed"),
    ];
    assert_eq!(verdicts(&result), expected.into(), "{result:#}");
    assert_eq!(
        [named(&result, "harvest", "open"), named(&result, "hiding", "still-shut")],
        [set("removed"), set("released")]
    );
    assert_eq!(named(&result, "moved", "open"), set("embargoed lapsed removed campus draft"));
    assert_eq!([applications.asked("busy"), elsewhere.seen.lock().unwrap().len()], [3, 0]);
    assert!(!result.to_string().contains("s3cret"));
    for (method, name, headers) in applications.seen.lock().unwrap().iter() {
        assert!(method == Method::GET && !headers.contains_key("authorization") && !headers.contains_key("cookie"));
        assert_eq!(headers.contains_key("range"), !matches!(name.as_str(), "harvest" | "haystack"));
    }
}

#[tokio::test]
async fn a_sample_has_each_sort_and_is_asked_for_at_the_rate() {
    let scene = scene().await;
    let leaky = Applications::start(|_, _| "the content".into_response()).await;
    scene.write_policy(&format!("{POLICY}{}", leaky.door("leaky", "")));
    let start = Instant::now();
    let result = scene.json("audit --sample 1 --rate 2", 1).await;
    // A lapsed lease, the campus and a draft are of one sort.
    let open = named(&result, "leaky", "open");
    assert!(open.len() == 3 && open.is_superset(&set("embargoed removed")), "{open:?}");
    assert_eq!(result["summary"]["doors"][0]["closed"], serde_json::json!({"total": 5, "tried": 3, "served": 3}));
    assert!(leaky.asked("leaky") == 5 && start.elapsed() >= Duration::from_secs(2));
}

#[tokio::test]
async fn what_cannot_be_read_fails_the_run_and_what_is_published_meanwhile_is_no_leak() {
    let scene = scene().await;
    let leaky = Applications::start(|_, _| "the content".into_response()).await;
    let door = Recorder::start(leaky.url.rsplit_once(':').unwrap().1.parse().unwrap()).await;
    let (fedora, draft) = (scene.fedora.clone(), scene.path("~/works/draft"));
    door.intercept(move |seen| {
        let (fedora, draft) = (fedora.clone(), draft.clone());
        async move {
            if seen.target.ends_with("/draft") {
                fedora.set(&draft, "<http://example.org/status>", "'published'").await;
            }
            Ok(seen)
        }
    });
    let through_the_proxy = leaky.door("leaky", "").replace(&leaky.url, &format!("http://127.0.0.1:{}", door.port));
    scene.write_policy(&format!("{POLICY}{through_the_proxy}"));
    scene
        .proxy
        .intercept(async |seen| if seen.target.contains("/campus") { Err(StatusCode::BAD_GATEWAY) } else { Ok(seen) });

    let ended = scene.tools_at(scene.proxy.port, "audit --rate 1000 --json").run().await;
    let result: Value = serde_json::from_str(&ended.stdout).unwrap();
    assert!(
        ended.status == Some(2) && result["summary"]["unread"] == 1 && ended.stderr.contains("/campus"),
        "{ended:?}"
    );
    assert_eq!(named(&result, "leaky", "open"), set("embargoed lapsed removed"));
}
