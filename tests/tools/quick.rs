//! What needs no repository.

use e2e::Program;

#[tokio::test]
async fn completions_know_the_commands_and_the_settings() {
    let script = Program::new("authz-tools").args(["completions", "bash"]).run().await.stdout;
    assert!(script.contains("individual-permissions") && script.contains("--pass-fedora-baseurl"));
}
