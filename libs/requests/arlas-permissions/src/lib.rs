//! Where ARLAS's permission tokens come from: the access token itself, Keycloak, or ARLAS IAM.
//!
//! What the permissions in them allow is for the `rules` library to say.

mod settings;
mod source;

pub use settings::{PolicyClass, Reading, Settings};
pub use source::{Holder, Source};
