//! A change that is yet to be made.

use fedora::Guarded;
use webac::{Access, Acl, Change, Standing};

use crate::Ruling;

/// A resource as it was read, and the ACL that it should have.
#[derive(Debug, Clone)]
pub struct Plan {
    /// What is.
    pub guarded: Guarded,
    /// What should be.
    pub wanted: Acl,
    why: String,
}

impl Plan {
    /// What `ruling` means for this resource.
    pub fn new(guarded: Guarded, ruling: Ruling) -> Self {
        let wanted = Acl::granting(&guarded.resource.iri, &ruling.grants, guarded.dialect());
        Self { guarded, wanted, why: ruling.why }
    }

    /// Whether there is nothing to do.
    pub fn is_met(&self) -> bool {
        self.guarded.stores(&self.wanted) && !self.guarded.is_unenforced()
    }

    /// What the resource's ACL gives now, unless it inherits one.
    pub(crate) fn before(&self) -> Option<Access> {
        self.guarded.acl().map(|(_, acl)| self.access(acl))
    }

    /// Who gains and who loses, compared with `before`.
    pub(crate) fn change_from(&self, before: &Access) -> Change {
        Change::between(before, &self.access(&self.wanted))
    }

    /// Who gains and who loses. `container` is the standing of what the resource inherits from while it has no ACL.
    pub fn change(&self, container: &Standing) -> Change {
        self.change_from(&self.in_force(container))
    }

    /// What the resource's ACL gives now, or the one that it inherits.
    pub fn in_force(&self, container: &Standing) -> Access {
        self.before().unwrap_or_else(|| Access::inherited(&container.child(self.guarded.resource.target(), None)))
    }

    /// The reason, with whatever else was wrong.
    pub fn why(&self) -> String {
        match (self.guarded.fault(), self.guarded.acl()) {
            (Some(fault), _) => format!("{}; {fault}", self.why),
            (None, None) => format!("{}; it had no ACL of its own", self.why),
            (None, Some(_)) => self.why.clone(),
        }
    }

    fn access(&self, acl: &Acl) -> Access {
        Access::own(acl, &self.guarded.resource.iri, self.guarded.dialect())
    }
}
