//! The links that a server's own index of references lacks.
//!
//! A pod has no index, and Fedora's has no link from a blank node or to a hash node. Such links are
//! found by reading all that may hold one. Each source is read again before it is believed, so too many do no harm.

use std::collections::BTreeSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

use ldp::ResourcePath;
use policy::{Answer, Links, Policy};

/// Targets, each with a source.
type Table = BTreeSet<(ResourcePath, ResourcePath)>;

#[derive(Debug, Default)]
pub(crate) struct Unindexed(Mutex<Tables>);

#[derive(Debug, Default)]
struct Tables {
    in_use: Table,
    /// What the search that is under way has found. It takes the other's place at the end.
    next: Table,
    is_complete: bool,
}

impl Unindexed {
    pub(crate) fn note(
        &self,
        policy: &Policy,
        source: &ResourcePath,
        answer: &Answer,
        is_indexed: impl Fn(&ResourcePath) -> bool,
    ) {
        let (Answer::Document(document), true) = (answer, policy.takes_links_from(source)) else { return };
        for claim in document.claims(policy).filter(|claim| !claim.is_plain || !is_indexed(claim.target)) {
            let (mut tables, link) = (self.lock(), (claim.target.clone(), source.clone()));
            tables.in_use.insert(link.clone());
            tables.next.insert(link);
        }
    }

    /// Adds the sources for `target`, and says whether a search has ever ended.
    pub(crate) fn add_to(&self, links: &mut Links, policy: &Policy, target: &ResourcePath) -> bool {
        let tables = self.lock();
        let from_there = tables.in_use.range((target.clone(), ResourcePath::ROOT)..);
        from_there.take_while(|(other, _)| other == target).for_each(|(_, source)| links.note_any(policy, source));
        tables.is_complete
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.lock().is_complete
    }

    pub(crate) fn begin_search(&self) {
        self.lock().next.clear();
    }

    /// After a search that missed something, all that was known is kept.
    pub(crate) fn end_search(&self, has_read_all: bool) {
        let mut tables = self.lock();
        if has_read_all {
            tables.in_use = std::mem::take(&mut tables.next);
        }
        tables.is_complete = true;
    }

    fn lock(&self) -> MutexGuard<'_, Tables> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
