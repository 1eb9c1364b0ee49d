//! A real viewer, before a real image server.

use e2e::browser::Browser;
use e2e::images::ImageServer;
use e2e::nginx::Nginx;
use e2e::{eventually, free_port, peer};
use serde_json::{Value, json};

use super::library::{DRAFT, Library};
use super::realm;

/// Notes each image that the viewer asks for, once it has loaded or failed.
const WATCH: &str = "window.tiles = [];
    const source = Object.getOwnPropertyDescriptor(HTMLImageElement.prototype, 'src');
    Object.defineProperty(HTMLImageElement.prototype, 'src', { ...source, set(url) {
        for (const end of ['load', 'error']) this.addEventListener(end, () => tiles.push(end));
        source.set.call(this, url);
    } });";

fn manifest(image: &str) -> Value {
    let service = json!({"@context": "http://iiif.io/api/image/2/context.json", "@id": image, "profile": "http://iiif.io/api/image/2/level1.json"});
    let resource =
        json!({"@id": format!("{image}/full/full/0/default.jpg"), "@type": "dctypes:Image", "service": service});
    let images =
        [json!({"@type": "oa:Annotation", "motivation": "sc:painting", "on": "urn:canvas", "resource": resource})];
    let canvas = json!({"@id": "urn:canvas", "@type": "sc:Canvas", "label": "1", "width": 1024, "height": 1024, "images": images});
    json!({
        "@context": "http://iiif.io/api/presentation/2/context.json", "@id": "urn:manifest", "@type": "sc:Manifest",
        "label": "A manuscript", "sequences": [{"@type": "sc:Sequence", "canvases": [canvas]}],
    })
}

#[tokio::test]
#[ignore = "it installs an image server and a viewer; scripts/test --full runs this"]
async fn in_mirador_3_a_stranger_is_asked_to_log_in_a_reader_sees_the_page_and_a_take_down_ends_that() {
    visit("mirador-3").await;
}

#[tokio::test]
#[ignore = "it installs an image server and a viewer; scripts/test --full runs this"]
async fn so_it_is_in_mirador_4_after_a_reload() {
    visit("mirador-4").await;
}

async fn visit(mirador: &str) {
    let port = free_port();
    let public_url = format!("http://127.0.0.1:{port}");
    let issuer = realm::create(&public_url).await;
    let library = Library::on("fedora", &public_url).await;
    library.upload("~/works/2/page.tif", "image/tiff", "").await;
    library.apply().await;
    let _listener = library.scene.listen().await;
    let images = ImageServer::start(&[("2/page.tif", [200, 40, 40])]).await;
    let guard = realm::trusted_by(library.guard(images.nginx.port), &issuer, &library);
    let mut guard = guard.env("AUTHZ_HTTP_LISTEN", format!("127.0.0.1:{port}")).start();
    guard.logs("Listening").await;

    // The viewer is on another origin of the same site, so it has to use a token.
    let site = library.scene.file("site");
    std::fs::create_dir(&site).unwrap();
    std::fs::copy(peer(mirador).await, site.join("mirador.js")).unwrap();
    std::fs::write(site.join("manifest.json"), manifest(&format!("{public_url}/iiif/2/page.tif")).to_string()).unwrap();
    let viewer = "Mirador.viewer({id: 'viewer', windows: [{manifestId: location.origin + '/manifest.json'}]})";
    let page = format!(
        "<!DOCTYPE html><meta charset=utf-8><div id=viewer></div><script>{WATCH}</script><script src=mirador.js></script><script>{viewer}</script>"
    );
    std::fs::write(site.join("index.html"), page).unwrap();
    let web = Nginx::start("", &format!("root {};", site.display())).await;

    let viewer_url = format!("http://127.0.0.1:{}/", web.port);
    let browser = Browser::start().await;
    let click = async |label: &str| {
        let button = format!(
            "[...document.querySelectorAll('button, span')].findLast(it => it.innerText.trim().toLowerCase() == {label:?})"
        );
        eventually(&format!("there is a button {label:?}"), async || {
            browser.evaluate(&format!("!!{button}")).await == true
        })
        .await;
        browser.evaluate(&format!("{button}.click()")).await;
    };
    let has_loaded = async || browser.evaluate("tiles.includes('load')").await == true;
    let open_the_viewer = async || {
        browser.visit(&viewer_url).await;
        click("continue").await;
        assert!(browser.text("body").await.contains("Log in to Example University Library") && !has_loaded().await);
    };

    open_the_viewer().await;
    browser.picture(&format!("{mirador}-stranger")).await;
    click("log in").await;
    browser.switch_to_tab(2).await;
    eventually("the form is there", async || browser.evaluate("!!document.querySelector('#kc-login')").await == true)
        .await;
    realm::fill_in(&browser, "cat").await;
    browser.evaluate("setTimeout(() => document.querySelector('#kc-login').click())").await;
    browser.switch_to_tab(1).await;
    eventually("the viewer has its token", async || browser.text("body").await.to_lowercase().contains("log out"))
        .await;
    // Mirador 4.0 does not ask again for the tiles that it was refused.
    if mirador == "mirador-4" {
        browser.visit(&viewer_url).await;
    }
    eventually("the page is shown", has_loaded).await;
    browser.picture(&format!("{mirador}-reader")).await;

    library.scene.set(DRAFT, "takedown", "true").await;
    let tile = format!(
        "new Promise(tell => Object.assign(new Image(), {{onload: () => tell(true), onerror: () => tell(false)}}).src = \
         '{public_url}/iiif/2/page.tif/full/256,/0/default.jpg')"
    );
    eventually("the image is refused", async || browser.evaluate(&tile).await == false).await;
    let refusals =
        || guard.log().lines().filter(|line| line.contains("info.json") && line.contains("status=403")).count();
    open_the_viewer().await;
    click("log in").await;
    eventually("the viewer is refused with her token too", async || refusals() > 0).await;
    assert!(!has_loaded().await);
    browser.picture(&format!("{mirador}-taken-down")).await;
}
