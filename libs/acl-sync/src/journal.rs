//! A record on disk of every change to an ACL. `docs/journal.md` gives the format.
//!
//! A [`Journal`] writes an [`Entry`] before each change, and a line that confirms it afterwards. An [`Archive`] reads
//! them, and [`settle`] tells which of the unconfirmed ones happened.
//!
//! ```
//! /// The resources whose ACL a run changed, or was about to.
//! fn touched_by(run: &str, archive: &acl_sync::journal::Archive) -> std::io::Result<Vec<String>> {
//!     let mut resources = Vec::new();
//!     archive.each(run, None, |entry| {
//!         if entry.run == run {
//!             resources.push(entry.resource);
//!         }
//!     })?;
//!     Ok(resources)
//! }
//! ```

mod archive;
pub(crate) mod directory;
mod editor;
mod entry;
pub(crate) mod errors;
pub(crate) mod expiry;
pub(crate) mod folder;
mod gaps;
mod incarnations;
mod index;
pub(crate) mod lines;
mod settings;
mod settling;
mod state_folder;
mod writer;

pub use archive::{Archive, StoredEntry, StoredRun};
pub use editor::{Editor, Editors};
pub(crate) use entry::hash;
pub use entry::{Basis, Entry, Identity, Permission, Run, State};
pub use gaps::Gap;
pub use incarnations::Incarnations;
pub use settings::Settings;
pub use settling::settle;
pub use state_folder::StateFolder;
pub use writer::{Intent, Journal, Receipt};
