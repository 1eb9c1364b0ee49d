//! `doctor`, on a sound set-up and on one that is broken in each way.

use std::path::PathBuf;

use e2e::index::Index;
use e2e::messages::Stomp;
use e2e::{BACKEND_ROLE, Fedora, PREFIXES, Program, Recorder, Seen, Service, unique};
use serde_json::Value;

use crate::servers::{COMMON, QUEUED, emptied, with_a_queue, with_pass};
use crate::tools::{syn, tools};

fn doctor(fedora: &Fedora) -> Program {
    let settings = [
        ("AUTHZ_UPSTREAM_USER", "gateway"),
        ("AUTHZ_UPSTREAM_PASSWORD", "gateway"),
        ("JMS_BROKERURL", &fedora.broker_url()),
        ("PASS_AUTHZ_QUEUE", Fedora::QUEUE),
    ];
    Program::new("authz-tools").args(["doctor", "--json"]).envs(fedora.settings()).envs(settings)
}

/// The checks that have this status, and all that was said.
pub async fn checks(doctor: Program, exit: i32, status: &str) -> (String, String) {
    let ended = doctor.run().await;
    assert_eq!(ended.status, Some(exit), "{}{}", ended.stdout, ended.stderr);
    let result: Value = serde_json::from_str(&ended.stdout).unwrap();
    let all = result["checks"].as_array().unwrap();
    assert!(all.iter().all(|check| check["status"] != "finding" || check["fix"].is_string()));
    let names = all.iter().filter(|check| check["status"] == status).map(|check| check["check"].as_str().unwrap());
    let mut names = Vec::from_iter(names);
    names.dedup();
    (names.join(" "), ended.stdout)
}

async fn it_is_sound_and_writes_nothing(fedora: &Fedora, index: &Index) {
    let proxy = Recorder::start(fedora.port).await;
    let program = doctor(fedora).envs(Fedora::at(proxy.port).settings()).env("PASS_ELASTICSEARCH_URL", &index.url);
    let (sound, said) = checks(program, 0, "sound").await;
    assert_eq!(sound, "server login enforcement gateway-account role-header containers roles broker index");
    assert!(said.contains("is Fedora 6.1.0") && !proxy.take().iter().any(Seen::is_write));
}

async fn another_policy_is_not_held_to_the_containers_and_roles_of_pass(fedora: &Fedora) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let policy =
        "{role-base: 'urn:role#', kinds: {work: {under: /works, grants: [{may: write, who: 'role:curator'}]}}}";
    std::fs::write(&file, policy).unwrap();
    let unset = ["PASS_BACKEND_ROLE", "PASS_GRANTADMIN_ROLE", "PASS_SUBMITTER_ROLE"].map(|name| (name, ""));
    let program = doctor(fedora).envs(unset).env("AUTHZ_RESOURCE_POLICY", file.path().display());
    let (skipped, said) = checks(program, 0, "skipped").await;
    assert!(skipped.contains("containers") && said.contains("are urn:role#pass-backend, urn:role#curator\""), "{said}");
}

async fn each_wrong_setting_is_named(fedora: &Fedora, index: &Index) {
    let unmapped = format!("{}-unmapped", index.url);
    e2e::client().put(&unmapped).send().await.unwrap().error_for_status().unwrap();
    let other = "http://oapass.org/ns/roles/other.edu#";
    for (name, value, expected, words) in [
        ("PASS_FEDORA_BASEURL", fedora.url("/users"), "server", "REST root"),
        ("PASS_FEDORA_BASEURL", fedora.base.replace("/rest", "/api"), "server", "404"),
        ("AUTHZ_FEDORA_DIALECT", "4".into(), "server", "AUTHZ_FEDORA_DIALECT says"),
        ("PASS_FEDORA_PASSWORD", "s3cret".into(), "login", "401"),
        ("AUTHZ_UPSTREAM_PASSWORD", "s3cret".into(), "gateway-account", "Fedora refuses"),
        ("AUTHZ_UPSTREAM_USER", "fedoraAdmin".into(), "gateway-account", "must not be"),
        ("AUTHZ_HEADER_NAME", "x-roles".into(), "role-header", "in the header x-roles"),
        ("AUTHZ_HEADER_SEPARATOR", ";".into(), "role-header", "does not split"),
        ("PASS_SUBMITTER_ROLE", String::new(), "roles", "PASS_SUBMITTER_ROLE is not set"),
        ("PASS_SUBMITTER_ROLE", BACKEND_ROLE.into(), "containers roles", "are the same role"),
        ("PASS_GRANTADMIN_ROLE", format!("{other}admin"), "containers roles", "different bases"),
        ("PASS_AUTHZ_ROLEBASE", other.into(), "containers roles", "containers get"),
        ("JMS_BROKERURL", fedora.broker_url().replace("tcp", "amqp"), "broker", "OpenWire, not AMQP"),
        ("JMS_BROKERURL", format!("tcp://127.0.0.1:{}", fedora.port), "broker", "speaks HTTP"),
        ("PASS_ELASTICSEARCH_URL", format!("{}-none", index.url), "index", "there is no index"),
        ("PASS_ELASTICSEARCH_URL", unmapped, "index", "does not map"),
    ] {
        let (wrong, said) = checks(doctor(fedora).env(name, &value), 1, "finding").await;
        assert!(wrong == expected && said.contains(words) && !said.contains("s3cret"), "{name}={value}: {said}");
    }
    // An administrator under another name: a proxy stands in for the second account.
    let proxy = Recorder::start(fedora.port).await;
    proxy.intercept(|mut seen| async move {
        if seen.headers.get("authorization").is_some_and(|login| login == "Basic Z2F0ZXdheTpnYXRld2F5") {
            seen.headers.insert("authorization", "Basic ZmVkb3JhQWRtaW46bW9v".parse().unwrap());
        }
        Ok(seen)
    });
    let (wrong, said) = checks(doctor(fedora).envs(Fedora::at(proxy.port).settings()), 1, "finding").await;
    assert!(wrong == "gateway-account" && said.contains("is not bound"), "{said}");
}

async fn the_probe_loses_no_event_and_leaves_nothing(fedora: &Fedora) {
    let (broker, before) = (fedora.port + 1, fedora.triples("/").await.matches("#contains>").count());
    let backlog =
        Vec::from_iter((0..1500).map(|number| format!(r#"{{"type": "Update", "object": {{"id": "urn:{number}"}}}}"#)));
    Stomp::connect(broker).await.publish(&format!("/queue/{}", Fedora::QUEUE), &backlog).await;
    let probe = || doctor(fedora).args(["--probe"]);
    let passed = "broker acl event fallback scratch";
    assert!(checks(probe(), 0, "sound").await.0.ends_with(passed));
    let left = Stomp::drain(broker, Fedora::QUEUE).await;
    assert!(backlog.iter().all(|event| left.contains(event)));

    let listener = Service::start(fedora.listener()).await;
    assert!(checks(probe(), 0, "sound").await.0.ends_with(passed));
    assert!(checks(probe().env("PASS_AUTHZ_QUEUE", "topic://fedora"), 0, "sound").await.0.ends_with(passed));
    assert_eq!(listener.events("dead_lettered").await, 0.0);
    let wrong = probe().env("PASS_AUTHZ_QUEUE", unique("misspelled")).env("AUTHZ_HEADER_NAME", "x-roles");
    assert_eq!(checks(wrong, 1, "finding").await.0, "role-header acl event");
    assert_eq!(fedora.triples("/").await.matches("#contains>").count(), before);
}

#[tokio::test]
async fn it_passes_a_sound_set_up_and_names_each_fault() {
    let index = Index::create(COMMON.port("opensearch")).await;
    let turn = emptied("fedora").await;
    let fedora = turn.clone();
    assert_eq!(checks(doctor(&fedora), 1, "finding").await.0, "containers");
    another_policy_is_not_held_to_the_containers_and_roles_of_pass(&fedora).await;
    let fedora = fedora.with_containers().await;
    it_is_sound_and_writes_nothing(&fedora, &index).await;
    each_wrong_setting_is_named(&fedora, &index).await;
    the_probe_loses_no_event_and_leaves_nothing(&fedora).await;
}

#[tokio::test]
async fn it_finds_that_webac_is_off() {
    let fedora = with_pass("fedora4").await;
    assert_eq!(checks(doctor(&fedora), 1, "finding").await.0, "anonymous enforcement gateway-account");
}

/// Until it is dropped, the Fedora 6 of [`with_a_queue`] has the fallback ACL that it is shipped with.
struct PublicFallback {
    file: PathBuf,
    former: Vec<u8>,
}

impl PublicFallback {
    async fn set(fedora: &Fedora) -> Self {
        let file = QUEUED.dir("fedora").join("fallback.ttl");
        let former = std::fs::read(&file).unwrap();
        let rule = "<info:fedora/fcr:acl#authz> a acl:Authorization; acl:agentClass foaf:Agent; acl:mode acl:Read;
            acl:accessTo <info:fedora>; acl:default <info:fedora> .";
        std::fs::write(&file, format!("{PREFIXES}{rule}")).unwrap();
        // Fedora reads the file again once its cache of ACLs is emptied.
        fedora.put_acl("/markers", "").await;
        Self { file, former }
    }
}

impl Drop for PublicFallback {
    fn drop(&mut self) {
        std::fs::write(&self.file, &self.former).unwrap();
    }
}

#[tokio::test]
async fn a_public_fallback_is_found_even_once_the_root_hides_it() {
    let fedora = with_a_queue("fedora").await;
    let _public = PublicFallback::set(&fedora).await;
    for command in ["container-permissions", "individual-permissions"] {
        let ended = tools(fedora.port, &[command, "--dry-run"]).await;
        assert!(ended.stderr.contains("fallback ACL is public"), "{ended:?}");
    }
    assert_eq!(checks(doctor(&fedora), 1, "finding").await.0, "fallback containers");
    let isle = syn::start(&fedora, syn::Reads::Anonymous).await;
    let (wrong, said) = checks(doctor(&fedora).envs(Fedora::at(isle.port).settings()), 1, "finding").await;
    assert!(wrong == "anonymous login" && said.contains("can read, with no login, everything"), "{said}");
    assert_eq!(e2e::client().get(Fedora::at(isle.port).url("/")).send().await.unwrap().status(), 200);
    let gateway = Service::start(fedora.gateway()).await;
    let public_reads = async || e2e::client().get(Fedora::at(gateway.port).url("/")).send().await.unwrap().status();
    assert_eq!(public_reads().await, 401, "the fallback would publish all that has no ACL yet");
    assert_eq!(tools(fedora.port, &["explain", "/", "--agent", "anonymous", "--mode", "read"]).await.status, Some(1));

    let frozen = format!("{}/1", e2e::unique("/frozen"));
    let policy = tempfile::NamedTempFile::new().unwrap();
    let freeze =
        format!("restrictions: {{ name: frozen, under: {}, others-may: read }}", frozen.trim_end_matches("/1"));
    std::fs::write(&policy, freeze).unwrap();
    fedora.put(&frozen, "").await;
    let apply = Program::new("authz-tools").envs(fedora.settings()).env("AUTHZ_POLICY_APPROVAL", "none");
    apply.args(["individual-permissions", "--file"]).args([policy.path()]).run().await;
    let status = e2e::client().get(Fedora::at(gateway.port).url(&frozen)).send().await.unwrap().status();
    assert!(status == 401 && fedora.may_read(&frozen, &[]).await, "a freeze must not publish it either");
    assert!(fedora.triples(&format!("{frozen}/fcr:acl")).await.contains("AuthenticatedAgent"));

    let plan = tools(fedora.port, &["container-permissions"]).await;
    assert!(plan.stdout.contains("- everyone loses read"), "{}", plan.stdout);
    assert_eq!(public_reads().await, 401);
    assert_eq!(checks(doctor(&fedora).args(["--probe"]), 1, "finding").await.0, "fallback");
}
