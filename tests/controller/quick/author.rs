//! The commands that need no server.

use e2e::root;
use serde_json::{Value, json};

use crate::controller::{Controller, get, policy};

fn example(name: &str) -> String {
    root().join("docs/examples").join(name).display().to_string()
}

#[tokio::test]
async fn the_example_passes_its_cases_and_a_wrong_case_is_named() {
    let controller = Controller::new();
    let test = async |cases: String| controller.program("test").args([example("role-policy.yml"), cases]).run().await;
    let ended = test(example("role-cases.yml")).await;
    assert_eq!((ended.status, ended.stdout.as_str()), (Some(0), "6 passed, 0 failed\n"));

    let ended =
        test(controller.file("cases:\n  - {roles: submitter, action: write, resource: /submissions, expect: allow}"))
            .await;
    assert_eq!(ended.status, Some(1));
    assert!(ended.stdout.contains(":2:5: write: expected allow, but none of the roles"), "{ended:?}");
    let ended = test(controller.file("cases: [{action: raed_dataset, expect: deny}]")).await;
    assert!(ended.status == Some(2) && ended.stderr.contains("did you mean \"read_dataset\""), "{ended:?}");
}

#[tokio::test]
async fn every_line_gets_an_answer_and_a_bad_one_is_denied() {
    let controller = Controller::new();
    let decide = async |input: String| {
        let ended = controller.program("decide").args([example("role-policy.yml")]).run_on(input).await;
        let answers = ended.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        (ended.status.unwrap(), Vec::from_iter(answers.map(|answer| answer["allow"] == true)), ended.stdout)
    };
    let ask = |key: &str| json!({"roles": ["Data-Manager"], "action": "s3:PutObject", "resource": key}).to_string();
    let (yes, no) = (ask("fields/inbox/a"), ask("fields/a"));
    assert_eq!(decide(format!("\u{feff}{yes}\r\n\r\n{yes}")).await.0, 0);
    assert_eq!(decide(format!("{no}\n{yes}\n")).await.0, 1);

    let (status, allowed, text) =
        decide(format!("{{\"role\": 1}}\n{}\n{}\n{yes}\n", ask(&"x".repeat(1 << 20)), "[".repeat(9999))).await;
    assert_eq!((status, allowed), (2, vec![false, false, false, true]));
    assert!(text.contains("line 1 is not a request: unknown field `role`") && text.contains("longer than"), "{text}");
}

#[tokio::test]
async fn a_mistake_is_refused_before_anything_is_stored_or_sent() {
    let server = wiremock::MockServer::start().await;
    let controller =
        Controller::new().with([("AUTHZ_KEYCLOAK_URL", server.uri()), ("AUTHZ_KEYCLOAK_CLIENT_SECRET", "x".into())]);
    let ended = controller.run("apply", &policy(json!({"a": [get("fields/*")], "b": [get("fields")]}))).await;
    assert!(ended.status == Some(2) && ended.stderr.contains("write \"fields/*\""), "{ended:?}");
    assert!(server.received_requests().await.unwrap().is_empty() && !controller.dir.path().join("state").exists());

    let ended = Controller::new().run("apply", &policy(json!({}))).await;
    assert!(ended.status == Some(2) && ended.stderr.contains("no system is set"), "{ended:?}");
}
