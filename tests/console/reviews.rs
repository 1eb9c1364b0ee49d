//! The access review.

use serde_json::{Value, json};

use super::library::{HOSTILE, Library};

async fn listed(library: &Library, table: &str) -> Vec<String> {
    let script = format!("[...document.querySelectorAll('{table} tbody th small')].map((it) => it.innerText).sort()");
    serde_json::from_value(library.browser.evaluate(&script).await).unwrap()
}

pub async fn a_review_is_whole_on_a_page_in_a_file_and_in_the_report(library: &Library) {
    let fedora = &library.scene.fedora;
    let rule = "a acl:Authorization; acl:mode acl:Read; acl:agentClass acl:AuthenticatedAgent";
    fedora
        .put_acl("/groups/seminar", &format!("<#in> {rule}; acl:accessTo <{}> .", fedora.url("/groups/seminar")))
        .await;
    library.until("review?agent=authenticated", "#review", "Wetlands seminar").await;

    library.see("", "main").await;
    library.browser.submit_with("#public").await;
    let maps = ["/collections/maps", "/works/bay", "/works/gone", "/works/hostile", "/works/long"];
    let mut public = [&maps[..], &["/collections/theses", "/works/oysters"]].concat();
    public.sort_unstable();
    assert_eq!(listed(library, "#review").await, public);
    let by_the_tool: Value =
        serde_json::from_str(&library.tools(&["what-can", "everyone", "--json"]).await.stdout).unwrap();
    assert_eq!(by_the_tool["summary"]["listed"], public.len());

    library
        .shows(
            "review?agent=sam.lee@example.edu&within=theses",
            "main",
            &["within “Theses”", "the group “Wetlands seminar”"],
        )
        .await;
    assert_eq!(listed(library, "#review").await, ["/collections/theses", "/works/oysters", "/works/reeds"]);
    library.see("review?agent=Ann+Archer&within=Theses", "main").await;
    library.browser.picture("console-review").await;
    assert!(listed(library, "#review").await.contains(&"/files/marshes".to_owned()));

    library.see("review?agent=public&within=Maps+and+charts", "main").await;
    let link = library.browser.evaluate("document.querySelector('#csv').href").await;
    library.browser.submit_with("#whole").await;
    assert_eq!(listed(library, "#review").await, maps);
    assert!(library.text("main").await.ends_with("This is the end of the list."));
    let secret = library.link.split_once("/?").unwrap().1;
    let download = e2e::client().get(format!("{}&{secret}", link.as_str().unwrap())).send().await.unwrap();
    assert!(download.headers()["content-disposition"].to_str().unwrap().starts_with("attachment"));
    let file = download.text().await.unwrap();
    assert!(file.lines().count() == 1 + maps.len() && file.contains(&format!("\"'{HOSTILE}\"")), "{file}");

    let [page, sheet] = ["report.html", "review.csv"].map(|name| library.scene.file(name).display().to_string());
    let ended = library.tools(&["report", "--csv", &sheet, "--within", "/collections/maps"]).await;
    let without_times = |file: &str| {
        let rows =
            file.trim_start_matches('\u{feff}').lines().map(|row| row.rsplit_once("\",\"").unwrap().0.to_owned());
        std::collections::BTreeSet::from_iter(rows)
    };
    assert_eq!(without_times(&std::fs::read_to_string(&sheet).unwrap()), without_times(&file), "{ended:?}");
    assert_eq!(library.tools(&["report", "--html", &page]).await.status, Some(0));
    library.browser.visit(&format!("file://{page}")).await;
    library.browser.picture("report").await;
    assert_eq!(listed(library, "#review").await, public);
    assert!(library.text("#readers").await.contains("Owls of the Piedmont /works/owls restricted"));
    assert!(
        library.text("#readers").await.contains("Ann Archer") && library.text("#containers").await.contains("5 public")
    );
    assert_eq!(library.browser.evaluate("[document.scripts.length, document.images.length]").await, json!([1, 0]));
}
