//! The manual's links lead somewhere, and the programs write man pages and completions.

use std::path::Path;

use e2e::help::{self, PROGRAMS};
use e2e::{Program, root};

use crate::deployment::{pages, read};

/// What lies outside blocks of code.
fn prose(page: &str) -> String {
    page.split("```").step_by(2).collect()
}

/// The fragment by which Markdown's renderers let a link name a heading.
fn anchor(heading: &str) -> String {
    let kept = |c: &char| c.is_alphanumeric() || " -_".contains(*c);
    String::from_iter(heading.trim_start_matches(['#', ' ']).chars().filter(kept)).to_lowercase().replace(' ', "-")
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let link = regex::Regex::new(r"\]\(([^):#]*)(?:#([^)]*))?\)").unwrap();
    let (mut links, mut broken) = (0, Vec::new());
    for page in pages() {
        for found in link.captures_iter(&prose(&read(&page))) {
            let file = if found[1].is_empty() { (&page).into() } else { Path::new(&page).with_file_name(&found[1]) };
            let has = |fragment: &str| {
                let text = prose(&read(file.to_str().unwrap()));
                text.lines().any(|line| line.starts_with('#') && anchor(line) == fragment)
            };
            if !root().join(&file).exists() || found.get(2).is_some_and(|fragment| !has(fragment.as_str())) {
                broken.push(format!("{page}: {}", &found[0]));
            }
            links += 1;
        }
    }
    assert!(links > 100 && broken.is_empty(), "{broken:#?}");
}

#[tokio::test]
async fn the_policy_in_the_readme_is_valid() {
    let (readme, file) = (read("README.md"), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, readme.split_once("```yaml\n").unwrap().1.split_once("```").unwrap().0).unwrap();
    let ended = Program::new("authz-tools").args(["policy", "check"]).args([file.path()]).run().await;
    assert!(ended.stdout.contains("is valid. Its kinds: thesis, file"), "{ended:?}");
}

#[tokio::test]
async fn each_option_is_in_a_man_page_and_in_the_completions_and_no_secret_is() {
    for program in PROGRAMS {
        let dir = tempfile::tempdir().unwrap();
        let write = Program::new(program).args(["--write-manuals"]).args([dir.path()]);
        let ended = write.env("PASS_FEDORA_PASSWORD", "hunter2").env("PASS_USER_TOKEN_KEY", "hunter2").run().await;
        assert_eq!(ended.status, Some(0), "{ended:?}");
        let written = |name: String| std::fs::read_to_string(dir.path().join(&name)).expect(&name).replace("\\-", "-");
        let completions = [format!("{program}.bash"), format!("_{program}")].map(written);

        for entry in help::entries(program).await {
            let Some(flag) = entry.line.split_whitespace().next().filter(|word| word.starts_with("--")) else {
                continue;
            };
            let flag = flag.split(['=', '[']).next().unwrap();
            let page = written(format!("{}.1", [&[program.to_owned()], &entry.command[..]].concat().join("-")));
            for text in completions.iter().chain([&page]) {
                assert!(text.contains(flag) && !text.contains("hunter2"), "{program} {:?} {flag}", entry.command);
            }
        }
    }
}
