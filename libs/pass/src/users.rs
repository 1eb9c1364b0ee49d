//! Finding the one User of a person, with or without an index.
//!
//! An index, or our own catalog of the repository, only suggests where to look. What a User says is always read from
//! Fedora. A new User's path follows from the person's durable id, so all who race to create it meet at one path.
//!
//! ```
//! use identity::Person;
//! use pass::users::{Directory, Error};
//!
//! /// Whether this is someone's first visit. Afterwards they have a User.
//! async fn welcome(person: &Person, directory: &Directory) -> Result<bool, Error> {
//!     let is_new = directory.find(person).await?.is_none();
//!     directory.log_in(person).await?;
//!     Ok(is_new)
//! }
//! ```

mod catalog;
mod changes;
mod directory;
mod index;
mod profile;
mod purpose;
mod settings;
mod subscribed;
mod visitors;

pub use changes::Changes;
pub use directory::Directory;
pub use purpose::Purpose;
pub use settings::Settings;
pub use subscribed::{Events, VisitorSettings};
pub use visitors::{Found, Visitors, agent_of, login_of};
use webac::ResourcePath;

/// Why nothing suggests where a person's User is.
#[derive(Debug, thiserror::Error)]
pub enum SearchError {
    /// The index failed.
    #[error(transparent)]
    Index(#[from] search::client::Error),
    /// The index did not answer in time.
    #[error("the index is too slow")]
    Timeout(#[from] tokio::time::error::Elapsed),
    /// The index has a User that does not say where it is.
    #[error("a hit has no @id")]
    NoId,
    /// The index has a User at this foreign URL.
    #[error("the index has a User outside the repository, {0}")]
    Foreign(String),
    /// The repository's Users cannot be read.
    #[error(transparent)]
    Catalog(#[from] acl_sync::Error),
    /// The list of Users cannot be read back.
    #[error(transparent)]
    Listing(#[from] std::io::Error),
}

/// Why a person's User cannot be told.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The repository failed.
    #[error(transparent)]
    Repository(#[from] acl_sync::Error),
    /// The index failed, or the list of Users could not be read.
    #[error(transparent)]
    Search(#[from] SearchError),
    /// The person's ids are spread over several Users, or fit one that may be someone else's.
    #[error("which User has these ids cannot be told: {}", .0.iter().map(ResourcePath::as_str).collect::<Vec<_>>().join(" and "))]
    Several(Vec<ResourcePath>),
    /// Other writers kept coming first.
    #[error("the User at {0} is being created by another request, or its path is blocked")]
    Busy(ResourcePath),
}

impl Error {
    /// Logs it, and gives the status and the words for a visitor. A conflict names its Users, which the visitor must tell an administrator.
    pub fn explained(&self, base: &fedora::Base) -> (http::StatusCode, String) {
        let (status, why) = self.for_visitor();
        let Self::Several(paths) = self else { return (status, why.to_owned()) };
        let urls = Vec::from_iter(paths.iter().map(|path| base.iri(path).to_string())).join(" and ");
        let alone = "a User has your durable id without its scope, and another login name, so an administrator must say whose it is";
        (status, format!("{}: {urls}", if paths.len() == 1 { alone } else { why }))
    }

    /// Logs it, and gives the status and the words for the visitor, who must not learn the details.
    pub(crate) fn for_visitor(&self) -> (http::StatusCode, &'static str) {
        tracing::error!(error = %service::Causes(self), "cannot look a visitor up");
        match self {
            Self::Several(_) => {
                (http::StatusCode::CONFLICT, "your ids match several Users, which an administrator must merge")
            }
            _ => (http::StatusCode::SERVICE_UNAVAILABLE, "your roles cannot be looked up at the moment"),
        }
    }
}
