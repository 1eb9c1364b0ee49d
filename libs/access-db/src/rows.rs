//! One resource's row, and what can happen to it.

use rusqlite::{Connection, OptionalExtension, params};

use crate::encoding::{decode, encode};
use crate::key::Key;
use crate::{Error, Moment};

/// A resource's data or its ACL.
#[derive(Debug, Clone)]
pub(crate) struct Part {
    /// None if it has never been read.
    pub(crate) bytes: Option<Vec<u8>>,
    pub(crate) at: Moment,
    pub(crate) is_outdated: bool,
}

impl Part {
    const UNREAD: Self = Self { bytes: None, at: Moment::NEVER, is_outdated: true };

    /// A read that began before the part was last known to change tells nothing.
    fn read(&mut self, at: Moment, bytes: &[u8]) -> bool {
        let is_newer = at > self.at;
        if is_newer {
            *self = Self { bytes: Some(bytes.to_vec()), at, is_outdated: false };
        }
        is_newer
    }

    fn outdate(&mut self, at: Moment) {
        self.at = self.at.max(at);
        self.is_outdated = true;
    }
}

/// What the server's catalog said of a resource, in milliseconds.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Stamps {
    pub(crate) itself: Option<i64>,
    pub(crate) description: Option<i64>,
}

#[derive(Debug, Clone)]
pub(crate) struct Row {
    /// None until it is stored.
    pub(crate) id: Option<i64>,
    pub(crate) stamps: Stamps,
    pub(crate) has_members: bool,
    /// Whether a row below it is stored. None unless it was loaded.
    pub(crate) has_stored_below: Option<bool>,
    pub(crate) data: Part,
    pub(crate) acl: Part,
    /// The hashes of the paths that it links to, encoded.
    targets: Vec<u8>,
}

/// Each has the time at which its request began, or at which it became known.
#[derive(Debug, Clone)]
pub(crate) enum Change {
    Data {
        at: Moment,
        bytes: Vec<u8>,
        targets: Vec<i64>,
        has_members: bool,
    },
    Acl {
        at: Moment,
        bytes: Vec<u8>,
    },
    DataOutdated(Moment),
    AclOutdated(Moment),
    /// A listing has named it.
    Listed(Moment),
    Gone(Moment),
}

impl Change {
    pub(crate) fn apply(&self, row: Option<Row>) -> Option<Row> {
        let is_new = row.is_none();
        let mut row = match self {
            Self::Gone(at) => return row.filter(|row| row.data.at > *at),
            _ => row.unwrap_or_else(Row::unread),
        };
        match self {
            Self::Data { at, bytes, targets, has_members } => {
                if row.data.read(*at, bytes) {
                    row.targets = encode(targets);
                    row.has_members = *has_members;
                }
            }
            Self::Acl { at, bytes } => drop(row.acl.read(*at, bytes)),
            Self::DataOutdated(at) => row.data.outdate(*at),
            Self::AclOutdated(at) => row.acl.outdate(*at),
            Self::Listed(at) if is_new => row.data.at = *at,
            Self::Listed(_) | Self::Gone(_) => {}
        }
        Some(row)
    }
}

impl Row {
    fn unread() -> Self {
        let stamps = Stamps::default();
        let (data, acl) = (Part::UNREAD, Part::UNREAD);
        Self { id: None, stamps, has_members: false, has_stored_below: None, data, acl, targets: Vec::new() }
    }

    pub(crate) fn load(connection: &Connection, key: &Key) -> Result<Option<Self>, Error> {
        let mut select = connection.prepare_cached(
            "SELECT id, modified, description_modified, has_members,
                data_at, data_is_outdated, acl_at, acl_is_outdated, data, acl, targets,
                EXISTS (SELECT 1 FROM resources WHERE key > ?1 AND key < ?2)
            FROM resources WHERE key = ?1",
        )?;
        let row = select.query_row((key, key.end_of_tree()), |row| {
            Ok(Self {
                id: row.get(0)?,
                stamps: Stamps { itself: row.get(1)?, description: row.get(2)? },
                has_members: row.get(3)?,
                has_stored_below: row.get(11)?,
                data: Part { at: row.get(4)?, is_outdated: row.get(5)?, bytes: row.get(8)? },
                acl: Part { at: row.get(6)?, is_outdated: row.get(7)?, bytes: row.get(9)? },
                targets: row.get(10)?,
            })
        });
        Ok(row.optional()?)
    }

    fn targets(&self) -> Result<Vec<i64>, Error> {
        if self.targets.is_empty() { Ok(Vec::new()) } else { decode(&self.targets) }
    }

    fn store(&self, connection: &Connection, key: &Key) -> Result<i64, Error> {
        let Self { id, has_members, data, acl, targets, .. } = self;
        let sql = match id {
            None => "INSERT INTO resources VALUES (NULL, ?1, NULL, NULL, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)",
            Some(_) => {
                "UPDATE resources
                SET (has_members, data_at, data_is_outdated, acl_at, acl_is_outdated, data, acl, targets)
                    = (?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)
                WHERE key = ?1"
            }
        };
        let values = params![
            key,
            has_members,
            data.at,
            data.is_outdated,
            acl.at,
            acl.is_outdated,
            data.bytes,
            acl.bytes,
            targets
        ];
        connection.prepare_cached(sql)?.execute(values)?;
        Ok(id.unwrap_or_else(|| connection.last_insert_rowid()))
    }

    fn remove(&self, connection: &Connection, key: &Key, at: Moment) -> Result<(), Error> {
        connection.prepare_cached("DELETE FROM resources WHERE key = ?")?.execute([key])?;
        connection.prepare_cached("DELETE FROM listings WHERE key = ?")?.execute([key])?;
        // What is below it has gone too, unless that was made anew where only a folder is now.
        let mut outdate = connection.prepare_cached(
            "UPDATE resources SET data_is_outdated = 1 WHERE key > ? AND key < ? AND data_at < ? AND NOT data_is_outdated",
        )?;
        outdate.execute((key, key.end_of_tree(), at))?;
        self.unlink(connection)
    }

    fn unlink(&self, connection: &Connection) -> Result<(), Error> {
        for target in self.targets()? {
            connection
                .prepare_cached("DELETE FROM links WHERE target = ? AND source = ?")?
                .execute((target, self.id))?;
        }
        Ok(())
    }
}

/// Applies `changes` to the stored row. A transaction must be open.
pub(crate) fn write(connection: &Connection, key: &Key, changes: &[Change]) -> Result<(), Error> {
    let mut stored = Row::load(connection, key)?;
    if stored.is_some() && changes.iter().all(|change| matches!(change, Change::Listed(_))) {
        return Ok(());
    }
    let mut row = stored.clone();
    for change in changes {
        row = change.apply(row);
        if let (Change::Gone(at), None) = (change, &row) {
            stored.take().map_or(Ok(()), |stored| stored.remove(connection, key, *at))?;
        }
    }
    let Some(row) = row else { return Ok(()) };
    let id = row.store(connection, key)?;
    if stored.as_ref().is_none_or(|stored| stored.targets != row.targets) {
        stored.map_or(Ok(()), |stored| stored.unlink(connection))?;
        for target in row.targets()? {
            connection.prepare_cached("INSERT OR IGNORE INTO links VALUES (?, ?)")?.execute((target, id))?;
        }
    }
    Ok(())
}

pub(crate) fn stamp(connection: &Connection, key: &Key, stamps: Stamps) -> Result<(), Error> {
    let mut update = connection.prepare_cached(
        "UPDATE resources SET modified = coalesce(?, modified), description_modified = coalesce(?, description_modified)
        WHERE key = ?",
    )?;
    update.execute((stamps.itself, stamps.description, key))?;
    Ok(())
}

/// Up to `count` of the resources that may link to the path with this hash.
pub(crate) fn sources(connection: &Connection, target: i64, count: usize) -> Result<Vec<i64>, Error> {
    let mut select = connection.prepare_cached("SELECT source FROM links WHERE target = ?")?;
    Ok(select.query_map([target], |row| row.get(0))?.take(count).collect::<Result<_, _>>()?)
}

pub(crate) fn key_of(connection: &Connection, id: i64) -> Result<Key, Error> {
    Ok(connection.prepare_cached("SELECT key FROM resources WHERE id = ?")?.query_row([id], |row| row.get(0))?)
}
