//! A server, seen through the database.

pub(crate) mod comparing;
mod knowing;
mod recording;
pub(crate) mod rereading;
mod serving;

use std::sync::atomic::{AtomicI64, AtomicU32};
use std::sync::{Arc, OnceLock};

use acl_sync::Inspectable;
use webac::Dialect;

use crate::{Database, Moment};

/// Which rows a [`Mirror`] answers from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Trust {
    /// None. This is the one for all that writes or checks.
    Nothing,
    /// Those that a listener knows to be current.
    Kept,
    /// Those that were read since then.
    Since(Moment),
    /// All, however old. It never reads a resource from the server, and fails for one that the database lacks.
    Everything,
}

/// Stands for a server. It records what it reads or writes there, and answers from the rows that it trusts.
#[derive(Debug)]
pub struct Mirror<S> {
    server: Arc<S>,
    database: Option<Database>,
    trust: Trust,
    /// The time of the oldest row that it has answered from, of those that a listener has not kept current.
    oldest_unkept: AtomicI64,
    answers: AtomicU32,
    /// As the database has it, once that has been asked.
    stored_dialect: OnceLock<Dialect>,
}

impl<S: Inspectable> Mirror<S> {
    /// One that trusts nothing. Without a database it only passes requests on.
    pub fn new(server: Arc<S>, database: Option<Database>) -> Self {
        let (oldest_unkept, stored_dialect) = (i64::MAX.into(), OnceLock::new());
        Self { server, database, trust: Trust::Nothing, oldest_unkept, answers: 1.into(), stored_dialect }
    }

    /// Another view of the same server and database.
    #[must_use]
    pub fn trusting(&self, trust: Trust) -> Self {
        Self { trust, ..Self::new(self.server.clone(), self.database.clone()) }
    }

    /// The server itself.
    pub fn server(&self) -> &Arc<S> {
        &self.server
    }

    /// Where it records.
    pub fn database(&self) -> Option<&Database> {
        self.database.as_ref()
    }

    /// Which rows it answers from.
    pub fn trust(&self) -> Trust {
        self.trust
    }

    pub(crate) fn oldest_unkept(&self) -> Moment {
        Moment(self.oldest_unkept.load(std::sync::atomic::Ordering::Relaxed))
    }
}
