//! One sentence that says why someone has access, or what is the least that would give it to them.

mod measures;

use std::collections::BTreeSet;

use acl_sync::{Arbiter, Inspect, Layout, Server, Snapshot};
use resource_policy::remedy::{self, Measure, Question, Remedy};
use serde::Serialize;
use webac::rdf::Iri;
use webac::vocabulary::{AUTHENTICATED_AGENT, EVERYONE};
use webac::{ANONYMOUS, Access, Acl, Agent, EffectiveAcl, Mode, Modes, ResourcePath, Rights, Rule, Source, Target};

use self::measures::Phrases;
use crate::backend::Backend;
use crate::people::holders::{self, Holders, LOGGED_IN, members_of};
use crate::people::look_up::Caller;
use crate::people::{Party, Sort};
use crate::policy_reasons::PolicyReasons;
use crate::session::{Read, Session};
use crate::{naming, wording};

/// How often the search is made again, because the caller has turned out to be in a group that it proposed.
const MAX_ROUNDS: usize = 4;

const MEND_THE_ACL: &str = "see that the listener runs, or run individual-permissions";

/// The answer, in titles, names and local dates.
#[derive(Debug, Serialize)]
pub(crate) struct Answer {
    pub(crate) sentence: String,
    /// Larger changes that would let them in too.
    pub(crate) other_ways: Vec<String>,
}

/// Whether a caller may do something with a resource.
pub(crate) struct Case<'a, S: Backend> {
    pub(crate) session: &'a Session<S>,
    pub(crate) path: &'a ResourcePath,
    pub(crate) caller: &'a Caller,
    pub(crate) mode: Mode,
    pub(crate) arbiter: &'a dyn Arbiter,
    /// Only the grants that bear on the question.
    pub(crate) policy: Option<&'a PolicyReasons>,
}

impl<S: Backend> Case<'_, S> {
    pub(crate) async fn answer(&self) -> anyhow::Result<Answer> {
        let Self { session, caller, mode, arbiter, .. } = *self;
        let whole = session.repository().whole(self.path);
        let title = naming::label(session.server(), &whole).await;
        let claim = |may: &str| format!("{} {may} {} “{title}”", caller.subject(), wording::verb(mode));
        let only = |sentence| Ok(Answer { sentence, other_ways: Vec::new() });
        let decision = holders::decide(session.server(), arbiter, &caller.names, mode);
        if let Some(doubt) = arbiter.doubt().filter(|_| !decision.allowed) {
            return only(format!("{}. {doubt}", claim("may or may not")));
        }
        if decision.allowed {
            return only(format!("{}{}.", claim("may"), self.ground(&whole).await?));
        }
        let claim = claim("may not");
        if let Some(failure) = arbiter.judge().effective_acl.failure() {
            return only(format!("{claim}: mend its ACL, on which Fedora fails because {failure}."));
        }
        // The ACL is not the obstacle, and the server's or the gateway's own rule is all there is to say.
        if arbiter.judge().decide(&caller.names, mode).allowed {
            return only(format!("{claim}. {}", decision.reason));
        }
        let Some(policy) = self.policy.filter(|_| mode != Mode::Control) else {
            return only(format!("{claim}: {}.", self.by_the_acl().await));
        };
        let phrases = Phrases { session, subject: &whole };
        let remedies = self.remedies(&whole, policy).await?;
        let approval = policy.waiting.as_ref().map(|_| "approve the changed policy".to_owned());
        let mut other_ways = Vec::new();
        for remedy in remedies.iter().skip(1) {
            other_ways.push(wording::listing(&phrases.of(remedy).await));
        }
        let ending = match (remedies.first(), approval) {
            (Some(Remedy { measures, through }), None) if let [Measure::Wait(time)] = measures[..] => {
                format!(" until {}", phrases.opening(time, through))
            }
            (Some(remedy), None) if remedy.measures.is_empty() => {
                format!(", although the policy allows it: {MEND_THE_ACL}")
            }
            (Some(remedy), approval) => {
                let steps = Vec::from_iter(approval.into_iter().chain(phrases.of(remedy).await));
                format!(": {}", wording::listing(&steps))
            }
            (None, _) => match policy.restrictions.first() {
                _ if policy.is_closed => ": it is closed for a fault in its data, which lint names".to_owned(),
                Some(binding) => format!(", since the restriction “{}” applies to it", binding.restriction),
                None => ", and no role, date or value was found that would let them in: change the policy".to_owned(),
            },
        };
        Ok(Answer { sentence: format!("{claim}{ending}."), other_ways })
    }

    /// What lets them in, as the end of a sentence.
    async fn ground(&self, path: &ResourcePath) -> anyhow::Result<String> {
        let Some(policy) = self.policy else { return Ok(format!(", by {}", self.acl().await)) };
        let mut giving = policy.grants.iter().filter(|reason| reason.withheld.is_none());
        let grant = giving.find(|reason| !reason.agents.is_empty()).map(|reason| &reason.grant);
        let is_wanted = match grant {
            None if !policy.in_force && self.mode != Mode::Control => {
                self.remedies(path, policy).await?.first().is_some_and(|remedy| remedy.measures.is_empty())
            }
            _ => true,
        };
        Ok(match grant {
            _ if !is_wanted => format!(", although the policy does not allow it: {MEND_THE_ACL}"),
            Some(grant) => format!(", by the grant “{grant}”"),
            None => format!(", by {}", self.acl().await),
        })
    }

    async fn acl(&self) -> String {
        let server = self.session.server();
        let effective_acl = &self.arbiter.judge().effective_acl;
        let Source::Stored { carrier, .. } = effective_acl.source() else {
            return "the server's fallback ACL".to_owned();
        };
        match server.locate(carrier.iri.as_str()).filter(|_| carrier.iri != *effective_acl.resource()) {
            Some(path) if path == ResourcePath::ROOT => "the ACL of the repository's root".to_owned(),
            Some(path) => format!("the ACL of “{}”", naming::label(server, &path).await),
            None => "its own ACL".to_owned(),
        }
    }

    /// The least that would let them into a resource of which the policy says nothing.
    async fn by_the_acl(&self) -> String {
        let Self { session, mode, .. } = *self;
        let holders = Holders::of(session.server(), self.arbiter);
        let backend = session.reconciler.policy().roles().unwrap_or_default().backend;
        let is_on_a_pod = session.repository().pod().is_some();
        let gives_no_more = |holder: &&String| mode >= Mode::Write || !holders.may(holder, Mode::Write);
        let fitting = holders.who_may(mode).filter(gives_no_more);
        let fitting = fitting.filter(|holder| backend.iter().all(|role| role.as_str() != *holder));
        let parties = fitting.map(|holder| Party::of_holder(holder, is_on_a_pod));
        let party = parties.filter(|party| matches!(party.sort, Sort::LoggedIn | Sort::Role | Sort::Group));
        match party.min_by_key(|party| party.sort) {
            Some(party) => Phrases { session, subject: self.path }.becoming(party).await,
            None => format!("add them to {}, which no grant of the policy sets", self.acl().await),
        }
    }

    async fn remedies(&self, path: &ResourcePath, reasons: &PolicyReasons) -> anyhow::Result<Vec<Remedy>> {
        let Self { session, mode, .. } = *self;
        let policy = session.reconciler.policy();
        // What it would get back is an ACL that someone else wrote, which the policy cannot foresee.
        let has_replaced_another = reasons.kind.is_empty() && !reasons.is_copy;
        let snapshot = session.server().snapshot(path, &policy.selection()).await?.found();
        let Some(snapshot) = snapshot.filter(|_| !has_replaced_another) else { return Ok(Vec::new()) };
        let inherited = if reasons.kind.is_empty() { self.inherited(&snapshot).await? } else { Modes::new() };
        let mut caller = remedy::Caller { agents: self.agents(), names: self.caller.values() };
        for _ in 0..MAX_ROUNDS {
            let question = Question { path, caller: &caller, mode, now: policy.clock().now(), inherited: &inherited };
            let remedies = policy.remedies(session.server(), &snapshot, &question).await?;
            let known = caller.agents.len();
            for measure in remedies.iter().flat_map(|remedy| &remedy.measures) {
                if let Measure::Become(agent @ Agent::Group(group)) = measure
                    && self.is_a_member(group, snapshot.target()).await?
                {
                    caller.agents.insert(agent.clone());
                }
            }
            if caller.agents.len() == known {
                return Ok(remedies);
            }
        }
        Ok(Vec::new())
    }

    /// The caller's names, as a policy would spell them.
    fn agents(&self) -> BTreeSet<Agent> {
        let server = self.session.server();
        let names = &self.caller.names;
        let mut agents = BTreeSet::from([Agent::Class(EVERYONE)]);
        agents.extend(names.iter().all(|name| name != ANONYMOUS).then_some(Agent::Class(AUTHENTICATED_AGENT)));
        for name in names.iter().filter(|name| ![ANONYMOUS, LOGGED_IN].contains(&name.as_str())) {
            let url = server.locate(name).filter(|_| !name.contains('#')).map(|path| Agent::Iri(server.iri(&path)));
            agents.extend([Agent::from_words(name), Agent::Name(name.clone())].into_iter().chain(url));
        }
        agents
    }

    /// A group that the stored ACL does not name is read as the server would read it.
    async fn is_a_member(&self, group: &Iri, target: Target) -> anyhow::Result<bool> {
        let server = self.session.server();
        let dialect = server.dialect().await?;
        let agents = server.stored_agent(Agent::Group(group.clone()), Layout::Marked, dialect).into_iter().collect();
        let rule =
            Rule { agents, modes: [Mode::Read].into(), resources: [target.iri.clone()].into(), ..Rule::default() };
        let acl = Acl { rules: [(String::new(), rule)].into() };
        let judge = self.session.inspector().judge(EffectiveAcl::at_root(dialect, target, Some(acl))).await?;
        let names = &self.caller.names;
        Ok(names.contains(&members_of(server, group)) || judge.decide(names, Mode::Read).allowed)
    }

    /// What the resource gets from the nearest ACL above it that no policy wrote.
    async fn inherited(&self, snapshot: &Read<S>) -> anyhow::Result<Modes> {
        let inspector = self.session.inspector();
        let path = acl_sync::Resource::path(snapshot.resource());
        let mut rights = Rights::default();
        for place in [path.clone()].into_iter().chain(path.ancestors()) {
            let effective_acl = inspector.above(&place).await?.child(snapshot.target(), None);
            if !matches!(effective_acl.source(), Source::Stored { acl, .. } if acl.is_marked()) {
                let access = Access::inherited(&effective_acl);
                let modes = access.on_itself().filter(|(_, mode)| *mode != Mode::Control);
                modes.for_each(|(agent, mode)| rights.give(agent.clone(), mode));
                break;
            }
        }
        Ok(rights.modes)
    }
}
