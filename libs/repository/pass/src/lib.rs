//! What only PASS has: its vocabulary, its Users, and the policy for its submissions.
//!
//! [`Reconciler`] is [`reconcile`]'s, with that policy and Fedora filled in. The listener, the batch tools, whoami and
//! the gateway all write ACLs through it.

mod container;
mod covering;
mod layout;
mod look;
mod policy;
mod reconciling;
mod roles;
mod submission;
mod user;
pub mod vocabulary;

pub use container::Container;
pub use layout::{Kind, user_named_by, users};
pub use look::{Look, Seen};
pub use policy::Ruling;
pub use reconcile::Outcome;
pub use reconciling::{Plan, Reconciler, Survey, retry_collisions};
pub use roles::{ROLE_NAMESPACE, RoleBase, RoleSettings, RoleSource, Roles};
pub use submission::{State, Submission};
pub use user::User;
