//! The gateway before a door, going by the ACLs of a real Fedora.

use e2e::nginx::Nginx;
use e2e::provider::{Provider, cookies_from};
use e2e::{Echo, Fedora, Recorder, Service, client, eventually, free_port};
use futures_util::future::join_all;
use reqwest::{Method, RequestBuilder, Response};
use serde_json::{Value, json};

use super::library::{DRAFT, Library, claims};
use crate::resources::scene::in_seconds;

const CLOSED: &str = "/iiif/2/page.tif/full/max/0/default.jpg";
const PUBLIC: &str = "/iiif/3/page.tif/full/max/0/default.jpg";
const INFORMATION: &str = "/iiif/2/page.tif/info.json";

async fn library() -> (Library, Provider, Echo) {
    let library = Library::on("fedora", Provider::PUBLIC_URL).await;
    library.scene.add("~/works/3", "ex:status 'published'").await;
    for image in ["~/works/2/page.tif", "~/works/2/other.tif", "~/works/3/page.tif"] {
        library.upload(image, "image/tiff", "").await;
    }
    library.apply().await;
    (library, Provider::start().await, Echo::start().await)
}

fn get(guard: &Service, target: &str, cookie: &str) -> RequestBuilder {
    client().get(guard.url(target)).header("cookie", cookie)
}

async fn status(request: RequestBuilder) -> u16 {
    request.send().await.unwrap().status().as_u16()
}

fn caching(response: &Response) -> &str {
    response.headers()["cache-control"].to_str().unwrap()
}

#[tokio::test]
async fn a_request_passes_if_its_caller_may_read_the_one_resource_that_it_stands_for() {
    let (library, provider, echo) = library().await;
    let scene = &library.scene;
    let judge = free_port();
    let guard = provider
        .trusted_by(library.guard(echo.port))
        .env("AUTHZ_LOG_READS", true)
        .env("AUTHZ_DOOR_CACHE_SECONDS", 90_000);
    let guard = Service::start(guard.env("AUTHZ_FORWARD_AUTH_LISTEN", format!("127.0.0.1:{judge}"))).await;
    let nginx = Nginx::as_documented("nginx-door.conf", echo.port, judge).await;
    let ann = cookies_from(&provider.log_in(&guard, "/", &claims("ann")).await);
    let bob = cookies_from(&provider.log_in(&guard, "/", &claims("bob")).await);
    let (id, link) = library.share(&format!("{DRAFT} --until 2999")).await;
    let guest = format!("__Host-pass-authz-share-{id}={}", link.split_once('=').unwrap().1);

    for port in [guard.port, nginx.port] {
        let get = |target: &str, cookie: &str| {
            client().get(format!("http://127.0.0.1:{port}{target}")).header("cookie", cookie)
        };
        for (request, expected) in [
            (get(PUBLIC, ""), 200),
            (get(CLOSED, ""), 401),
            (get(CLOSED, &bob), 403),
            (get(CLOSED, &guest), 200),
            (get(CLOSED, "").bearer_auth(provider.token(&claims("ann"))), 200),
            (get(CLOSED, "").basic_auth("fedoraAdmin", Some("moo")), 401),
            (get(CLOSED, "").header("host", "other.test"), 401),
            (get("/iiif/2/none.tif/full/max/0/default.jpg", ""), 401),
            (get("/iiif/3/..%2F2%2Fpage.tif/full/max/0/default.jpg", ""), 403),
            (get("/iiif/3/page.tif;x/full/max/0/default.jpg", ""), 403),
            (get(&format!("{PUBLIC}?IIIF=2/page.tif"), ""), 403),
            (get("/iiif/", &ann), 403),
        ] {
            assert_eq!(status(request.try_clone().unwrap()).await, expected, "{request:?}");
        }
        let restricted = get(CLOSED, &ann).header("x-authz-cache-control", "public").send().await.unwrap();
        assert_eq!(caching(&restricted), "private, no-cache");
        let seen: Value = restricted.json().await.unwrap();
        assert_eq!([&seen["target"], &seen["headers"]["cookie"]], [&json!(CLOSED), &Value::Null]);
        assert_eq!(caching(&get(PUBLIC, &ann).send().await.unwrap()), "public, max-age=90000, must-revalidate");
    }
    let seen: Value = get(&guard, PUBLIC, "").header("host", "other.test").send().await.unwrap().json().await.unwrap();
    assert_eq!(seen["headers"]["host"], "repository.test");
    assert_eq!(status(client().post(guard.url(PUBLIC))).await, 405);
    assert_eq!(status(get(&guard, CLOSED, "").header("accept", "text/html")).await, 303);
    let count = async |agent: &str| {
        scene.json(&format!("reads ~/works/2/page.tif --agent {agent}"), 0).await["summary"]["listed"].take()
    };
    eventually("the reads are recorded", async || count("ann@example.edu").await == 2 && count(&id).await == 1).await;

    // No listener runs, so the ACL stays public, and only the lifetime follows the lease.
    let lifetime = async || {
        let response = get(&guard, PUBLIC, "").send().await.unwrap();
        caching(&response).split(['=', ',']).nth(2).unwrap().parse::<u32>().unwrap()
    };
    scene.set("~/works/3", "lease", &in_seconds(3600)).await;
    eventually("a cache may keep it until the lease ends", async || (1..=3600).contains(&lifetime().await)).await;
    scene.set("~/works/3", "lease", &in_seconds(-1)).await;
    eventually("no cache may keep it", async || lifetime().await == 0).await;
    library.apply().await;
    scene.json(&format!("unshare {id}"), 0).await;
    eventually("both are refused", async || {
        status(get(&guard, PUBLIC, "")).await == 401 && status(get(&guard, CLOSED, &guest)).await == 401
    })
    .await;

    // A changed template could open as much as a changed grant.
    scene.set("~/works/3", "lease", "").await;
    library.apply().await;
    let policy = std::fs::read_to_string(scene.file("resources.yml")).unwrap();
    scene.write_policy(
        &policy.replace("/iiif/{work}/{name}/**", "/iiif/2/{name}/**").replace("works/{work}/{name}", "works/3/{name}"),
    );
    eventually("the template waits", async || {
        let answer = get(&guard, CLOSED, "").send().await.unwrap();
        assert_ne!(answer.status(), 200);
        answer.text().await.unwrap().contains("waits for approval")
    })
    .await;
}

#[tokio::test]
async fn a_view_of_200_tiles_costs_fedora_no_more_than_one_tile_and_an_outage_opens_nothing() {
    let (library, provider, echo) = library().await;
    let fedora = Recorder::start(library.scene.fedora.port).await;
    let start = async || {
        let guard = provider.trusted_by(library.guard(echo.port)).envs(Fedora::at(fedora.port).settings());
        let mut guard = Service::start(guard.env("JMS_BROKERURL", library.scene.fedora.broker_url())).await;
        guard.process.logs("subscribed").await;
        guard
    };
    let cost = async |tiles: usize| {
        let guard = start().await;
        let ann = cookies_from(&provider.log_in(&guard, "/", &claims("ann")).await);
        // Her first request also looks for her User.
        assert_eq!(status(get(&guard, "/iiif/2/other.tif/info.json", &ann)).await, 200);
        fedora.take();
        let http = client();
        let tile = |number| {
            http.get(guard.url(&format!("/iiif/2/page.tif/{number},0,1,1/max/0/default.jpg"))).header("cookie", &ann)
        };
        assert_eq!(join_all((0..tiles).map(|number| status(tile(number)))).await, vec![200; tiles]);
        fedora.take().len()
    };
    let of_one = cost(1).await;
    assert!(of_one > 0);
    // Another test's event may come between two tiles.
    eventually("the tiles share one read", async || cost(200).await <= of_one).await;

    let guard = start().await;
    fedora.intercept(async |_| Err(reqwest::StatusCode::SERVICE_UNAVAILABLE));
    assert_eq!(status(get(&guard, PUBLIC, "")).await, 503);
}

#[tokio::test]
async fn a_viewer_of_either_version_gets_a_token_that_tells_what_it_may_see_and_fetches_nothing() {
    let (library, provider, echo) = library().await;
    let guard = Service::start(provider.trusted_by(library.guard(echo.port))).await;
    let here = |url: &Value| url.as_str().unwrap().strip_prefix(Provider::PUBLIC_URL).unwrap().to_owned();
    let refused = get(&guard, INFORMATION, "").send().await.unwrap();
    assert_eq!(
        (refused.status().as_u16(), &refused.headers()["access-control-allow-origin"]),
        (401, &"*".parse().unwrap())
    );
    let information: Value = refused.json().await.unwrap();
    assert_eq!(information["target"], Value::Null, "only the measures are for everyone");
    let missing: Value = get(&guard, "/iiif/2/none.tif/info.json", "").send().await.unwrap().json().await.unwrap();
    assert_eq!(missing["service"][0], information["service"][0]);
    let [first, second] = [0, 1].map(|number| &information["service"][number]);
    let access = &second["service"][0];
    assert_eq!(
        [&first["profile"], &second["type"], &access["profile"]],
        ["http://iiif.io/api/auth/1/login", "AuthProbeService2", "active"]
    );

    let message = async |cookie: &str| {
        let asked = [("messageId", "</script>\"'"), ("origin", "https://viewer.test")];
        let page = get(&guard, &here(&access["service"][0]["id"]), cookie)
            .query(&asked)
            .send()
            .await
            .unwrap()
            .text()
            .await
            .unwrap();
        assert!(
            page.contains("data-origin=\"https://viewer.test\"") && page.matches("</script>").count() == 1,
            "{page}"
        );
        let quoted = page.split("data-message=\"").nth(1).unwrap().split('"').next().unwrap();
        serde_json::from_str::<Value>(&quoted.replace("&#34;", "\"")).unwrap()
    };
    let probe = async |token: &str| {
        let answer = client().get(guard.url(&here(&second["id"]))).header("origin", "https://viewer.test");
        let answer = if token.is_empty() { answer } else { answer.bearer_auth(token) }.send().await.unwrap();
        assert_eq!(answer.status(), 200);
        answer.json::<Value>().await.unwrap()["status"].take()
    };
    assert_eq!(probe("").await, 401);
    assert_eq!(message("").await["profile"], "missingAspect");
    assert_eq!(status(get(&guard, &here(&access["id"]), "")).await, 303);
    assert_eq!(
        status(get(&guard, &format!("{}?messageId=1&origin=*", here(&access["service"][0]["id"])), "")).await,
        400
    );
    let preflight = client().request(Method::OPTIONS, guard.url(INFORMATION)).send().await.unwrap();
    assert_eq!(preflight.headers()["access-control-allow-headers"], "authorization");

    let bob = cookies_from(&provider.log_in(&guard, "/", &claims("bob")).await);
    assert_eq!(probe(message(&bob).await["accessToken"].as_str().unwrap()).await, 403);
    let ann = cookies_from(&provider.log_in(&guard, "/", &claims("ann")).await);
    assert!(get(&guard, &here(&access["id"]), &ann).send().await.unwrap().text().await.unwrap().contains("close()"));
    let of_version_1: Value =
        get(&guard, &here(&first["service"][0]["@id"]), &ann).send().await.unwrap().json().await.unwrap();
    for token in [&message(&ann).await["accessToken"], &of_version_1["accessToken"]].map(|it| it.as_str().unwrap()) {
        assert_eq!(probe(token).await, 200);
        let allowed: Value =
            client().get(guard.url(INFORMATION)).bearer_auth(token).send().await.unwrap().json().await.unwrap();
        assert_eq!([&allowed["target"], &allowed["service"]], [&json!(INFORMATION), &information["service"]]);
        assert_eq!(status(client().get(guard.url(CLOSED)).bearer_auth(token)).await, 401);
        assert_eq!(status(get(&guard, CLOSED, &format!("__Host-pass-authz-session={token}"))).await, 401);
    }
    get(&guard, &here(&access["service"][1]["id"]), &ann).send().await.unwrap();
    assert_eq!(probe(of_version_1["accessToken"].as_str().unwrap()).await, 401);
    assert_eq!(status(get(&guard, CLOSED, &ann)).await, 401);

    let misspelt = library.guard(echo.port).env("AUTHZ_DOOR", "image").run().await;
    assert!(misspelt.status == Some(2) && misspelt.stderr.contains("it has images, other"), "{misspelt:?}");
}
