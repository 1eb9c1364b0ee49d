//! What only PASS has: its vocabulary, its Users and its submissions.
//!
//! Its policy is the `resources.yml` that [`guarding`] has built in.

mod layout;
mod ruling;
mod submission;
mod user;
pub mod vocabulary;

pub use guarding::{
    Container, Outcome, Plan, ROLE_NAMESPACE, Reconciler, RoleBase, RoleSettings, RoleSource, Roles, Survey,
    retry_collisions, users,
};
pub use layout::{Kind, user_named_by};
pub use ruling::Ruling;
pub use submission::{State, Submission};
pub use user::User;
