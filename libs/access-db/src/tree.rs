//! What is below a path, by the rows that there are.

use std::collections::BTreeMap;
use std::io;

use acl_sync::Listing;
use rusqlite::{Connection, OptionalExtension};
use webac::ResourcePath;

use crate::database::State;
use crate::key::Key;
use crate::rows::Change;
use crate::{Database, Error, Moment};

/// How many rows are taken while the connection is held.
const PAGE: usize = 512;

/// A set of rows, at a bit for each.
#[derive(Debug, Default)]
pub(crate) struct RowSet(BTreeMap<i64, u64>);

impl RowSet {
    pub(crate) fn insert(&mut self, id: i64) {
        *self.0.entry(id >> 6).or_default() |= 1 << (id & 63);
    }

    pub(crate) fn contains(&self, id: i64) -> bool {
        self.0.get(&(id >> 6)).is_some_and(|bits| bits >> (id & 63) & 1 == 1)
    }
}

/// Whether a scan goes on below the row that it has just visited.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Next {
    Descend,
    Skip,
}

/// Goes through the rows below a key, in order.
#[derive(Debug, Clone)]
pub(crate) struct Scan {
    /// None once it has ended.
    after: Option<Key>,
    end: Key,
}

impl Scan {
    pub(crate) fn below(top: &Key) -> Self {
        Self { after: Some(top.clone()), end: top.end_of_tree() }
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.after.is_none()
    }

    /// Visits up to `count` rows, each with its id.
    pub(crate) fn advance(
        &mut self,
        connection: &Connection,
        mut count: usize,
        mut visit: impl FnMut(&Key, i64) -> Result<Next, Error>,
    ) -> Result<(), Error> {
        let mut select =
            connection.prepare_cached("SELECT key, id FROM resources WHERE key > ? AND key < ? ORDER BY key")?;
        'seeking: while let Some(after) = self.after.take() {
            let mut rows = select.query((after, &self.end))?;
            let mut skipped = None::<Key>;
            while let Some(row) = rows.next()? {
                let key: Key = row.get(0)?;
                if let Some(skipped) = skipped.take().filter(|skipped| key.is_below(skipped)) {
                    self.after = Some(skipped.end_of_tree());
                    continue 'seeking;
                }
                let next = visit(&key, row.get(1)?)?;
                count -= 1;
                if count == 0 {
                    self.after = Some(if next == Next::Skip { key.end_of_tree() } else { key });
                    return Ok(());
                }
                skipped = (next == Next::Skip).then_some(key);
            }
        }
        Ok(())
    }
}

impl State {
    pub(crate) fn has_rows_below(&mut self, key: &Key) -> Result<bool, Error> {
        let sql = "SELECT 1 FROM resources WHERE key > ? AND key < ?";
        let exists = |connection: &Connection| Ok(connection.prepare_cached(sql)?.exists((key, key.end_of_tree()))?);
        Ok(self.has_unstored_below(key) || self.read(exists)?)
    }

    pub(crate) fn listed_at(&mut self, key: &Key) -> Result<Moment, Error> {
        let listed = self.read(|connection| {
            let mut select = connection.prepare_cached("SELECT at FROM listings WHERE key = ?")?;
            Ok(select.query_row([key], |row| row.get::<_, Moment>(0)).optional()?)
        });
        Ok(listed?.unwrap_or_default().max(self.filled))
    }
}

impl Database {
    /// The topmost rows below `key`.
    pub(crate) fn members(&self, key: &Key) -> Result<Listing, Error> {
        let mut scan = Scan::below(key);
        let mut total = 0;
        let mut state = self.lock();
        if state.has_unstored_below(key) {
            state.flush()?;
        }
        let count = |_: &Key, _| {
            total += 1;
            Ok(Next::Skip)
        };
        state.read(|connection| scan.clone().advance(connection, usize::MAX, count))?;
        let database = self.clone();
        let pages = std::iter::from_fn(move || {
            let mut page = Vec::new();
            let take = |key: &Key, _| key.path().map(|path| page.push(Ok(path))).map(|()| Next::Skip);
            let read = (!scan.has_ended()).then(|| database.lock().read(|it| scan.advance(it, PAGE, take)))?;
            if let Err(error) = read {
                scan.after = None;
                page.push(Err(io::Error::other(error)));
            }
            Some(page)
        });
        Ok(Listing::new(total, pages.flatten()))
    }

    /// How many resources it knows of below `top`.
    pub fn count_below(&self, top: &ResourcePath) -> u64 {
        let key = Key::from(top);
        let count = self.lock().read(|connection| {
            let mut select = connection.prepare_cached("SELECT count(*) FROM resources WHERE key > ? AND key < ?")?;
            Ok(select.query_row((&key, key.end_of_tree()), |row| row.get::<_, i64>(0))?)
        });
        count.map_or(0, i64::unsigned_abs)
    }

    /// The first resource below `top` that comes after `last`, and is in none of the `other` trees.
    pub fn next_below(&self, top: &ResourcePath, last: &ResourcePath, other: &[ResourcePath]) -> Option<ResourcePath> {
        let mut scan = Scan { after: Some(last.into()), ..Scan::below(&top.into()) };
        loop {
            let mut found = None;
            let take = |key: &Key, _| key.path().map(|path| found = Some(path)).map(|()| Next::Descend);
            self.lock().read(|connection| scan.advance(connection, 1, take)).ok()?;
            let found = found?;
            match other.iter().find(|tree| found.is_within(tree)) {
                Some(tree) => scan.after = Some(Key::from(tree).end_of_tree()),
                None => return Some(found),
            }
        }
    }
}

/// A server's listing, which is recorded as it is gone through.
pub(crate) struct Recording {
    database: Database,
    container: Key,
    began: Moment,
    listing: Listing,
    named: RowSet,
    /// False once a member could not be made out or stored.
    is_whole: bool,
    has_ended: bool,
    /// The members that had no row, up to a page of them and one.
    pub(crate) added: Vec<ResourcePath>,
    /// The rows that it has removed, up to a page of them and one.
    pub(crate) removed: Vec<ResourcePath>,
}

impl Recording {
    /// How many of either are too many to be told one by one.
    pub(crate) const MAX_TOLD: usize = PAGE;

    pub(crate) fn new(database: Database, container: &ResourcePath, began: Moment, listing: Listing) -> Self {
        let container = Key::from(container);
        // Only a row that is stored has an id by which to remember that it was named.
        let is_whole = {
            let mut state = database.lock();
            !state.has_unstored_below(&container) || state.flush().is_ok()
        };
        Self {
            database,
            container,
            began,
            listing,
            named: RowSet::default(),
            is_whole,
            has_ended: false,
            added: Vec::new(),
            removed: Vec::new(),
        }
    }

    fn note(&mut self, state: &mut State, path: &ResourcePath) -> Result<(), Error> {
        let key = Key::from(path);
        match state.row(&key)? {
            Some(row) => row.id.into_iter().for_each(|id| self.named.insert(id)),
            // A row that is made now is no older than the listing, and so is not removed at its end.
            None => {
                self.added.extend((self.added.len() <= Self::MAX_TOLD).then(|| path.clone()));
                state.change(&key, [Change::Listed(self.began)]);
            }
        }
        Ok(())
    }

    /// Removes the rows that the listing has not named, unless they are newer.
    fn end(&mut self, state: &mut State) -> Result<(), Error> {
        state.flush()?;
        let mut scan = Scan::below(&self.container);
        while !scan.has_ended() {
            let mut gone = Vec::new();
            state.read(|connection| {
                scan.advance(connection, PAGE, |key, id| {
                    let sql = "SELECT 1 FROM resources WHERE id = ? AND data_at < ?";
                    let is_gone =
                        !self.named.contains(id) && connection.prepare_cached(sql)?.exists((id, self.began))?;
                    gone.extend(is_gone.then(|| key.clone()));
                    Ok(if is_gone { Next::Descend } else { Next::Skip })
                })
            })?;
            for key in gone {
                self.removed.extend((self.removed.len() <= Self::MAX_TOLD).then(|| key.path()).transpose()?);
                state.change(&key, [Change::Gone(self.began)]);
            }
        }
        let sql = "INSERT INTO listings VALUES (?1, ?2) ON CONFLICT DO UPDATE SET at = max(at, ?2)";
        state
            .write(|connection| Ok(connection.prepare_cached(sql)?.execute((&self.container, self.began)).map(drop)?))
    }
}

impl Iterator for Recording {
    type Item = Vec<io::Result<ResourcePath>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_ended {
            return None;
        }
        let page = Vec::from_iter(self.listing.by_ref().take(PAGE));
        let database = self.database.clone();
        let mut state = database.lock();
        for member in &page {
            self.is_whole &= member.as_ref().is_ok_and(|path| self.note(&mut state, path).is_ok());
        }
        self.has_ended = page.len() < PAGE;
        if self.has_ended && self.is_whole && self.began > state.whole_since && state.failure.is_none() {
            // A listing that is not recorded is asked for again.
            drop(self.end(&mut state));
        }
        Some(page)
    }
}
