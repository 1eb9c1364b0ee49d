//! The evaluator, held to what Fedora answers.

use std::collections::BTreeMap;
use std::ops::Range;

use e2e::{Fedora, PREFIXES};
use fedora::{Inspector, Repository};
use reqwest::Method;
use serde_json::Value;
use webac::Mode;

use crate::servers::BARE;
use crate::tools::authzen::Application;
use crate::tools::{json, tools};

const NODES: [&str; 5] = ["", "/a", "/a/b", "/a/b/c", "/d"];
const NAMES: [&str; 4] = ["urn:role:red", "urn:role:blue", "carol", "info:fedora/people/dana"];

/// A path, the role header's entries, a mode, and what Fedora answered.
pub type Case = (String, Vec<String>, String, bool);

/// Holds the evaluator, `who-can` and `what-can` to every case of one tree, and `explain` to a sample.
async fn hold_to(fedora: &Fedora, tree: &str, cases: &[Case]) {
    #[derive(clap::Parser)]
    struct Settings {
        #[command(flatten)]
        repository: fedora::Settings,
    }
    let settings: Settings =
        service::settings::parse_from(["t", "--pass-fedora-baseurl", &fedora.base], &|_| None).unwrap();
    let repository = Repository::new(&settings.repository).unwrap();
    let inspector = Inspector::new(&repository);
    let (mut judges, mut holders, mut reach) = (BTreeMap::new(), BTreeMap::new(), BTreeMap::new());
    let lists = |entry: &Value, mode: &str| entry["modes"].as_array().unwrap().iter().any(|listed| listed == mode);

    for (index, case @ (path, agents, mode, allowed)) in cases.iter().enumerate() {
        if !judges.contains_key(path) {
            let effective_acl = inspector.effective_acl(&path.parse().unwrap()).await.unwrap().unwrap();
            judges.insert(path, inspector.judge(effective_acl).await.unwrap());
            holders.insert(path, json(fedora.port, &["who-can", path], 0).await);
        }
        let decision = judges[path].decide(agents, Mode::ALL.into_iter().find(|known| known.name() == mode).unwrap());
        assert_eq!(decision.allowed, *allowed, "{case:?}: {} {:#?}", decision.reason, judges[path]);

        let is_caller =
            |entry: &&Value| entry["agent"].as_str().is_none_or(|agent| agents.iter().any(|name| name == agent));
        let entries: Vec<_> = holders[path]["agents"].as_array().unwrap().iter().filter(is_caller).collect();
        let together = mode == "write"
            && entries.iter().any(|entry| entry["writes_with_read"] == true)
            && entries.iter().any(|entry| lists(entry, "read"));
        assert_eq!(entries.iter().any(|entry| lists(entry, mode)) || together, *allowed, "who-can: {case:?}");

        let names = Vec::from_iter(agents.iter().map(String::as_str));
        if !reach.contains_key(agents) {
            reach.insert(agents, json(fedora.port, &[&["what-can", "--under", tree], &names[..]].concat(), 0).await);
        }
        let listed = reach[agents]["resources"]
            .as_array()
            .unwrap()
            .iter()
            .any(|entry| entry["resource"] == **path && lists(entry, mode));
        assert_eq!(listed, *allowed, "what-can: {case:?}");

        if index % 23 == 0 {
            let flags = names.iter().flat_map(|name| ["--agent", name]);
            let ended =
                tools(fedora.port, &Vec::from_iter(["explain", path, "--mode", mode].into_iter().chain(flags))).await;
            assert_eq!(ended.status, Some((!allowed).into()), "explain: {case:?}");
            assert!(ended.stdout.contains(&decision.reason));
        }
    }
}

#[tokio::test]
async fn the_first_answers_recorded_from_fedora_4_7_are_given() {
    assert_eq!(hold_to_the_record(0..8).await, 400);
}

#[tokio::test]
#[ignore = "a long repeat; scripts/test --full runs this"]
async fn the_other_answers_recorded_from_fedora_4_7_are_given() {
    assert_eq!(hold_to_the_record(8..40).await, 1600);
}

/// Gives the number of cases in these trees.
async fn hold_to_the_record(trees: Range<usize>) -> usize {
    e2e::start_early();
    let fedora = crate::servers::bare("fedora4").await;
    for path in ["/acls", "/groups", "/people", "/people/dana"] {
        fedora.ensure(path, "").await;
    }
    let recorded: Value = serde_json::from_str(include_str!("fedora-4.7-decisions.json")).unwrap();
    let mut count = 0;
    for (index, tree) in recorded["trees"].as_array().unwrap().iter().enumerate().take(trees.end).skip(trees.start) {
        for [method, path, body] in serde_json::from_value::<Vec<[String; 3]>>(tree["steps"].clone()).unwrap() {
            let body = body.replace("{base}", &fedora.base);
            if method == "PUT" { fedora.put(&path, &body).await } else { fedora.patch(&path, &body).await }
        }
        let cases: Vec<Case> = serde_json::from_value(tree["decisions"].clone()).unwrap();
        hold_to(&fedora, &format!("/tree{index}"), &cases).await;
        count += cases.len();
    }
    count
}

/// An ACL of up to three rules for `node`, a resource of `tree`.
fn random_acl(random: &mut fastrand::Rng, base: &str, tree: &str, node: &str) -> String {
    let mut turtle = String::new();
    for rule in 0..random.choice([0, 1, 2, 2, 3, 3]).unwrap() {
        let agents = [
            "acl:agent <urn:role:red>",
            "acl:agent <urn:role:blue>, <urn:role:green>",
            "acl:agent 'carol'",
            &format!("acl:agent <{base}/people/dana>"),
            &format!("acl:agentGroup <{base}/groups/one>"),
            &format!("acl:agentGroup <{base}/groups/two#team>"),
            random.choice(["acl:agentClass foaf:Agent", "acl:agentClass acl:AuthenticatedAgent"]).unwrap(),
            // Fedora 4.7's spellings, which give nothing here.
            &random.choice(["acl:agent foaf:Agent".to_owned(), format!("acl:agentClass <{base}/groups/one>")]).unwrap(),
        ];
        let modes = [
            "acl:Read",
            "acl:Read, acl:Write",
            "acl:Write",
            "acl:Append",
            "acl:Control",
            "acl:Read, acl:Append, acl:Control",
        ];
        let target = match random.u8(..6) {
            0 => "acl:accessToClass pass:Grant".to_owned(),
            1 => format!("acl:accessTo <{base}{tree}{}>", random.choice(NODES).unwrap()),
            _ => format!("acl:accessTo <{base}{node}>"),
        };
        let default = if random.u8(..3) > 0 { format!("; acl:default <{base}{node}>") } else { String::new() };
        let (agent, modes) = (random.choice(agents).unwrap(), random.choice(modes).unwrap());
        turtle += &format!("<#r{rule}> a acl:Authorization; {agent}; acl:mode {modes}; {target}{default} .\n");
    }
    turtle
}

/// Asks with a request that changes nothing even where it is allowed.
pub async fn fedora_allows(fedora: &Fedora, path: &str, agents: &[&str], mode: Mode) -> bool {
    let send = |method, media_type, body: &str| {
        fedora.visitor(method, path, agents).header("content-type", media_type).body(format!("{PREFIXES}{body}"))
    };
    let request = match mode {
        Mode::Read => fedora.visitor(Method::HEAD, path, agents),
        Mode::Append => send(Method::POST, "text/turtle", "not turtle"),
        Mode::Write => send(Method::PATCH, "application/sparql-update", "DELETE DATA { <> dcterms:title 'x' }")
            .header("x-if-state-token", "stale"),
        Mode::Control => fedora.visitor(Method::GET, &format!("{path}/fcr:acl"), agents),
    };
    match (request.send().await.unwrap().status().as_u16(), mode) {
        (403, _) => false,
        (200, Mode::Read) | (400, Mode::Append) | (412, Mode::Write) | (200 | 404, Mode::Control) => true,
        (other, _) => panic!("{mode} of {path} got {other}"),
    }
}

#[tokio::test]
async fn generated_decisions_agree_with_fedora_6() {
    hold_to_fedora_6(0..10).await;
}

#[tokio::test]
#[ignore = "a long repeat; scripts/test --full runs this"]
async fn more_generated_decisions_agree_with_fedora_6() {
    hold_to_fedora_6(10..34).await;
}

/// Each tree has 60 cases.
async fn hold_to_fedora_6(trees: Range<u64>) {
    e2e::start_early();
    let (fedora, mut random) = (BARE.fedora("fedora"), fastrand::Rng::with_seed(2026 + trees.start));
    fedora.ensure("/people/dana", "").await;
    fedora.ensure("/groups/one", "<> a vcard:Group; vcard:hasMember 'carol', <urn:role:blue> .").await;
    let team = format!(
        "<#team> a vcard:Group; vcard:hasMember <{}> . <#other> a vcard:Group; vcard:hasMember 'carol' .",
        fedora.url("/people/dana")
    );
    fedora.ensure("/groups/two", &team).await;

    let application = Application::asking(fedora.gateway().env("JMS_BROKERURL", fedora.broker_url())).await;
    let mut tally = BTreeMap::<_, u64>::new();
    for tree in trees.clone().map(|index| format!("/tree{index}")) {
        let nodes = NODES.map(|node| format!("{tree}{node}"));
        for node in &nodes {
            fedora.put(node, if random.u8(..3) == 0 { "<> a pass:Grant ." } else { "" }).await;
            if random.u8(..5) < 3 {
                fedora.put(&format!("{node}/fcr:acl"), &random_acl(&mut random, &fedora.base, &tree, node)).await;
            }
        }
        let mut cases = Vec::new();
        for size in [1, 1, 2] {
            let agents = random.choose_multiple(NAMES, size);
            for (node, mode) in nodes.iter().flat_map(|node| Mode::ALL.map(|mode| (node, mode))) {
                let allowed = fedora_allows(&fedora, node, &agents, mode).await;
                *tally.entry((mode, allowed)).or_default() += 1;
                cases.push((node.clone(), agents.iter().map(ToString::to_string).collect(), mode.to_string(), allowed));
            }
        }
        hold_to(&fedora, &tree, &cases).await;
        application.is_held_to(&tree, &cases).await;
    }
    let is_varied = tally.len() == 8 && tally.values().all(|count| *count >= trees.end - trees.start);
    assert!(is_varied, "the cases are too alike: {tally:?}");
}
