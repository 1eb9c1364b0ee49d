//! WebAC as Fedora understands it. Nothing here does I/O.
//!
//! A policy says who should have which access as [`Grants`]. [`Acl::granting`] turns them into the rules of one
//! [`Dialect`], and [`Change`] tells who gains and who loses between two ACLs.

mod acl;
mod change;
mod grants;
mod triples;
pub mod vocabulary;

pub use acl::{Acl, Agent, Dialect, Mode, Rule};
pub use change::{Access, Change, Reach};
pub use grants::Grants;
