//! Why the database cannot be used.

use rusqlite::ErrorCode;

/// Why the database cannot be read or written.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// It has to be made anew. The text goes on from "the access database".
    #[error("the access database {0}")]
    Unusable(String),
    /// A listener keeps it, so no other program may replace it.
    #[error("a listener keeps the access database; stop that first, or name another AUTHZ_STATE_DIR")]
    Kept,
    /// It may work again, as when the disk is full or another program is writing.
    #[error("the access database fails: {0}")]
    Sqlite(rusqlite::Error),
    /// Its folder or its file cannot be had.
    #[error("the access database cannot be opened: {0}")]
    Io(#[from] std::io::Error),
}

impl Error {
    /// Whether another program is writing just now.
    pub(crate) fn is_contention(&self) -> bool {
        matches!(self, Self::Sqlite(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy))
    }

    pub(crate) fn damaged(cause: impl std::fmt::Display) -> Self {
        Self::Unusable(format!("is damaged ({cause})"))
    }
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        use ErrorCode::{ConstraintViolation, DatabaseCorrupt, NotADatabase, Unknown};
        match error.sqlite_error_code() {
            // Our statements are fixed, so only a file with other tables or other values can make one wrong.
            None | Some(DatabaseCorrupt | NotADatabase | ConstraintViolation | Unknown) => Self::damaged(error),
            Some(_) => Self::Sqlite(error),
        }
    }
}
