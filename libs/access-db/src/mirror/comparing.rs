//! Holding the server's catalog against the rows, to find what has changed with no event that was heard.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use acl_sync::{CatalogEntry, Error, Inspectable, Part, Selection};
use webac::ResourcePath;

use super::Mirror;
use crate::database::State;
use crate::key::Key;
use crate::rows::Row;
use crate::tree::{Next, RowSet, Scan};
use crate::{Database, Moment};

/// How many rows are looked at before other work gets a turn.
const SLICE: usize = 2000;

/// One pass through the catalog. Its clones share it.
#[derive(Debug, Clone)]
pub struct Comparison(Arc<Mutex<Pass>>);

#[derive(Debug)]
struct Pass {
    began: Moment,
    stage: Stage,
    named: RowSet,
}

#[derive(Debug, Clone)]
enum Stage {
    Identifying,
    /// The offset of the next page.
    Listing(u64),
    /// Looking for the rows that the catalog has not named.
    Scanning(Scan),
}

/// What one step of a comparison has found.
#[derive(Debug)]
pub enum Compared {
    /// The server has no catalog that we may read.
    NoCatalog,
    /// The repository has gone back in time, as this resource shows. So any ACL may differ from its row.
    Restored(ResourcePath),
    /// These differ, and there are more steps.
    Some(Vec<Difference>),
    /// These differ, and no others.
    Last(Vec<Difference>),
}

/// A resource that has been made, changed or deleted.
#[derive(Debug)]
pub struct Difference {
    /// Where it is.
    pub path: ResourcePath,
    /// What the catalog says, in milliseconds. It says nothing of one that is gone.
    stamp: Option<(Part, i64)>,
}

impl Comparison {
    /// Makes no request.
    pub fn begin(database: &Database) -> Self {
        Self(Arc::new(Mutex::new(Pass { began: database.now(), stage: Stage::Identifying, named: RowSet::default() })))
    }

    fn pass(&self) -> MutexGuard<'_, Pass> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Database {
    /// Outdates the resource, and has later comparisons pass over this difference once the listener has saved.
    pub fn take_note(&self, Difference { path, stamp }: &Difference) {
        self.outdate(path);
        let Some((part, modified)) = *stamp else { return };
        let mut state = self.lock();
        let stamps = state.stamps.entry(path.into()).or_default();
        *if part == Part::Itself { &mut stamps.itself } else { &mut stamps.description } = Some(modified);
    }
}

impl<S: Inspectable> Mirror<S> {
    /// Takes the next step. After a failure, it takes the same one again.
    pub async fn compare(&self, comparison: &Comparison, selection: &Selection) -> Result<Compared, Error> {
        let Some(database) = &self.database else { return Ok(Compared::NoCatalog) };
        let stage = comparison.pass().stage.clone();
        match stage {
            Stage::Identifying => {
                self.identify().await?;
                let last_written = database.lock().last_written.clone();
                if let Some(path) = last_written {
                    // No catalog shows an ACL, so a backup that lacks only writes of ours shows in no other way.
                    let (reread, _) = self.read_again(&path, selection).await?;
                    let is_gone =
                        reread.data_differs && database.lock().row(&(&path).into()).is_ok_and(|it| it.is_none());
                    if reread.acl_differs || is_gone {
                        database.lock().last_written = None;
                        comparison.pass().stage = Stage::Listing(0);
                        return Ok(Compared::Restored(path));
                    }
                }
                comparison.pass().stage = Stage::Listing(0);
                Ok(Compared::Some(Vec::new()))
            }
            Stage::Listing(offset) => self.compare_page(database, comparison, offset).await,
            Stage::Scanning(scan) => Ok(find_unnamed(database, comparison, scan).await),
        }
    }

    async fn compare_page(&self, database: &Database, comparison: &Comparison, offset: u64) -> Result<Compared, Error> {
        let asked = database.now();
        let Some(page) = self.server.catalog(offset).await? else { return Ok(Compared::NoCatalog) };
        let mut differences = Vec::new();
        for entries in page.entries.chunks(SLICE) {
            {
                let mut state = database.lock();
                let named = &mut comparison.pass().named;
                for entry in entries {
                    let rows = Vec::from_iter(entry.paths.iter().map(|path| state.row(&path.into()).ok().flatten()));
                    rows.iter().flatten().filter_map(|row| row.id).for_each(|id| named.insert(id));
                    if let ([path], [Some(row)]) = (&entry.paths[..], &rows[..])
                        && has_gone_back(entry, row, asked, &state)
                    {
                        return Ok(Compared::Restored(path.clone()));
                    }
                    let modified = entry.modified.as_millisecond();
                    if !rows.iter().flatten().any(|row| stamp_of(row, entry.part) == Some(modified)) {
                        let stamp = Some((entry.part, modified));
                        differences.extend(entry.paths.iter().map(|path| Difference { path: path.clone(), stamp }));
                    }
                }
            }
            tokio::task::yield_now().await;
        }
        comparison.pass().stage = page.next.map_or(Stage::Scanning(Scan::below(&Key::default())), Stage::Listing);
        Ok(Compared::Some(differences))
    }
}

fn stamp_of(row: &Row, part: Part) -> Option<i64> {
    if part == Part::Itself { row.stamps.itself } else { row.stamps.description }
}

/// A row that was read after the page was asked for may just be newer, and one that is not trusted has been dealt with.
fn has_gone_back(entry: &CatalogEntry, row: &Row, asked: Moment, state: &State) -> bool {
    let is_later = stamp_of(row, entry.part).is_some_and(|stamp| stamp > entry.modified.as_millisecond());
    is_later && !row.data.is_outdated && (state.trusted_since..asked).contains(&row.data.at)
}

/// The catalog is an index that may lack a resource, so a row that it has not named is only outdated.
async fn find_unnamed(database: &Database, comparison: &Comparison, mut scan: Scan) -> Compared {
    let mut differences = Vec::new();
    while !scan.has_ended() && differences.len() < SLICE {
        let scanned = database.lock().read(|connection| {
            let Pass { began, named, .. } = &*comparison.pass();
            scan.advance(connection, 10 * SLICE, |key, id| {
                let sql = "SELECT 1 FROM resources WHERE id = ? AND data_at < ? AND NOT data_is_outdated";
                if !named.contains(id) && connection.prepare_cached(sql)?.exists((id, began))? {
                    differences.push(Difference { path: key.path()?, stamp: None });
                }
                Ok(Next::Descend)
            })
        });
        if scanned.is_err() {
            return Compared::NoCatalog;
        }
        tokio::task::yield_now().await;
    }
    let has_ended = scan.has_ended();
    comparison.pass().stage = Stage::Scanning(scan);
    if has_ended { Compared::Last(differences) } else { Compared::Some(differences) }
}
