//! The demo tells the story that the README promises.

use e2e::solid::Solid;
use e2e::{Program, claim_ports, root};

use crate::servers::{emptied, without_the_pass_index};

/// What it prints on servers that are running already. `scripts/try-install` has it start its own.
async fn demo(flag: &str, servers: &str) -> String {
    let dir = tempfile::tempdir().unwrap();
    let programs = Program::path("authz-tools").with_file_name("");
    let demo = Program::external(root().join("scripts/demo")).env("STACK_DIR", dir.path().display());
    let demo = demo.env("STACK_RUNNING", servers);
    let ended =
        demo.env("STACK_PORT", claim_ports().start).env("DEMO_PROGRAMS", programs.display()).args([flag]).run().await;
    assert_eq!(ended.status, Some(0), "{}{}", ended.stdout, ended.stderr);
    ended.stdout
}

#[tokio::test]
#[ignore = "a long repeat of the tests on pods; scripts/test --full runs this"]
async fn the_demo_on_a_pod_runs_to_its_end() {
    let solid = Solid::shared().await;
    let story = demo("--solid", &solid.origin.replace("http://localhost:", "solid=")).await;
    let answers =
        story.lines().filter(|line| line.starts_with("  May ")).filter_map(|line| line.split(' ').next_back());
    assert_eq!(Vec::from_iter(answers), ["yes", "no", "yes"]);
    assert!(story.contains("+ everyone gains read"), "{story}");
}

#[tokio::test]
async fn the_demo_runs_to_its_end() {
    let fedora = emptied("fedora").await;
    let engine = without_the_pass_index(&fedora).await;
    let story = demo("--search", &format!("fedora={} opensearch={engine}", fedora.port)).await;
    let anns = story.lines().filter_map(|line| line.trim().strip_prefix("Ann, the submitter"));
    assert_eq!(
        anns.map(|row| row.split_whitespace().collect::<Vec<_>>().join(" ")).collect::<Vec<_>>(),
        ["yes yes", "yes no", "yes no"]
    );
    assert!(story.contains("the PDF, with no credentials  200") && story.ends_with("All about owls\n"), "{story}");
    assert!(story.contains("once Bob has removed her"), "{story}");
}
