//! Servers that tests share.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};

use crate::{Fedora, Stack};

/// A [`Stack`] for a `static`, in which each server starts when it is first asked for.
pub struct OnDemand {
    name: &'static str,
    stack: OnceLock<Stack>,
    ports: Mutex<BTreeMap<String, Arc<OnceLock<u16>>>>,
}

impl OnDemand {
    /// Starts nothing.
    pub const fn new(name: &'static str) -> Self {
        Self { name, stack: OnceLock::new(), ports: Mutex::new(BTreeMap::new()) }
    }

    /// The port of a server, once it answers.
    pub fn port(&self, server: &str) -> u16 {
        // The lock is not held while a server starts, so that others can start beside it.
        let port = self.ports.lock().unwrap().entry(server.to_owned()).or_default().clone();
        *port.get_or_init(|| {
            let stack = self.stack.get_or_init(|| Stack::new(self.name));
            stack.up(&[server]);
            stack.port(server)
        })
    }

    /// A client of `fedora` or `fedora4`, once it answers.
    pub fn fedora(&self, server: &str) -> Fedora {
        Fedora::at(self.port(server))
    }
}
