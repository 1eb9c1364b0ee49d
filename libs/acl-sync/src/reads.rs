//! The record of who has read what is not public. `docs/readers.md` gives the format.
//!
//! Each gateway writes a file of its own for each day, and holds a lock on it. So a file that has no end and no lock is
//! that of a gateway which was killed, and what that had not yet written shows as a [`Gap`].

mod archive;
mod line;
mod writer;

use std::io;

pub use archive::{Archive, Found};
pub use line::{Cause, Gap, Read};
use webac::rdf::Iri;
pub use writer::Writer;

use crate::journal;
use crate::journal::folder::Folder;

/// How long reads are kept.
#[derive(Debug, Clone, clap::Args)]
#[group(id = "reads")]
pub struct Settings {
    /// For how many days the record of reads keeps each
    #[arg(env = "AUTHZ_READS_KEEP_DAYS", default_value_t = 90, value_parser = clap::value_parser!(u16).range(1..))]
    pub reads_keep_days: u16,
}

impl Settings {
    /// The record of the repository at that URL, for reading.
    pub fn archive(&self, state: &journal::Settings, repository: &Iri) -> io::Result<Archive> {
        let folder = Folder::Named(state.state_folder(repository)?.path().join(NAME));
        Ok(Archive { folder, keep_days: self.reads_keep_days })
    }

    /// Begins to write that record.
    pub fn writer(&self, state: &journal::Settings, repository: &Iri, now: jiff::Timestamp) -> io::Result<Writer> {
        state.state_folder(repository)?.create_folder(NAME)?;
        Writer::begin(self.archive(state, repository)?.folder, now)
    }
}

/// Its folder's name in a state folder.
const NAME: &str = "reads";
