//! A resource's page, and what every page has in common.

use acl_sync::reads::Read;
use jiff::Timestamp;
use serde_json::json;

use super::library::{HOSTILE, Library};
use crate::resources::scene::in_seconds;

pub async fn a_resource_has_its_files_restrictions_shares_readers_and_causes(library: &Library) {
    let fedora = &library.scene.fedora;
    library.shows("resource?path=/works/marshes", "#reads", &["no gateway has recorded reads"]).await;
    let lend = ["share", "/works/marshes", "--to", "login:bbaker@johnshopkins.edu", "--until", "2098-12-31"];
    let shared = library.tools(&lend).await;
    assert_eq!(shared.status, Some(0), "{shared:?}");
    let _gateway = record_a_read(library, "/users/bob", "/works/marshes");
    let ending =
        "DELETE { ?loan <http://schema.org/validThrough> ?old } INSERT { ?loan <http://schema.org/validThrough>";
    let found = "WHERE { ?loan <http://schema.org/validThrough> ?old }";
    fedora.patch("/works/reeds", &format!("{ending} {} }} {found}", in_seconds(0))).await;
    library.apply().await;
    fedora.delete("/works/gone").await;

    library.until("resource?path=/works/marshes", "#reads", "Bob Baker").await;
    library.browser.picture("console").await;
    for (part, expected) in [
        ("h1", "Tidal marshes under embargo"),
        ("#files", "Files: 1 Survey data under embargo"),
        ("#holders", "Ann Archer read"),
        ("#shares", "2098 Bob Baker has it"),
        ("#coming", "15 January 2099 The embargo ends."),
    ] {
        assert!(library.text(part).await.contains(expected), "{part}: {}", library.text("main").await);
    }
    library
        .shows("resource?path=/works/forged", "#restrictions", &["taken down", "Ask the library.", "curator is spared"])
        .await;
    let loan = ["The date “valid through”, ", "had come for “a loan”", "Wetlands seminar loses read"];
    library.shows("resource?path=/works/reeds", "#history", &loan).await;
    library
        .shows("resource?path=/works/long", "#history", &["The status changed from \"published\" to \"draft\"."])
        .await;
    library.shows("resource?path=/works/gone", "main", &["has been deleted", "The public gains read"]).await;
    library.shows("resource?path=/works/never", "main", &["there is no resource at /works/never"]).await;
}

/// As a gateway does. The record counts as being written for as long as the result is kept.
fn record_a_read(library: &Library, who: &str, what: &str) -> acl_sync::reads::Writer {
    let state =
        acl_sync::journal::Settings { state_dir: Some(e2e::state_home().join("pass-authz")), ..Default::default() };
    let repository = e2e::Fedora::at(library.port).base.parse().unwrap();
    let now = Timestamp::now();
    let mut writer = acl_sync::reads::Settings { reads_keep_days: 90 }.writer(&state, &repository, now).unwrap();
    let read: Read = Read { at: now, who: vec![who.to_owned()], what: what.to_owned(), status: 200, bytes: 4 };
    writer.add(&read);
    writer.flush(now).unwrap();
    writer
}

pub async fn each_is_plain_and_fits_a_phone(library: &Library) {
    let pages = [
        (String::new(), "#collections", "Theses"),
        ("review?agent=curator".to_owned(), "#review", HOSTILE),
        ("agent?agent=Ann+Archer".to_owned(), "#holdings", "resources"),
        ("search?q=onerror".to_owned(), "#found", HOSTILE),
        ("drift".to_owned(), "#drift", "Field notes"),
        ("doctor".to_owned(), "#checks", "enforcement"),
        ("resource?path=/works/hostile".to_owned(), "h1", HOSTILE),
        ("resource?path=/works/marshes".to_owned(), "h1", "Tidal"),
        ("why?agent=everyone&path=/works/hostile".to_owned(), "#answer", HOSTILE),
        (format!("why?agent={HOSTILE}&path=/"), "main", "onerror"),
        ("calendar?month=2099-01".to_owned(), "#legend", "lease ends"),
    ];
    let browser = &library.browser;
    browser.become_a_dark_phone().await;
    for (number, (page, selector, text)) in pages.iter().enumerate() {
        library.shows(page, selector, &[text]).await;
        let faults = "[document.scripts.length, document.images.length, performance.getEntriesByType('resource').length,
            document.documentElement.scrollWidth > 375,
            [...document.querySelectorAll('input:not([type=hidden]), select')].filter((it) => !it.labels.length).length]";
        assert_eq!(browser.evaluate(faults).await, json!([0, 0, 0, false, 0]), "{page}");
        browser.picture(&format!("console-phone-{number}")).await;
    }
    assert_eq!(browser.evaluate("getComputedStyle(document.body).backgroundColor").await, "rgb(20, 23, 27)");
    // Without colour, the signs tell the dates apart.
    let signs = "[...document.querySelectorAll('.month .sign')].filter((it) => it.offsetWidth).map((it) => it.innerText).join('')";
    assert_eq!(browser.evaluate(signs).await, "△▲▲■");
}
