//! What must hold for any input to our parsers. `scripts/fuzz` looks for inputs that break it.
//!
//! `inputs/TARGET` holds seeds, named `seed-…`, and whatever the fuzzer has found. The tests run them all.

mod cookies;
mod history;
mod input;
mod lines;
mod logins;
mod permissions;
mod policy;
mod rego;
mod resources;
mod search;
mod tokens;
mod upstream;
mod wire;

/// Says whether the input was accepted, and panics if a law is broken.
pub type Target = fn(&[u8]) -> bool;

/// Every target, by name.
pub const TARGETS: [(&str, Target); 15] = [
    ("ajp", wire::ajp),
    ("cookies", cookies::cookie),
    ("filters", search::filters),
    ("journal", history::journal),
    ("lines", lines::lines),
    ("logins", logins::logins),
    ("openwire", wire::openwire),
    ("permissions", permissions::permissions),
    ("policy", policy::policy),
    ("query", search::query),
    ("rego", rego::rego),
    ("resources", resources::resources),
    ("tokens", tokens::tokens),
    ("turtle", resources::turtle),
    ("upstream", upstream::upstream),
];

#[cfg(test)]
mod tests {
    use std::path::Path;

    #[test]
    fn every_seed_is_accepted_and_no_finding_breaks_a_law_again() {
        for (name, target) in super::TARGETS {
            let mut seeds = 0;
            for file in Path::new(env!("CARGO_MANIFEST_DIR")).join("inputs").join(name).read_dir().unwrap() {
                let file = file.unwrap();
                println!("{}", file.path().display());
                let is_accepted = target(&std::fs::read(file.path()).unwrap());
                if file.file_name().to_string_lossy().starts_with("seed-") {
                    assert!(is_accepted, "a seed that is refused leads the fuzzer nowhere");
                    seeds += 1;
                }
            }
            assert!(seeds > 0, "{name} has no seed");
        }
    }
}
