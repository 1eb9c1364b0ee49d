//! A repository that fails, hangs or is stopped.

use e2e::console::{Cable, start};
use e2e::{Fedora, Seen, eventually};
use reqwest::StatusCode;

use super::library::Library;

const OUTAGE: &str = "The repository is not answering. This was first seen at";
const HERS: &str = "Ann Archer may read “Owls of the Piedmont”";

async fn recover(library: &Library) {
    library.scene.proxy.pass_through();
    eventually("the notice has gone", async || library.see("?again=1", ".notice").await.is_empty()).await;
}

pub async fn the_last_good_lists_outlast_an_outage(library: &mut Library) {
    eventually("the policy is the approved one again", async || library.see("?again=1", "#approval").await.is_empty())
        .await;
    library.scene.proxy.take();
    library.until("", "#collections", "Theses").await;
    let good = library.text("#collections").await;
    let holds = async |library: &Library| {
        library.until("", ".notice", OUTAGE).await;
        assert!(library.text(".notice").await.contains("The lists are the last good ones, from"));
        assert_eq!(library.text("#collections").await, good);
        assert!(!library.text("main").await.contains("os error"));
    };

    // The root and the container answer, so only the walk finds out, and from too many failures to take them for gaps.
    let is_of_a_work = |seen: &Seen| seen.target.contains("/rest/works/") && !seen.target.contains("/works/fcr:");
    library.scene.proxy.intercept(move |seen| async move {
        if is_of_a_work(&seen) { Err(StatusCode::SERVICE_UNAVAILABLE) } else { Ok(seen) }
    });
    holds(library).await;
    recover(library).await;

    library.cable = None;
    holds(library).await;
    library.browser.picture("console-outage").await;
    assert!(library.why("Ann Archer", "/works/owls").await.starts_with(HERS));
    assert!(library.text("#freshness").await.starts_with("This is from the access database, as of"));

    // One that starts now has the database as it was left, and one with no database has no numbers.
    let fresh = tempfile::tempdir().unwrap();
    let without = library.program(&["console"]).env("AUTHZ_STATE_DIR", fresh.path().display());
    for (program, expected) in
        [(library.program(&["console"]), "Maps and charts"), (without, "There are no lists to show")]
    {
        let (_console, link) = start(program).await;
        eventually(expected, async || {
            let page = e2e::client().get(&link).send().await.unwrap().text().await.unwrap();
            page.contains("is not answering") && page.contains(expected) && !page.contains(" 0 resources")
        })
        .await;
    }
    library.cable = Some(Cable::lay(library.port, library.scene.proxy.port).await);
    recover(library).await;

    let (release, held) = tokio::sync::watch::channel(());
    library.scene.proxy.intercept(move |seen| {
        let mut held = held.clone();
        async move { held.changed().await.map_or(Ok(seen), |()| Err(StatusCode::GATEWAY_TIMEOUT)) }
    });
    assert!(library.why("Ann Archer", "/works/owls").await.starts_with(HERS));
    assert!(library.text(".notice").await.starts_with(OUTAGE));
    drop(release);
    recover(library).await;
    assert!(!library.scene.proxy.take().iter().any(Seen::is_write));
}

pub async fn beside_a_listener_it_goes_by_the_database(library: &Library) {
    let scene = &library.scene;
    let listener = scene.start(scene.listener().envs(Fedora::at(library.port).settings())).await;
    scene.fedora.set("/works/bats", "<http://schema.org/creativeWorkStatus>", "'published'").await;
    library.until("review", "#review", "Bats in winter").await;
    eventually("pages and lists cost no read of a work", async || {
        scene.settle(&[&listener]).await;
        library.see("?again=1", "main").await;
        let answer = library.why("Ann Archer", "/works/owls").await;
        answer.starts_with(HERS) && !scene.proxy.take().iter().any(|seen| seen.target.contains("/works/owls"))
    })
    .await;
    assert!(!library.console.log().contains("panicked"));
}
