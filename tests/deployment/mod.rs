//! What an operator relies on: the demo, the manual, `compose.yml`, monitoring, the way from the Java code, and the limits.

mod compose;
mod demo;
mod migration;
pub mod monitoring;
mod quick;
mod tutorial;

fn read(file: &str) -> String {
    std::fs::read_to_string(e2e::root().join(file)).unwrap()
}

/// The runs of letters, digits and underscores.
fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// Every page that users read, from the top of the project.
fn pages() -> Vec<String> {
    let within = |folder: &'static str| {
        let names = e2e::root().join(folder).read_dir().unwrap().map(|entry| entry.unwrap().file_name());
        names.map(move |name| format!("{folder}/{}", name.display()))
    };
    Vec::from_iter([".", "docs", "docs/guides"].into_iter().flat_map(within).filter(|page| page.ends_with(".md")))
}
