//! Taking a run back.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use reqwest::StatusCode;

use super::{OUTSIDER, drafts};
use crate::resources::scene::{ANN, BOB, Scene};

/// Without Fedora's own triples, and with no blank node's name.
async fn triples(scene: &Scene, path: &str) -> BTreeSet<String> {
    let nameless = |line: &str| {
        Vec::from_iter(line.split(' ').map(|word| if word.starts_with("_:") { "_" } else { word })).join(" ")
    };
    scene
        .fedora
        .triples(&scene.path(path))
        .await
        .lines()
        .filter(|line| !line.contains("/repository#"))
        .map(nameless)
        .collect()
}

#[tokio::test]
async fn the_old_rules_come_back_whole_and_what_has_changed_since_is_left() {
    let scene = drafts("fedora", 3).await;
    let odd = "~/works/Field%20notes";
    scene.add(odd, "ex:status 'draft'; ex:by </users/ann>").await;
    for (work, more) in [("~/works/1", ""), (odd, "; acl:accessTo 'info:fedora~/works/Field notes'")] {
        let rule = format!(
            "<#his> a acl:Authorization; acl:agent 'info:fedora/users/bob'; acl:mode acl:Read; acl:accessTo <{}>{more};
             dcterms:description 'For \"Bob\",\\nwho asked'@en; dcterms:source [ dcterms:title 'A mail' ] .",
            scene.fedora.url(work)
        );
        scene.fedora.put(&scene.path(&format!("{work}/fcr:acl")), &scene.path(&rule)).await;
    }
    let acls = async || [triples(&scene, "~/works/1/fcr:acl").await, triples(&scene, &format!("{odd}/fcr:acl")).await];
    let before = acls().await;
    let run = scene.json("individual-permissions", 0).await["summary"]["run"].take();
    assert!(!scene.reads(BOB, odd).await && !scene.reads(OUTSIDER, "~/works/0").await);
    scene.fedora.patch(&scene.path("~/works/2/fcr:acl"), "INSERT DATA { <> dcterms:description 'Seen' }").await;

    let plan = scene.json("undo --last --dry-run", 2).await;
    assert!(plan["summary"]["changed"] == 3 && scene.reads(ANN, "~/works/0").await, "{plan}");
    let undone = scene.tools(&format!("undo {}", run.as_str().unwrap())).await;
    assert!(
        undone.status == Some(2)
            && undone.stdout.contains(&scene.path("FAILED ~/works/2: its ACL has been changed since")),
        "{undone:?}"
    );
    assert!(undone.stderr.contains("a running listener will apply its policy again"));
    assert_eq!(acls().await, before);
    for (agents, path, may_read) in [
        (OUTSIDER, "~/works/0", true),
        (ANN, "~/works/0", false),
        (BOB, "~/works/1", true),
        (BOB, odd, true),
        (ANN, "~/works/2", true),
    ] {
        assert_eq!(scene.reads(agents, path).await, may_read, "{agents:?} {path}");
    }

    scene.json(&format!("undo {}", undone.stdout.trim().rsplit(' ').next().unwrap()), 0).await;
    assert!(scene.reads(ANN, odd).await && !scene.reads(BOB, odd).await);
    assert_eq!(scene.tools("individual-permissions --check").await.status, Some(0));
    assert!(scene.tools("undo nonsense").await.stderr.contains("has no run"));
}

/// Each attempt gets one write further than the last. Fedora 4.7 enforces nothing, so there the test reads what is stored.
#[tokio::test]
async fn an_undo_that_is_cut_off_at_any_write_finishes_when_repeated() {
    for server in ["fedora", "fedora4"] {
        let scene = drafts(server, 1).await;
        scene.json("individual-permissions", 0).await;
        let acl = match triples(&scene, "~/works/0").await.iter().find_map(|line| line.split_once("accessControl> <")) {
            Some((_, url)) => url.trim_end_matches("> .").replace(&scene.fedora.base, ""),
            None => scene.path("~/works/0/fcr:acl"),
        };
        let rules = if server == "fedora" {
            vec![acl.clone()]
        } else {
            ["Read", "Write", "his"].map(|name| format!("{acl}/{name}")).to_vec()
        };
        if let [_, _, his] = &rules[..] {
            let work = scene.fedora.url(&scene.path("~/works/0"));
            scene
                .fedora
                .put(
                    his,
                    &format!("<> a acl:Authorization; acl:accessTo <{work}>; acl:agent 'bob'; dcterms:title 'His' ."),
                )
                .await;
        }
        let stored = async || futures_util::future::join_all(rules.iter().map(|rule| triples(&scene, rule))).await;
        let before = stored().await;
        scene.set("~/works/0", "status", "'published'").await;
        scene.add("~/works/new", "ex:status 'published'").await;
        assert_eq!(scene.json("individual-permissions", 0).await["summary"]["changed"], 2);

        let mut attempts = 0;
        loop {
            let writes = AtomicUsize::new(0);
            scene.proxy.intercept(move |seen| {
                let is_cut = seen.is_write() && writes.fetch_add(1, Ordering::Relaxed) > 0;
                std::future::ready(if is_cut { Err(StatusCode::BAD_GATEWAY) } else { Ok(seen) })
            });
            let ended = scene.tools_at(scene.proxy.port, "undo --last --authz-concurrency 1").run().await;
            attempts += 1;
            assert!(attempts < 12 && !ended.stdout.contains("left alone"), "{ended:?}");
            if ended.status == Some(0) {
                break;
            }
        }
        assert!(attempts >= 4);
        assert_eq!(stored().await, before, "{server}");
        assert!(!scene.fedora.triples(&scene.path("~/works/new")).await.contains("accessControl"));
        assert!(
            server == "fedora4"
                || (scene.reads(OUTSIDER, "~/works/new").await && !scene.reads(BOB, "~/works/new").await)
        );
    }
}
