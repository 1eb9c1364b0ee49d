//! Servers that tests share.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock};

use crate::slots::wait_for_a_slot;
use crate::{Fedora, Stack};

/// A [`Stack`] for a `static`, in which each server starts when it is first asked for.
pub struct OnDemand {
    name: &'static str,
    environment: &'static [(&'static str, &'static str)],
    stack: OnceLock<Stack>,
    ports: Mutex<BTreeMap<String, Arc<OnceLock<u16>>>>,
}

impl OnDemand {
    /// Starts nothing.
    pub const fn new(name: &'static str) -> Self {
        Self::with_env(name, &[])
    }

    /// [`Self::new`], with variables for the servers' start scripts.
    pub const fn with_env(name: &'static str, environment: &'static [(&'static str, &'static str)]) -> Self {
        Self { name, environment, stack: OnceLock::new(), ports: Mutex::new(BTreeMap::new()) }
    }

    /// The port of a server, once it answers.
    pub fn port(&self, server: &str) -> u16 {
        wait_for_a_slot();
        // The lock is not held while a server starts, so that others can start beside it.
        let port = self.ports.lock().unwrap().entry(server.to_owned()).or_default().clone();
        *port.get_or_init(|| {
            self.stack().up(&[server]);
            self.stack().port(server)
        })
    }

    /// Where a server keeps its configuration and data.
    pub fn dir(&self, server: &str) -> PathBuf {
        self.stack().dir(server)
    }

    /// The OCFL storage root of its `fedora`.
    pub fn ocfl_root(&self) -> PathBuf {
        self.dir("fedora").join("home/data/ocfl-root")
    }

    fn stack(&self) -> &Stack {
        let set = |stack: Stack, (name, value): &(&str, &str)| stack.env(name, value);
        self.stack.get_or_init(|| self.environment.iter().fold(Stack::new(self.name), set))
    }

    /// A client of `fedora` or `fedora4`, once it answers.
    pub fn fedora(&self, server: &str) -> Fedora {
        Fedora::at(self.port(server))
    }
}
