//! Who is calling.
//!
//! [`Authenticator`] takes a request's [`Attributes`] from Shibboleth, or from a bearer token that stands in for it. By the
//! identity map they describe a [`Person`], and give [`Role`]s. [`bearer`] verifies tokens for any purpose.
//!
//! ```
//! use identity::Locator;
//!
//! // An old record's spelling finds the same person.
//! assert_eq!(Locator::parse("example.edu:jhed:Ada").unwrap().as_str(), "example.edu:eppn:ada");
//! assert_eq!(Locator::parse("example.edu:unique-id:null"), None);
//! ```

mod arrival;
mod attribute;
mod attributes;
mod authenticator;
pub mod bearer;
mod claims;
mod domain;
mod locator;
mod map;
mod map_file;
mod naming;
mod person;
mod provider;
mod roles;
pub mod session;
mod token;

pub use arrival::{Arrival, Networks, is_forwarding, network};
pub use attribute::Attribute;
pub use attributes::Attributes;
pub use authenticator::{Authenticator, Settings};
pub use locator::Locator;
pub use map::is_like;
pub use naming::Names;
pub use person::{Match, Person, Unidentified};
pub use roles::{Role, Verdict};

/// Why a caller's credentials were not accepted. It never quotes them.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    /// The credentials are bad.
    #[error("{0}")]
    Invalid(&'static str),
    /// The credentials cannot be checked at the moment.
    #[error("{0}")]
    Unavailable(&'static str),
}
