//! Answering from the rows that are trusted. Each gives none for what only the server can tell.

use std::sync::atomic::Ordering;

use acl_sync::{Failure, Inspectable, Listing, Lookup, Omissions, Resource, Selection};
use reqwest::Method;
use webac::ResourcePath;
use webac::rdf::Triple;
use webac::vocabulary::CONTAINS;

use super::recording::{ANY_LINK, UNLISTED_LINKS};
use super::{Mirror, Trust};
use crate::database::{State, link_to};
use crate::encoding::Names;
use crate::key::Key;
use crate::record::AclRecord;
use crate::rows::{self, Part, Row};
use crate::{Error, Moment, Record};

/// The server is asked for the links to a resource that has more, since going through them would hold up all else.
const MAX_REFERRERS: usize = 10_000;

impl<S: Inspectable> Mirror<S> {
    /// What `ask` finds. A database that fails knows nothing, unless it is all that there is to ask.
    pub(super) fn known<T>(
        &self,
        path: &ResourcePath,
        ask: impl FnOnce(&mut State) -> Result<Option<T>, Error>,
    ) -> Result<Option<T>, acl_sync::Error> {
        let Some(database) = self.database.as_ref().filter(|_| self.trust != Trust::Nothing) else { return Ok(None) };
        let mut state = database.lock();
        let found = ask(&mut state);
        let unsent = |why| acl_sync::Error::new(&Method::GET, &self.server.iri(path), Failure::Unavailable, why);
        match (state.noting_damage(found), self.trust) {
            (Ok(Some(found)), _) => Ok(Some(found)),
            (Ok(None), Trust::Everything) => {
                Err(unsent("was not sent, and the access database lacks the answer")
                    .with_hint("run authz-tools refresh"))
            }
            (Err(error), Trust::Everything) => Err(unsent("was not sent").because(error)),
            _ => Ok(None),
        }
    }

    /// Whether what was known of `path` at that time holds.
    fn trusts_time(&self, state: &State, path: &ResourcePath, at: Moment) -> bool {
        let is_watched = || state.watched.iter().any(|tree| path.is_within(tree));
        let is_kept = || at >= state.trusted_since && is_watched();
        at > Moment::NEVER
            && match self.trust {
                Trust::Nothing => false,
                Trust::Kept => is_kept(),
                Trust::Since(since) => at >= since,
                Trust::Everything if is_kept() => true,
                Trust::Everything => self.note_age(at),
            }
    }

    fn note_age(&self, at: Moment) -> bool {
        self.oldest_unkept.fetch_min(at.0, Ordering::Relaxed);
        true
    }

    fn trusted<'a>(&self, state: &State, path: &ResourcePath, part: &'a Part) -> Option<&'a [u8]> {
        let bytes = part.bytes.as_deref()?;
        let holds = !part.is_outdated || (self.trust == Trust::Everything && self.note_age(part.at));
        (holds && self.trusts_time(state, path, part.at)).then_some(bytes)
    }

    /// Whether each topmost resource below `path` has a row, and so has `path` if a resource is there.
    fn knows_all_at(&self, state: &mut State, path: &ResourcePath) -> Result<bool, Error> {
        let mut next = Some(Key::from(path));
        while let Some(key) = next {
            let listed = state.listed_at(&key)?;
            if self.trusts_time(state, path, listed) {
                return Ok(true);
            }
            if let Some(row) = state.row(&key)? {
                return Ok(!row.has_members && self.trusted(state, path, &row.data).is_some());
            }
            next = key.parent();
        }
        Ok(false)
    }

    fn absence<T>(&self, state: &mut State, path: &ResourcePath) -> Result<Option<Lookup<T>>, Error> {
        // A container can be listed before it is read, so only a listing above it shows that it is not there.
        let Some(parent) = path.parent() else { return Ok(None) };
        Ok(self.knows_all_at(state, &parent)?.then_some(Lookup::Missing))
    }

    fn record_in(
        &self,
        state: &mut State,
        row: &Row,
        path: &ResourcePath,
        selection: &Selection,
    ) -> Result<Option<Record>, Error> {
        let Some(bytes) = self.trusted(state, path, &row.data) else { return Ok(None) };
        let mut record = Record::decode(bytes, path, self.server.root())?;
        record.selection = selection.clone();
        record.has_children = match row.has_stored_below {
            _ if row.has_members => true,
            Some(is_stored) => is_stored || state.has_unstored_below(&path.into()),
            None => state.has_rows_below(&path.into())?,
        };
        let lacks_children = record.has_children && selection.has(path, &CONTAINS);
        Ok((selection.is_met_by(path, record.graph()) && !lacks_children).then_some(record))
    }

    pub(super) fn known_record(
        &self,
        state: &mut State,
        path: &ResourcePath,
        selection: &Selection,
    ) -> Result<Option<Lookup<Record>>, Error> {
        let Some(row) = state.row(&path.into())? else { return self.absence(state, path) };
        Ok(self.record_in(state, &row, path, selection)?.map(Lookup::Found))
    }

    pub(super) fn known_with_acl(
        &self,
        state: &mut State,
        path: &ResourcePath,
        selection: &Selection,
    ) -> Result<Option<Lookup<(Record, AclRecord)>>, Error> {
        let Some(row) = state.row(&path.into())? else { return self.absence(state, path) };
        let Some(acl) = self.trusted(state, path, &row.acl) else { return Ok(None) };
        let Some(record) = self.record_in(state, &row, path, selection)? else { return Ok(None) };
        let acl = AclRecord::decode(acl, Names { own: record.iri(), root: self.server.root() })?;
        Ok(Some(Lookup::Found((record, acl))))
    }

    /// Whether a snapshot of the resource would cost no request.
    pub fn knows(&self, path: &ResourcePath) -> bool {
        let is_known = |state: &mut State| {
            let row = state.row(&path.into())?;
            Ok(row.filter(|row| [&row.data, &row.acl].iter().all(|part| self.trusted(state, path, part).is_some())))
        };
        self.known(path, is_known).is_ok_and(|row| row.is_some())
    }

    pub(super) fn knows_members(&self, path: &ResourcePath) -> Result<bool, acl_sync::Error> {
        Ok(self.known(path, |state| Ok(self.knows_all_at(state, path)?.then_some(())))?.is_some())
    }

    pub(super) fn known_members(&self, path: &ResourcePath) -> Result<Option<Option<Listing>>, acl_sync::Error> {
        let (Some(database), true) = (&self.database, self.knows_members(path)?) else { return Ok(None) };
        let key = Key::from(path);
        let listing = database.members(&key);
        self.known(path, |state| {
            let listing = listing?;
            Ok(Some((listing.total() > 0 || state.row(&key)?.is_some()).then_some(listing)))
        })
    }

    /// Hands over the links to `path`, of which each source has to be read before it is believed.
    ///
    /// They are whole for the trees that [`acl_sync::ActivePolicy::find_links`] has gone through.
    pub(super) fn known_referrers(
        &self,
        state: &mut State,
        path: &ResourcePath,
        mut take: impl FnMut(Triple),
    ) -> Result<Option<bool>, Error> {
        state.flush()?;
        let most = if self.trust == Trust::Everything { usize::MAX } else { MAX_REFERRERS };
        let mut sources = |target| state.read(|connection| rows::sources(connection, target, most));
        let referrers = [sources(link_to(path))?, sources(ANY_LINK)?].concat();
        if referrers.len() >= most || !sources(UNLISTED_LINKS)?.is_empty() || state.row(&path.into())?.is_none() {
            return Ok(None);
        }
        let target = self.server.iri(path);
        for id in referrers {
            let key = state.read(|connection| rows::key_of(connection, id))?;
            let Some(bytes) = state.row(&key)?.and_then(|row| row.data.bytes) else { continue };
            let source = Record::decode(&bytes, &key.path()?, self.server.root())?;
            source.graph().triples().filter(|triple| triple.object.as_iri().is_some()).for_each(&mut take);
            for property in Omissions(source.graph()).links() {
                take(Triple { subject: source.iri().clone(), predicate: property.clone(), object: (&target).into() });
            }
        }
        Ok(Some(true))
    }
}
