//! The demo tells the story that the README promises.

use e2e::{Program, claim_ports, root};

#[tokio::test]
async fn the_demo_runs_to_its_end() {
    let dir = tempfile::tempdir().unwrap();
    let programs = Program::path("authz-tools").with_file_name("");
    let demo = Program::external(root().join("scripts/demo")).env("STACK_DIR", dir.path().display());
    let ended = demo
        .env("STACK_PORT", claim_ports().start)
        .env("DEMO_PROGRAMS", programs.display())
        .args(["--search"])
        .run()
        .await;
    assert_eq!(ended.status, Some(0), "{}{}", ended.stdout, ended.stderr);
    let anns = ended.stdout.lines().filter_map(|line| line.trim().strip_prefix("Ann, the submitter"));
    assert_eq!(
        anns.map(|row| row.split_whitespace().collect::<Vec<_>>().join(" ")).collect::<Vec<_>>(),
        ["yes yes", "yes no", "yes no"]
    );
    assert!(ended.stdout.contains("may a stranger read it?  yes"), "{}", ended.stdout);
    assert!(ended.stdout.contains("once Bob has removed her"), "{}", ended.stdout);
}
