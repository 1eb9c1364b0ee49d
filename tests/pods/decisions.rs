//! Our answers are the server's, on generated ACLs.

use std::collections::BTreeMap;

use e2e::solid::PUBLIC;
use fastrand::Rng;

use super::scene::{BOB, EVE, Scene};

const PATHS: [&str; 8] =
    ["/", "/doc", "/a%20b/", "/a%20b/%C3%A9%2B", "/a%20b/c/", "/a%20b/c/d%3Be", "/a%20b/c/f/", "/a%20b/c/f/g"];
const MODES: [&str; 4] = ["read", "append", "write", "control"];

/// Most rules work, and the rest each miss in one of the ways that people do.
fn rule(random: &mut Rng, number: usize, root: &str, path: &str) -> String {
    let (own, other) = (format!("<{root}{path}>"), format!("<{root}/t{}>", PATHS[random.usize(..PATHS.len())]));
    let misspelled = format!("<{root}{}>", path.trim_end_matches('/').replace("%2B", "+").replace("%3B", ";"));
    let mut pick = |options: &[&str]| options[random.usize(..options.len())].to_owned();
    let (name, class) = (
        pick(&["[]", &format!("<#r{number}>"), &format!("<urn:rule:{number}>")]),
        pick(&["a acl:Authorization;"; 7].into_iter().chain([""]).collect::<Vec<_>>()),
    );
    let reach = pick(&[
        &format!("acl:accessTo {own}"),
        &format!("acl:default {own}"),
        &format!("acl:accessTo {own}; acl:default {own}"),
        &format!("acl:accessTo {own}; acl:default {own}"),
        &format!("acl:accessTo {own}; acl:default {other}"),
        &format!("acl:accessTo {other}; acl:default {misspelled}"),
        &format!("acl:accessTo {misspelled}; acl:accessToClass <http://www.w3.org/ns/ldp#Resource>"),
    ]);
    let who = pick(&[
        &format!("acl:agent <{BOB}>"),
        &format!("acl:agent <{EVE}>; acl:origin <https://app.example>"),
        &format!("acl:agent '{BOB}', foaf:Agent; acl:agentClass 'http://xmlns.com/foaf/0.1/Agent'"),
        "acl:agentClass foaf:Agent",
        "acl:agentClass acl:AuthenticatedAgent",
        &format!("acl:agentGroup <{root}/open#typed>, <{root}/missing#g>"),
        &format!("acl:agentGroup <{root}/open#untyped>"),
        &format!("acl:agentGroup <{root}/open#nested>, <{root}/private#g>; acl:agentClass <{root}/open#typed>"),
    ]);
    let modes =
        ["acl:Read", "acl:Append", "acl:Write", "acl:Control", "'http://www.w3.org/ns/auth/acl#Read'", "ex:Other"];
    format!("{name} {class} {reach}; {who}; acl:mode {}, {} .\n", pick(&modes), pick(&modes))
}

#[tokio::test]
async fn explain_and_what_can_agree_with_the_server() {
    hold_to_the_server(1, 1).await;
}

#[tokio::test]
#[ignore = "a long repeat; scripts/test --full runs this"]
async fn explain_and_what_can_agree_with_the_server_on_more_acls() {
    hold_to_the_server(2, 3).await;
}

async fn hold_to_the_server(seed: u64, rounds: usize) {
    let scene = Scene::new("kinds: {}").await;
    let (pod, root) = (&scene.pod, scene.pod.root.as_str());
    let mut random = Rng::with_seed(std::env::var("E2E_SEED").map_or(seed, |text| text.parse().unwrap()));
    pod.put("/open", &format!("<#typed> a vcard:Group; vcard:hasMember <{BOB}> . <#untyped> vcard:hasMember <{EVE}>, '{BOB}' . <#nested> vcard:hasMember <#typed> .")).await;
    pod.put("/open.acl", "[] a acl:Authorization; acl:accessTo <open>; acl:agentClass foaf:Agent; acl:mode acl:Read .")
        .await;
    pod.put("/private", &format!("<#g> a vcard:Group; vcard:hasMember <{BOB}> .")).await;
    let paths = PATHS.map(|path| format!("/t{path}"));
    for path in paths.iter().filter(|path| !path.ends_with('/')) {
        pod.put(path, "").await;
    }
    let mut answers = BTreeMap::<bool, usize>::new();
    for _ in 0..rounds {
        let mut acls = String::new();
        for path in &paths {
            let ours = format!(
                "<#ours> a acl:Authorization; acl:agent <{}>; acl:accessTo <{root}{path}>; acl:default <{root}{path}>; acl:mode acl:Read, acl:Control .\n",
                pod.solid.service
            );
            let rules = String::from_iter((0..random.usize(..7)).map(|number| rule(&mut random, number, root, path)));
            pod.put(&format!("{path}.acl"), &(ours + &rules)).await;
            match random.bool() {
                true => acls += &format!("{path}:\n{rules}"),
                false => pod.delete(&format!("{path}.acl")).await,
            }
        }
        for agent in [BOB, EVE, PUBLIC, &pod.owner] {
            let listed = scene.json(&format!("what-can {agent} --under /t"), 0).await;
            let explained = (&paths[random.usize(..paths.len())], MODES[random.usize(..4)]);
            for (path, mode) in paths.iter().flat_map(|path| MODES.map(|mode| (path, mode))) {
                let name =
                    path.trim_end_matches('/').replace("%20", " ").replace("%C3%A9%2B", "é+").replace("%3B", ";");
                let modes = listed["resources"].as_array().unwrap().iter().find(|it| it["resource"] == name);
                let ours = modes.is_some_and(|it| it["modes"].as_array().unwrap().contains(&mode.into()));
                assert_eq!(ours, pod.allows(agent, mode, path).await, "{agent} {mode} {path} under\n{acls}");
                *answers.entry(ours).or_default() += 1;
                if (path, mode) == explained {
                    scene.tools(&format!("explain {root}{path} --agent {agent} --mode {mode}"), i32::from(!ours)).await;
                }
            }
        }
    }
    assert!(answers[&true] > 20 * rounds && answers[&false] > 20 * rounds, "{answers:?}");
}

#[tokio::test]
async fn an_acl_that_shuts_the_service_out_is_an_error_and_never_a_guess() {
    let scene = Scene::new("kinds: { all: { under: /t, nested: true, grants: [{ may: read, who: everyone }] } }").await;
    let pod = &scene.pod;
    pod.put("/t/closed/doc", "").await;
    pod.put("/t/closed/.acl", "").await;
    assert!(!pod.allows(&pod.owner, "read", "/t/closed/doc").await);
    for command in
        ["explain /t/closed/doc --agent role:owner --mode read", "who-can /t/closed/", "individual-permissions"]
    {
        let ended = scene.tools(command, 2).await;
        assert!(
            format!("{ended:?}").contains(&format!("must give {} Read and Control", pod.solid.service)),
            "{ended:?}"
        );
    }
    assert_eq!(scene.json(&format!("report --csv {}", scene.file("public.csv")), 2).await["failed"], 1);
    assert_eq!(pod.triples("/t/closed/.acl").await, Some(Vec::new()));
}
