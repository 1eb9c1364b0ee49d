//! The access database: a cache, in one SQLite file, of all that decides access in a repository.
//!
//! A [`Mirror`] stands for a server. It records all that it reads or writes there, and answers from the [`Database`]
//! whatever it may [`Trust`]. The rest it asks the server, so a row that is missing or outdated costs only time.
//!
//! A listener is the database's [`Keeper`]. It marks what events have outdated, and stores its [`Decisions`] and the
//! work that it owes. Each save is one transaction, so after a crash the three agree.

mod database;
mod decisions;
mod encoding;
mod error;
mod facts;
mod file;
mod filling;
mod keeper;
mod key;
mod lock;
mod mirror;
mod moment;
mod record;
mod rows;
mod sharing;
#[cfg(test)]
mod tests;
mod tree;

pub use database::Database;
pub use decisions::{Dates, Decisions, Dependents, Enforcement};
pub use error::Error;
pub use filling::{Fill, Origin};
pub use keeper::{Keeper, Owed, Past, Progress, judge};
pub use lock::Currency;
pub use mirror::comparing::{Compared, Comparison, Difference};
pub use mirror::rereading::{Listings, Reread};
pub use mirror::{Mirror, Trust};
pub use moment::Moment;
pub use record::{MirrorSnapshot, Record};
pub use sharing::Age;
