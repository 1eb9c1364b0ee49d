//! The small file beside the database, which a listener holds locked and in which it says how current it is.

use std::fs::{File, OpenOptions, TryLockError};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::Moment;
use crate::file::{OWNER_ONLY, Place, at};

/// How many listeners may share a state folder.
pub(crate) const MAX_KEEPERS: u8 = 16;

#[derive(Debug)]
pub(crate) struct Lock(File);

/// Whether the listener has heard of every change so far, and so whether others may answer from the database.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Currency {
    /// It has.
    Current,
    /// It soon will have, so waiting is quicker than asking the server.
    CatchingUp,
    /// It may not have.
    #[default]
    Behind,
}

/// What a listener says of itself. It is written in place, which works on a full disk.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Pulse {
    pub(crate) at: Moment,
    pub(crate) currency: Currency,
    /// When it last had something to save. A database that was saved earlier lacks that.
    pub(crate) saved: Moment,
    /// When the database was last known to be current.
    pub(crate) current: Moment,
    kernel: u32,
}

impl Pulse {
    /// SQLite shares a file only among the programs of one running kernel, and a state folder may be on a network.
    pub(crate) fn is_from_elsewhere(&self) -> bool {
        self.kernel != *KERNEL
    }
}

/// The length of a lock file.
const LINE: usize = 160;

static KERNEL: LazyLock<u32> =
    LazyLock::new(|| crc32fast::hash(&std::fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_default()));

impl Lock {
    pub(crate) fn open(place: &Place) -> io::Result<Self> {
        let path = place.file("lock");
        let file = OpenOptions::new().read(true).write(true).create(true).truncate(false).mode(OWNER_ONLY).open(&path);
        file.map(Self).map_err(|error| at(&path, &error))
    }

    /// Takes it until this is dropped. It is false if another program has it.
    pub(crate) fn take(&self) -> io::Result<bool> {
        match self.0.try_lock() {
            Ok(()) => Ok(true),
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    /// It differs in a copy of the file, such as one from a backup.
    pub(crate) fn seal(&self) -> String {
        let seal = |found: std::fs::Metadata| {
            let born = found.created().ok().and_then(|time| jiff::Timestamp::try_from(time).ok());
            format!("{} {}", found.ino(), born.unwrap_or_default())
        };
        self.0.metadata().map(seal).unwrap_or_default()
    }

    pub(crate) fn is_at(&self, place: &Place) -> bool {
        let inodes = [self.0.metadata(), std::fs::metadata(place.file("lock"))].map(|it| it.ok().map(|it| it.ino()));
        inodes[0] == inodes[1]
    }

    pub(crate) fn pulse(&self) -> Option<Pulse> {
        let mut line = [0; LINE];
        self.0.read_exact_at(&mut line, 0).ok()?;
        serde_json::from_slice(&line).ok()
    }

    pub(crate) fn beat(&self, pulse: Pulse) -> io::Result<()> {
        let json = serde_json::to_string(&Pulse { kernel: *KERNEL, ..pulse })?;
        self.0.write_all_at(format!("{json:LINE$}").as_bytes(), 0)
    }
}
