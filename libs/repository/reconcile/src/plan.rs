//! A change that is yet to be made.

use webac::{Access, Acl, Change, Rights, Standing};

use crate::{Ruling, Snapshot};

/// A resource as it was read, and the ACL that it should have.
#[derive(Debug, Clone)]
pub struct Plan<S> {
    /// What is.
    pub guarded: S,
    /// What should be. With no rules, the resource should inherit.
    pub wanted: Acl,
    why: String,
    if_refused: Option<Rights>,
}

impl<S: Snapshot> Plan<S> {
    /// What `ruling` means for this resource.
    pub fn new(guarded: S, ruling: impl Into<Ruling>) -> Self {
        let Ruling { rights, why, if_refused } = ruling.into();
        let wanted = rights.map(|rights| Acl::giving(guarded.iri(), &rights, guarded.semantics())).unwrap_or_default();
        Self { guarded, wanted, why, if_refused }
    }

    /// The plan for a server that has refused this one.
    pub(crate) fn after_refusal(self) -> Option<Self> {
        let why = format!("the server refuses the ACL that it should have ({}), so it is closed", self.why);
        Some(Self::new(self.guarded, Ruling { rights: Some(self.if_refused?), why, if_refused: None }))
    }

    /// Whether there is nothing to do.
    pub fn is_met(&self) -> bool {
        self.guarded.stores(&self.wanted) && !self.guarded.is_unenforced()
    }

    /// What the resource's ACL gives now, unless it inherits one.
    pub(crate) fn before(&self) -> Option<Access> {
        self.guarded.acl_in_effect().map(|acl| self.access(acl))
    }

    /// Who gains and who loses, compared with `before`.
    pub(crate) fn change_from(&self, before: &Access) -> Change {
        Change::between(before, &self.access(&self.wanted))
    }

    /// Who gains and who loses. `container` is the standing of what the resource inherits from while it has no ACL.
    pub fn change(&self, container: &Standing) -> Change {
        Change::between(&self.in_force(container), &self.afterwards(container))
    }

    /// Whether someone may lose access by it. That is so for any first ACL, and for the last.
    pub fn may_revoke(&self) -> bool {
        self.before().is_none_or(|before| self.change_from(&before).lost != Access::default())
    }

    /// What the resource's ACL is to give, or the one that it is to inherit.
    pub fn afterwards(&self, container: &Standing) -> Access {
        if self.wanted.rules.is_empty() { self.inherited(container) } else { self.access(&self.wanted) }
    }

    fn inherited(&self, container: &Standing) -> Access {
        Access::inherited(&container.child(self.guarded.target(), None))
    }

    /// What the resource's ACL gives now, or the one that it inherits.
    pub fn in_force(&self, container: &Standing) -> Access {
        self.before().unwrap_or_else(|| self.inherited(container))
    }

    /// The reason, with whatever else was wrong.
    pub fn why(&self) -> String {
        match (self.guarded.fault(), self.guarded.acl_in_effect()) {
            (Some(fault), _) => format!("{}; {fault}", self.why),
            (None, None) if !self.wanted.rules.is_empty() => format!("{}; it had no ACL of its own", self.why),
            (None, _) => self.why.clone(),
        }
    }

    fn access(&self, acl: &Acl) -> Access {
        Access::own(acl, self.guarded.iri(), self.guarded.semantics())
    }
}

/// What a look at a place found.
#[derive(Debug, Clone)]
pub enum Survey<S> {
    /// A resource that the policy covers.
    Planned(Box<Plan<S>>),
    /// Nothing to plan for.
    Skipped(Outcome),
}

/// How reconciling ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// The ACL was right.
    Unchanged,
    /// The ACL is right now, and in force.
    Changed,
    /// The resource only inherits.
    NotCovered,
    /// The resource was deleted.
    Deleted,
    /// There is no such resource.
    Missing,
}
