//! The manual and `--help` name the same settings.

use std::collections::BTreeSet;
use std::fmt::Write;

use e2e::help::{self, PROGRAMS};
use e2e::root;

use crate::deployment::{pages, read, words};

const PAGE: &str = "docs/settings.md";
const MARK: &str = "<!-- From --help. E2E_REWRITE=1 scripts/test settings_page rewrites what follows. -->\n";

/// What the page calls a program.
fn short_name(program: &str) -> &str {
    match program {
        "authz-roles" => "gateway",
        "user-service" => "whoami",
        other => other.trim_start_matches("authz-"),
    }
}

#[derive(Debug, PartialEq)]
pub struct Setting {
    heading: String,
    pub name: String,
    text: String,
}

/// What the help of a program and of all its commands lists.
pub async fn of(program: &str) -> Vec<Setting> {
    let options = help::entries(program).await.into_iter().filter(|entry| entry.line.trim_start().starts_with("--"));
    options.filter_map(|entry| setting(&entry.heading, &entry.line, program)).collect()
}

fn setting(heading: &str, line: &str, program: &str) -> Option<Setting> {
    let (flag, rest) = line.split_once('<').filter(|(flag, _)| flag.split_whitespace().count() == 1)?;
    let (name, text) = rest.split_once('>')?;
    let heading = if heading == "Options" { program } else { heading };
    let text = Vec::from_iter(text.trim_start_matches([']', '.']).split_whitespace()).join(" ");
    let is_setting = name.contains('_') || flag.trim() == "--type";
    is_setting.then(|| Setting { heading: heading.to_owned(), name: name.to_owned(), text })
}

#[tokio::test]
async fn the_settings_page_says_what_help_says() {
    // In the order of the help, where one setting's text may lean on the one before.
    let mut readers = Vec::<(Setting, Vec<&str>)>::new();
    for program in PROGRAMS {
        let short = short_name(program);
        for setting in of(program).await {
            match readers.iter_mut().find(|(known, _)| *known == setting) {
                Some((_, programs)) if programs.contains(&short) => {}
                Some((_, programs)) => programs.push(short),
                None => readers.push((setting, vec![short])),
            }
        }
    }
    let headings = Vec::from_iter(readers.iter().map(|(setting, _)| setting.heading.clone()));
    readers.sort_by_key(|(setting, _)| headings.iter().position(|heading| *heading == setting.heading));
    let page = read(PAGE);
    let (mut expected, mut last) = (format!("{}{MARK}", page.split_once(MARK).unwrap().0), "");
    for (Setting { heading, name, text }, programs) in &readers {
        if std::mem::replace(&mut last, heading) != heading {
            write!(expected, "\n## {heading}\n\n| Setting | | Programs |\n| --- | --- | --- |\n").unwrap();
        }
        let text =
            String::from_iter(text.chars().flat_map(|c| "*|<".contains(c).then_some('\\').into_iter().chain([c])));
        writeln!(expected, "| `{name}` | {text} | {} |", programs.join(", ")).unwrap();
    }
    if std::env::var_os("E2E_REWRITE").is_some() {
        std::fs::write(root().join(PAGE), &expected).unwrap();
    }
    let difference = page.lines().zip(expected.lines()).find(|(written, wanted)| written != wanted);
    assert!(read(PAGE) == expected, "{PAGE} is out of date, and says how to rewrite it: {difference:#?}");
}

#[tokio::test]
async fn every_setting_that_the_manual_names_exists() {
    // A misspelling that the Java documentation has, which help hides.
    let mut known = BTreeSet::from(["PASS_FEDORA_PASWORD".to_owned()]);
    for program in PROGRAMS {
        known.extend(of(program).await.into_iter().map(|setting| setting.name));
    }
    let mut unknown = BTreeSet::new();
    for page in pages().into_iter().chain(["Dockerfile", "packaging/debian/settings"].map(str::to_owned)) {
        let text = read(&page);
        let is_ours =
            |word: &&str| ["AUTHZ_", "PASS_", "JMS_", "ARLAS_", "INVENIO_"].iter().any(|start| word.starts_with(start));
        let exists = |word: &str| match word.ends_with('_') {
            true => known.iter().any(|name| name.starts_with(word)),
            false => known.contains(word) || word.strip_suffix("_FILE").is_some_and(|name| known.contains(name)),
        };
        unknown.extend(words(&text).filter(is_ours).filter(|word| !exists(word)).map(|word| format!("{page}: {word}")));
    }
    assert_eq!(unknown, BTreeSet::new());
}
