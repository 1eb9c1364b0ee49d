//! WebAC as Fedora understands it. Nothing here does I/O.
//!
//! A policy says who should have which access as [`Grants`]. [`Acl::granting`] turns them into the rules of one
//! [`Dialect`], and [`Change`] tells who gains and who loses between two ACLs. A [`Standing`] finds the ACL in effect for a
//! resource, and a [`Judge`] decides as Fedora would.

mod acl;
mod change;
mod decision;
mod grants;
mod standing;
mod triples;
pub mod vocabulary;

pub use acl::{Acl, Agent, Dialect, Mode, Rule};
pub use change::{Access, Change, Reach};
pub use decision::{Decision, Judge, Principal, Principals};
pub use grants::{Grants, Rights};
pub use standing::{Source, Standing, Target};
