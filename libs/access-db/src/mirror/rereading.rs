//! Reading a resource again, to find what no event and no catalog has told of.

use acl_sync::{Error, Inspectable, Listing, Resource, Selection};
use webac::ResourcePath;
use webac::rdf::{Graph, Iri, Term, Triple};

use super::{Mirror, Trust};
use crate::Record;
use crate::encoding::Names;
use crate::record::AclRecord;
use crate::tree::Recording;

/// Which containers to list again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Listings {
    /// All, on a server that has no catalog.
    All,
    /// Those whose members are not all known.
    Unknown,
}

/// How a resource differs from what the database held to be current.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Reread {
    /// Whether its triples differ, or it is gone.
    pub data_differs: bool,
    /// Whether its ACL differs.
    pub acl_differs: bool,
    /// Members that had no row.
    pub added: Vec<ResourcePath>,
    /// Rows that are no longer among its members.
    pub removed: Vec<ResourcePath>,
    /// Whether there were more of either than these.
    pub is_cut_off: bool,
}

impl<S: Inspectable> Mirror<S> {
    /// The parts of a row that are not known to be outdated.
    fn held(&self, path: &ResourcePath) -> Option<(Record, Option<AclRecord>)> {
        let row = self.database.as_ref()?.lock().row(&path.into()).ok()??;
        let root = self.server.root();
        let record = Record::decode(&row.data.bytes.filter(|_| !row.data.is_outdated)?, path, root).ok()?;
        let acl = row.acl.bytes.filter(|_| !row.acl.is_outdated);
        let acl = acl.and_then(|bytes| AclRecord::decode(&bytes, Names { own: record.iri(), root }).ok());
        Some((record, acl))
    }

    /// Reads a resource and its ACL from the server. It also says whether the resource has members.
    pub(super) async fn read_again(&self, path: &ResourcePath, selection: &Selection) -> Result<(Reread, bool), Error> {
        let before = self.held(path);
        let found = self.read_snapshot(path, selection).await?.found();
        let mut reread = Reread::default();
        match (before, self.held(path)) {
            (Some((record, acl)), Some((record_now, acl_now))) => {
                reread.data_differs = without_labels(record.graph()) != without_labels(record_now.graph());
                reread.acl_differs = acl.zip(acl_now).is_some_and(|(acl, now)| !acl.is_like(&now));
            }
            (before, _) => reread.data_differs = before.is_some(),
        }
        Ok((reread, found.is_some_and(|found| found.record.has_children)))
    }

    /// Reads a resource and its ACL from the server, and maybe its members.
    pub async fn reread(&self, path: &ResourcePath, selection: &Selection, which: Listings) -> Result<Reread, Error> {
        let (reread, has_members) = self.read_again(path, selection).await?;
        let Some(database) = &self.database else { return Ok(reread) };
        let is_wanted = match which {
            Listings::All => has_members || database.lock().has_rows_below(&path.into()).unwrap_or(false),
            Listings::Unknown => has_members && !self.trusting(Trust::Kept).knows_members(path)?,
        };
        if !is_wanted {
            return Ok(reread);
        }
        let began = self.now();
        let listing = self.server.members(path).await?.unwrap_or_else(|| Listing::new(0, std::iter::empty()));
        let mut recording = Recording::new(database.clone(), path, began, listing);
        while recording.next().is_some() {
            tokio::task::yield_now().await;
        }
        let Recording { added, removed, .. } = recording;
        Ok(Reread { is_cut_off: added.len().max(removed.len()) > Recording::MAX_TOLD, added, removed, ..reread })
    }
}

/// A server may label blank nodes anew in each answer.
fn without_labels(graph: &Graph) -> Graph {
    let plain = |iri: Iri| if iri.is_blank() { Iri::blank(0) } else { iri };
    let triple = |Triple { subject, predicate, object }| {
        let object = if let Term::Iri(iri) = object { plain(iri).into() } else { object };
        Triple { subject: plain(subject), predicate, object }
    };
    graph.triples().map(triple).collect()
}
