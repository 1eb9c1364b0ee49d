//! A real Fedora behind a stand-in for Islandora's Syn, which takes only bearer tokens.

use std::path::PathBuf;

use e2e::{Fedora, Program, Service, Signer, client, root};
use jsonwebtoken::{Algorithm, get_current_timestamp};
use serde_json::json;

use super::doctor::checks;
use super::syn::{self, Reads};
use crate::controller::Controller;
use crate::resources::scene::{STRANGER, Scene};

const POLICY: &str = "
prefixes: { ex: 'http://example.org/' }
role-base: https://example.edu/roles
kinds:
  work:
    under: ~/works
    grants:
      - { may: read, who: everyone, when: { path: ex:status, in: published } }
      - { may: read, who: role:curator }
";

/// The key of `signer`, as `openssl` writes it with these arguments.
pub async fn key_file(signer: &Signer, name: &str, arguments: &str) -> PathBuf {
    let openssl = Program::external("openssl").args(arguments.split(' ')).args(["-in"]).args([signer.file("key.pem")]);
    let ended = openssl.args(["-out"]).args([signer.file(name)]).run().await;
    assert_eq!(ended.status, Some(0), "{ended:?}");
    signer.file(name)
}

fn without_passs_roles(program: Program) -> Program {
    program.envs(["PASS_BACKEND_ROLE", "PASS_GRANTADMIN_ROLE", "PASS_SUBMITTER_ROLE"].map(|name| (name, "")))
}

#[tokio::test]
async fn the_programs_log_in_with_tokens_and_the_gateway_takes_drupals() {
    let scene = Scene::on("fedora").await;
    scene.write_policy(POLICY);
    scene.add("~/works/open", "ex:status 'published'").await;
    scene.add("~/works/draft", "ex:status 'draft'").await;
    let syn = syn::start(&scene.fedora, Reads::NeedAToken).await;
    let islandora = Fedora::at(syn.port);
    let log_in = |program: Program| {
        let program = program.env("PASS_FEDORA_BASEURL", &islandora.base).env("AUTHZ_FEDORA_TOKEN", syn::ADMIN);
        without_passs_roles(scene.under_policy(program))
    };

    let applied = log_in(Program::new("authz-tools")).args(["individual-permissions"]).run().await;
    assert_eq!(applied.status, Some(0), "{applied:?}");
    assert!(scene.fedora.may_read(&scene.path("~/works/open"), STRANGER).await);

    let controller = Controller::new().with(islandora.settings()).with([("AUTHZ_FEDORA_TOKEN", syn::ADMIN)]);
    let files = scene.path("~/files");
    controller
        .apply(&json!({"roles": [{"name": "staff", "agent": "admin", "permissions": [{"action": "read", "container": files}]}]}))
        .await;
    assert!(scene.fedora.may_read(&files, &[e2e::ADMIN_ROLE]).await);

    let drupal = Signer::new(Algorithm::RS256);
    let map = std::fs::read_to_string(root().join("policies/islandora-identity.yml")).unwrap();
    std::fs::write(drupal.file("map.yml"), map.replace("# roles:", "roles:").replace("\n#   ", "\n  ")).unwrap();
    let public_key = key_file(&drupal, "public.key", "pkey -pubout").await;
    let trusting_drupal = |name| {
        let program = log_in(Program::new(name)).envs(drupal.settings()).env("AUTHZ_JWT_AUDIENCE", "islandora");
        let files = [("AUTHZ_JWT_JWKS", public_key.clone()), ("AUTHZ_IDENTITY_MAP", drupal.file("map.yml"))];
        program.envs(files).env("PASS_ELASTICSEARCH_URL", "none")
    };
    let gateway = Service::start(trusting_drupal("authz-roles").env("AUTHZ_UPSTREAM_TOKEN", syn::VISITORS)).await;
    let token = |name: &str, number: &str, role: &str| {
        let now = get_current_timestamp();
        drupal.token(&json!({"sub": name, "webid": number, "roles": [role], "aud": ["islandora"], "iat": now}))
    };
    let read = async |path: &str, token: Option<&String>| {
        let request = client().get(Fedora::at(gateway.port).url(&scene.path(path)));
        token.iter().fold(request, |request, token| request.bearer_auth(token)).send().await.unwrap().status()
    };
    let [curator, member, nobody] =
        [token("ann", "7", "curator"), token("bob", "8", "authenticated"), token("", "0", "anonymous")];
    for (path, token, status) in [
        ("~/works/open", None, 200),
        ("~/works/draft", None, 401),
        ("~/works/draft", Some(&curator), 200),
        ("~/works/draft", Some(&member), 403),
        ("~/works/draft", Some(&nobody), 401),
    ] {
        assert_eq!(read(path, token).await, status, "{path} with {token:?}");
    }

    let whoami = Service::start(trusting_drupal("user-service")).await;
    let answer = client().get(whoami.url("/pass-user-service/whoami")).bearer_auth(&curator).send().await.unwrap();
    assert_eq!(answer.json::<serde_json::Value>().await.unwrap()["username"], "ann");

    let listener = scene.start(log_in(scene.listener())).await;
    scene.set("~/works/open", "status", "'withdrawn'").await;
    e2e::eventually("it is closed", async || read("~/works/open", None).await == 401).await;
    for service in [&gateway, &whoami, &listener] {
        assert!(!service.process.log().contains("s3cret"));
    }
    assert!(
        syn.take()
            .iter()
            .all(|seen| seen.headers.get("authorization").is_none_or(|it| it.as_bytes().starts_with(b"Bearer ")))
    );
}

#[tokio::test]
async fn doctor_names_each_trap() {
    let scene = Scene::on("fedora").await;
    scene.write_policy(POLICY);
    let closed = syn::start(&scene.fedora, Reads::NeedAToken).await;
    let anonymous = syn::start(&scene.fedora, Reads::Anonymous).await;
    let doctor =
        |port| without_passs_roles(scene.tools_at(port, "doctor --json")).env("AUTHZ_FEDORA_TOKEN", syn::ADMIN);

    let (sound, _) = checks(doctor(closed.port).env("AUTHZ_UPSTREAM_TOKEN", syn::VISITORS), 0, "sound").await;
    assert!(sound.starts_with("server anonymous login enforcement fallback gateway-account"), "{sound}");

    let two_hours = Signer::new(Algorithm::ES256).token(&json!({"exp": get_current_timestamp() + 7200}));
    let password = [("AUTHZ_UPSTREAM_USER", "gateway"), ("AUTHZ_UPSTREAM_PASSWORD", "gateway")];
    for (port, settings, expected, words) in [
        (anonymous.port, &[][..], "login", "takes every read as anonymous"),
        (anonymous.port, &[("AUTHZ_FEDORA_TOKEN", "")], "login", "takes every read as anonymous"),
        (closed.port, &[("AUTHZ_FEDORA_TOKEN", "")], "login", "which takes only tokens, set AUTHZ_FEDORA_TOKEN"),
        (closed.port, &[("AUTHZ_FEDORA_TOKEN", "s3cret")], "login", "(check AUTHZ_FEDORA_TOKEN"),
        (closed.port, &[("AUTHZ_FEDORA_TOKEN", syn::VISITORS)], "login", "has the role fedoraAdmin"),
        (scene.fedora.port, &[], "login", "Fedora asks for a password"),
        (closed.port, &[("AUTHZ_FEDORA_TOKEN", syn::DEFAULT)], "token", "ISLE's default"),
        (closed.port, &[("AUTHZ_FEDORA_TOKEN", &two_hours)], "token login", "AUTHZ_FEDORA_TOKEN expires at"),
        (closed.port, &password, "gateway-account", "set AUTHZ_UPSTREAM_TOKEN"),
        (closed.port, &[("AUTHZ_UPSTREAM_TOKEN", syn::ADMIN)], "gateway-account", "must not be AUTHZ_FEDORA_TOKEN"),
        (closed.port, &[("AUTHZ_UPSTREAM_TOKEN", syn::DEFAULT)], "token gateway-account", "TOKEN is not bound by ACLs"),
        (closed.port, &[("AUTHZ_HEADER_NAME", "X-Islandora")], "roles", "Write account:curator"),
    ] {
        let (wrong, said) = checks(doctor(port).envs(settings.iter().copied()), 1, "finding").await;
        assert!(wrong == expected && said.contains(words) && !said.contains("s3cret"), "{settings:?}: {said}");
    }
}
