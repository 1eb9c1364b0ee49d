//! The difference between the ACL that a resource has and the one that it should have.

use webac::rdf::Iri;
use webac::{Access, Acl, Change, EffectiveAcl, Rights};

use crate::Snapshot;
use crate::giving_back::{replaced_by_ours, rules_like};
use crate::journal::{Basis, Journal, State};

/// A resource as it was read, and the ACL that it should have.
#[derive(Debug, Clone)]
pub struct Diff<S> {
    /// The resource, and the ACL that it has.
    pub snapshot: S,
    /// The ACL that it should have. With no rules, the resource should inherit.
    pub wanted: Acl,
    /// The run in which it is to be recorded, if that is not the reconciler's.
    pub(crate) run: Option<Journal>,
    pub(crate) basis: Basis,
    pub(crate) write: Write,
    why: String,
    if_refused: Option<Rights>,
}

/// What a policy wants for one resource, and why.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Ruling {
    /// With none, the resource gets back what it had before our ACL.
    pub(crate) rights: Option<Rights>,
    pub(crate) why: String,
    /// What to give instead if the server will not store `rights`, where the resource's writers have a say in those.
    pub(crate) if_refused: Option<Rights>,
}

/// How the wanted ACL is stored.
#[derive(Debug, Clone)]
pub(crate) enum Write {
    /// As the rules that are wanted.
    Rules,
    /// As the text that the journal has kept.
    Restore(Box<State>),
    /// It is stored already, and at most has yet to be enforced.
    Nothing,
}

impl<S: Snapshot> Diff<S> {
    /// What `ruling` means for a resource of the repository at `base`.
    pub(crate) fn new(snapshot: S, ruling: Ruling, base: &Iri) -> Self {
        let Ruling { rights, why, if_refused } = ruling;
        let mut wanted =
            rights.map(|rights| Acl::giving(snapshot.iri(), &rights, snapshot.dialect())).unwrap_or_default();
        if wanted.is_marked() {
            wanted.note(&replaced_by_ours(&snapshot, base));
        }
        let write = if snapshot.stores(&wanted) { Write::Nothing } else { Write::Rules };
        Self { snapshot, wanted, run: None, basis: Basis::default(), write, why, if_refused }
    }

    /// The resource gets back an ACL that it once had, or else is `closed`.
    pub(crate) fn giving_back(snapshot: S, former: State, why: String, closed: Rights) -> Self {
        let wanted = rules_like(&former, snapshot.iri());
        Self {
            snapshot,
            wanted,
            run: None,
            basis: Basis::default(),
            write: Write::Restore(former.into()),
            why,
            if_refused: Some(closed),
        }
    }

    /// The resource keeps the ACL that it has.
    pub(crate) fn keeping(snapshot: S, why: String) -> Self {
        let wanted = snapshot.acl_in_effect().cloned().unwrap_or_default();
        Self { snapshot, wanted, run: None, basis: Basis::default(), write: Write::Nothing, why, if_refused: None }
    }

    /// What closes the resource, for a server that has refused this.
    pub(crate) fn after_refusal(self, base: &Iri) -> Option<Self> {
        let why = format!("the server refuses the ACL that it should have ({}), so it is closed", self.why);
        let closing = Ruling { rights: Some(self.if_refused?), why, if_refused: None };
        Some(Self { run: self.run, basis: self.basis, ..Self::new(self.snapshot, closing, base) })
    }

    /// Whether there is nothing to do.
    pub fn is_empty(&self) -> bool {
        matches!(self.write, Write::Nothing) && !self.snapshot.is_unenforced()
    }

    /// The ACL as the journal would have it once it is stored.
    pub(crate) fn state_after(&self, base: &Iri) -> State {
        if let Write::Restore(former) = &self.write {
            return State::clone(former);
        }
        let own = (!self.wanted.rules.is_empty()).then(|| self.access(&self.wanted));
        State::new(self.snapshot.stored_after(&self.wanted), own.as_ref(), base)
    }

    /// What the resource's ACL gives now, unless it inherits one.
    fn before(&self) -> Option<Access> {
        self.snapshot.acl_in_effect().map(|acl| self.access(acl))
    }

    /// Who gains and who loses, compared with `before`.
    fn change_from(&self, before: &Access) -> Change {
        Change::between(before, &self.access(&self.wanted))
    }

    /// Who gains and who loses. `container` is the effective ACL of what the resource inherits from while it has no ACL.
    pub fn change(&self, container: &EffectiveAcl) -> Change {
        Change::between(&self.in_force(container), &self.afterwards(container))
    }

    /// Whether someone may lose access by it. That is so for any first ACL, and for the last.
    pub fn may_revoke(&self) -> bool {
        self.before().is_none_or(|before| self.change_from(&before).lost != Access::default())
    }

    /// What the resource's ACL is to give, or the one that it is to inherit.
    pub fn afterwards(&self, container: &EffectiveAcl) -> Access {
        if self.wanted.rules.is_empty() { self.inherited(container) } else { self.access(&self.wanted) }
    }

    fn inherited(&self, container: &EffectiveAcl) -> Access {
        Access::inherited(&container.child(self.snapshot.target(), None))
    }

    /// What the resource's ACL gives now, or the one that it inherits.
    pub fn in_force(&self, container: &EffectiveAcl) -> Access {
        self.before().unwrap_or_else(|| self.inherited(container))
    }

    /// The reason, with whatever else was wrong.
    pub fn why(&self) -> String {
        match (self.snapshot.fault(), self.snapshot.acl_in_effect()) {
            (Some(fault), _) => format!("{}; {fault}", self.why),
            (None, None) if !self.wanted.rules.is_empty() => format!("{}; it had no ACL of its own", self.why),
            (None, _) => self.why.clone(),
        }
    }

    fn access(&self, acl: &Acl) -> Access {
        Access::own(acl, self.snapshot.iri(), self.snapshot.dialect())
    }
}
