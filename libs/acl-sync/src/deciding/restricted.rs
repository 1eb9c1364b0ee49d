//! Restrictions on a resource that no kind gives an ACL.

use std::collections::BTreeSet;

use resource_policy::{Decision, Need, Roles, WantedAcl};
use webac::vocabulary::{AUTHENTICATED_AGENT, EVERYONE};
use webac::{Agent, Dialect, Mode, Modes, Rights};

use crate::deciding::Case;
use crate::deciding::kindless::Inheritance;
use crate::policy::version::Version;
use crate::{Error, Resource, Selection, Server, Snapshot};

impl<S: Server> Case<'_, S> {
    /// Gives the resource an ACL with what `limit` leaves of the access that it would have.
    ///
    /// It gets one even if it could inherit that, since Fedora judges the versions of one that inherits by its fallback.
    pub(crate) async fn restrict(
        &mut self,
        version: &Version,
        roles: &Roles,
        limit: Rights,
        decision: &mut Decision,
    ) -> Result<(), Error> {
        decision.guard = Some(WantedAcl { kind: String::new(), if_closed: Rights::default(), rights: limit.clone() });
        self.adapt(decision).await?;
        let limit = decision.guard.take().map_or(limit, |guard| guard.rights);

        let above = BTreeSet::from_iter(self.reader.subject.ancestors().map(Need::Acl));
        let unread = above.iter().filter(|need| !self.gathered.data.contains_key(need)).cloned().collect();
        self.reader.gather(unread, &mut self.gathered).await?;
        decision.read.extend(above.into_iter().filter(|need| self.gathered.data.contains_key(need)));
        let unrestricted = match self.inheritance(version, decision).await? {
            Inheritance::Known(rights) => rights,
            Inheritance::Above(highest) => self.inherited_with_login(&highest).await?,
        };

        let is_copy = self.others_acl().await.is_none();
        let mut if_closed = Rights { modes: Modes::new(), is_copy, ..limit.clone() };
        let mut rights = Rights { is_copy, ..limit.meet(&unrestricted, |agent| roles.may_include(agent)) };
        for backend in &limit.control {
            [&mut rights, &mut if_closed].into_iter().for_each(|it| it.give(Agent::Iri(backend.clone()), Mode::Read));
        }
        decision.guard = Some(WantedAcl { kind: String::new(), rights, if_closed });
        Ok(())
    }

    /// The gateway gives what the fallback ACL does only to those who log in, and an ACL made from it must do no more.
    async fn inherited_with_login(&self, snapshot: &S::Snapshot) -> Result<Rights, Error> {
        let mut rights = self.inherited_by(snapshot).await?;
        if snapshot.dialect() != Dialect::Fedora6 || !rights.modes.contains_key(&Agent::Class(EVERYONE)) {
            return Ok(rights);
        }
        for path in snapshot.resource().path().ancestors() {
            let above = self.reader.site.server.snapshot(&path, &Selection::default()).await?.found();
            if above
                .as_ref()
                .and_then(Snapshot::acl_in_effect)
                .is_some_and(|acl| acl.rules.values().any(|it| it.is_default))
            {
                return Ok(rights);
            }
        }
        let public = rights.modes.remove(&Agent::Class(EVERYONE));
        public.into_iter().for_each(|mode| rights.give(Agent::Class(AUTHENTICATED_AGENT), mode));
        Ok(rights)
    }
}
