//! What an operator relies on: the demo, the tutorial, the settings page, `compose.yml`, the way from the Java code, and the limits.

mod compose;
mod demo;
mod migration;
mod quick;
mod tutorial;

fn read(file: &str) -> String {
    std::fs::read_to_string(e2e::root().join(file)).unwrap()
}

/// The runs of letters, digits and underscores.
fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}
