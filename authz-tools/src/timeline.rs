//! One resource's ACL through time, from the journal and from how it is now.

use acl_sync::Server;
use acl_sync::Snapshot;
use acl_sync::journal::{Gap, Incarnations, State, StoredEntry};
use jiff::Timestamp;
use service::Causes;
use webac::ResourcePath;

use crate::backend::Backend;
use crate::session::{Read, Session};

/// What is at a path now.
#[derive(Debug)]
pub(crate) enum Present {
    Found {
        state: State,
        created: Option<Timestamp>,
    },
    Gone,
    /// The repository did not say, for this reason.
    Unknown(String),
}

impl Present {
    pub(crate) async fn read<S: Backend>(session: &Session<S>, path: &ResourcePath) -> Self {
        match session.server().snapshot(path, &acl_sync::Selection::default()).await {
            Ok(found) => found.found().map_or(Self::Gone, |snapshot| Self::of(session, &snapshot)),
            Err(error) => Self::Unknown(Causes(&error).to_string()),
        }
    }

    fn of<S: Backend>(session: &Session<S>, snapshot: &Read<S>) -> Self {
        let created = snapshot.identity().created;
        Self::Found { state: acl_sync::state_of(snapshot, session.repository().journal_base()), created }
    }

    fn created(&self) -> Option<Timestamp> {
        if let Self::Found { created, .. } = self { *created } else { None }
    }

    fn state(&self) -> Option<&State> {
        if let Self::Found { state, .. } = self { Some(state) } else { None }
    }
}

#[derive(Debug)]
pub(crate) struct Timeline {
    pub(crate) path: ResourcePath,
    /// Oldest first. One that is not done may have happened or not.
    pub(crate) changes: Vec<StoredEntry>,
    /// How many of them were to resources that had its name before it.
    pub(crate) former: usize,
    /// The number of the last change to each of those resources.
    deletions: Vec<usize>,
    pub(crate) present: Present,
}

impl Timeline {
    pub(crate) async fn read<S: Backend>(session: &Session<S>, path: &ResourcePath) -> anyhow::Result<Self> {
        // The present first: a change that comes between is then in the entries, and does not look like a gap before them.
        let present = Present::read(session, path).await;
        let entries = session.archive()?.of(&session.repository().journal_name(path), None, |_| false)?;
        let Incarnations { former, latest } = Incarnations::of(entries, present.created());
        let mut changes = Vec::new();
        let mut deletions = Vec::new();
        for incarnation in former {
            changes.extend(acl_sync::journal::settle(incarnation, None));
            deletions.extend(changes.len().checked_sub(1));
        }
        let former = changes.len();
        changes.extend(acl_sync::journal::settle(latest, present.state()));
        Ok(Self { path: path.clone(), changes, former, deletions, present })
    }

    pub(crate) fn created(&self) -> Option<Timestamp> {
        self.present.created()
    }

    /// How many changes were made by `time`, and whether the last was to a resource that had been replaced by then.
    fn position(&self, time: Timestamp) -> (usize, bool) {
        let made = self.changes.partition_point(|change| change.entry.time <= time);
        let is_last_of_its_resource = made.checked_sub(1).is_some_and(|last| self.deletions.contains(&last));
        let next_created = self.changes.get(made).and_then(|next| next.entry.identity.created).or(self.created());
        (made, is_last_of_its_resource && next_created.is_some_and(|created| created <= time))
    }

    /// Whether the name belonged to an earlier resource at `time`, for all that is known.
    pub(crate) fn was_anothers(&self, time: Timestamp) -> bool {
        let (made, is_replaced) = self.position(time);
        self.former > 0 && (made < self.former || (made == self.former && !is_replaced))
    }

    /// The best that is known of its ACL at `time`.
    pub(crate) fn at(&self, time: Timestamp) -> Option<&State> {
        let (made, is_replaced) = self.position(time);
        match made.checked_sub(1).filter(|_| !is_replaced).map(|last| &self.changes[last]) {
            Some(last) if last.is_done => Some(&last.entry.after),
            Some(last) => Some(&last.entry.before),
            None => self.changes.get(made).map(|next| &next.entry.before).or(self.present.state()),
        }
    }

    /// What the journal does not know of the time after its change of this number.
    pub(crate) fn gap_after(&self, number: usize) -> Option<String> {
        let StoredEntry { entry, is_done } = self.changes.get(number)?;
        let path = &self.path;
        let since = entry.time.strftime("%FT%TZ");
        let next = self.changes.get(number + 1).map(|next| &next.entry);
        let until = next.map_or("now".to_owned(), |next| next.time.strftime("%FT%TZ").to_string());
        match (next.map(|next| &next.before).or(self.present.state()), &self.present) {
            _ if !is_done => Some(format!(
                "At {since} the run {} began to change {path}, and it is not known whether it did.",
                entry.run
            )),
            _ if self.deletions.contains(&number) && entry.identity.etag.is_some() => Some(format!(
                "Between {since} and {until}, {path} lost its ACL, as it does when it is deleted and made anew."
            )),
            _ if self.deletions.contains(&number) => {
                Some(format!("{path} was deleted at some time after {since}, and another resource took its name."))
            }
            (Some(state), _) if state.digest == entry.after.digest => None,
            (Some(_), _) => {
                Some(format!("Between {since} and {until}, something that keeps no journal changed the ACL of {path}."))
            }
            (None, Present::Unknown(why)) => {
                Some(format!("Whether {path} has changed since {since} is not known: {why}."))
            }
            (None, _) => Some(format!("{path} was deleted at some time after {since}.")),
        }
    }

    /// Why its ACL at `time` is not certain, given the journal's `gaps`.
    pub(crate) fn gap_at(&self, time: Timestamp, gaps: &[Gap]) -> Option<String> {
        let (made, is_replaced) = self.position(time);
        let last = made.checked_sub(1).filter(|_| !is_replaced);
        let time_of = |number: usize| self.changes.get(number).map(|change| change.entry.time);
        let unrecorded = Gap::hiding(gaps, last.and_then(time_of), time, time_of(made));
        unrecorded.map(|gap| gap.to_string()).or_else(|| self.gap_after(last?))
    }
}
