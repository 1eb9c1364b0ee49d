//! What can be told from files, help texts and mocks.

mod image;
mod limits;
pub(super) mod settings;
