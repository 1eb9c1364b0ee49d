//! What a policy's author asks of a live repository.

use serde_json::json;

use super::scene::{ANN, POLICY, STRANGER, Scene, in_seconds};

async fn stocked() -> Scene {
    let scene = Scene::on("fedora").await;
    scene.add("~/c", "ex:reader </users/ann>").await;
    scene.add("~/e", "ex:ends '2999-06-01'").await;
    scene.add("~/works/embargoed", "ex:status 'published'; ex:embargo <~/e>; ex:in <~/c>").await;
    scene.add("~/works/leased", &format!("ex:status 'published'; ex:lease {}", in_seconds(10 * 86_400))).await;
    scene.add("~/files/1", "ex:of <~/works/embargoed>").await;
    assert_eq!(scene.tools("individual-permissions").await.status, Some(0));
    scene
}

#[tokio::test]
async fn a_dry_run_says_who_would_gain_and_lose_under_another_policy_or_on_another_day() {
    let scene = stocked().await;
    let other = scene.file("other.yml");
    std::fs::write(&other, scene.path(&POLICY.split("  file:").next().unwrap().replace("everyone", "authenticated")))
        .unwrap();
    let plan = scene.tools(&format!("individual-permissions --dry-run --file {}", other.display())).await;
    assert!(plan.stdout.starts_with("In total, 2 resources would change.\n"), "{plan:?}");
    for line in
        ["+ everyone logged in gains read on 1 resource", "users/ann loses read on 1 resource", "so it inherits again"]
    {
        assert!(plan.stdout.contains(line), "{line}: {plan:?}");
    }

    let later = scene.json("individual-permissions --dry-run --at 2999-06-01", 0).await;
    let total =
        |change, resources| json!({"agent": "everyone", "change": change, "mode": "read", "resources": resources});
    assert_eq!(later["summary"]["totals"], json!([total("gains", 2), total("loses", 1)]));
    assert_eq!(scene.tools("individual-permissions --at 2999").await.status, Some(2));
    assert!(scene.reads(ANN, "~/files/1").await && !scene.reads(STRANGER, "~/files/1").await);
    assert_eq!(scene.tools("individual-permissions --verify").await.status, Some(0));
}

#[tokio::test]
async fn explain_who_can_and_expiring_name_the_grant_the_links_and_the_date() {
    let scene = stocked().await;
    let allowed = scene.tools("explain ~/files/1 --agent /users/ann --mode read").await;
    let links = "(through ~/files/1 ex:of ~/works/embargoed, ~/works/embargoed ex:in ~/c, ~/c ex:reader /users/ann)";
    assert!(allowed.status == Some(0) && allowed.stdout.contains(&scene.path(links)), "{allowed:?}");
    let denied = scene.tools("explain ~/files/1 --agent stranger --mode read").await;
    let date = r#"does not give read to everyone, because it starts at 2999-06-01T00:00:00Z: ex:embargo/ex:ends is "2999-06-01""#;
    assert!(
        denied.status == Some(1) && denied.stdout.contains(date) && !denied.stdout.contains("ex:reader"),
        "{denied:?}"
    );

    let holders = scene.json("who-can ~/files/1", 0).await;
    assert_eq!(
        (&holders["policy"]["grants"][0]["grant"], &holders["policy"]["in_force"]),
        (&json!("a collection's readers"), &json!(true))
    );
    scene.set("~/c", "reader", "").await;
    assert!(
        scene.tools("who-can ~/files/1").await.stdout.contains("The stored ACL is not the one that the policy wants")
    );

    assert_eq!(scene.json("expiring --days 9", 0).await["resources"], json!([]));
    let soon = scene.tools("expiring --days 11").await.stdout;
    assert!(
        soon.ends_with(
            &scene.path(
                "~/works/leased: the lease ends\n  - everyone loses read\n1 ending in the next 11 days, 0 failed\n"
            )
        ),
        "{soon}"
    );
}

#[tokio::test]
async fn one_file_holds_the_containers_too_and_only_an_acl_of_the_policys_is_taken_away() {
    let scene = Scene::on("fedora").await;
    scene.write_policy(&format!(
        "{POLICY}containers: {{ ~/works: {{ read: 'urn:x:all' }}, ~/works/folder: {{ read: 'urn:x:few' }} }}"
    ));
    for command in ["container-permissions", "individual-permissions"] {
        assert_eq!(scene.tools(command).await.status, Some(0));
    }
    assert!(
        scene.reads(&["urn:x:few"], "~/works/folder").await && !scene.reads(&["urn:x:all"], "~/works/folder").await
    );
}
