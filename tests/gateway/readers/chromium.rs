//! A reader's whole visit, in Chromium, with Keycloak and Fedora.

use e2e::browser::Browser;
use e2e::{Echo, Recorder, Service, eventually, free_port};
use serde_json::json;

use super::library::{DRAFT, FILE, Library, RECORD, TEXT};
use super::realm;

/// Fedora 6.1 renders its own pages only under the first host name that it has seen, so this test reads files.
const NOTES: &str = "~/works/2/notes.txt";

async fn shows(browser: &Browser, words: &str) {
    let page = browser.text("body").await;
    assert!(page.contains(words), "{words:?} is not in {page}");
}

async fn log_in(browser: &Browser, name: &str) {
    realm::fill_in(browser, name).await;
    browser.submit_with("#kc-login").await;
}

#[tokio::test]
async fn a_reader_is_told_why_not_logs_in_is_safe_from_other_pages_logs_out_and_comes_back_as_a_guest() {
    e2e::start_early();
    let port = free_port();
    let public_url = format!("http://127.0.0.1:{port}");
    let issuer = realm::create(&public_url).await;
    let library = Library::on("fedora", &public_url).await;
    let browser = Browser::start().await;
    let scene = &library.scene;
    let url = |path: &str| format!("{public_url}{}", library.target(path));
    let deletion = format!("document.documentElement.id = 'ran'; fetch('{}', {{method: 'DELETE'}})", url(DRAFT));
    let uploads = [
        ("~/works/2/page.html", "text/html", format!("<h1>Mine</h1><script>{deletion}</script>")),
        (
            "~/works/2/figure.svg",
            "image/svg+xml",
            format!("<svg xmlns='http://www.w3.org/2000/svg'><script>{deletion}</script></svg>"),
        ),
    ];
    for (path, media_type, content) in &uploads {
        library.upload(path, media_type, content).await;
    }
    library.upload(NOTES, "text/plain", "Secret notes").await;
    library.apply().await;
    let upstream = Recorder::start(scene.fedora.port).await;
    let gateway = || {
        realm::trusted_by(library.gateway(), &issuer, &library)
            .env("AUTHZ_UPSTREAM", format!("http://127.0.0.1:{}", upstream.port))
    };
    let mut first = gateway().env("AUTHZ_HTTP_LISTEN", format!("127.0.0.1:{port}")).start();
    first.logs("Listening").await;
    let here = async || browser.evaluate("location.href").await;

    browser.visit(&url(FILE)).await;
    for words in
        ["Example University Library", "<b>It is not lost.</b>", "ends on 1 June 2999.", "repository@example.edu"]
    {
        shows(&browser, words).await;
    }
    browser.picture("refusal").await;
    browser.submit_with("a.button").await;
    log_in(&browser, "bob").await;
    eventually("he is back", async || here().await == url(FILE)).await;
    shows(&browser, "You are logged in as bob@example.edu, and may not see this.").await;
    browser.visit(&url(DRAFT)).await;
    let html = browser.evaluate("document.documentElement.outerHTML").await.to_string();
    assert!(
        html.contains("may not see this") && !html.contains("secret") && !html.contains("hold this file"),
        "{html}"
    );
    assert_eq!(browser.evaluate("document.cookie").await, "");

    browser.submit_with("button").await;
    browser.submit_with("#kc-logout").await;
    assert_eq!(browser.text("h1").await, "You are logged out");
    browser.visit(&format!("{}?page=2", url(NOTES))).await;
    log_in(&browser, "cat").await;
    assert_eq!(browser.download("notes.txt").await, "Secret notes");
    shows(&browser, "it is among your downloads").await;
    assert!(upstream.take().iter().any(|seen| seen.target.ends_with("?page=2")));
    // Later versions of Fedora show a file in the browser for whoever adds ?inline=true.
    upstream.hide("content-disposition");

    // A browser sends a host's cookies to each of its ports, so this is another copy of the gateway.
    let second = Service::start(gateway()).await;
    browser.visit(&second.url(&library.target(NOTES))).await;
    shows(&browser, "Secret notes").await;

    upstream.take();
    for (path, ..) in &uploads {
        browser.visit(&url(path)).await;
        assert_eq!(here().await, url(path));
        assert_eq!(browser.evaluate("[origin, document.documentElement.id]").await, json!(["null", ""]), "{path}");
    }
    let neighbour = Echo::start().await;
    browser.visit(&neighbour.url).await;
    let form = format!("<form method=post enctype=text/plain action='{}'><button>", url(DRAFT));
    browser.evaluate(&format!("document.body.innerHTML = {form:?}")).await;
    browser.submit_with("button").await;
    shows(&browser, "must come from a page of this site").await;
    assert!(upstream.take().iter().all(|seen| seen.method == "GET"));

    browser.visit(&format!("{public_url}/authz/logout")).await;
    browser.submit_with("button").await;
    browser.submit_with("#kc-logout").await;
    browser.become_a_dark_phone().await;
    let (id, link) = library.share(&format!("{RECORD} --until 2999")).await;
    browser.visit(&link).await;
    assert_eq!(here().await, format!("{}?shared", url(RECORD)));
    assert_eq!(browser.text("h1").await, "Tides of the Baltic");
    assert_eq!(browser.text("ul").await, "thesis.txt\nThe repository's own record");
    browser.picture("guest-item").await;
    browser.submit_with("li a").await;
    assert_eq!(browser.text("body").await, TEXT);
    assert!(!format!("{:?}", upstream.take()).contains("userToken") && !first.log().contains("userToken"));

    scene.json(&format!("unshare {id}"), 0).await;
    browser.visit(&url(FILE)).await;
    shows(&browser, "does not open this, or has ended").await;
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth <= innerWidth").await, true);
    browser.picture("refusal-phone").await;
}
