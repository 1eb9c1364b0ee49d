//! From a resource as it was read to what the server should store for it.

pub(crate) mod cache;
mod inheritance;
mod kindless;
mod meeting;
mod partial_links;
mod reading;
mod remedy;
mod restricted;
mod searching;
pub(crate) mod site;
pub(crate) mod timeline;
mod unindexed;

use std::collections::BTreeSet;
use std::sync::Arc;

use resource_policy::{Answer, Data, Decision, Defect, Fault, Inquiry, Need, Policy, Roles, Site, limits};
use webac::rdf::Iri;
use webac::{Acl, Agent, Dialect, Mode, ResourcePath, Rights};

pub use self::reading::{FailedRead, Fetched};
use self::reading::{Gathered, Reader};
use self::site::Names;
use crate::diff::Ruling;
use crate::policy::approvals::Applied;
use crate::policy::version::{RoleSource, Version};
use crate::{ActivePolicy, Custodians, Error, Layout, Resource, Selection, Server, Snapshot};

/// How to decide.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct DecisionOptions {
    /// What comes of a linked resource that cannot be read.
    pub failed_read: FailedRead,
    /// Whether anyone may get more than they have.
    pub gains: Gains,
    /// How much the reasons say.
    pub detail: Detail,
}

/// Whether a decision may give anyone more than they have.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Gains {
    /// It gives what the policy does.
    #[default]
    Given,
    /// It only takes away, for this cause.
    Withheld(&'static str),
}

/// How much the reasons of a decision say.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Detail {
    /// What each grant gives.
    #[default]
    Grants,
    /// Also the links behind each, and whom a grant that is withheld would name.
    Links,
}

/// A decision, and the data that it was made from.
#[derive(Debug, Clone)]
pub struct Decided {
    /// Its rights are in the terms of this server.
    pub decision: Decision,
    /// It answers each of [`Decision::read`].
    pub data: Data,
    /// Whether it rests on something that may change with no event, such as a read that failed.
    pub is_provisional: bool,
}

impl Decided {
    /// None if the resource inherits and should.
    pub(crate) fn ruling(&self, snapshot: &impl Snapshot) -> Option<Ruling> {
        let Decision { guard, why, .. } = &self.decision;
        let Some(guard) = guard else {
            let is_ours = snapshot.is_unenforced() || snapshot.own_acl().is_some_and(Acl::is_marked);
            return is_ours.then(|| Ruling { rights: None, why: why.clone(), if_refused: None });
        };
        let if_refused = Some(guard.if_closed.clone()).filter(|closed| *closed != guard.rights);
        Some(Ruling { rights: Some(guard.rights.clone()), why: why.clone(), if_refused })
    }
}

impl ActivePolicy {
    /// Reads what it takes, and writes nothing.
    pub async fn decide<S: Server>(
        &self,
        server: &S,
        snapshot: &S::Snapshot,
        options: DecisionOptions,
    ) -> Result<Decided, Error> {
        let mut is_repeat = false;
        loop {
            let decided = self.decide_once(server, snapshot, options).await?;
            let policy = self.current();
            let is_torn = !decided.decision.is_closed
                && self.cache(&policy).is_some_and(|cache| cache.learn_links(&policy, &decided.data));
            if !is_torn || std::mem::replace(&mut is_repeat, true) {
                return Ok(Decided { is_provisional: decided.is_provisional || is_torn, ..decided });
            }
        }
    }

    async fn decide_once<S: Server>(
        &self,
        server: &S,
        snapshot: &S::Snapshot,
        options: DecisionOptions,
    ) -> Result<Decided, Error> {
        let applied = self.applied();
        let mut case = self.case(server, snapshot, &applied.joined, applied.version.source.as_deref(), options).await?;
        let mut decision = case.decide_as(&applied).await?;
        let awaits_above = Box::pin(case.await_above(&applied, &mut decision)).await?;
        if let Gains::Withheld(cause) = options.gains {
            decision = Box::pin(case.meet_present(&applied, decision, cause)).await?;
        }
        let Gathered { data, is_provisional, .. } = case.gathered;
        Ok(Decided { decision, data, is_provisional: is_provisional || awaits_above })
    }

    async fn case<'a, S: Server>(
        &'a self,
        server: &'a S,
        snapshot: &'a S::Snapshot,
        policy: &'a Arc<Policy>,
        role_source: Option<&'a dyn RoleSource>,
        options: DecisionOptions,
    ) -> Result<Case<'a, S>, Error> {
        let reader = self.reader(server, policy, snapshot.resource().path()).await?;
        let mut case = Case {
            reader: Reader { failed_read: options.failed_read, ..reader },
            snapshot,
            archive: self.archive.as_ref(),
            role_source,
            now: self.clock().now(),
            detail: options.detail,
            gathered: Gathered::default(),
        };
        case.note_subject().await?;
        Ok(case)
    }

    /// The decision that there would be if `need` had this `answer`.
    pub(crate) async fn decide_supposing<S: Server>(
        &self,
        server: &S,
        snapshot: &S::Snapshot,
        (need, answer): (Need, Answer),
    ) -> Result<Decision, Error> {
        let applied = self.applied();
        let source = applied.version.source.as_deref();
        let options = DecisionOptions { detail: Detail::Links, ..DecisionOptions::default() };
        let mut case = self.case(server, snapshot, &applied.joined, source, options).await?;
        case.gathered.data.insert(need, Arc::new(answer));
        case.decide_as(&applied).await
    }

    /// What a decision would now find.
    pub async fn fetch(&self, server: &impl Server, need: &Need) -> Result<Fetched, Error> {
        let policy = self.current();
        self.reader(server, &policy, need.path()).await?.answer(need).await
    }

    async fn reader<'a, S: Server>(
        &'a self,
        server: &'a S,
        policy: &'a Arc<Policy>,
        subject: &'a ResourcePath,
    ) -> Result<Reader<'a, S>, Error> {
        let site = Names { server, dialect: server.dialect().await? };
        Ok(Reader { site, policy, cache: self.cache(policy), subject, failed_read: FailedRead::Fails })
    }
}

/// One resource at one time.
pub(crate) struct Case<'a, S: Server> {
    pub(crate) reader: Reader<'a, S>,
    pub(crate) snapshot: &'a S::Snapshot,
    pub(crate) archive: Option<&'a crate::journal::Archive>,
    now: jiff::Timestamp,
    role_source: Option<&'a dyn RoleSource>,
    detail: Detail,
    gathered: Gathered,
}

impl<S: Server> Case<'_, S> {
    /// The resource that is decided on has been read already, but a policy that has changed since may ask for more.
    async fn note_subject(&mut self) -> Result<(), Error> {
        let snapshot = self.snapshot;
        if snapshot.resource().selection().is_for(self.reader.policy) {
            self.note(snapshot.resource());
            return Ok(());
        }
        let path = self.reader.subject;
        let found = Box::pin(self.reader.site.server.look_up(path, &self.reader.selection())).await?;
        self.note(&found.ok_or_else(|| Error::vanished(path))?);
        Ok(())
    }

    fn note(&mut self, subject: &impl Resource) {
        self.gathered.is_provisional |= subject.unreadable().is_some_and(|why| why.may_pass);
        let need = Need::Resource(self.reader.subject.clone());
        self.gathered.data.entry(need).or_insert_with(|| Arc::new(self.reader.answer_from(subject)));
    }

    /// What the policy says of the resource, as far as it is approved.
    async fn decide_as(&mut self, applied: &Applied) -> Result<Decision, Error> {
        match &applied.limit {
            None => self.decide_alone(&applied.version).await,
            Some(limit) => Box::pin(self.decide_within(applied, limit)).await,
        }
    }

    /// What one version says of the resource, in the terms of this server.
    async fn decide_alone(&mut self, version: &Version) -> Result<Decision, Error> {
        let mut decision = self.decide_by(version).await?;
        self.adapt(&mut decision).await?;
        Ok(decision)
    }

    /// Decides on another resource, from the same answers.
    pub(crate) async fn decide_on(&mut self, other: &S::Snapshot, version: &Version) -> Result<Decision, Error> {
        let reader = self.reader.about(other.resource().path());
        let gathered = std::mem::take(&mut self.gathered);
        let mut case = Case { reader, snapshot: other, gathered, ..*self };
        let decision = match case.note_subject().await {
            Ok(()) => case.decide_alone(version).await,
            Err(error) => Err(error),
        };
        self.gathered = case.gathered;
        decision
    }

    /// What one version says of the resource, before its agents are [adapted](Self::adapt).
    pub(crate) async fn decide_by(&mut self, version: &Version) -> Result<Decision, Error> {
        let server = self.reader.site.server;
        let policy = version.policy();
        let given = server.custodians().await?.as_ref().map(Custodians::roles).or_else(|| version.roles());
        let roles = given.clone().unwrap_or_default();
        let mut decision = self.decide(policy, &roles).await?;
        if let (None, Some(limit)) = (&decision.guard, decision.limit.clone()) {
            Box::pin(self.restrict(version, &roles, limit, &mut decision)).await?;
        }
        if let (None, Some(guard), Some(source)) = (given, &decision.guard, self.role_source) {
            let found = roles_found(server, source, self.snapshot, policy, &guard.kind).await?;
            decision = self.decide(policy, &found).await?;
        }
        if let Some(guard) = &mut decision.guard {
            self.keep_custodians([&mut guard.rights, &mut guard.if_closed]).await?;
        }
        Ok(decision)
    }

    /// Adds what the server's custodians need, if it has any.
    pub(crate) async fn keep_custodians(&self, all: [&mut Rights; 2]) -> Result<(), Error> {
        let server = self.reader.site.server;
        let Some(custodians) = server.custodians().await? else { return Ok(()) };
        let is_container = *self.snapshot.iri() == server.container_iri(self.reader.subject);
        let service_mode = if is_container { Mode::Write } else { Mode::Read };
        all.into_iter().for_each(|rights| custodians.keep(rights, service_mode));
        Ok(())
    }

    async fn decide(&mut self, policy: &Policy, roles: &Roles) -> Result<Decision, Error> {
        let Self { ref reader, now, detail, .. } = *self;
        let inquiry = || {
            let inquiry = Inquiry::new(policy, &reader.site, roles, reader.subject, now);
            if detail == Detail::Links { inquiry.explaining() } else { inquiry }
        };
        let unmarked_kinds = || policy.kinds_at(reader.subject).filter(|kind| kind.is_unmarked());
        let Some(stored) = self.snapshot.own_acl().filter(|acl| !acl.is_marked() && unmarked_kinds().next().is_some())
        else {
            let mut decision = sparing_others(reader.conclude(inquiry(), &mut self.gathered).await?, self.snapshot);
            if has_lost_its_description(&decision, self.snapshot, &self.gathered.data) {
                let cause = "it has lost the description that gave it a kind (put that back, or delete its ACL)";
                return Ok(Decision { read: decision.read, ..inquiry().close(cause) });
            }
            if detail == Detail::Grants && partial_links::bear_on(&decision, &self.gathered.data) {
                let sure = reader.conclude(inquiry().doubting_partial_links(), &mut self.gathered).await?;
                partial_links::give_nothing_new(&mut decision, sure, self.snapshot);
            }
            return Ok(decision);
        };
        // Inside another it would be closed just the same, so finding out is not worth the requests.
        let on_top = reader.conclude(inquiry().on_top(), &mut self.gathered).await?;
        if on_top.guard.as_ref().is_some_and(|guard| !guard.rights.is_marked && guard.rights == guard.if_closed) {
            return Ok(on_top);
        }
        let decision = sparing_others(reader.conclude(inquiry(), &mut self.gathered).await?, self.snapshot);
        // Without a mark the ACL is not known to be ours to remove. But nobody may stay a writer by ending a kind.
        let was_open = stored.rules.keys().all(|name| matches!(name.as_str(), "Read" | "Write" | "Control"))
            && stored.holders(Mode::Write).any(|writer| reader.site.server.is_user(writer));
        if decision.guard.is_none() && was_open && unmarked_kinds().any(|kind| kind.is_at_home(reader.subject)) {
            return Ok(Decision { read: decision.read, ..inquiry().close(&decision.why) });
        }
        Ok(decision)
    }

    /// Leaves out or respells the agents that this server would misread.
    pub(crate) async fn adapt(&mut self, decision: &mut Decision) -> Result<(), Error> {
        let (Some(guard), site) = (&mut decision.guard, &self.reader.site) else { return Ok(()) };
        let need = |group: &Iri| site.locate(group.as_str().split('#').next()?).map(Need::Resource);
        let agents = guard.rights.modes.keys().chain(guard.if_closed.modes.keys());
        let groups = agents.filter_map(|agent| if let Agent::Group(group) = agent { need(group) } else { None });
        let needs_groups = site.dialect.needs_its_groups();
        let groups = BTreeSet::from_iter(groups.filter(|_| needs_groups).take(limits::RESOURCES));
        let unread = |gathered: &Gathered| {
            BTreeSet::from_iter(groups.iter().filter(|it| !gathered.data.contains_key(it)).cloned())
        };
        self.reader.gather(unread(&self.gathered), &mut self.gathered).await?;
        decision.read.extend(groups.into_iter().filter(|group| self.gathered.data.contains_key(group)));

        let is_there = |group: &Iri| {
            need(group).and_then(|it| self.gathered.data.get(&it)).is_some_and(|it| matches!(**it, Answer::Document(_)))
        };
        if site.dialect == Dialect::Fedora4 && guard.rights.modes.values().any(|mode| *mode == Mode::Append) {
            decision.why += " (Fedora 4.7 has no append, so it is stored as write)";
        }
        for rights in [&mut guard.rights, &mut guard.if_closed] {
            let mut adapted = Rights { modes: Default::default(), ..rights.clone() };
            for (agent, mode) in std::mem::take(&mut rights.modes) {
                let agent = match agent {
                    Agent::Group(group) if needs_groups && !is_there(&group) => {
                        let value = need(&group).map_or_else(|| group.to_string(), |it| it.path().to_string());
                        decision.faults.insert(Fault { defect: Defect::BrokenLink, term: String::new(), value });
                        Err(format!("the group {group} is missing or unreadable"))
                    }
                    other => {
                        site.server.stored_agent(other, Layout::from(&*rights), site.dialect).map_err(str::to_owned)
                    }
                };
                match agent {
                    Ok(agent) => adapted.give(agent, mode),
                    Err(why) => drop(decision.warnings.insert(format!("an agent is left out, because {why}"))),
                }
            }
            let respelled = |(agent, mode)| {
                Some((site.server.stored_agent(agent, Layout::from(&*rights), site.dialect).ok()?, mode))
            };
            adapted.ceiling = adapted.ceiling.map(|ceiling| ceiling.into_iter().filter_map(respelled).collect());
            *rights = adapted;
        }
        Ok(())
    }
}

/// Whether a file is about to have the access around it only because a new upload has cleared its description.
fn has_lost_its_description(decision: &Decision, snapshot: &impl Snapshot, data: &Data) -> bool {
    let own = Need::Resource(snapshot.resource().path().clone());
    let is_bare = data.get(&own).is_some_and(|it| matches!(&**it, Answer::Document(document) if document.is_bare()));
    let could_have_a_kind = decision.read.contains(&own);
    let had_a_kind = snapshot.own_acl().is_some_and(|acl| acl.is_marked() && !acl.is_copy());
    let has_a_kind = decision.guard.as_ref().is_some_and(|guard| !guard.rights.is_copy);
    snapshot.resource().has_fleeting_description() && is_bare && could_have_a_kind && had_a_kind && !has_a_kind
}

/// A copy only stands in for inheritance, so it never takes the place of an ACL that someone else wrote,
/// nor of one of ours that may have replaced such an ACL.
fn sparing_others(decision: Decision, snapshot: &impl Snapshot) -> Decision {
    let is_theirs = snapshot.own_acl().is_some_and(|acl| acl.replaced() != Some(webac::Replaced::Nothing));
    match &decision.guard {
        Some(guard) if guard.rights.is_copy && is_theirs => {
            let restrictions = decision.restrictions.iter().map(|binding| format!("{binding}; "));
            let why = String::from_iter(restrictions) + "it has no kind of its own";
            let next = decision.next.filter(|_| decision.limit.is_some());
            Decision { guard: None, why, reasons: Vec::new(), next, ..decision }
        }
        _ => decision,
    }
}

/// Has `decision` hold no longer than `other` does.
pub(crate) fn depend_on(decision: &mut Decision, other: Decision) {
    decision.read.extend(other.read);
    decision.warnings.extend(other.warnings);
    decision.is_closed |= other.is_closed;
    decision.next = decision.next.into_iter().chain(other.next).min();
}

/// The roles in the ACL that is about to change, or else in that of the kind's container.
async fn roles_found<S: Server>(
    server: &S,
    source: &dyn RoleSource,
    snapshot: &S::Snapshot,
    policy: &Policy,
    kind: &str,
) -> Result<Roles, Error> {
    if let Some(own) = snapshot.own_acl().filter(|acl| acl.rules.len() > 1) {
        return Ok(source.found_in_resource(own, &|agent| server.is_user(agent)));
    }
    let home = policy.kinds().iter().find(|it| it.name() == kind).and_then(|kind| kind.homes().first());
    let container =
        if let Some(home) = home { server.snapshot(home, &Selection::default()).await?.found() } else { None };
    Ok(source.found_in_container(container.as_ref().and_then(Snapshot::acl_in_effect).unwrap_or(&Acl::default())))
}
