//! Single values that the database keeps, each as JSON under a name.

use std::marker::PhantomData;

use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use webac::{Dialect, ResourcePath};

use crate::{Error, Moment};

pub(crate) struct Fact<T>(&'static str, PhantomData<T>);

const fn fact<T>(name: &'static str) -> Fact<T> {
    Fact(name, PhantomData)
}

/// The name of the state folder for which it was made.
pub(crate) const FOLDER: Fact<String> = fact("folder");

/// When the repository's root was made, which tells it from another at the same URL.
pub(crate) const ROOT_CREATED: Fact<Timestamp> = fact("root_created");

pub(crate) const DIALECT: Fact<Dialect> = fact("dialect");

/// The encoded ACL that applies where no other does, if the server showed one.
pub(crate) const FALLBACK: Fact<Option<Vec<u8>>> = fact("fallback");

/// No row has a later time.
pub(crate) const LATEST: Fact<Moment> = fact("latest");

/// When a program other than the listener last changed a row.
pub(crate) const REFRESHED: Fact<Moment> = fact("refreshed");

pub(crate) const FILL: Fact<FillRecord> = fact("fill");

pub(crate) const KEEPER: Fact<KeeperRecord> = fact("keeper");

/// The last run that was to read every resource.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FillRecord {
    /// The OCFL folder that it read, unless it read the server.
    pub(crate) folder: Option<String>,
    pub(crate) began: Moment,
    pub(crate) ended: Option<Moment>,
    /// How far it has come in the folder.
    pub(crate) cursor: Option<String>,
    /// The latest change that it has seen there.
    pub(crate) newest: Option<Timestamp>,
    pub(crate) read: u64,
    pub(crate) failed: u64,
}

/// What the listener that keeps it has to say.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct KeeperRecord {
    /// Where it hears of changes. One that listens elsewhere has missed them all.
    pub(crate) source: String,
    /// What tells its lock file from a copy of that.
    pub(crate) seal: String,
    pub(crate) saved: Moment,
    /// What was read earlier may have changed with no event that it has heard.
    pub(crate) trusted_since: Moment,
    /// The trees whose events it hears.
    pub(crate) watched: Vec<ResourcePath>,
    /// The secret of the hashes in `dependencies`, so that nobody can make two answers collide.
    pub(crate) secret: (u64, u64),
    /// The resource whose ACL it wrote last. A repository that is restored from a backup loses that write.
    pub(crate) last_written: Option<ResourcePath>,
    pub(crate) progress: Progress,
}

/// How far a listener has come.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// Whether it has ever been through every resource, and so knows the links and dates.
    pub has_passed: bool,
    /// Whether the rows are still as another program has filled them, with nobody listening since.
    pub rests_on_a_fill: bool,
    /// The [policy](crate::judge) by which every resource has been judged, unless some still has to be.
    pub judged_by: Option<String>,
    /// For each tree that is read again in turn, the resource that was read last.
    pub reread: Vec<(ResourcePath, ResourcePath)>,
}

pub(crate) trait Facts {
    fn get<T: DeserializeOwned>(&self, fact: Fact<T>) -> Result<Option<T>, Error>;

    fn set<T: Serialize>(&self, fact: Fact<T>, value: &T) -> Result<(), Error>;
}

impl Facts for Connection {
    fn get<T: DeserializeOwned>(&self, Fact(name, _): Fact<T>) -> Result<Option<T>, Error> {
        let mut select = self.prepare_cached("SELECT json FROM facts WHERE name = ?")?;
        let json = select.query_row([name], |row| row.get::<_, String>(0)).optional()?;
        json.map(|json| serde_json::from_str(&json)).transpose().map_err(Error::damaged)
    }

    fn set<T: Serialize>(&self, Fact(name, _): Fact<T>, value: &T) -> Result<(), Error> {
        let json = serde_json::to_string(value).map_err(Error::damaged)?;
        self.prepare_cached("REPLACE INTO facts VALUES (?, ?)")?.execute((name, json))?;
        Ok(())
    }
}
