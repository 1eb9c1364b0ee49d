//! Which parts of a pod matter.

use std::collections::HashSet;
use std::sync::Mutex;

use tokio::sync::Notify;
use webac::ResourcePath;

use crate::pod::locked;

/// Past this many paths outside the trees, the whole pod is polled in their place.
const MAX_LINKED: usize = 10_000;

/// The trees that a policy covers, and the resources elsewhere that its decisions have read.
#[derive(Debug, Default)]
pub struct Scope {
    parts: Mutex<Parts>,
    growth: Notify,
}

#[derive(Debug, Default)]
struct Parts {
    trees: Vec<ResourcePath>,
    /// With the containers above them.
    linked: HashSet<ResourcePath>,
}

impl Parts {
    fn has(&self, path: &ResourcePath) -> bool {
        let meets = |tree: &ResourcePath| path.is_within(tree) || tree.is_below(path);
        self.trees.iter().any(meets) || self.linked.contains(path)
    }
}

impl Scope {
    /// Replaces the trees.
    pub fn cover(&self, trees: Vec<ResourcePath>) {
        locked(&self.parts).trees = trees;
        self.growth.notify_one();
    }

    /// Adds one resource, which need not exist.
    pub fn include(&self, path: &ResourcePath) {
        let mut parts = locked(&self.parts);
        if !parts.has(path) && parts.linked.len() < MAX_LINKED {
            parts.linked.extend(path.ancestors().chain([path.clone()]));
            self.growth.notify_one();
        }
    }

    /// Waits until it has more than when this last returned.
    pub(super) async fn grows(&self) {
        self.growth.notified().await;
    }

    /// Whether a resource matters, or is a container on the way to one that does.
    pub(super) fn has(&self, path: &ResourcePath) -> bool {
        let parts = locked(&self.parts);
        parts.has(path) || parts.linked.len() >= MAX_LINKED
    }
}
