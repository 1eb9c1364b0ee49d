//! Something has happened to a resource, and what that means for the resource's own ACL.

use acl_sync::ActivePolicy;
use acl_sync::journal::Editors;
use resource_policy::{Kind, Need, Policy};
use serde::{Deserialize, Serialize};
use webac::ResourcePath;
use webac::vocabulary::AUTHORIZATION;

use crate::chores::Chores;
use crate::task::{Action, Task};

/// It is only a reason to look, so one that is forged can do no more than cause reads.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Event {
    pub(crate) path: ResourcePath,
    pub(crate) activity: Activity,
    /// The resource's classes, as far as the server says.
    pub(crate) types: Vec<String>,
    pub(crate) writer: Writer,
    /// Whose change it is, if the server says.
    pub(crate) editors: Editors,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Activity {
    Creation,
    Update,
    Deletion,
    /// Its ACL was written or deleted.
    AclChange,
    /// Any of the others, since a pod does not say which.
    Unknown,
}

/// Which program a request claimed to come from. Only someone who may change ACLs could gain by a false claim.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Writer {
    Listener,
    /// The gateway, whoami or a tool.
    Suite,
    Other,
}

impl Event {
    /// Whether it shows a class by which the policy knows a kind.
    pub(crate) fn has_a_kinds_class(&self, policy: &Policy) -> bool {
        policy.kinds().iter().any(|kind| !kind.classes().is_empty() && self.has_classes_of(kind))
    }

    fn has_classes_of(&self, kind: &Kind) -> bool {
        kind.classes().iter().all(|class| self.has_class(class.as_str()))
    }

    pub(crate) fn has_class(&self, class: &str) -> bool {
        self.types.iter().any(|found| found == class)
    }

    /// Our other programs get no events, so what they write may rest on a link or a date that has since changed.
    fn may_be_wrongly_written(&self, policy: &Policy) -> bool {
        self.writer == Writer::Other || (self.writer == Writer::Suite && policy.looks_beyond())
    }

    /// What other decisions may have read, and is now out of date.
    pub(crate) fn outdates(&self, policy: &Policy) -> Vec<Need> {
        let data = Need::Resource(self.path.clone());
        let acl = Need::Acl(self.path.clone());
        match self.activity {
            Activity::AclChange => Vec::from_iter(self.may_be_wrongly_written(policy).then_some(acl)),
            Activity::Update => vec![data],
            Activity::Creation | Activity::Deletion | Activity::Unknown => vec![data, acl],
        }
    }

    /// The task for the resource's own ACL. Most events have none, and finding that out makes no request.
    pub(crate) fn own_task(&self, server: &impl Chores, active: &ActivePolicy) -> Option<Task> {
        let policy = active.current();
        let path = &self.path;
        if server.is_reserved(path) {
            // On Fedora 4.7 a deletion hides which ACL the resource had, but it also modifies the rules that named it.
            let is_a_rule = self.has_class(AUTHORIZATION.as_str()) && self.may_be_wrongly_written(&policy);
            let acl = path.parent().filter(|acl| is_a_rule && acl.parent().is_some_and(|it| server.is_reserved(&it)));
            return acl.map(|acl| Action::Tidy.at(acl));
        }
        if !active.covers(server, path) {
            return None;
        }
        let is_of_a_kind = policy.kinds_at(path).any(|kind| self.has_classes_of(kind));
        // An author can take a type away, and a file's types come only with its description.
        let may_be_of =
            |kind: &Kind| kind.is_at_home(path) && !(self.activity == Activity::Creation && kind.is_unmarked());
        let may_be_judged = is_of_a_kind || policy.kinds_at(path).any(may_be_of) || policy.may_restrict(path);
        // A resource that can have no kind and no restriction has the same ACL whatever its data.
        let may_have_a_copy = path.parent().is_some_and(|parent| policy.holds_back_below(&parent));
        let needs_a_look = match self.activity {
            Activity::Unknown => true,
            Activity::AclChange => self.may_be_wrongly_written(&policy),
            Activity::Creation => may_be_judged || may_have_a_copy,
            Activity::Update => may_be_judged,
            Activity::Deletion if is_of_a_kind => return server.acl_left_by(path).map(|acl| Action::Tidy.at(acl)),
            Activity::Deletion => false,
        };
        needs_a_look.then(|| Action::Reconcile.at(path.clone()))
    }
}
