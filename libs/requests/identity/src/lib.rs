//! Who is calling.
//!
//! [`Reception`] takes a request's [`Attributes`] from Shibboleth, or from a bearer token that stands in for it, and
//! they describe a [`Person`]. [`bearer`] verifies tokens for any purpose.

mod attributes;
pub mod bearer;
mod person;
mod reception;

pub use attributes::{Attribute, Attributes};
pub use person::{Locator, Person};
pub use reception::{Reception, Settings};

/// Why a caller's credentials were not accepted. It never quotes them.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    /// They are bad.
    #[error("{0}")]
    Invalid(&'static str),
    /// They cannot be checked at the moment.
    #[error("{0}")]
    Unavailable(&'static str),
}
