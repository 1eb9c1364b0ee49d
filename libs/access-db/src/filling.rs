//! Reading every resource into the database, in a run that can be resumed.

use std::path::Path;

use jiff::Timestamp;
use webac::Dialect;

use crate::facts::{DIALECT, FILL, Facts, FillRecord, ROOT_CREATED};
use crate::{Database, Error, Moment};

/// A run that was broken off longer ago than this starts again, since what it has read is then old.
const RESUMABLE_MICROSECONDS: i64 = 24 * 3600 * 1_000_000;

/// What a fill reads.
#[derive(Debug, Clone, Copy)]
pub enum Origin<'a> {
    /// The server.
    Server,
    /// Fedora's OCFL folder, or a backup of it. It takes the place of all that the database has.
    Folder(&'a Path),
}

/// A run that is to read every resource.
#[derive(Debug)]
pub struct Fill {
    database: Database,
    record: FillRecord,
    root_created: Option<Timestamp>,
    is_resumed: bool,
}

impl Fill {
    /// Goes on with the last run if that was broken off, and otherwise begins one.
    pub fn begin(database: &Database, origin: Origin<'_>) -> Result<Self, Error> {
        let folder = if let Origin::Folder(path) = origin { Some(path.display().to_string()) } else { None };
        let last = database.lock().read(|connection| connection.get(FILL)).ok().flatten();
        let is_recent = |last: &FillRecord| database.now().0 - last.began.0 < RESUMABLE_MICROSECONDS;
        let database = database.clone();
        if let Some(record) =
            last.clone().filter(|last| last.ended.is_none() && last.folder == folder && is_recent(last))
        {
            return Ok(Self { database, record, root_created: None, is_resumed: true });
        }
        // A folder's rows do not say which resources have members, so they cannot be mixed with others.
        if folder.is_some() || last.is_some_and(|last| last.folder.is_some() && last.ended.is_none()) {
            database.renew()?;
        }
        let began = database.now();
        let record = FillRecord { folder, began, ended: None, cursor: None, newest: None, read: 0, failed: 0 };
        let fill = Self { database, record, root_created: None, is_resumed: false };
        fill.save()?;
        Ok(fill)
    }

    /// Whether it goes on with an earlier run.
    pub fn is_resumed(&self) -> bool {
        self.is_resumed
    }

    /// What was read since then need not be read again.
    pub fn began(&self) -> Moment {
        self.record.began
    }

    /// The last object of the folder that has been recorded.
    pub fn cursor(&self) -> Option<&str> {
        self.record.cursor.as_deref()
    }

    /// How many resources have been read.
    pub fn read(&self) -> u64 {
        self.record.read
    }

    /// How many could not be.
    pub fn failed(&self) -> u64 {
        self.record.failed
    }

    /// Counts a resource of the folder that was last changed at that time.
    pub fn count(&mut self, modified: Option<Timestamp>) {
        self.record.read += 1;
        self.record.newest = self.record.newest.max(modified);
    }

    /// Counts something that could not be read.
    pub fn count_failure(&mut self) {
        self.record.failed += 1;
    }

    /// Stores all that has been recorded, which is every object of the folder up to `cursor`.
    pub fn reach(&mut self, cursor: &str) -> Result<(), Error> {
        self.record.cursor = Some(cursor.to_owned());
        self.save()
    }

    /// Takes note of when the folder's root was made, by which its repository will be known.
    pub fn identify(&mut self, root_created: Timestamp) {
        self.root_created = Some(root_created);
    }

    /// Ends the run.
    pub fn end(&mut self) -> Result<(), Error> {
        self.record.ended = Some(self.database.now());
        self.save()?;
        if self.record.folder.is_some() {
            self.database.lock().filled = self.record.began;
        }
        Ok(())
    }

    fn save(&self) -> Result<(), Error> {
        self.database.lock().write(|connection| {
            self.record.folder.iter().try_for_each(|_| connection.set(DIALECT, &Dialect::Fedora6))?;
            self.root_created.iter().try_for_each(|created| connection.set(ROOT_CREATED, created))?;
            connection.set(FILL, &self.record)
        })
    }
}
