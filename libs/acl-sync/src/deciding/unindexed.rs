//! The links that a server's own index of references lacks.
//!
//! A pod has no index, and Fedora's has no link from a blank node or to a hash node. Such links are
//! found by reading all that may hold one. Each source is read again before it is believed, so too many do no harm.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use resource_policy::{Answer, Links, Policy};
use webac::ResourcePath;

/// Targets, each with a source.
type Table = BTreeSet<(ResourcePath, ResourcePath)>;

#[derive(Debug, Default)]
pub(crate) struct Unindexed(Mutex<Tables>);

#[derive(Debug, Default)]
struct Tables {
    in_use: Table,
    /// What the search that is under way has found. It takes the other's place at the end.
    next: Table,
    /// The policy of the last search that ended.
    tried: Option<Arc<Policy>>,
    /// The policy of the last search that read everything.
    searched: Option<Arc<Policy>>,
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
            self.add(claim.target, source);
        }
    }

    pub(crate) fn add(&self, target: &ResourcePath, source: &ResourcePath) {
        let link = (target.clone(), source.clone());
        let mut tables = self.lock();
        tables.in_use.insert(link.clone());
        tables.next.insert(link);
    }

    /// Adds the sources for `target`, and says whether those are all that `policy` asks for.
    pub(crate) fn add_to(&self, links: &mut Links, policy: &Policy, target: &ResourcePath) -> bool {
        let is_whole = self.is_whole(policy);
        let tables = self.lock();
        let from_there = tables.in_use.range((target.clone(), ResourcePath::ROOT)..);
        from_there.take_while(|(other, _)| other == target).for_each(|(_, source)| links.note_any(policy, source));
        is_whole
    }

    /// Whether a search for these links has read everything.
    pub(crate) fn is_whole(&self, policy: &Policy) -> bool {
        self.lock().searched.as_ref().is_some_and(|searched| searched.finds_links_of(policy))
    }

    /// Whether a search for these links has ended, well or not.
    pub(crate) fn has_tried(&self, policy: &Policy) -> bool {
        self.lock().tried.as_ref().is_some_and(|tried| tried.finds_links_of(policy))
    }

    pub(crate) fn begin_search(&self) {
        self.lock().next.clear();
    }

    /// Drops what a search that read everything has not found. Otherwise all is kept, since a link may withhold access.
    pub(crate) fn trust_search(&self, policy: &Arc<Policy>) {
        let mut tables = self.lock();
        tables.in_use = std::mem::take(&mut tables.next);
        tables.searched = Some(policy.clone());
    }

    pub(crate) fn end_search(&self, policy: &Arc<Policy>) {
        self.lock().tried = Some(policy.clone());
    }

    fn lock(&self) -> MutexGuard<'_, Tables> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
