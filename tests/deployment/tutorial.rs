//! The tutorial's commands print what it says.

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

#[tokio::test]
async fn each_step_prints_what_the_page_says() {
    let (dir, port) = (tempfile::tempdir().unwrap(), claim_ports().start);
    let page =
        read("docs/tutorial.md").replace("18000", &port.to_string()).replace(":18001", &format!(":{}", port + 1));
    // scripts/try-install does what comes before the first step.
    let steps = steps(&page[page.find("\n## 1.").unwrap()..]);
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
    assert!(!fits(steps[0].output, "stack: fedora ended\n"));
}
