//! What an operator relies on: the settings page, `compose.yml`, the way from the Java code, and the limits.

mod compose;
mod limits;
mod migration;
mod settings;

use std::sync::LazyLock;

use e2e::Stack;

static STACK: LazyLock<Stack> = LazyLock::new(|| Stack::new("deployment").with(&["fedora4"]));

fn read(file: &str) -> String {
    std::fs::read_to_string(e2e::root().join(file)).unwrap()
}

/// The runs of letters, digits and underscores.
fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}
