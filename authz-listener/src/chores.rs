//! The work that Fedora 4.7 adds, since its ACLs are resources of their own.

use acl_sync::{Error, Inspectable};
use fedora::Repository;
use webac::ResourcePath;

/// What came of looking at an ACL.
#[derive(Debug)]
pub(crate) enum Tidied {
    /// It guarded nothing.
    Removed,
    /// It stays, and these resources use it.
    Guards(Vec<ResourcePath>),
}

/// The provided methods are for a server that keeps each ACL with its resource.
pub(crate) trait Chores: Inspectable {
    /// Where the ACL of a resource that was deleted may be left.
    fn acl_left_by(&self, _resource: &ResourcePath) -> Option<ResourcePath> {
        None
    }

    /// Removes the ACL at `path` if it guards nothing.
    async fn tidy(&self, _path: &ResourcePath) -> Result<Tidied, Error> {
        Ok(Tidied::Guards(Vec::new()))
    }

    /// Whether it can show, for less than a snapshot costs, that a resource is as our last write of its ACL left it.
    async fn is_as_we_left_it(&self, _path: &ResourcePath) -> bool {
        false
    }
}

impl Chores for solid::Pod {}

impl Chores for Repository {
    fn acl_left_by(&self, resource: &ResourcePath) -> Option<ResourcePath> {
        Some(self.acl_path_for(resource))
    }

    async fn tidy(&self, path: &ResourcePath) -> Result<Tidied, Error> {
        match self.remove_if_orphaned(path).await? {
            Some(_) => Ok(Tidied::Removed),
            None => self.guarded_by(path).await.map(Tidied::Guards),
        }
    }

    /// If asking fails, the whole attempt finds out why.
    async fn is_as_we_left_it(&self, path: &ResourcePath) -> bool {
        self.is_as_linked(path).await.unwrap_or(false)
    }
}
