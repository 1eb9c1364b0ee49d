//! PASS's submissions, the policy for them, and the one function that puts an ACL right.
//!
//! The listener, the batch tools, whoami and the gateway all call [`Reconciler::reconcile`]. It reads what is,
//! computes what should be and writes the difference, so repeats and reordering are harmless.

mod container;
mod layout;
mod plan;
mod policy;
mod reconcile;
mod roles;
mod submission;
mod user;
pub mod vocabulary;

pub use container::Container;
pub use layout::{Kind, user_named_by, users};
pub use plan::Plan;
pub use policy::Ruling;
pub use reconcile::{Outcome, Reconciler, Survey, retry_collisions};
pub use roles::{ROLE_NAMESPACE, RoleBase, RoleSettings, RoleSource, Roles};
pub use submission::{State, Submission};
pub use user::User;
