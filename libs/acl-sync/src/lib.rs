//! Keeps the ACLs of any [`Server`] true to a resource policy.
//!
//! [`Reconciler::plan`] reads a resource and its ACL, and asks the [`ActivePolicy`] what it should have.
//! [`Reconciler::apply`] then takes four steps:
//!
//! 1. **Record** who gains and who loses. The journal's entry is on disk before the write.
//! 2. **Write** the difference.
//! 3. **Enforce** it, so that the server acts on what it has stored.
//! 4. **Confirm** that the resource is still as it was read. If it is not, or if another writer came between, plan again.
//!
//! Each call works from what is stored at that moment. So calls may be repeated, reordered, and made by several
//! processes at once.
//!
//! ```
//! use acl_sync::{Goal, Reconciler, Server, Walk};
//! use webac::ResourcePath;
//!
//! /// Puts right all that is below a container, and says whether nothing was missed.
//! async fn mend(container: ResourcePath, reconciler: &Reconciler<impl Server>) -> bool {
//!     let (mut walk, mut is_right) = (Walk::below([container]), true);
//!     while let Some(members) = walk.next(reconciler.server()).await {
//!         for path in members.into_iter().flat_map(|members| members.paths) {
//!             let report = reconciler.apply(reconciler.plan(&path, Goal::default()).await).await;
//!             is_right &= report.outcome.is_ok();
//!             if report.may_have_members() {
//!                 walk.descend(path);
//!             }
//!         }
//!     }
//!     is_right && walk.is_whole()
//! }
//! ```

mod apply;
mod asking;
mod audit;
mod clock;
mod container;
mod creating;
mod deciding;
mod diff;
mod giving_back;
mod inspect;
pub mod journal;
pub mod lint;
pub mod memory;
mod plan;
mod policy;
pub mod reads;
mod reconciler;
mod releasing;
mod retry;
mod server;
pub mod shares;
mod walk;

pub use apply::Report;
pub use asking::{Answer, Ask};
pub use audit::{access_of, state_of};
pub use clock::Clock;
pub use container::Container;
pub use creating::ContainerError;
pub use deciding::timeline::{Timeline, Trial};
pub use deciding::{Decided, DecisionOptions, Detail, FailedRead, Fetched, Gains};
pub use diff::Diff;
pub use inspect::{Arbiter, Inspect, Inspectable};
pub use plan::{Coverage, Findings, Goal, Outcome, Plan, PlanOptions, Scope};
pub use policy::approvals::ApprovalError;
pub use policy::reloads::Reloads;
pub use policy::settings::PolicySettings;
pub use policy::version::{PolicyFile, RoleSource};
pub use policy::watching::{Recording, watch_approvals};
pub use policy::{ActivePolicy, Approval};
pub use reconciler::Reconciler;
pub use retry::{blame, retry_collisions, wait_for};
pub use server::catalog::{CatalogEntry, CatalogPage, Part};
pub use server::custodians::Custodians;
pub use server::error::{Error, Failure};
pub use server::listing::{Listing, Spool};
pub use server::selection::{Selection, Skim};
pub use server::small_triples::Omissions;
pub use server::snapshot::{Resource, Snapshot, Times, Unreadable};
pub use server::triples::{N_TRIPLES, ParseError, Reading, TripleParser, each_triple, skim_turtle};
pub use server::{Freshness, Layout, Lookup, Server};
pub use walk::{Gap, Members, Walk};
