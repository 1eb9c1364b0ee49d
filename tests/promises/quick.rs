//! Commands, flags and settings, and what needs no server to be read.

use e2e::Program;
use e2e::help::{self, Entry, PROGRAMS};
use serde_json::{Value, json};

use crate::gateway::bearer::{example, with_endpoints};
use crate::promises::record::{Offer, samples};

/// The command, or each spelling of the option with its setting and its possible values.
fn names(Entry { heading, line, .. }: &Entry) -> Vec<String> {
    let mut words = line.split_whitespace().map(|word| word.trim_end_matches(',')).peekable();
    if heading == "Commands" {
        return Vec::from_iter(words.next().map(str::to_owned));
    }
    let mut names =
        Vec::from_iter(std::iter::from_fn(|| words.next_if(|word| word.starts_with('-'))).map(str::to_owned));
    let Some(flag) = names.last().cloned() else { return names };
    let value = words.next().and_then(|word| word.split_once('<')?.1.split_once('>')).map(|(name, _)| name);
    // Other values only have a label, which may change.
    if let Some(setting) = value.filter(|name| name.contains('_') || *name == "TYPE") {
        names = vec![format!("{flag} <{setting}>")];
    }
    if let Some((listed, _)) = line.split_once("[possible values: ").and_then(|(_, rest)| rest.split_once(']')) {
        names.extend(listed.split(',').map(|value| format!("{flag}={}", value.trim())));
    }
    names
}

#[tokio::test]
async fn no_command_flag_or_setting_is_gone() {
    let mut offer = Offer::default();
    for program in PROGRAMS {
        for entry in help::entries(program).await {
            let command = String::from_iter(entry.command.iter().map(|word| format!(" {word}")));
            names(&entry).iter().for_each(|name| offer.add(format!("{program}{command} {name}")));
        }
    }
    offer.keeps("commands");
}

#[tokio::test]
async fn spellings_that_help_hides_are_still_taken() {
    let tools = |flag: &str| Program::new("authz-tools").args(["completions", "bash", flag]);
    for program in [
        tools("--pass-fedora-pasword=moo"),
        tools("--authz-fedora-dialect=4.7"),
        tools("--authz-fedora-dialect=7"),
        Program::new("authz-roles").args(["print-default-policy", "--authz-enforcer=policy-engine"]),
    ] {
        let ended = program.run().await;
        assert_eq!(ended.status, Some(0), "{ended:?}");
    }
}

#[tokio::test]
async fn offline_decisions_keep_their_keys() {
    let mut offer = Offer::default();
    let claims = tempfile::NamedTempFile::new().unwrap();
    let held = json!({"sub": "ann", "urn:inmanta:is_admin": true, "http://arlas.io/roles": ["role/arlas/user"]});
    std::fs::write(&claims, held.to_string()).unwrap();
    for (enforcer, path) in [("rules", "/explore/x/_search"), ("rego", "/api/v1/project")] {
        let gateway = with_endpoints(Program::new("authz-roles")).env("AUTHZ_ENFORCER", enforcer);
        let ended = gateway.args(["decide", "GET", path, "--json", "--claims"]).args([claims.path()]).run().await;
        offer.add_output(&format!("authz-roles decide, by {enforcer}"), &ended, &[]);
    }
    let question = json!({"roles": ["Data Scientist"], "action": "s3:GetObject", "resource": "fields/a.csv"});
    let decide = Program::new("authz-controller").args(["decide"]).args([example("role-policy.yml")]);
    offer.add_output("authz-controller decide", &decide.run_on(question.to_string()).await, &[]);
    offer.keeps("decisions");
}

#[tokio::test]
async fn invitations_still_open() {
    let usertoken = async |key: &str, arguments: &[&str]| {
        let ended = Program::new("usertoken").env("PASS_USER_TOKEN_KEY", key).args(arguments).run().await;
        assert_eq!(ended.status, Some(0), "{ended:?}");
        ended.stdout.trim().to_owned()
    };
    let (resource, reference) = ("https://pass.example.org/fcrepo/rest/submissions/1", "mailto:zo%C3%AB@example.org");
    let store = async |_: &str| {
        let key = usertoken("", &["keygen"]).await;
        json!({"token": usertoken(&key, &["create", "--resource", resource, "--reference", reference]).await, "key": key})
    };
    for sample in samples("invitation", store).await {
        let [key, token] = ["key", "token"].map(|name| sample.data[name].as_str().unwrap());
        let read: Value = serde_json::from_str(&usertoken(key, &["read", token, "--json"]).await).unwrap();
        assert_eq!([&read["resource"], &read["reference"]], [resource, reference], "{}", sample.release);
    }
}
