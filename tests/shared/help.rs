//! What a program's `--help` lists.

use crate::Program;

/// Each of our programs.
pub const PROGRAMS: [&str; 7] =
    ["authz-listener", "authz-tools", "authz-roles", "user-service", "authz-search", "authz-controller", "usertoken"];

/// A command, argument or option in the help.
pub struct Entry {
    /// The words after the program's name that lead to this page of the help.
    pub command: Vec<String>,
    /// The heading above it, without its colon.
    pub heading: String,
    /// All that is said of it, on one line.
    pub line: String,
}

/// The entries in the help of a program, and in that of all its commands.
pub async fn entries(program: &str) -> Vec<Entry> {
    let (mut commands, mut entries) = (vec![Vec::new()], Vec::new());
    while let Some(command) = commands.pop() {
        let help = Program::new(program).args(&command).args(["--help"]).run().await;
        assert_eq!(help.status, Some(0), "{help:?}");
        // A line that is indented further than any option goes on with the one before.
        let (text, mut heading) = (help.stdout.replace("\n       ", " "), "");
        for line in text.lines() {
            let Some(first) = line.split_whitespace().next() else { continue };
            if !line.starts_with(' ') {
                heading = line.trim_end_matches(':');
                continue;
            }
            if heading == "Commands" && first != "help" {
                commands.push([&command[..], &[first.to_owned()]].concat());
            }
            entries.push(Entry { command: command.clone(), heading: heading.to_owned(), line: line.to_owned() });
        }
    }
    entries
}
