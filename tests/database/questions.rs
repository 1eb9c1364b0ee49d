//! Questions about many resources, with and without a listener.

use e2e::eventually;
use reqwest::StatusCode;

use super::{beside_the_listener, database_file, for_works};
use crate::resources::scene::{POLICY, Scene, in_seconds};

const QUESTIONS: [&str; 5] = [
    "what-can everyone --under ~",
    "what-can /users/ann --under ~",
    "expiring",
    "individual-permissions --dry-run",
    "individual-permissions --dry-run --at 2999-01-01",
];

async fn library(server: &str) -> Scene {
    let scene = Scene::on(server).await;
    scene.add("~/collection", "ex:reader </users/ann>").await;
    scene.add("~/embargo", &format!("ex:ends {}", in_seconds(86_400))).await;
    scene.add("~/works/open", "ex:status 'published'").await;
    scene.add("~/works/open/page", "").await;
    scene.add("~/works/a%20thesis", "ex:status 'published'; ex:embargo <~/embargo>; ex:in <~/collection>").await;
    scene.add("~/works/shared", "ex:status 'draft'; ex:by </users/bob>").await;
    scene.add("~/shares/one", "ex:for <~/works/shared>; ex:reader </users/ann>").await;
    scene.add("~/files/pdf", "ex:of <~/works/open>").await;
    scene
}

/// Its exit status and its lines, sorted. What it says of approvals depends on the state folder.
fn told(ended: &e2e::Finished) -> (Option<i32>, Vec<&str>) {
    let mut lines = Vec::from_iter(ended.stdout.lines().filter(|line| !line.starts_with("Note that the policy waits")));
    lines.sort_unstable();
    (ended.status, lines)
}

async fn by_the_server(scene: &Scene, question: &str) -> e2e::Finished {
    let state = tempfile::tempdir().unwrap();
    scene.tools_at(scene.proxy.port, question).env("AUTHZ_STATE_DIR", state.path().display()).run().await
}

async fn a_listeners_database_answers_as_the_server_does(server: &str) {
    let scene = library(server).await;
    let listener = scene.listen().await;
    let other = scene.path(&POLICY.replace("in: published", "in: [published, draft]"));
    std::fs::write(scene.file("other.yml"), other).unwrap();
    let under_another = format!("individual-permissions --dry-run --file {}", scene.file("other.yml").display());
    scene.settle(&[&listener]).await;
    for question in QUESTIONS.into_iter().chain([&*under_another]) {
        let expected = by_the_server(&scene, question).await;
        assert!(for_works(&scene, &scene.proxy.take()) >= 4);
        // A listener that has just been too busy to say that it is current is not believed.
        eventually(&format!("{question} needs no read of each work"), async || {
            assert_eq!(told(&beside_the_listener(&scene, question).await), told(&expected), "{question}");
            // On Fedora 4.7, an ACL that would change is read, to see whether it may be replaced.
            for_works(&scene, &scene.proxy.take()) <= if server == "fedora4" { 2 } else { 0 }
        })
        .await;
    }

    // What the listener has no reason to read is outdated by its event all the same.
    let container = format!("containers: {{ '{}': {{ read: everyone }} }}", scene.path("~/collection"));
    std::fs::write(scene.file("containers.yml"), container).unwrap();
    let opened = scene.tools(&format!("container-permissions --file {}", scene.file("containers.yml").display())).await;
    assert_eq!(opened.status, Some(0), "{opened:?}");
    scene.add("~/collection/new", "").await;
    scene.settle(&[&listener]).await;
    let public = beside_the_listener(&scene, QUESTIONS[0]).await;
    assert!(public.stdout.contains(&scene.path("~/collection/new")), "{public:?}");
    assert_eq!(told(&public), told(&by_the_server(&scene, QUESTIONS[0]).await));

    scene.proxy.take();
    assert_eq!(beside_the_listener(&scene, "individual-permissions --check").await.status, Some(0));
    assert!(for_works(&scene, &scene.proxy.take()) >= 4);
}

#[tokio::test]
async fn a_listeners_database_answers_as_fedora_6_does() {
    a_listeners_database_answers_as_the_server_does("fedora").await;
}

#[tokio::test]
async fn a_listeners_database_answers_as_fedora_4_does() {
    a_listeners_database_answers_as_the_server_does("fedora4").await;
}

#[tokio::test]
async fn without_a_listener_a_question_reads_again_and_cached_says_how_old_it_is() {
    let scene = library("fedora").await;
    let ask = async |question: &str| beside_the_listener(&scene, question).await;
    let empty = ask("expiring --cached").await;
    assert!(empty.status == Some(2) && empty.stderr.contains("authz-tools refresh"), "{empty:?}");
    assert_eq!(ask("individual-permissions --cached").await.status, Some(2));
    assert_eq!(ask("individual-permissions --dry-run --check --cached").await.status, Some(2));
    assert_eq!(ask("individual-permissions").await.status, Some(0));
    let mut fresh = Vec::new();
    for question in QUESTIONS {
        fresh.push(ask(question).await);
    }

    let shared = scene.path("~/works/shared");
    let rule = "<#all> a acl:Authorization; acl:mode acl:Read; acl:agentClass foaf:Agent";
    scene.fedora.put_acl(&shared, &format!("{rule}; acl:accessTo <{}> .", scene.fedora.url(&shared))).await;
    scene.proxy.intercept(async |_| Err(StatusCode::SERVICE_UNAVAILABLE));
    for (question, fresh) in QUESTIONS.into_iter().zip(&fresh) {
        let mut cached = ask(&format!("{question} --cached")).await;
        let (answer, age) = cached.stdout.trim_end().rsplit_once('\n').unwrap_or_else(|| panic!("{cached:?}"));
        assert!(age.starts_with("This is from the access database, as of "), "{cached:?}");
        cached.stdout = answer.to_owned();
        assert_eq!(told(&cached), told(fresh), "{question}: {cached:?}");
    }
    let json: serde_json::Value = serde_json::from_str(&ask("expiring --cached --json").await.stdout).unwrap();
    assert!(json["cached"]["as_of"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap() < jiff::Timestamp::now());
    // What it has never read is a failure, and not a resource that nobody can read.
    assert_eq!(ask("what-can everyone --cached").await.status, Some(2));

    scene.proxy.pass_through();
    assert!(ask(QUESTIONS[0]).await.stdout.contains(&shared));

    let file = database_file();
    let mut bytes = std::fs::read(&file).unwrap();
    bytes.iter_mut().skip(4096).for_each(|byte| *byte ^= 0x55);
    std::fs::write(&file, bytes).unwrap();
    std::fs::remove_file(file.with_extension("db-wal")).unwrap();
    assert_eq!(ask("expiring --cached").await.status, Some(2));
    assert!(ask(QUESTIONS[0]).await.stdout.contains(&shared));
    assert!(ask(&format!("{} --cached", QUESTIONS[0])).await.stdout.contains(&shared));
}
