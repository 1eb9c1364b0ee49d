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
    /// Remove this Fedora 4.7 ACL if its resource is gone.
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
        let is_covered = Kind::ALL.iter().any(|kind| event.is_a(&kind.class()));
        // On Fedora 4.7 a deletion hides which ACL the resource had, but it also modifies the rules that named it.
        let lost_a_triple =
            event.is_a(&AUTHORIZATION) && event.is_change() && !event.is_creation() && !event.claims_to_be_ours();
        if !is_covered && !lost_a_triple {
            let may_matter = has_index && (event.is_change() || event.is_deletion());
            let path = event.locate(repository.base()).ok().filter(|_| may_matter).map(|located| located.path);
            return Ok(path.map(|path| Self { job: Job::Notice(path), foreign_id: None, time: None }));
        }

        let located = event.locate(repository.base())?;
        let job = match located.path {
            rule if !is_covered => match rule.parent().filter(|acl| acl.is_below(repository.acl_base())) {
                Some(acl) => Some(Job::Tidy(acl)),
                None => has_index.then_some(Job::Notice(rule)),
            },
            path if event.is_change() => Some(Job::Reconcile(path)),
            path if event.is_deletion() => Some(Job::Tidy(repository.acl_path_for(&path))),
            _ => None,
        };
        Ok(job.map(|job| Self {
            job,
            time: event.time(),
            foreign_id: located.on_other_host.then(|| event.id().to_owned()),
        }))
    }
}
