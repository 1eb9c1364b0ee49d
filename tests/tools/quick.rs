//! What needs no repository.

use e2e::{Echo, Program, Service, Signer};
use jsonwebtoken::Algorithm;
use serde_json::json;

use super::islandora::key_file;
use crate::gateway::bearer::{PERMISSIONS, gateway, get};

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

#[tokio::test]
async fn a_bare_public_key_verifies_tokens_and_a_private_one_is_refused() {
    let echo = Echo::start().await;
    let signers = [Algorithm::RS256, Algorithm::ES256, Algorithm::EdDSA].map(Signer::new);
    let [rsa, elliptic, edwards] = &signers;
    let token = |signer: &Signer| signer.token(&json!({PERMISSIONS: ["r:a:GET"]}));
    let trusting =
        |signer: &Signer, key| gateway("rules", &echo).envs(signer.settings()).envs([("AUTHZ_JWT_JWKS", key)]);
    for (signer, other, form) in [
        (rsa, elliptic, "pkey -pubout"),
        (rsa, edwards, "rsa -RSAPublicKey_out"),
        (elliptic, rsa, "pkey -pubout"),
        (edwards, rsa, "pkey -pubout"),
    ] {
        let gateway = Service::start(trusting(signer, key_file(signer, "public.key", form).await)).await;
        assert_eq!([get(&gateway, "/a", &token(signer)).await, get(&gateway, "/a", &token(other)).await], [200, 401]);
    }
    for form in ["pkey", "rsa -traditional"] {
        let ended = trusting(rsa, key_file(rsa, "private.key", form).await).run().await;
        assert!(ended.status == Some(2) && ended.stderr.contains("it has a private key"), "{ended:?}");
    }
}
