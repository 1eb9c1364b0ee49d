//! The access database, and the storage that it can be filled from.

mod filling;
mod keeping;
mod ocfl;
mod questions;

use std::path::PathBuf;

use e2e::{Finished, Seen};

use crate::resources::scene::Scene;

/// Runs a command through the listener's proxy, and so with its state folder.
async fn beside_the_listener(scene: &Scene, arguments: &str) -> Finished {
    scene.tools_at(scene.proxy.port, arguments).run().await
}

/// How many of the requests were for something below the scene's `~/works`.
fn for_works(scene: &Scene, seen: &[Seen]) -> usize {
    seen.iter().filter(|request| request.target.contains(&scene.path("~/works/"))).count()
}

/// The file of the one database that this test has.
fn database_file() -> PathBuf {
    let folders = std::fs::read_dir(e2e::state_home().join("pass-authz")).unwrap();
    let files = folders.map(|folder| folder.unwrap().path().join("access.db"));
    let [file] = Vec::from_iter(files.filter(|file| file.exists())).try_into().unwrap();
    file
}
