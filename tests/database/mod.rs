//! The access database, and the storage that it can be filled from.

mod ocfl;
