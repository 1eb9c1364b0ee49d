//! What a resource has where a policy gives it no ACL, as rights that can be compared with a kind's.

use std::collections::BTreeSet;

use resource_policy::{Decision, WantedAcl};
use webac::rdf::Iri;
use webac::{Access, Acl, Agent, Dialect, EffectiveAcl, Mode, Modes, Reach, ResourcePath, Rights};

use crate::deciding::{Case, depend_on};
use crate::giving_back::acl_without_ours;
use crate::policy::approvals::{Applied, Limit};
use crate::policy::version::Version;
use crate::{Error, Resource, Server, Snapshot};

/// Where the access of a resource that has no kind comes from.
pub(crate) enum Inheritance<R> {
    Known(Rights),
    /// The stored ACLs above this resource, which no policy has written.
    Above(R),
}

impl<S: Server> Case<'_, S> {
    /// What the resource would have if `version` alone were applied. `decision` comes to depend on what is above it.
    pub(crate) async fn without_a_kind(&mut self, version: &Version, decision: &mut Decision) -> Result<Rights, Error> {
        match self.inheritance(version, decision).await? {
            Inheritance::Known(rights) => Ok(rights),
            Inheritance::Above(highest) => self.inherited_by(&highest).await,
        }
    }

    /// Our stored ACLs above the resource are not believed, since another version may have written them.
    pub(crate) async fn inheritance(
        &mut self,
        version: &Version,
        decision: &mut Decision,
    ) -> Result<Inheritance<S::Snapshot>, Error> {
        if let Some(acl) = self.others_acl().await {
            return Ok(Inheritance::Known(rights_under(&acl, self.snapshot)));
        }
        let server = self.reader.site.server;
        let mut highest = self.snapshot.clone();
        let mut next = self.above(&highest);
        // No policy gives the root an ACL.
        while let Some(path) = next.filter(|path| *path != ResourcePath::ROOT) {
            let Some(above) = server.snapshot(&path, &self.reader.selection()).await?.found() else {
                next = path.parent();
                continue;
            };
            let mut outer = self.decide_on(&above, version).await?;
            let wanted = outer.guard.take().map(|guard| Acl::giving(above.iri(), &guard.rights, above.dialect()));
            depend_on(decision, outer);
            let acl = match wanted {
                None if above.acl_in_effect().is_some_and(|acl| !acl.is_marked()) => break,
                None => acl_without_ours(self.archive, &above).await,
                wanted => wanted,
            };
            if let Some(acl) = acl {
                let passed_on = Access::passed_on(&acl, above.iri(), above.dialect());
                return Ok(Inheritance::Known(rights_in(&passed_on, above.dialect())));
            }
            next = self.above(&above);
            highest = above;
        }
        Ok(Inheritance::Above(highest))
    }

    /// The ACL that the resource has of someone else's, or would get back.
    pub(crate) async fn others_acl(&self) -> Option<Acl> {
        acl_without_ours(self.archive, self.snapshot).await
    }

    /// Has a resource that is to inherit again keep an ACL while those above it pass down more than they are going to.
    ///
    /// It is true if it does.
    pub(crate) async fn await_above(&mut self, applied: &Applied, decision: &mut Decision) -> Result<bool, Error> {
        let Some(stored) = self.snapshot.own_acl().filter(|acl| acl.is_marked() && decision.guard.is_none()) else {
            return Ok(false);
        };
        if self.others_acl().await.is_some() {
            return Ok(false);
        }
        let is_role = |agent: &Iri| applied.may_be_role(agent);
        let mut awaiting = decision.clone();
        let mut rights = self.without_a_kind(&applied.version, &mut awaiting).await?;
        if let Some(Limit::Approved(approved)) = &applied.limit {
            rights = self.without_a_kind(approved, &mut awaiting).await?.meet(&rights, is_role);
        }
        let inherited = self.inherited_by(self.snapshot).await?;
        let is_too_much = |(agent, mode): (&Agent, &Mode)| {
            let has_control = matches!(agent, Agent::Iri(iri) if inherited.control.contains(iri));
            agent.mode_in(&rights.modes, is_role).max(has_control.then_some(Mode::Read)) < Some(*mode)
        };
        if !inherited.modes.iter().any(is_too_much) {
            return Ok(false);
        }
        let Rights { modes, control, .. } = crate::giving_back::closed(stored, &BTreeSet::new());
        modes.into_keys().for_each(|agent| rights.give(agent, Mode::Read));
        let mut rights = Rights { control, is_marked: true, is_copy: true, ..rights };
        let mut if_closed = rights.clone();
        self.keep_custodians([&mut rights, &mut if_closed]).await?;
        awaiting.guard = Some(WantedAcl { kind: String::new(), rights, if_closed });
        awaiting.why += ", but an ACL above it is not right yet, so it gets what it is going to inherit";
        *decision = awaiting;
        Ok(true)
    }

    /// What the stored ACLs give on the resource now.
    pub(crate) async fn present(&self) -> Result<Rights, Error> {
        match self.snapshot.acl_in_effect() {
            Some(acl) => Ok(rights_under(acl, self.snapshot)),
            None => self.inherited_by(self.snapshot).await,
        }
    }

    /// A fallback ACL that the server does not show is taken to give nothing.
    pub(crate) async fn inherited_by(&self, snapshot: &S::Snapshot) -> Result<Rights, Error> {
        let access = self.reader.site.server.inherited(snapshot).await?;
        Ok(rights_in(&access.unwrap_or_default(), snapshot.dialect()))
    }

    /// The nearest path above a resource at which there may be another.
    fn above(&self, snapshot: &S::Snapshot) -> Option<ResourcePath> {
        let path = snapshot.resource().path();
        let named = snapshot.resource().container().and_then(|url| self.reader.site.server.locate(url));
        named.filter(|container| path.is_below(container)).or_else(|| path.parent())
    }
}

/// What `acl` gives as the resource's own.
fn rights_under(acl: &Acl, snapshot: &impl Snapshot) -> Rights {
    let dialect = snapshot.dialect();
    // `Access::own` takes a rule for a class to apply, so only the rules that do are kept.
    let own = Some((snapshot.iri().clone(), acl.clone()));
    let effective_acl = EffectiveAcl::at_root(dialect, snapshot.target(), None).child(snapshot.target(), own);
    let rules = effective_acl.rules().map(|(name, rule)| (name.to_owned(), rule.clone())).collect();
    rights_in(&Access::own(&Acl { rules }, snapshot.iri(), dialect), dialect)
}

/// The most that can be said as rights without giving more than `access`.
fn rights_in(access: &Access, dialect: Dialect) -> Rights {
    let modes = modes_in(access, Reach::Itself, dialect);
    let below = modes_in(access, Reach::Below, dialect);
    let controls = |(agent, mode): (&Agent, Mode)| match (agent, mode) {
        (Agent::Iri(iri), Mode::Control) => Some(iri.clone()),
        _ => None,
    };
    let control = access.on_itself().filter_map(controls).collect();
    Rights { ceiling: (below != modes).then_some(below), modes, control, ..Rights::default() }
}

/// In rights each mode includes reading, so a mode without that is left out.
fn modes_in(access: &Access, reach: Reach, dialect: Dialect) -> Modes {
    let held = Vec::from_iter(access.iter().filter(|it| it.2 == reach).map(|(agent, mode, _)| (agent, mode)));
    let readers = BTreeSet::from_iter(held.iter().filter(|(_, mode)| *mode == Mode::Read).map(|(agent, _)| *agent));
    // Fedora 4.7 ignores Append, but would be given Write in its place.
    let counts = |mode| mode != Mode::Control && (mode != Mode::Append || dialect != Dialect::Fedora4);
    let mut rights = Rights::default();
    for (agent, mode) in held.into_iter().filter(|(agent, mode)| readers.contains(agent) && counts(*mode)) {
        rights.give(agent.clone(), mode);
    }
    rights.modes
}
