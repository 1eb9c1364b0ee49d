//! The public names of each release's libraries. Naming them is the test, so nothing here runs.
#![allow(dead_code, unused_imports, clippy::all)]

mod a1bfbe3 {
    include!("../releases/a1bfbe3/names.rs");
}
