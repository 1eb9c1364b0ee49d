//! The file: making it, knowing it, and replacing it.

use std::fs::{self, OpenOptions, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags, TransactionBehavior};

use crate::Error;
use crate::facts::{FOLDER, Facts};

/// A file of any other format is made anew. The stems in `encoding` are part of the format.
const FORMAT: i32 = 1;

pub(crate) const OWNER_ONLY: u32 = 0o600;

const SETTINGS: &str = "
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    PRAGMA cache_size = -16384;
    PRAGMA wal_autocheckpoint = 8192;
    PRAGMA journal_size_limit = 67108864;
    PRAGMA trusted_schema = OFF;";

/// How long opening waits for another program's write, as does all of a program that is no listener.
const PATIENCE: Duration = Duration::from_secs(5);

/// Where a database is. Each listener that shares a state folder has a number of its own.
#[derive(Debug, Clone)]
pub(crate) struct Place {
    pub(crate) folder: PathBuf,
    pub(crate) number: u8,
}

impl Place {
    pub(crate) fn file(&self, extension: &str) -> PathBuf {
        let number = if self.number == 1 { String::new() } else { format!("-{}", self.number) };
        self.folder.join(format!("access{number}.{extension}"))
    }

    pub(crate) fn database(&self) -> PathBuf {
        self.file("db")
    }

    fn files(&self) -> [PathBuf; 3] {
        ["db-wal", "db-shm", "db"].map(|extension| self.file(extension))
    }

    /// It changes when the file is deleted or replaced.
    pub(crate) fn inode(&self) -> Option<u64> {
        fs::metadata(self.database()).ok().map(|found| found.ino())
    }

    /// Makes the database if there is none.
    pub(crate) fn open(&self) -> Result<Connection, Error> {
        let path = self.database();
        // Closing any handle on the file would drop SQLite's locks, so one that is there is not opened here.
        match OpenOptions::new().write(true).create_new(true).mode(OWNER_ONLY).open(&path) {
            Ok(_) => {}
            Err(error) if error.kind() == ErrorKind::AlreadyExists => self.restrict()?,
            Err(error) => return Err(at(&path, &error).into()),
        }
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(&path, flags)?;
        // The folder's own name stands for the repository, since two URLs may share it through a link.
        let folder = self.folder.canonicalize()?;
        prepare(connection, &folder.file_name().unwrap_or_default().to_string_lossy())
    }

    fn restrict(&self) -> io::Result<()> {
        for path in self.files() {
            if fs::metadata(&path).is_ok_and(|found| found.mode() & 0o077 != 0) {
                fs::set_permissions(&path, Permissions::from_mode(OWNER_ONLY)).map_err(|error| at(&path, &error))?;
            }
        }
        Ok(())
    }

    pub(crate) fn replace(&self) -> Result<Connection, Error> {
        self.remove()?;
        self.open()
    }

    fn remove(&self) -> io::Result<()> {
        for path in self.files() {
            match fs::remove_file(&path) {
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(at(&path, &error)),
                _ => {}
            }
        }
        Ok(())
    }

    /// Reads every page, which takes seconds for a large file. It gives the first damage that it finds.
    pub(crate) fn inspect(&self) -> Result<(), Error> {
        let connection = Connection::open_with_flags(self.database(), OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        let verdict: String = connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?;
        if verdict == "ok" { Ok(()) } else { Err(Error::damaged(verdict.replace('\n', " "))) }
    }
}

pub(crate) fn create_folder(path: &Path) -> io::Result<()> {
    fs::DirBuilder::new().recursive(true).mode(0o700).create(path)
}

pub(crate) fn at(path: &Path, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}

/// A database that ends with the program, with what the one at `path` holds. That is only read, wherever it came from.
pub(crate) fn copy_of(path: &Path) -> Result<Connection, Error> {
    let folder = tempfile::tempdir()?;
    let copy = folder.path().join("access.db");
    fs::copy(path, &copy).map_err(|error| at(path, &error))?;
    match fs::copy(format!("{}-wal", path.display()), folder.path().join("access.db-wal")) {
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(at(path, &error).into()),
        _ => fs::set_permissions(&copy, Permissions::from_mode(OWNER_ONLY))?,
    }
    let connection = Connection::open(&copy)?;
    // The file must stand alone before its folder goes.
    connection.execute_batch("PRAGMA trusted_schema = OFF; PRAGMA journal_mode = OFF; PRAGMA cache_size = -16384;")?;
    match connection.pragma_query_value(None, "user_version", |row| row.get(0))? {
        FORMAT => Ok(connection),
        0 => Err(Error::Unusable("is empty, or was copied without the file access.db-wal beside it".to_owned())),
        other => Err(Error::Unusable(format!("has format {other}, and this program reads {FORMAT}"))),
    }
}

/// A database that ends with the program. It overflows into a temporary file, if one can be made.
pub(crate) fn transient() -> Result<Connection, Error> {
    let has_room = tempfile::tempfile().and_then(|mut file| io::Write::write_all(&mut file, &[0; 1 << 16])).is_ok();
    prepare(Connection::open(if has_room { "" } else { ":memory:" })?, "")
}

fn prepare(mut connection: Connection, folder: &str) -> Result<Connection, Error> {
    connection.busy_timeout(PATIENCE)?;
    connection.set_prepared_statement_cache_capacity(64);
    // The log's files then stay, so that the database still opens once the disk is full.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    // SQLite does not wait for another program that is giving a new file its log.
    let began = Instant::now();
    while let Err(error) = connection.execute_batch(SETTINGS) {
        if error.sqlite_error_code() != Some(ErrorCode::DatabaseBusy) || began.elapsed() > PATIENCE {
            return Err(error.into());
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    let format = |connection: &Connection| connection.pragma_query_value(None, "user_version", |row| row.get(0));
    if format(&connection)? == 0 {
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        if format(&transaction)? == 0 {
            transaction.execute_batch(include_str!("schema.sql"))?;
            transaction.pragma_update(None, "user_version", FORMAT)?;
            transaction.set(FOLDER, &folder.to_owned())?;
        }
        transaction.commit()?;
    }
    match format(&connection)? {
        FORMAT if connection.get(FOLDER)?.as_deref() == Some(folder) => Ok(connection),
        FORMAT => Err(Error::Unusable("is of another repository".to_owned())),
        other => Err(Error::Unusable(format!("has format {other}, and this program reads {FORMAT}"))),
    }
}
