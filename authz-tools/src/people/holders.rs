//! Who has which access to one resource, with each group as one holder.

use std::collections::{BTreeMap, BTreeSet};

use acl_sync::{Arbiter, Server};
use serde::{Deserialize, Serialize};
use webac::rdf::Iri;
use webac::{ANONYMOUS, Agent, Decision, Dialect, Judge, Mode, Principal};

use crate::backend::Backend;

/// The holder that stands for a caller with no login.
pub(crate) const PUBLIC: &str = "everyone";

/// The holder that stands for any caller who is logged in.
pub(crate) const LOGGED_IN: &str = "everyone logged in";

/// What the holder that stands for a group's members starts with.
pub(crate) const MEMBERS_OF: &str = "members of ";

/// The holder of a group, however an ACL spells its URL.
pub(crate) fn members_of(server: &impl Server, group: &Iri) -> String {
    let url = group.as_str();
    let (document, fragment) = url.split_at(url.find('#').unwrap_or(url.len()));
    let usual = server.locate_on_any_host(document).map(|path| format!("{}{fragment}", server.iri(&path)));
    format!("{MEMBERS_OF}{}", usual.as_deref().unwrap_or(url))
}

/// The holder that an ACL's agent stands for.
pub(crate) fn of_agent(server: &impl Backend, agent: &Agent, dialect: Dialect) -> String {
    match (agent, group_in(agent)) {
        (_, Some(group)) => members_of(server, group),
        (Agent::Iri(iri), _) if !agent.is_everyone(dialect) => server.agent_name(iri, dialect),
        (Agent::Iri(_), _) => PUBLIC.to_owned(),
        (Agent::Name(name), _) => of_name(name),
        _ => agent.to_string(),
    }
}

/// An account may be called anything, and must not pass for the public or a group.
fn of_name(name: &str) -> String {
    let is_taken = [PUBLIC, LOGGED_IN].contains(&name) || name.starts_with(MEMBERS_OF);
    if is_taken { format!("account:{name}") } else { name.to_owned() }
}

fn group_in(agent: &Agent) -> Option<&Iri> {
    match agent {
        Agent::Group(group) | Agent::Class(group) if !Agent::CLASSES.contains(agent) => Some(group),
        _ => None,
    }
}

/// As the arbiter decides. Among the caller's `names`, the holder of a group stands for any member of it.
pub(crate) fn decide(server: &impl Server, arbiter: &dyn Arbiter, names: &[String], mode: Mode) -> Decision {
    let decision = arbiter.decide(names, mode);
    if decision.allowed || arbiter.doubt().is_some() || !names.iter().any(|name| name.starts_with(MEMBERS_OF)) {
        return decision;
    }
    let Judge { effective_acl, principals } = arbiter.judge();
    let stand_in = |(agent, members): (&Agent, &BTreeSet<Principal>)| match group_in(agent) {
        Some(group) if !members.contains(&Principal::Everyone) => {
            (agent.clone(), [Principal::Named(members_of(server, group))].into())
        }
        _ => (agent.clone(), members.clone()),
    };
    Judge { effective_acl: effective_acl.clone(), principals: principals.iter().map(stand_in).collect() }
        .decide(names, mode)
}

/// The modes that [`decide`] allows.
pub(crate) fn modes(server: &impl Server, arbiter: &dyn Arbiter, names: &[String]) -> Vec<Mode> {
    Mode::ALL.into_iter().filter(|mode| decide(server, arbiter, names, *mode).allowed).collect()
}

/// Each group that the ACL in effect names, as a holder, with the names of its members.
pub(crate) fn groups<'a>(
    server: &'a impl Server,
    arbiter: &'a dyn Arbiter,
) -> impl Iterator<Item = (String, impl Iterator<Item = &'a str>)> {
    arbiter
        .judge()
        .principals
        .iter()
        .filter_map(|(agent, members)| Some((members_of(server, group_in(agent)?), members.iter().filter_map(name_of))))
}

fn name_of(principal: &Principal) -> Option<&str> {
    if let Principal::Named(name) = principal { Some(name) } else { None }
}

/// What each holder may do by itself. A caller may do what any of their holders may.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Holders(pub(crate) BTreeMap<String, Vec<Mode>>);

impl Holders {
    pub(crate) fn of(server: &impl Server, arbiter: &dyn Arbiter) -> Self {
        let judge = arbiter.judge();
        let public = arbiter.modes(&[ANONYMOUS.to_owned()]);
        let logged_in = Some(arbiter.modes(&[])).filter(|modes| *modes != public).unwrap_or_default();
        let mut holders = BTreeMap::from([(PUBLIC.to_owned(), public), (LOGGED_IN.to_owned(), logged_in)]);
        // A pod's owners have control with no rule.
        let granted = judge.granted();
        let unruled = Vec::from_iter(arbiter.principals().into_iter().filter(|it| !granted.contains_key(it)));
        let mut named = BTreeSet::from_iter(unruled.iter().filter_map(name_of));
        for agent in BTreeSet::from_iter(judge.effective_acl.rules().flat_map(|(_, rule)| &rule.agents)) {
            match group_in(agent).map(|group| members_of(server, group)) {
                Some(group) => drop(holders.insert(group.clone(), modes(server, arbiter, &[group]))),
                None => named.extend(judge.principals.get(agent).into_iter().flatten().filter_map(name_of)),
            }
        }
        holders.extend(named.into_iter().map(|name| (of_name(name), arbiter.modes(&[name.to_owned()]))));
        holders.retain(|_, modes| !modes.is_empty());
        Self(holders)
    }

    pub(crate) fn may(&self, holder: &str, mode: Mode) -> bool {
        self.0.get(holder).is_some_and(|modes| modes.contains(&mode))
    }

    /// Those who may do this, without those who may only because anyone may.
    pub(crate) fn who_may(&self, mode: Mode) -> impl Iterator<Item = &String> {
        let class = [PUBLIC, LOGGED_IN].into_iter().find(|class| self.may(class, mode));
        self.0.keys().filter(move |holder| class.map_or(self.may(holder, mode), |class| *holder == class))
    }
}
