//! What every command works with.

use std::sync::Arc;

use anyhow::Context;
use fedora::{Repository, ResourcePath};
use pass::{Reconciler, RoleSource, Roles};

use crate::output::Terminal;

pub(crate) struct Session {
    pub(crate) reconciler: Reconciler,
    pub(crate) concurrency: usize,
    pub(crate) terminal: Terminal,
}

impl Session {
    pub(crate) fn new(
        settings: &fedora::Settings,
        roles: Roles,
        concurrency: usize,
        terminal: Terminal,
    ) -> anyhow::Result<Self> {
        let reconciler = Reconciler::new(Arc::new(Repository::new(settings)?), RoleSource::Given(roles));
        Ok(Self { reconciler, concurrency, terminal })
    }

    pub(crate) fn repository(&self) -> &Repository {
        self.reconciler.repository()
    }

    /// Reads a resource's name as a person gives it: a path, or a URL under the private or the public base.
    pub(crate) fn locate(&self, text: &str) -> anyhow::Result<ResourcePath> {
        let base = self.repository().base();
        let path = match text.contains("://") || text.starts_with("info:") {
            true => {
                base.locate_on_any_host(text).with_context(|| format!("{text} is not in the repository at {base}"))?
            }
            false => ResourcePath::parse(text).with_context(|| format!("{text:?} is not a path"))?,
        };
        Ok(path.owner())
    }
}
