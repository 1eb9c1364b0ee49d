//! The resource policy: who may do what with a resource, from its data, what it links to, and the date.
//!
//! Nothing here does I/O. An [`Inquiry`] says which [`Need`]s it has, and once [`Data`] answers them all it gives a
//! [`Decision`]. A [`Sample`] is a repository in memory, for trying a policy out.
//!
//! ```
//! use resource_policy::{Policy, Roles, Sample};
//! use service::files::UserFile;
//!
//! let policy = Policy::read(&UserFile::from_text("resources.yml", r#"
//! prefixes: { ex: "http://example.org/" }
//! kinds:
//!   work: { under: /works, grants: [{ may: read, who: everyone, from: ex:embargo/ex:ends }] }
//! "#))?;
//! let sample = Sample::from_turtle(&policy, r#"</works/1> ex:embargo </e> . </e> ex:ends "2027-06" ."#)?;
//! let decide = |time: &str| sample.decide(&policy, &Roles::default(), &"/works/1".parse().unwrap(), time.parse().unwrap());
//!
//! let closed = decide("2027-01-01T00:00:00Z");
//! assert!(closed.guard.unwrap().rights.modes.is_empty());
//! assert_eq!(closed.next.unwrap().at.to_string(), "2027-06-01T00:00:00Z");
//! assert_eq!(decide("2027-06-01T00:00:00Z").guard.unwrap().rights.modes.len(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod advice;
mod agents;
pub mod containers;
mod data;
mod date;
mod decision;
pub mod doors;
mod exploration;
mod faults;
mod inheritance;
mod inquiry;
mod joined;
mod judge;
mod keys;
pub mod limits;
mod model;
mod names;
mod narrowed;
mod path;
mod propagation;
mod read;
pub mod remedy;
mod restricting;
mod sample;
pub mod shares;
mod site;
mod spelling;
mod terms;
mod values;
mod walk;
mod witness;

pub use agents::login;
pub use data::{Answer, Claim, Data, Document, Links, Need, StoredAcl};
pub use decision::{Binding, Decision, Link, Reason, Transition, WantedAcl};
pub use faults::{Defect, Fault};
pub use inquiry::{Inquiry, Step};
pub use keys::schema;
pub use model::{Kind, Policy};
pub use names::encoded;
pub use sample::{InvalidData, Sample};
pub use site::{Roles, Site};
pub use terms::{Census, NearMiss, Usage};
pub use values::{Edit, PassedDate, Values};
