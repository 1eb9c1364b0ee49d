//! Finding out whom a command's agents mean, from the Users, the groups and the policy's roles.

use std::collections::BTreeSet;

use acl_sync::{Resource, Selection, Server, Walk};
use anyhow::{bail, ensure};
use futures_util::{StreamExt, stream};
use webac::rdf::{Iri, Term};
use webac::{ANONYMOUS, ResourcePath};

use super::holders::{LOGGED_IN, MEMBERS_OF, PUBLIC, members_of};
use super::party::{Match, Party, Sort};
use crate::answering::for_questions;
use crate::backend::Backend;
use crate::session::Session;
use crate::{naming, typed, wording};

/// Whom a question is about.
#[derive(Debug, Default)]
pub(crate) struct Caller {
    /// What the server would know them by. A group's holder stands for any of its members.
    pub(crate) names: Vec<String>,
    /// Each that was typed.
    pub(crate) parties: Vec<Party>,
    /// For each name that is nobody's, the name and a sentence that says so.
    pub(crate) unknown: Vec<(String, String)>,
}

impl Caller {
    /// A name for which `is_known` is true is an account's, and is not looked up. One that several share is an error.
    pub(crate) async fn typed<S: Backend>(
        session: &Session<S>,
        agents: &[String],
        is_known: impl Fn(&str) -> bool,
    ) -> anyhow::Result<Self> {
        let entries = |agent| {
            let entries = S::entries(&session.visitors, agent).into_iter().map(typed::unwrapped);
            Vec::from_iter(entries.filter(|entry| !entry.is_empty()))
        };
        let has_users = session.repository().pod().is_none();
        let is_looked_up = |typed: &&str| has_users && !is_a_word(typed) && !is_known(typed);
        let names = Vec::from_iter(agents.iter().flat_map(|agent| entries(agent)).filter(is_looked_up));
        let candidates = if names.is_empty() { Ok(Vec::new()) } else { Box::pin(answering_to(session, &names)).await };
        let find = |name: &str| {
            let candidates = candidates.as_ref()?.iter().filter(|party| party.answers_to(name));
            Ok(Match::among(name, candidates.cloned().collect()))
        };
        let mut caller = Self::default();
        for agent in agents {
            // A comma may separate a header's entries, or a family name from a given one.
            if let (2, Ok(Match::Found(party))) = (entries(agent).len(), find(agent)) {
                caller.add(session, &party.key).await?;
                continue;
            }
            for entry in entries(agent) {
                ensure!(!entry.contains(char::is_control), "the agent {entry:?} has a control character");
                match is_looked_up(&entry) {
                    true => caller.add_by_name(session, entry, find(entry)).await?,
                    false => caller.add(session, entry).await?,
                }
            }
        }
        ensure!(!caller.names.is_empty(), "the agent is blank");
        Ok(caller)
    }

    /// One that has been chosen already.
    pub(crate) async fn of<S: Backend>(session: &Session<S>, party: &Party) -> anyhow::Result<Self> {
        let mut caller = Self::default();
        caller.add(session, &party.key).await.map(|()| caller)
    }

    async fn add_by_name<S: Backend>(
        &mut self,
        session: &Session<S>,
        name: &str,
        found: Result<Match, &anyhow::Error>,
    ) -> anyhow::Result<()> {
        let choices = |parties: &[Party]| String::from_iter(parties.iter().map(Party::as_a_choice));
        let answer = "The answer is for an account of that name, which has no role.";
        let sentence = match found {
            Ok(Match::Found(party)) => return self.add(session, &party.key).await,
            Ok(Match::Shared(parties)) => bail!("several have the name {name:?}; choose one:{}", choices(&parties)),
            Ok(Match::Unknown(alike)) if alike.is_empty() => format!("Nobody has the name {name:?}. {answer}"),
            Ok(Match::Unknown(alike)) => {
                format!("Nobody has the name {name:?}. {answer} You may mean:{}", choices(&alike))
            }
            Err(error) => format!("Who has the name {name:?} cannot be told: {error:#}. {answer}"),
        };
        self.unknown.push((name.to_owned(), sentence));
        self.add(session, &format!("account:{name}")).await
    }

    async fn add<S: Backend>(&mut self, session: &Session<S>, typed: &str) -> anyhow::Result<()> {
        let server = session.server();
        let is_on_a_pod = session.repository().pod().is_some();
        let agent = typed::in_full(session, typed);
        let group = typed::group(session, typed).map(|group| members_of(server, &group));
        let mut names = match (&group, agent.as_str()) {
            (Some(group), _) => vec![group.clone()],
            (None, guest) if guest.starts_with("share:") => vec![guest.to_owned(), ANONYMOUS.to_owned()],
            (None, "authenticated") => vec![LOGGED_IN.to_owned()],
            _ => S::names_of(server, &agent).await?,
        };
        let holder = match names.first().map(String::as_str) {
            Some(ANONYMOUS) => PUBLIC,
            _ => group.as_deref().unwrap_or(if agent == "authenticated" { LOGGED_IN } else { &agent }),
        };
        let mut party = Party::of_holder(holder, is_on_a_pod);
        let url = holder.trim_start_matches(MEMBERS_OF).split('#').next().filter(|url| url.contains("://"));
        if let Some(path) = url.and_then(|url| server.locate_on_any_host(url)).filter(|_| !is_on_a_pod) {
            let found = server.linked(&path, &Selection::default().with(&naming::PROPERTIES)).await?;
            let mut described = found.iter().flat_map(|found| Party::described_by(session, found));
            match described
                .find(|it| group.as_ref().map_or(it.sort == Sort::Person, |group| it.holders.contains(group)))
            {
                Some(described) => party = described,
                None if found.is_none() => self.unknown.push((agent.clone(), format!("There is nobody at {path}."))),
                None => {}
            }
            names.extend(party.holders.iter().filter(|holder| holder.starts_with("login:")).cloned());
        }
        for name in names {
            if !self.names.contains(&name) {
                self.names.push(name);
            }
        }
        self.parties.push(party);
        Ok(())
    }

    /// As the subject of a sentence.
    pub(crate) fn subject(&self) -> String {
        let Some((first, others)) = self.parties.split_first() else { return String::new() };
        match wording::listing(&Vec::from_iter(others.iter().map(Party::in_a_list))) {
            others if others.is_empty() => first.subject(),
            others => format!("{}, with {others},", first.subject()),
        }
    }

    /// The values by which data could name them.
    pub(crate) fn values(&self) -> Vec<Term> {
        let mut values = Vec::new();
        for person in self.parties.iter().filter(|party| party.sort == Sort::Person) {
            values.extend(Iri::parse(&person.key).ok().filter(|iri| iri.as_str().contains("://")).map(Term::from));
            let logins = person.holders.iter().filter(|holder| holder.starts_with("login:"));
            values.extend(logins.map(|login| Term::text(Party::of_holder(login, false).label)));
            values.extend(person.path.iter().map(|path| Term::text(path.name())));
        }
        values
    }
}

/// Whether it is an IRI, a path or one of the policy's words, and so no name.
pub(crate) fn is_a_word(typed: &str) -> bool {
    matches!(typed, PUBLIC | ANONYMOUS | LOGGED_IN | "authenticated") || typed.contains(':') || typed.starts_with('/')
}

/// Those whom any of these names may mean. It reads each User and each group, from the database if a listener keeps that.
async fn answering_to<S: Backend>(session: &Session<S>, names: &[&str]) -> anyhow::Result<Vec<Party>> {
    let session = &for_questions(&session.with_database()).await;
    let server = session.server();
    let policy = session.reconciler.policy();
    let roles = policy.roles().unwrap_or_default();
    let named = Vec::from_iter(policy.current().roles().iter().filter_map(|name| roles.resolve(name)).flatten());
    let mut holders = BTreeSet::from_iter(named.iter().chain(roles.named.values().flatten()).map(Iri::to_string));
    holders.extend([PUBLIC, LOGGED_IN].map(str::to_owned));

    let is_a_candidate = |party: &Party| names.iter().any(|name| party.answers_to(name));
    let mut candidates = Vec::new();
    let selection = &Selection::default().with(&naming::PROPERTIES);
    let mut walk = Walk::below([fedora::users(), ResourcePath::ROOT.child("groups")]);
    while let Some(members) = walk.next(server).await {
        let paths = members.map_err(|gap| gap.error)?.paths;
        let mut reads = stream::iter(&paths).map(|path| server.look_up(path, selection)).buffered(session.concurrency);
        while let Some(found) = reads.next().await {
            let Some(resource) = found? else { continue };
            for party in Party::described_by(session, &resource) {
                holders.extend(party.roles.iter().cloned());
                candidates.extend(is_a_candidate(&party).then_some(party));
            }
            resource.has_children().then(|| walk.descend(resource.path().clone()));
        }
    }
    let others = holders.iter().map(|holder| Party::of_holder(holder, false));
    candidates.extend(others.filter(is_a_candidate));
    Ok(candidates)
}
