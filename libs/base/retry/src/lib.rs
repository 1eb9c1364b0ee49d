//! Waiting between attempts, and telling why one failed.

mod backoff;
mod causes;

pub use backoff::Backoff;
pub use causes::Causes;
