//! Why storage cannot be read.

use std::io;
use std::path::PathBuf;

use acl_sync::ParseError;

/// What is wrong with a file or a folder. Its name is quoted, since the folder's content can choose it.
#[derive(Debug, thiserror::Error)]
pub enum OcflError {
    /// The folder does not declare itself a storage root.
    #[error("{0:?} is not an OCFL storage root: it has no 0=ocfl_1.0 or 0=ocfl_1.1 (Fedora's is data/ocfl-root)")]
    NotAStorageRoot(PathBuf),
    /// The storage root has another layout, or another program's objects.
    #[error("{0:?} is not Fedora's OCFL root: the object info:fedora is not where Fedora's layout puts it")]
    NotFedoras(PathBuf),
    /// The system would not open or read it.
    #[error("cannot read {0:?}")]
    Io(PathBuf, #[source] io::Error),
    /// It has more bytes than this limit.
    #[error("{0:?} is larger than {limit} MiB", limit = .1 >> 20)]
    TooLarge(PathBuf, u64),
    /// It is not what was stored.
    #[error("{0:?} does not match its digest")]
    Digest(PathBuf),
    /// An inventory or a resource's headers cannot be parsed.
    #[error("{0:?} is not the JSON that Fedora writes")]
    Json(PathBuf, #[source] serde_json::Error),
    /// The inventory is that of an object without Fedora's headers.
    #[error("{0:?} lists no resource of Fedora's")]
    NoResource(PathBuf),
    /// Its triples are malformed, or too many.
    #[error("cannot take the triples of {0:?}")]
    Rdf(PathBuf, #[source] ParseError),
    /// It breaks a rule of OCFL's or of Fedora's.
    #[error("{0:?} {1}")]
    Invalid(PathBuf, &'static str),
}

impl OcflError {
    pub(super) fn is_not_found(&self) -> bool {
        matches!(self, Self::Io(_, cause) if cause.kind() == io::ErrorKind::NotFound)
    }
}
