//! The kinds of work.

use ldp::ResourcePath;

/// Something to look at.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Job {
    /// Put this resource's ACL right.
    Reconcile(ResourcePath),
    /// Read this resource, to find the ACLs that were decided from what it said before.
    Follow(ResourcePath),
    /// Remove this Fedora 4.7 ACL if its resource is gone, and otherwise put that resource right.
    Tidy(ResourcePath),
    /// Only see what a change here means for the index, as the others also do.
    Notice(ResourcePath),
}

impl Job {
    pub(crate) fn path(&self) -> &ResourcePath {
        match self {
            Self::Reconcile(path) | Self::Follow(path) | Self::Tidy(path) | Self::Notice(path) => path,
        }
    }
}
