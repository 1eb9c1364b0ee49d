//! The harness for end-to-end tests and benchmarks: real servers, the built programs, and requests made as people.
//!
//! Everything binds loopback and ends with the process that started it. A failure here is a failed test, so the
//! harness panics where a program would return an error.

pub mod apache;
pub mod browser;
mod checkout;
pub mod console;
mod daemon;
mod echo;
mod fedora;
pub mod help;
pub mod images;
pub mod index;
pub mod java;
pub mod keycloak;
mod login;
pub mod messages;
pub mod nginx;
mod on_demand;
pub mod opa;
mod patience;
mod ports;
mod program;
pub mod provider;
mod quick;
mod recorder;
pub mod s3;
pub mod saml;
mod signer;
mod slots;
pub mod solid;
mod stack;
mod state_home;
mod tls;
mod watchdog;

use std::path::PathBuf;
use std::process::Command;

pub use checkout::root;
pub use daemon::Service;
pub use echo::{Echo, raw_request};
pub use fedora::{ADMIN_ROLE, BACKEND_ROLE, Fedora, PREFIXES, SUBMITTER_ROLE};
pub use login::Login;
pub use on_demand::OnDemand;
pub use patience::{PATIENCE, eventually};
pub use ports::{claim_ports, free_port};
pub use program::{Finished, Program, Running};
pub use recorder::{Recorder, Seen};
pub use signer::Signer;
pub use slots::{in_turn, start_early};
pub use stack::Stack;
pub use state_home::state_home;
pub use tls::{Certificate, TlsFront};

use self::quick::refuse_if_quick;
use self::slots::wait_for_a_slot;

/// [`need`], for a server or a browser. It can take minutes, in which the test's own proxies must go on answering.
async fn need_server(packages: &'static [&'static str]) {
    refuse_if_quick(packages);
    wait_for_a_slot();
    tokio::task::spawn_blocking(|| need(packages)).await.unwrap();
}

/// Installs whichever of these Debian packages are missing.
pub fn need(packages: &[&str]) {
    wait_for_a_slot();
    let status = Command::new(root().join("scripts/need")).args(packages).status().unwrap();
    assert!(status.success(), "cannot install {packages:?}");
}

/// The path of a program that `scripts/peer` installs.
pub async fn peer(name: &str) -> PathBuf {
    refuse_if_quick(&[name]);
    let ended = Program::external(root().join("scripts/peer")).args([name]).run().await;
    assert_eq!(ended.status, Some(0), "{}", ended.stderr);
    ended.stdout.trim().into()
}

/// `prefix` with a random ending, so that tests can share a server.
pub fn unique(prefix: &str) -> String {
    format!("{prefix}{:012x}", fastrand::u64(..1 << 48))
}

/// A client that uses no proxy and follows no redirect.
pub fn client() -> reqwest::Client {
    wait_for_a_slot();
    // Loading the system's certificates would take longer than most requests.
    service::http_client(*PATIENCE).user_agent("e2e").tls_certs_only([]).build().unwrap()
}
