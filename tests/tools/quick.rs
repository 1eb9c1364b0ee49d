//! What needs no repository.

use e2e::Program;

#[tokio::test]
async fn completions_know_the_commands_and_the_settings() {
    let script = Program::new("authz-tools").args(["completions", "bash"]).run().await.stdout;
    assert!(script.contains("individual-permissions") && script.contains("--pass-fedora-baseurl"));
}

/// A mock, with the headers of the Community Solid Server.
#[tokio::test]
async fn a_solid_pod_is_not_taken_for_fedora() {
    let answer = wiremock::ResponseTemplate::new(200)
        .insert_header("link", "<http://www.w3.org/ns/ldp#Container>; rel=\"type\"")
        .insert_header("wac-allow", "user=\"read write\",public=\"read write\"");
    let pod = wiremock::MockServer::start().await;
    pod.register(wiremock::Mock::given(wiremock::matchers::any()).respond_with(answer)).await;
    for (command, status) in [("who-can /", 2), ("doctor", 1)] {
        let ended =
            Program::new("authz-tools").env("PASS_FEDORA_BASEURL", pod.uri()).args(command.split(' ')).run().await;
        assert!(ended.status == Some(status) && format!("{ended:?}").contains("is a Solid server"), "{ended:?}");
    }
}

#[tokio::test]
async fn doctor_cannot_look_at_a_repository_that_is_down() {
    let base = format!("http://127.0.0.1:{}/fcrepo/rest", e2e::free_port());
    let ended = Program::new("authz-tools").env("PASS_FEDORA_BASEURL", base).args(["doctor"]).run().await;
    assert!(ended.status == Some(2) && ended.stdout.starts_with("UNKNOWN server"), "{ended:?}");
}
