//! Finding the one User of a person, with or without an index.
//!
//! An index, or our own catalog of the repository, only suggests where to look. What a User says is always read from
//! Fedora. A new User's path follows from the person's durable id, so all who race to create it meet at one path.

mod catalog;
mod directory;
mod index;
mod profile;
mod settings;

use fedora::ResourcePath;

pub use directory::Directory;
pub use settings::Settings;

/// Why a person's User cannot be told.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The repository failed.
    #[error(transparent)]
    Repository(#[from] fedora::Error),
    /// The index failed, or the list of Users could not be read.
    #[error("{0:#}")]
    Search(anyhow::Error),
    /// The person's ids are spread over several Users, which an administrator must merge.
    #[error("these ids match several Users: {}", .0.iter().map(ResourcePath::as_str).collect::<Vec<_>>().join(" and "))]
    Several(Vec<ResourcePath>),
    /// Other writers kept coming first.
    #[error("the User at {0} is being created by another request, or its path is blocked")]
    Busy(ResourcePath),
}
