//! One look at every resource, indexed so that a question about all of them is answered at once.
//!
//! A walk [observes](observing) each resource, from the access database as far as that may be trusted. A thread of its
//! own [writes](writing) that to a temporary SQLite file, so memory does not grow with the repository. A [`Survey`] is
//! that file once it is finished, and never changes.

mod observation;
mod observing;
mod reading;
mod sets;
mod taking;
#[cfg(test)]
mod tests;
mod writing;

pub(crate) use self::observation::{Deviation, Flaw, Observation, Openness, Shift};
pub(crate) use self::observing::Observer;
pub(crate) use self::reading::{Dated, Listed, Proportions, Survey};
pub(crate) use self::sets::{Set, SetName};
pub(crate) use self::taking::{Scope, is_outage, take};
