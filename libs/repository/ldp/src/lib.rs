//! The interface of a linked-data server, and what its clients share.
//!
//! The listener and the tools know a server only as a [`Store`]. That is a [`reconcile::Server`] which can also list
//! containers, read linked resources, [name](Naming) things and [decide](Inspect) as the server would. The provided
//! methods describe a server with no peculiarities.
//!
//! ```
//! use ldp::{Error, ResourcePath, Store};
//!
//! /// Works on Fedora and on a pod alike.
//! async fn make_sure_of(container: &ResourcePath, store: &impl Store) -> Result<(), Error> {
//!     if !store.has(container).await? {
//!         store.create_container(container).await?;
//!     }
//!     Ok(())
//! }
//! ```

mod asking;
mod error;
mod inspect;
mod keepers;
mod listing;
mod naming;
mod patience;
mod resource;
mod store;
mod triples;

pub use asking::{Answer, Ask};
pub use error::{Error, Failure};
pub use inspect::{Arbiter, Inspect};
pub use keepers::Keepers;
pub use listing::{Listing, Spool};
pub use naming::Naming;
pub use paths::ResourcePath;
pub use patience::{blame, wait_for};
pub use resource::{Guarded, Resource};
pub use store::Store;
pub use triples::{Budget, N_TRIPLES, Reading, each_triple, skim_turtle};
