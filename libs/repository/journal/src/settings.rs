//! Where the journal is.

use std::path::PathBuf;

use jiff::Timestamp;
use prometheus_client::registry::Registry;
use rdf::Iri;

use crate::folder::Folder;
use crate::{Archive, Journal, Run};

/// The journal's settings.
#[derive(Debug, Clone, Default, clap::Args)]
#[group(id = "journal")]
#[command(next_help_heading = "The journal")]
pub struct Settings {
    /// The folder in which each change of an ACL is recorded, for history and undo; off unless set
    #[arg(env = "AUTHZ_JOURNAL_DIR", global = true)]
    pub journal_dir: Option<PathBuf>,

    /// Delete entries that are older than this many days; they are kept for ever unless it is set
    #[arg(env = "AUTHZ_JOURNAL_KEEP_DAYS", global = true, value_parser = clap::value_parser!(u16).range(1..))]
    pub journal_keep_days: Option<u16>,
}

impl Settings {
    /// Begins the run of a service on the repository at `base`. It goes on when the journal cannot be written.
    pub fn service(&self, program: &str, base: &Iri, registry: &mut Registry) -> Option<Journal> {
        self.journal(program, base, None, None).map(|journal| journal.watched(registry))
    }

    /// Begins a batch run, which changes nothing that it cannot record. Without a journal it logs a warning.
    pub fn batch(&self, program: &str, base: &Iri, command: &str, undoes: Option<String>) -> Option<Journal> {
        if self.journal_dir.is_none() {
            tracing::warn!("AUTHZ_JOURNAL_DIR is not set, so this run cannot be undone");
        }
        self.journal(program, base, Some(command.to_owned()), undoes)
    }

    fn journal(&self, program: &str, base: &Iri, command: Option<String>, undoes: Option<String>) -> Option<Journal> {
        let time = Timestamp::now();
        let name = format!("{}-{:06x}", time.strftime("%Y%m%dT%H%M%SZ"), fastrand::u32(..1 << 24));
        let run = Run { run: name, time, program: program.to_owned(), command, undoes };
        Some(Journal::new(Folder(self.journal_dir.clone()?), self.journal_keep_days, base, run))
    }

    /// For reading it, with the repository's URLs spelled under `base`.
    pub fn archive(&self, base: &Iri) -> Option<Archive> {
        Some(Archive::new(Folder(self.journal_dir.clone()?), base))
    }
}
