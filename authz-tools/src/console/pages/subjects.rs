//! The pages about one resource, one agent, or both.

use acl_sync::Server;
use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};
use resource_policy::Reason;
use webac::{Mode, Principal, ResourcePath};

use super::context::{Page, Pages, page};
use super::lists::coming;
use crate::backend::Backend;
use crate::console::paging::{Asked, Paged};
use crate::console::views::{self, Grant, Holding, Moment, Namer};
use crate::history::{self, Event, History};
use crate::questions::{self, Explanation, Holders};
use crate::{expiring, typed};

/// The most changes that a page goes through.
const MAX_EVENTS: usize = 1000;

/// How far back an agent's page looks, since that takes reading the whole journal for those days.
const RECENT: SignedDuration = SignedDuration::from_hours(7 * 24);

/// How many agents are named for one grant.
const MAX_AGENTS: usize = 20;

impl<S: Backend> Pages<'_, S> {
    pub(super) async fn resource(&self, asked: &Asked) -> Page {
        let session = self.installation.session;
        let now = Timestamp::now();
        let Holders { resource: path, acl, agents, without_login, policy } =
            questions::holders(session, asked.get("path")).await?;
        let dated = policy.as_ref().filter(|policy_reasons| policy_reasons.next.is_some());
        let snapshot = if let Some(it) = dated {
            session.server().snapshot(&it.resource, &session.reconciler.policy().selection()).await?.found()
        } else {
            None
        };
        let endings = if let Some(snapshot) = snapshot {
            expiring::endings(session, &snapshot, now, Timestamp::MAX).await?
        } else {
            Vec::new()
        };
        let (events, gaps) = self.recorded(history::of_resource(session, &path, None, None, MAX_EVENTS)).await;

        self.naming(|namer| {
            let everyone = if without_login.is_some() { "everyone logged in" } else { "everyone" };
            let holders = agents.iter().map(|holder| (holder.agent.as_deref().unwrap_or(everyone), &holder.modes));
            let holders =
                without_login.iter().filter(|modes| !modes.is_empty()).map(|modes| ("everyone", modes)).chain(holders);
            let carrier = acl.of.as_deref().and_then(|url| namer.base.locate(url));
            let drifted = policy.as_ref().is_some_and(|policy_reasons| !policy_reasons.in_force);
            let failure = acl.failure.map(|why| format!("Fedora fails for all but administrators, because {why}."));
            let above = path.ancestors().filter(|it| *it == ResourcePath::ROOT || namer.survey.items.contains_key(it));
            let view = views::Resource {
                it: namer.resource(&path),
                path: path.as_str(),
                above: Vec::from_iter(above).iter().rev().map(|it| namer.resource(it)).collect(),
                inherits: carrier.as_ref() != Some(&path),
                carrier: carrier.map(|it| namer.resource(&it)),
                alarms: [
                    drifted.then(|| "This is not the access that the policy wants. See why below.".to_owned()),
                    acl.doubt,
                    failure,
                ]
                .into_iter()
                .flatten()
                .collect(),
                holders: asked.page_of("holders", holders, |(agent, modes)| Holding {
                    what: namer.agent(agent),
                    modes: modes.clone(),
                }),
                kind: policy.as_ref().map(|policy_reasons| policy_reasons.kind.as_str()),
                grants: asked
                    .page_of("grants", policy.iter().flat_map(|it| &it.grants), |reason| grant(namer, reason, &path)),
                coming: endings.iter().take(10).map(|ending| coming(namer, ending)).collect(),
                history: timeline(namer, asked, &events, |event| event.inherited),
                gaps,
                members: asked.page_of("members", namer.survey.members(&path), |(member, _)| namer.resource(member)),
            };
            page(&view.it.name, &view)
        })
    }

    pub(super) async fn agent(&self, asked: &Asked) -> Page {
        let session = self.installation.session;
        let agent = self.in_full(asked.get("agent"));
        let only = typed::mode(asked.get("mode")).ok();
        let names = typed::caller(session, std::slice::from_ref(&agent)).await?;
        let spellings = history::spellings(session, &agent).await?;
        let since = Timestamp::now() - RECENT;
        let (events, gaps) = self.recorded(history::of_agent(session, &spellings, Some(since), 200)).await;
        let principals = Vec::from_iter(names.iter().cloned().map(Principal::Named).chain([Principal::Everyone]));
        self.naming(|namer| {
            let holdings = namer.survey.items.iter().map(|(path, item)| {
                (path, BTreeSet::from_iter(principals.iter().filter_map(|it| item.holdings.get(it)).flatten().copied()))
            });
            let holdings = holdings.filter(|(_, modes)| only.map_or(!modes.is_empty(), |mode| modes.contains(&mode)));
            let view = views::Person {
                it: namer.agent(&agent),
                agent: &agent,
                roles: names.iter().filter(|name| !spellings.contains(*name)).map(|name| namer.agent(name)).collect(),
                mode: only.map_or("", Mode::name),
                holdings: asked.page_of("page", holdings, |(path, modes)| Holding {
                    what: namer.resource(path),
                    modes: modes.into_iter().collect(),
                }),
                history: timeline(namer, asked, &events, |_| true),
                gaps,
            };
            page(&view.it.name, &view)
        })
    }

    pub(super) async fn why(&self, asked: &Asked) -> Page {
        let typed_agent = asked.get("agent");
        let path = asked.get("path");
        let agent = self.in_full(typed_agent);
        let mode = typed::mode(asked.get("mode")).unwrap_or(Mode::Read);
        let mut view = views::Why {
            agent: typed_agent,
            path,
            mode: mode.name(),
            answer: None,
            grants: Vec::new(),
            about: Vec::new(),
        };
        if !agent.is_empty() && !path.is_empty() {
            let explanation =
                questions::explanation(self.installation.session, path, std::slice::from_ref(&agent), mode).await?;
            self.naming(|namer| {
                view.answer = Some((explanation.decision.allowed, sentence(namer, &agent, &explanation)));
                let reasons = explanation.policy.iter().flat_map(|it| &it.grants).take(50);
                view.grants = reasons.map(|reason| grant(namer, reason, &explanation.resource)).collect();
                view.about = vec![namer.agent(&agent), namer.resource(&explanation.resource)];
            });
        }
        page("Why?", &view)
    }

    /// A manager may type a person's name or a role's, as long as it is only one's.
    fn in_full(&self, text: &str) -> String {
        let text = text.trim();
        self.naming(|namer| {
            let is_it = |name: &str| name.to_lowercase() == text.to_lowercase();
            let users = fedora::users();
            let people = namer.survey.members(&users).filter(|_| namer.has_roles).filter(|(path, item)| {
                item.title.as_deref().is_some_and(is_it) || is_it(path.name()) || path.as_str() == text
            });
            let roles =
                namer.survey.holdings.iter().flat_map(|holdings| holdings.keys()).filter_map(
                    |principal| match principal {
                        Principal::Named(name)
                            if namer.has_roles && name.rsplit_once('#').is_some_and(|(_, role)| is_it(role)) =>
                        {
                            Some(name.clone())
                        }
                        _ => None,
                    },
                );
            let mut found = BTreeSet::from_iter(people.map(|(path, _)| namer.base.iri(path).to_string()).chain(roles));
            found
                .pop_first()
                .filter(|_| found.is_empty())
                .unwrap_or_else(|| typed::in_full(self.installation.session, text))
        })
    }

    /// A journal that is missing or broken spoils only its own part of a page.
    async fn recorded(&self, history: impl Future<Output = anyhow::Result<History>>) -> (Vec<Event>, Vec<String>) {
        if let Err(error) = self.installation.session.archive() {
            return (Vec::new(), vec![format!("The past is not known: {error}.")]);
        }
        match history.await {
            Ok(History { events, mut gaps, omitted }) => {
                gaps.drain(..gaps.len().saturating_sub(10));
                gaps.extend(
                    (omitted > 0).then(|| {
                        format!("About {omitted} older changes are left out. The command history lists them.")
                    }),
                );
                (events, gaps)
            }
            Err(error) => (Vec::new(), vec![format!("The journal cannot be read: {error:#}")]),
        }
    }
}

/// Newest first.
fn timeline(
    namer: &Namer<'_, impl Backend>,
    asked: &Asked,
    events: &[Event],
    names_it: impl Fn(&Event) -> bool,
) -> Paged<Moment> {
    asked.page_of("history", events.iter().rev(), |event| Moment {
        when: namer.time(event.time),
        resource: namer
            .base
            .journal_path(&event.resource)
            .filter(|_| names_it(event))
            .map(|path| namer.resource(&path)),
        what: match (event.inherited, event.former) {
            (true, _) => "changed, and passed that on.",
            (_, true) => "This was an earlier resource of that name.",
            _ => "",
        }
        .to_owned(),
        shifts: namer.shifts(&event.change),
        footnote: format!("{} · {}, run {}{}", event.why, event.program, event.run, event.cause()),
    })
}

fn grant(namer: &Namer<'_, impl Backend>, reason: &Reason, subject: &ResourcePath) -> Grant {
    let links = Vec::from_iter(reason.links.iter().map(|link| format!("{} {} {}", link.from, link.by, link.to)));
    Grant {
        name: reason.grant.clone(),
        on: (reason.on != *subject).then(|| namer.resource(&reason.on)),
        mode: reason.mode,
        agents: reason.agents.iter().take(MAX_AGENTS).map(|agent| namer.agent(&agent.to_string())).collect(),
        withheld: reason.withheld.clone(),
        links: links.join(" → "),
    }
}

fn sentence(
    namer: &Namer<'_, impl Backend>,
    agent: &str,
    Explanation { resource, mode, acl, decision, policy, .. }: &Explanation,
) -> String {
    let verb = match mode {
        Mode::Read => "read",
        Mode::Append => "add to",
        Mode::Write => "change",
        Mode::Control => "set the access of",
    };
    let may = match (decision.allowed, &acl.doubt) {
        (true, _) => "may",
        (false, None) => "may not",
        (false, Some(_)) => "may or may not",
    };
    let claim = format!("{} {may} {verb} {}", namer.agent(agent).name, namer.resource(resource).name);
    let reasons = || {
        policy
            .iter()
            .filter(|it| it.in_force && acl.doubt.is_none())
            .flat_map(|it| &it.grants)
            .filter(|it| !it.agents.is_empty())
    };
    let decisive = reasons().find(|reason| reason.withheld.is_none() == decision.allowed);
    match decisive.map(|reason| (&reason.grant, &reason.withheld)) {
        Some((grant, None)) => format!("{claim}, because the grant “{grant}” allows it."),
        Some((grant, Some(why))) => format!("{claim}. The grant “{grant}” would allow it, but {why}."),
        None if policy.as_ref().is_some_and(|it| !it.in_force) => {
            format!("{claim}, by an ACL that is not the one the policy wants. {}", decision.reason)
        }
        None => format!("{claim}. {}", decision.reason),
    }
}
