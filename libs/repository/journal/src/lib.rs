//! A record on disk of every change to an ACL. `docs/journal.md` gives the format.
//!
//! A [`Journal`] writes an [`Entry`] before each change, and a line that confirms it afterwards. An [`Archive`] reads
//! them, and [`settle`] tells which of the unconfirmed ones happened.

mod archive;
mod entry;
mod folder;
mod settings;
mod settling;
mod writer;

pub use archive::{Archive, Noted};
pub use entry::{Entry, Permission, Run, State};
pub use settings::Settings;
pub use settling::settle;
pub use writer::{Intent, Journal, Receipt};
