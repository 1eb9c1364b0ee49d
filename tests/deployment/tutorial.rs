//! The commands of the tutorial and the guides print what those say.

use e2e::{Program, claim_ports, root};

use crate::deployment::read;

const BREAK: &str = "-- the next step --\n";

/// A block of commands, and the block of output after it, which is empty if there is none.
struct Step<'a> {
    commands: &'a str,
    output: &'a str,
}

fn steps(page: &str) -> Vec<Step<'_>> {
    let mut steps = Vec::new();
    for block in page.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", commands) => steps.push(Step { commands, output: "" }),
            ("text", output) => steps.last_mut().unwrap().output = output,
            (other, _) => panic!("a block of {other} would not be tested"),
        }
    }
    steps
}

/// A line of `…` stands for any lines, and `…` within a line for any text in it.
fn fits(expected: &str, printed: &str) -> bool {
    let line = |line: &str| match line {
        "…" => "(.*\n)*".to_owned(),
        _ => format!("{}\n", regex::escape(line).replace('…', ".*")),
    };
    regex::Regex::new(&format!("^{}$", String::from_iter(expected.lines().map(line)))).unwrap().is_match(printed)
}

/// Types the steps into one shell, in an empty folder that has our scripts. A server that they start takes `port`.
async fn follow(steps: &[Step<'_>], port: u16) {
    let dir = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(root().join("scripts"), dir.path().join("scripts")).unwrap();
    let commands = Vec::from_iter(steps.iter().map(|step| step.commands)).join(&format!("echo {BREAK}"));
    let script =
        format!("exec 2>&1; cd \"$1\"; trap 'kill $(jobs -p) 2>&-; \"$1\"/scripts/stack down' EXIT\n{commands}");
    let path =
        format!("{}:{}", Program::path("authz-tools").with_file_name("").display(), std::env::var("PATH").unwrap());

    let shell = Program::external("bash").args(["-c", &script, "tutorial"]).args([dir.path()]).env("PATH", path);
    let shell = shell.env("STACK_DIR", dir.path().join("stack").display()).env("STACK_PORT", port).env("no_proxy", "*");
    let printed = shell.run().await.stdout;

    assert_eq!(printed.split(BREAK).count(), steps.len(), "{printed}");
    for (Step { commands, output }, printed) in steps.iter().zip(printed.split(BREAK)) {
        assert!(fits(output, printed), "{commands}\nshould print:\n{output}\nbut printed:\n{printed}");
    }
}

#[tokio::test]
async fn each_step_prints_what_the_page_says() {
    e2e::start_early();
    let port = claim_ports().start;
    let mut page = read("docs/tutorial.md");
    for offset in [0, 1, 81] {
        page = page.replace(&format!(":{}", 18000 + offset), &format!(":{}", port + offset));
    }
    // What comes before the first step builds the programs, which are built already.
    let steps = steps(&page[page.find("\n## 1.").unwrap()..]);
    assert!(!fits(steps[0].output, "stack: fedora ended\n"));
    follow(&steps, port).await;
}

#[tokio::test]
async fn adopting_a_repository_prints_what_the_guide_says() {
    e2e::start_early();
    let port = claim_ports().start;
    follow(&steps(&read("docs/guides/adopt.md").replace(":18000", &format!(":{port}"))), port).await;
}

#[tokio::test]
async fn the_policies_of_the_guides_pass_their_tests() {
    for guide in ["embargoes", "guard-an-api"] {
        let page = read(&format!("docs/guides/{guide}.md"));
        follow(&steps(page.split_once("\n## Put it in force").unwrap().0), claim_ports().start).await;
    }
}
