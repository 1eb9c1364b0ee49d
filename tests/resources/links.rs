//! A change reaches every ACL that was decided from it.

use e2e::eventually;
use reqwest::{Method, StatusCode};

use super::scene::{ANN, BOB, POLICY, STRANGER, Scene};

#[tokio::test]
async fn through_any_number_of_links_to_a_binary_and_for_any_name() {
    let scene = Scene::on("fedora").await;
    let _listener = scene.listen().await;
    for (n, name) in ["plain", "Field%20notes%20%C3%A9"].into_iter().enumerate() {
        let [top, inner, work, share] = ["top", "inner", "works/", "shares/"].map(|it| format!("~/{it}{name}"));
        let file = format!("~/files/{n}");
        let binary = scene.fedora.admin(Method::PUT, &scene.path(&file)).header("content-type", "image/png").body("x");
        binary.send().await.unwrap().error_for_status().unwrap();
        scene.add(&top, "ex:reader </users/ann>").await;
        scene.add(&inner, &format!("ex:in <{top}>")).await;
        scene.add(&work, &format!("ex:status 'closed'; ex:in <{inner}>; ex:has <{file}>")).await;
        scene.until(ANN, &file, true).await;

        scene.set(&top, "reader", "</users/bob>").await;
        scene.until(BOB, &file, true).await;
        scene.until(ANN, &work, false).await;
        scene.set(&inner, "in", "").await;
        scene.until(BOB, &file, false).await;

        scene.add(&share, &format!("ex:part [ ex:for <{work}>; ex:reader </users/ann> ]")).await;
        scene.until(ANN, &file, true).await;
        // A program that has heard no event finds it too.
        assert_eq!(scene.tools("individual-permissions --check").await.status, Some(0));
        scene.fedora.delete(&scene.path(&share)).await;
        scene.until(ANN, &file, false).await;
    }
}

#[tokio::test]
async fn a_link_that_moves_or_goes_revokes_on_its_old_target() {
    let scene = Scene::on("fedora").await;
    let listener = scene.listen().await;
    for work in ["~/works/1", "~/works/2"] {
        scene.add(work, "ex:status 'closed'").await;
    }
    scene.add("~/planted", "ex:for <~/works/1>; ex:reader </users/bob>").await;
    scene.add("~/shares/folder", "").await;
    scene.add("~/shares/folder/1", "ex:for <~/works/1>; ex:reader </users/ann>").await;
    scene.until(ANN, "~/works/1", true).await;
    assert!(!scene.reads(BOB, "~/works/1").await);

    scene.set("~/shares/folder/1", "for", "<~/works/2>").await;
    scene.until(ANN, "~/works/1", false).await;
    scene.until(ANN, "~/works/2", true).await;
    scene.settle(&[&listener]).await;
    for gone in ["~/works/2", "~/works/2/fcr:tombstone"] {
        scene.fedora.delete(&scene.path(gone)).await;
    }
    scene.add("~/works/2", "ex:status 'closed'").await;
    scene.until(ANN, "~/works/2", true).await;
    scene.fedora.delete(&scene.path("~/shares/folder")).await;
    scene.until(ANN, "~/works/2", false).await;
}

#[tokio::test]
async fn a_resource_that_loses_its_kind_inherits_again_and_its_child_then_has_one() {
    let scene = Scene::on("fedora").await;
    let works = scene.fedora.url(&scene.path("~/works"));
    let rule = format!(
        "<#r> a acl:Authorization; acl:agentClass foaf:Agent; acl:mode acl:Read; acl:accessTo <{works}>; acl:default <{works}> ."
    );
    scene.fedora.put_acl(&scene.path("~/works"), &rule).await;
    let listener = scene.listen().await;
    scene.add("~/works/1", "ex:status 'closed'").await;
    scene.add("~/works/1/child", "ex:status 'draft'; ex:by </users/ann>").await;
    scene.until(STRANGER, "~/works/1", false).await;
    scene.settle(&[&listener]).await;
    assert!(!scene.reads(ANN, "~/works/1/child").await);

    scene.set("~/works/1", "status", "").await;
    scene.until(STRANGER, "~/works/1", true).await;
    scene.until(ANN, "~/works/1/child", true).await;
    scene.set("~/works/1", "status", "'closed'").await;
    scene.until(STRANGER, "~/works/1", false).await;
    scene.until(ANN, "~/works/1/child", false).await;
}

#[tokio::test]
async fn a_missing_group_locks_nobody_out_and_counts_once_it_is_there() {
    let scene = Scene::on("fedora").await;
    let mut listener = scene.listen().await;
    scene.add("~/works/1", "ex:status 'draft'; ex:by </users/ann>; ex:class 'mus101'").await;
    scene.until(ANN, "~/works/1", true).await;
    listener.process.logs("mus101 is missing").await;
    scene.add("~/groups/mus101", "a vcard:Group; vcard:hasMember </users/bob>").await;
    scene.until(BOB, "~/works/1", true).await;
    assert_eq!(scene.tools("individual-permissions --verify").await.status, Some(0));
    scene.fedora.delete(&scene.path("~/groups/mus101")).await;
    scene.until(BOB, "~/works/1", false).await;
    scene.until(ANN, "~/works/1", true).await;
}

#[tokio::test]
async fn a_shared_resource_is_read_once_revocations_go_first_and_a_freeze_does_not_wait() {
    let scene = Scene::on("fedora").await;
    let listener = scene.start(scene.listener().env("AUTHZ_CONCURRENCY", 1)).await;
    scene.add("~/c", "ex:reader </users/ann>").await;
    // The first half keep Ann by a link of their own, and so only gain.
    scene.add("~/anns", "ex:reader </users/ann>").await;
    for n in 10..30 {
        let also = if n < 20 { ", <~/anns>" } else { "" };
        scene.add(&format!("~/works/{n}"), &format!("ex:status 'closed'; ex:in <~/c>{also}")).await;
    }
    scene.add("~/works/draft", "ex:status 'draft'; ex:by </users/ann>").await;
    scene.add("~/files/draft", "ex:of <~/works/draft>").await;
    scene.until(ANN, "~/files/draft", true).await;
    scene.settle(&[&listener]).await;

    scene.set("~/c", "title", "'Nothing that the policy reads'").await;
    let mut requests = Vec::new();
    eventually("it is read", async || {
        requests.extend(scene.settle(&[&listener]).await);
        !requests.is_empty()
    })
    .await;
    assert_eq!(requests.len(), 1, "{:?}", Vec::from_iter(requests.iter().map(|it| &it.target)));

    // The first member's look is held until the freeze has arrived.
    let (release, held) = tokio::sync::watch::channel(false);
    scene.proxy.intercept(move |seen| {
        let mut held = held.clone();
        async move {
            Ok(if seen.target.ends_with("/works/10") {
                held.wait_for(|go| *go).await.map(|_| seen).unwrap()
            } else {
                seen
            })
        }
    });
    scene.set("~/c", "reader", "</users/bob>").await;
    eventually("the members are queued", async || listener.metric("pending").await == 20.0).await;
    scene.set("~/works/draft", "status", "'closed'").await;
    eventually("the freeze is queued", async || listener.metric("pending").await > 20.0).await;
    release.send(true).unwrap();
    let requests = scene.settle(&[&listener]).await;
    assert_eq!(requests.iter().filter(|seen| seen.target.ends_with(&scene.path("~/c"))).count(), 1);
    let mut written =
        Vec::from_iter(requests.iter().filter(|seen| seen.is_write()).map(|it| it.target.rsplit('/').nth(1).unwrap()));
    written.dedup();
    let expected = ["draft".to_owned()].into_iter().chain((20..30).chain(10..20).map(|n| n.to_string()));
    assert_eq!(written, Vec::from_iter(expected));
    assert!(!scene.reads(ANN, "~/files/draft").await && scene.reads(BOB, "~/works/10").await);
}

#[tokio::test]
async fn a_linked_resource_that_fails_is_never_no_value_and_holds_off_no_freeze() {
    let scene = Scene::on("fedora").await;
    let mut listener = scene.listen().await;
    scene.add("~/e", "ex:ends '2999'").await;
    let embargo = scene.path("~/e");
    scene.add("~/works/1", "ex:status 'draft'; ex:by </users/ann>; ex:embargo <~/e>").await;
    scene.until(ANN, "~/works/1", true).await;
    scene.proxy.intercept(move |seen| {
        std::future::ready(if seen.target.ends_with(&embargo) {
            Err(StatusCode::SERVICE_UNAVAILABLE)
        } else {
            Ok(seen)
        })
    });
    scene.set("~/works/1", "status", "'published'").await;
    scene.until(ANN, "~/works/1", false).await;
    listener.process.logs("which cannot be read").await;
    assert!(listener.metric("retries_total").await > 0.0 && !scene.reads(STRANGER, "~/works/1").await);

    scene.proxy.pass_through();
    scene.set("~/e", "ends", "'2000'").await;
    scene.until(STRANGER, "~/works/1", true).await;
}

#[tokio::test]
async fn a_changed_file_is_applied_to_what_exists_and_a_broken_one_is_not() {
    let scene = Scene::on("fedora").await;
    let mut listener = scene.listen().await;
    scene.add("~/works/1", "ex:status 'published'").await;
    scene.add("~/files/1", "ex:of <~/works/1>").await;
    scene.until(STRANGER, "~/files/1", true).await;

    scene.write_policy(&POLICY.replace("who: everyone", "who: everyon"));
    listener.process.logs("did you mean \"everyone\"").await;
    assert_eq!(listener.metric("policy_broken").await, 1.0);
    scene.add("~/works/2", "ex:status 'published'").await;
    scene.until(STRANGER, "~/works/2", true).await;

    scene.write_policy(&POLICY.split("  file:").next().unwrap().replace("who: everyone", "who: /users/bob"));
    scene.until(STRANGER, "~/works/1", false).await;
    scene.until(STRANGER, "~/files/1", false).await;
    assert!(scene.reads(BOB, "~/works/1").await && !scene.reads(BOB, "~/files/1").await);
    assert_eq!(listener.metric("policy_broken").await, 0.0);
}

/// This Fedora enforces nothing, so the test reads what is stored.
#[tokio::test]
async fn on_fedora_4_links_are_followed_an_acl_is_given_up_and_anothers_link_is_left() {
    let scene = Scene::on("fedora4").await;
    let mut listener = scene.listen().await;
    let link = async |path: &str| {
        let triples = scene.fedora.triples(&scene.path(path)).await;
        Some(triples.split_once(&format!("accessControl> <{}", scene.fedora.base))?.1.split_once('>')?.0.to_owned())
    };
    let readers = async |path: &str| match link(path).await {
        Some(acl) => scene.fedora.triples(&format!("{acl}/Read")).await,
        None => String::new(),
    };
    scene.add("~/files/1", "").await;
    let work = scene.fedora.post(&scene.path("~/works"), "").await;
    scene.add(&work, "ex:status 'closed'; ex:has <~/files/1>").await;
    scene.add("~/shares/1", &format!("ex:part [ ex:for <{work}>; ex:reader </users/bob> ]")).await;
    scene.add("~/shares/2", &format!("ex:for <{work}>; ex:reader </users/ann>")).await;
    eventually("Ann reads", async || readers("~/files/1").await.contains("users/ann")).await;
    assert!(readers("~/files/1").await.contains("users/bob"));
    scene.fedora.delete(&scene.path("~/shares/2")).await;
    eventually("Ann does not", async || !readers("~/files/1").await.contains("users/ann")).await;

    let acl = link(&work).await.unwrap();
    scene.set(&work, "status", "").await;
    eventually("its ACL is gone", async || scene.fedora.status(&acl).await == 404).await;
    assert_eq!(link(&work).await, None);

    scene.add("~/permissions", "").await;
    scene.add("~/works/theirs", "ex:status 'published'; acl:accessControl <~/permissions>").await;
    listener.process.logs("another application may own that link").await;
    assert_eq!(link("~/works/theirs").await, Some(scene.path("~/permissions")));
    assert_eq!(scene.tools("individual-permissions").await.status, Some(2));
}

/// On 4.7 an ACL's events come from `acls`, whichever resource it guards.
#[tokio::test]
async fn on_fedora_4_a_listener_leaves_the_acls_outside_its_containers() {
    let (ours, theirs) = (Scene::on("fedora4").await, Scene::on("fedora4").await);
    let listener = ours.listen().await;
    theirs.add("~/works/1", "ex:status 'closed'").await;
    theirs.json("individual-permissions", 0).await;
    ours.settle(&[&listener]).await;
    theirs.json("individual-permissions --check", 0).await;
}
