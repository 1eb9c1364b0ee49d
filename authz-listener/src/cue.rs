//! What an event gives us reason to look at.

use std::time::SystemTime;

use fedora::{Event, EventError, Repository, ResourcePath};
use pass::Kind;
use webac::vocabulary::AUTHORIZATION;

/// Something to look at.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Job {
    /// Put this resource's ACL right.
    Reconcile(ResourcePath),
    /// Remove this Fedora 4.7 ACL if its resource is gone, and otherwise put that resource right.
    Tidy(ResourcePath),
    /// Only see what a change here means for the index, as the others also do.
    Notice(ResourcePath),
}

impl Job {
    pub(crate) fn path(&self) -> &ResourcePath {
        match self {
            Self::Reconcile(path) | Self::Tidy(path) | Self::Notice(path) => path,
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Cue {
    pub(crate) job: Job,
    /// The event's id, if it names another host. It is then ours only if the repository has that resource.
    pub(crate) foreign_id: Option<String>,
    pub(crate) time: Option<SystemTime>,
}

impl Cue {
    /// Makes no request. Most events give no cue, unless there is an index to keep.
    pub(crate) fn from_message(
        body: &[u8],
        repository: &Repository,
        has_index: bool,
    ) -> Result<Option<Self>, EventError> {
        let event = Event::parse(body)?;
        let located = event.locate(repository.base());
        let is_typed = Kind::ALL.iter().any(|kind| event.is_a(&kind.class()));
        // Only someone who may change ACLs could gain by claiming to be us.
        let is_by_others = !event.claims_to_be_ours();
        let path = match &located {
            Ok(located) => located.path.clone(),
            Err(_) if is_typed => return located.map(|_| None),
            Err(_) => return Ok(None),
        };
        let (is_change, is_deletion) = (event.is_change(), event.is_deletion());
        let is_at_home = Kind::at_home(&path).is_some();
        let job = match () {
            () if !is_change && !is_deletion => None,
            () if event.is_about_an_acl() && is_by_others && Kind::may_be_at(&path, repository.acl_base()) => {
                Some(Job::Reconcile(path))
            }
            () if event.is_about_an_acl() => has_index.then_some(Job::Notice(path)),
            // An author can take the type away.
            () if is_change && (is_typed || (is_at_home && !event.is_creation())) => Some(Job::Reconcile(path)),
            () if is_typed => Some(Job::Tidy(repository.acl_path_for(&path))),
            // On Fedora 4.7 a deletion hides which ACL the resource had, but it also modifies the rules that named it.
            () if is_by_others && event.is_a(&AUTHORIZATION) && path.is_below(repository.acl_base()) => {
                path.parent().filter(|acl| acl.is_below(repository.acl_base())).map(Job::Tidy)
            }
            () => has_index.then_some(Job::Notice(path)),
        };
        let is_foreign = is_typed && located.is_ok_and(|located| located.on_other_host);
        Ok(job.map(|job| Self { job, time: event.time(), foreign_id: is_foreign.then(|| event.id().to_owned()) }))
    }
}
