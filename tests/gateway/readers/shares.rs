//! Shares, as a real Fedora enforces them.

use e2e::provider::{Provider, cookies_from};
use e2e::{Service, eventually};
use jiff::{SignedDuration, Timestamp};
use reqwest::Method;
use resource_policy::shares::{container, list_for};

use super::library::{DRAFT, FILE, Library, RECORD};

const BOB: &[&str] = &["login:bob@example.edu"];

async fn library(server: &str) -> Library {
    let library = Library::on(server, Provider::PUBLIC_URL).await;
    library.scene.add("~/files/1", &format!("ex:of <{DRAFT}>")).await;
    library.apply().await;
    library
}

fn in_days(days: i64) -> Timestamp {
    Timestamp::now() + SignedDuration::from_hours(24 * days)
}

#[tokio::test]
async fn a_link_opens_one_item_and_its_files_as_often_as_it_is_used_until_it_is_ended() {
    let library = library("fedora").await;
    let scene = &library.scene;
    let gateway = Service::start(library.gateway().env("AUTHZ_LOG", "debug")).await;
    let (id, link) = library.share(&format!("{RECORD} --until {} --note examiner", in_days(14))).await;
    let mut cookie = String::new();
    for mailed in [link.clone(), format!("{link}&utm_source=mail"), format!("{}).", link.to_lowercase())] {
        let answer = library.open(&gateway, &mailed).await;
        assert_eq!(answer.headers()["location"], format!("{}{}", library.public_url, library.target(RECORD)));
        cookie = cookies_from(&answer);
    }
    assert_eq!(library.status(&gateway, FILE, "").await, 401);
    assert_eq!(library.status(&gateway, FILE, &cookie).await, 200);
    assert_eq!(library.status(&gateway, DRAFT, &cookie).await, 401);
    let write = library.request(Method::DELETE, &gateway, FILE, &cookie).header("origin", &library.public_url);
    assert_eq!(write.send().await.unwrap().status(), 401);
    assert_eq!(library.open(&gateway, &link[..link.len() - 9]).await.status(), 400);
    let token = link.split_once('=').unwrap().1;
    assert!(!gateway.process.log().to_uppercase().contains(token));

    let agent = format!("share:{id}");
    for (command, words) in [
        (format!("shares {FILE}"), format!("{id}: {} with a guest until", scene.path(RECORD))),
        (format!("explain {FILE} --agent {agent} --mode read"), format!("{} is shared until", scene.path(RECORD))),
        ("expiring".to_owned(), format!("- {agent} loses read")),
        (format!("history {FILE}"), format!("+ {agent} gains read")),
    ] {
        let ended = scene.tools(&command).await;
        assert!(ended.status == Some(0) && ended.stdout.contains(&words), "{command}: {ended:?}");
    }

    let list = list_for(&scene.path(RECORD).parse().unwrap());
    for kept in [container(), list] {
        assert!(
            !scene.fedora.may_read(kept.as_str(), &[&agent]).await
                && !scene.fedora.may_write(kept.as_str(), &[&agent]).await
        );
    }

    scene.json(&format!("unshare {id}"), 0).await;
    assert!(!scene.reads(&[&agent], FILE).await);
    assert_eq!(library.status(&gateway, FILE, &cookie).await, 401);
    assert!(library.open(&gateway, &link).await.text().await.unwrap().contains("This link has ended"));
    assert!(scene.tools(&format!("unshare {id}")).await.stderr.contains("there is no share"));
}

#[tokio::test]
async fn the_listener_carries_a_loan_along_links_ends_it_on_time_and_lets_a_restriction_override_it() {
    let library = library("fedora").await;
    let scene = &library.scene;
    let listener = scene.listen().await;
    library.share(&format!("{DRAFT} --to login:Bob@Example.edu --until {}", in_days(14))).await;
    assert!(scene.reads(BOB, DRAFT).await);
    scene.until(BOB, "~/files/1", true).await;

    scene.set(DRAFT, "takedown", "true").await;
    scene.until(BOB, "~/files/1", false).await;
    let refused = library.tools(&format!("share {DRAFT} --until 2999")).run().await;
    assert!(refused.stderr.contains("would give nothing, since the restriction \"taken down\" applies"), "{refused:?}");
    scene.set(DRAFT, "takedown", "").await;
    scene.until(BOB, "~/files/1", true).await;

    // The share's end is moved in the repository, so that nothing here depends on how long the tool takes.
    let list = list_for(&scene.path(DRAFT).parse().unwrap());
    let move_the_end = format!(
        "DELETE {{ ?share <urn:pass-authz:share#until> ?old }} INSERT {{ ?share <urn:pass-authz:share#until> {} }} \
         WHERE {{ ?share <urn:pass-authz:share#until> ?old }}",
        crate::resources::scene::in_seconds(2)
    );
    scene.fedora.patch(list.as_str(), &move_the_end).await;
    scene.until(BOB, "~/files/1", false).await;
    scene.until(BOB, DRAFT, false).await;
    let why = scene.tools(&format!("explain {DRAFT} --agent {} --mode read", BOB[0])).await.stdout;
    assert!(why.contains("ended"), "{why}");

    // With no listener the ACL of what follows by a link stays as it is, and the gateway alone ends the link.
    let (id, link) = library.share(&format!("{DRAFT} --until 2999")).await;
    assert!(!scene.fedora.triples(list.as_str()).await.contains("login:bob"));
    let gateway = Service::start(library.gateway()).await;
    let cookie = cookies_from(&library.open(&gateway, &link).await);
    eventually("the guest reads", async || library.status(&gateway, "~/files/1", &cookie).await == 200).await;
    library.upload("~/files/scan.tif", "image/tiff", "").await;
    scene.add("~/files/scan.tif/fcr:metadata", &format!("ex:of <{DRAFT}>")).await;
    let welcome = async || {
        let page = library.request(Method::GET, &gateway, &format!("{DRAFT}?shared"), &cookie).send().await.unwrap();
        page.text().await.unwrap()
    };
    eventually("the guest's page lists a file that follows by a link", async || welcome().await.contains(">scan.tif<"))
        .await;
    assert_eq!(library.status(&gateway, &format!("{RECORD}?shared"), &cookie).await, 403);
    drop(listener);
    scene.json(&format!("unshare {id}"), 0).await;
    assert_eq!(library.status(&gateway, "~/files/1", &cookie).await, 401);
}

#[tokio::test]
async fn a_list_that_someone_else_has_made_gives_nothing_even_once_it_is_used() {
    let library = library("fedora").await;
    let scene = &library.scene;
    let (id, _) = library.share(&format!("{RECORD} --until 2999")).await;
    let planted = format!(
        "PREFIX s: <urn:pass-authz:share#> <> s:resource '{}' . <#x> s:agent '{}'; s:until '2999-01-01T00:00:00Z' .",
        scene.path(DRAFT),
        BOB[0]
    );
    scene.fedora.put(list_for(&scene.path(DRAFT).parse().unwrap()).as_str(), &planted).await;
    library.apply().await;
    assert!(!scene.reads(BOB, DRAFT).await);
    let together = ["cat", "dan", "eve"].map(|name| format!("{DRAFT} --to login:{name} --until 2999"));
    futures_util::future::join_all(together.iter().map(|arguments| library.share(arguments))).await;
    assert!(!scene.reads(BOB, DRAFT).await);
    for name in ["login:cat", "login:dan", "login:eve"] {
        assert!(scene.reads(&[name], DRAFT).await, "{name}");
    }

    for (arguments, words) in [
        ("share ~/works/none --until 2999", "there is no resource at"),
        ("share ~/shares --until 2999", "would give nothing"),
        ("share ~/works/2 --until 2020-01-01", "is in the past"),
        ("share ~/works/2 --until 6/1/27", "bad --until"),
        ("share ~/works/2 --until 2999 --to bob@example.edu", "expected login:NAME"),
        ("share ~/works/2 --until 2999 --to role:librarian", "expected login:NAME"),
        ("share ~/works/2 --until 2999", "needs AUTHZ_PUBLIC_URL"),
    ] {
        let tools = if words.contains("AUTHZ") {
            scene.tools_at(scene.fedora.port, arguments)
        } else {
            library.tools(arguments)
        };
        let ended = tools.run().await;
        assert!(ended.status == Some(2) && ended.stderr.contains(words), "{arguments}: {ended:?}");
    }
    let listed = scene.json("shares ~", 0).await;
    assert!(listed["summary"]["listed"] == 4 && listed.to_string().contains(&id), "{listed}");
}

#[tokio::test]
async fn fedora_4_7_stores_a_share_and_its_end() {
    let library = library("fedora4").await;
    let has_access = async || {
        let explained = library.scene.tools(&format!("explain {FILE} --agent {} --mode read", BOB[0])).await;
        explained.status
    };
    let (id, _) = library.share(&format!("{RECORD} --to {} --until 2999", BOB[0])).await;
    assert_eq!(has_access().await, Some(0));
    library.scene.json(&format!("unshare {id}"), 0).await;
    assert_eq!(has_access().await, Some(1));
}
