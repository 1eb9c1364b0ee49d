//! The access database.
