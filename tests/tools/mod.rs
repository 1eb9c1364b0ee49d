//! The batch tools, against real repositories.

mod audit;
pub mod authzen;
mod decisions;
mod doctor;
mod foreign;
mod islandora;
mod permissions;
mod quick;
mod syn;
mod verify;

use e2e::{Fedora, Finished, Program};
use serde_json::Value;

/// Runs `authz-tools` against the Fedora at `port`, as the Java tools were run.
async fn tools(port: u16, arguments: &[&str]) -> Finished {
    let base = format!("-Dpass.fedora.baseurl={}", Fedora::at(port).base);
    Program::new("authz-tools").args([base.as_str(), "-Dpass.fedora.user=fedoraAdmin"]).args(arguments).run().await
}

async fn json(port: u16, arguments: &[&str], status: i32) -> Value {
    let ended = tools(port, &[arguments, &["--json"]].concat()).await;
    assert_eq!(ended.status, Some(status), "{arguments:?}: {}{}", ended.stdout, ended.stderr);
    serde_json::from_str(&ended.stdout).unwrap()
}
