//! What lies between a listener and the server in memory.

use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use acl_sync::memory::{Fault, Holdings, MemoryServer, Network, Request};
use tokio::time::Instant;
use webac::ResourcePath;

use super::broker::Broker;
use super::oracle::Oracle;
use crate::chores::Chores;
use crate::event::{Activity, Writer};

/// Some requests fail for a while.
#[derive(Debug, Clone, Copy)]
pub(super) struct Trouble {
    /// With none, it is every sort.
    pub(super) request: Option<Request>,
    /// With none, it is every path.
    pub(super) path: Option<&'static str>,
    pub(super) fault: Fault,
    pub(super) percent: u8,
    pub(super) lasts: Duration,
}

#[derive(Clone)]
pub(super) struct Wire {
    /// Each with the time at which it ends.
    pub(super) troubles: Arc<Mutex<Vec<(Instant, Trouble)>>>,
    pub(super) requests: Arc<Mutex<Vec<(Request, ResourcePath)>>>,
    /// Unless it is set, it is random.
    pub(super) latency: Arc<OnceLock<Duration>>,
    pub(super) oracle: Arc<Mutex<Oracle>>,
    pub(super) broker: Broker,
}

impl Network for Wire {
    fn latency(&self) -> Duration {
        let random = if fastrand::u8(..100) == 0 { fastrand::u64(..1500) } else { fastrand::u64(..3) };
        self.latency.get().copied().unwrap_or(Duration::from_millis(random))
    }

    fn fault(&self, request: Request, path: &ResourcePath) -> Option<Fault> {
        self.requests.lock().unwrap().push((request, path.clone()));
        let mut troubles = self.troubles.lock().unwrap();
        troubles.retain(|(end, _)| *end > Instant::now());
        let strikes = |trouble: &Trouble| {
            trouble.request.is_none_or(|it| it == request)
                && trouble.path.is_none_or(|it| it == path.as_str())
                && fastrand::u8(..100) < trouble.percent
        };
        troubles.iter().map(|(_, trouble)| *trouble).find(strikes).map(|trouble| trouble.fault)
    }

    fn enforced(&self, path: &ResourcePath, holdings: &Holdings) {
        self.oracle.lock().unwrap().check_gains(path, holdings);
        self.broker.publish(path, Activity::AclChange, Writer::Listener, Vec::new());
    }
}

impl Chores for MemoryServer<Wire> {}
