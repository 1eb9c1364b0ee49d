//! What Fedora asks for beyond a resource's own ACL, and what cannot be known from outside.

use acl_sync::{Error, Inspect, Inspectable, Resource, Snapshot};
use webac::{ANONYMOUS, Agent, Decision, Dialect, EffectiveAcl, Judge, Mode, ResourcePath, Source};

use crate::Inspector;
use crate::vocabulary::{DIRECT_CONTAINER, INDIRECT_CONTAINER, MEMBERSHIP_RESOURCE};

/// Decides requests for one resource as Fedora would. Where that cannot be known, it denies and says so.
#[derive(Debug)]
struct Arbiter {
    /// The judge of the ACL in effect.
    judge: Judge,
    /// For a direct or indirect container: the resource that a POST also changes, and its judge if it has one.
    membership: Option<(String, Option<Judge>)>,
    is_unenforced: bool,
    knows_agent_bases: bool,
    dialect: Dialect,
    part: Part,
}

/// What of a resource a URL names.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Part {
    Itself,
    Acl,
    Version,
    /// The list of its versions, or its tombstone.
    History,
}

impl<S: Inspectable> Inspector<'_, S> {
    /// The arbiter of the resource at `path`, if there is one, or of its ACL or version if `path` names that.
    async fn arbiter(&self, path: &ResourcePath) -> Result<Option<Arbiter>, Error> {
        let Some(snapshot) = self.source.judged(&path.owner()).await? else { return Ok(None) };
        let part = match snapshot.dialect() {
            Dialect::Fedora4 if path.name() == "fcr:acl" => return Ok(None),
            Dialect::Fedora6 if path.name() == "fcr:acl" => Part::Acl,
            Dialect::Fedora6 if path.as_str().contains("/fcr:versions/") => Part::Version,
            Dialect::Fedora6 if matches!(path.name(), "fcr:versions" | "fcr:tombstone") => Part::History,
            _ => Part::Itself,
        };
        Ok(Some(Arbiter { part, ..self.arbiter_of(self.effective_acl_of(&snapshot).await?, &snapshot).await? }))
    }

    /// The arbiter of a resource whose effective ACL is known.
    async fn arbiter_of(&self, effective_acl: EffectiveAcl, snapshot: &S::Snapshot) -> Result<Arbiter, Error> {
        let node = snapshot.resource().graph().about(snapshot.iri());
        let adds_members = node.is_a(&DIRECT_CONTAINER) || node.is_a(&INDIRECT_CONTAINER);
        let mut membership = None;
        if adds_members
            && snapshot.dialect() == Dialect::Fedora6
            && let Some(iri) = node.iris(&MEMBERSHIP_RESOURCE).next()
        {
            let path = iri.as_str().split('#').next().and_then(|url| self.repository.base().locate(url));
            let effective_acl = if let Some(path) = path { self.effective_acl(&path).await? } else { None };
            let judge =
                if let Some(effective_acl) = effective_acl { Some(self.judge(effective_acl).await?) } else { None };
            membership = Some((iri.to_string(), judge));
        }
        Ok(Arbiter {
            judge: self.judge(effective_acl).await?,
            membership,
            is_unenforced: snapshot.is_unenforced(),
            knows_agent_bases: self.repository.agent_bases.iter().any(Option::is_some),
            dialect: snapshot.dialect(),
            part: Part::Itself,
        })
    }
}

impl<S: Inspectable> Inspect<S::Snapshot> for Inspector<'_, S> {
    async fn above(&self, path: &ResourcePath) -> Result<EffectiveAcl, Error> {
        self.above(path).await
    }

    async fn judge(&self, effective_acl: EffectiveAcl) -> Result<Judge, Error> {
        self.judge(effective_acl).await
    }

    async fn arbiter_at(&self, path: &ResourcePath) -> Result<Option<Box<dyn acl_sync::Arbiter>>, Error> {
        Ok(self.arbiter(path).await?.map(|arbiter| Box::new(arbiter) as _))
    }

    async fn arbiter_below(
        &self,
        container: &EffectiveAcl,
        snapshot: &S::Snapshot,
    ) -> Result<Box<dyn acl_sync::Arbiter>, Error> {
        Ok(Box::new(self.arbiter_of(self.below(container, snapshot).await?, snapshot).await?))
    }
}

impl acl_sync::Arbiter for Arbiter {
    fn judge(&self) -> &Judge {
        &self.judge
    }

    fn decide(&self, caller: &[String], mode: Mode) -> Decision {
        let mode = if self.part == Part::Acl { Mode::Control } else { mode };
        let decision = self.judge.decide(caller, mode);
        let objection = match (&self.membership, decision.allowed) {
            _ if self.doubt().is_some() => self.doubt().map(str::to_owned),
            (_, false) => self.possible_short_name(caller),
            _ if self.needs_a_login(caller, mode) => Some("But the gateway wants a login for this.".to_owned()),
            _ if self.part == Part::Version && mode != Mode::Read => Some("But a version can only be read.".to_owned()),
            (Some((iri, None)), _) if mode == Mode::Append => Some(format!(
                "But adding here also changes {iri}, which is no resource of this repository, so the answer cannot be known."
            )),
            (Some((iri, Some(judge))), _) if mode == Mode::Append && !judge.decide(caller, Mode::Write).allowed => {
                Some(format!("But adding here also changes {iri}, which takes write access to that."))
            }
            _ => None,
        };
        match objection {
            Some(why) => Decision { allowed: false, rule: None, reason: format!("{} {why}", decision.reason) },
            None if decision.allowed
                && self.part == Part::Version
                && !self.judge.decide(caller, Mode::Write).allowed =>
            {
                let note =
                    "The gateway shows a visitor who may not write it a version only if AUTHZ_VERSIONS_FOR is readers.";
                Decision { reason: format!("{} {note}", decision.reason), ..decision }
            }
            None => decision,
        }
    }

    fn doubt(&self) -> Option<&str> {
        let effective_acl = &self.judge.effective_acl;
        let is_own = matches!(effective_acl.source(), Source::Stored { carrier, .. } if carrier.iri == *effective_acl.resource());
        match effective_acl.source() {
            _ if self.is_unenforced => {
                Some("The last change of the ACL was not finished, so which rules Fedora uses cannot be known.")
            }
            Source::Fallback(None) => Some("Fedora does not show its fallback ACL, so who has access cannot be known."),
            Source::Stored { .. } if matches!(self.part, Part::Version | Part::History) && !is_own => Some(
                "Fedora judges the past of a resource that inherits by its fallback ACL or by its cache, so who has \
                 access cannot be known.",
            ),
            _ => None,
        }
    }
}

impl Arbiter {
    /// Without a login one may only read a resource itself. A network's role also lets one write it.
    fn needs_a_login(&self, caller: &[String], mode: Mode) -> bool {
        let is_open = self.part == Part::Itself && (mode == Mode::Read || (mode != Mode::Control && caller.len() > 1));
        self.dialect == Dialect::Fedora6 && caller.iter().any(|name| name == ANONYMOUS) && !is_open
    }

    /// Fedora may be set to match an agent's IRI by its end, and does not show that setting.
    fn possible_short_name(&self, caller: &[String]) -> Option<String> {
        let mut agents = self.judge.effective_acl.rules().flat_map(|(_, rule)| &rule.agents);
        agents.find_map(|agent| match agent {
            Agent::Iri(iri) if !self.knows_agent_bases && caller.iter().any(|name| name == iri.local_name()) => {
                Some(format!(
                    "If Fedora has a userAgent.baseUri, it may take the caller for {iri}; that cannot be known without \
                     FCREPO_AUTH_WEBAC_USERAGENT_BASEURI."
                ))
            }
            _ => None,
        })
    }
}
