//! The page of one resource.

use acl_sync::{Inspect, Server, Snapshot};
use jiff::Timestamp;
use resource_policy::shares::{self, Share};
use resource_policy::{Binding, Reason};
use webac::{Dialect, Mode, ResourcePath};

use super::context::{Page, Pages, page};
use crate::backend::Backend;
use crate::console::paging::Asked;
use crate::console::views::{self, Contents, Grant, Holding};
use crate::console::watch::Answered;
use crate::display::{Line, Moment, Named, Namer, link};
use crate::history::{self, History};
use crate::people::holders::{self, PUBLIC};
use crate::policy_reasons::{LinkSearch, PolicyReasons};
use crate::questions::InEffect;
use crate::session::Session;
use crate::survey::{Observation, Observer, SetName, Survey};
use crate::tree::VisitedResource;
use crate::typed;

/// The most changes that a page goes through.
const MAX_EVENTS: usize = 1000;

/// How many agents are named for one grant or restriction, and how many wholes for one resource.
const MAX_NAMED: usize = 20;

/// What is there now.
struct Present {
    observation: Observation,
    acl: InEffect,
    policy: Option<PolicyReasons>,
    /// Each with the resource that is shared, which may be one around it.
    shares: Vec<(ResourcePath, Share)>,
    dialect: Dialect,
}

async fn present<S: Backend>(session: &Session<S>, path: &ResourcePath) -> anyhow::Result<Option<Present>> {
    let observer = Observer::new(session);
    let Some(snapshot) = session.server().snapshot(path, &observer.selection()).await?.found() else { return Ok(None) };
    if let Some(why) = acl_sync::Resource::unreadable(snapshot.resource()) {
        anyhow::bail!("{path} cannot be read: {why}");
    }
    let inspector = session.inspector();
    let container = &inspector.above(path).await?;
    let arbiter = &*inspector.arbiter_below(container, &snapshot).await?;
    let mut shares = Vec::new();
    let has_shares = session.reconciler.policy().current().has_shares();
    for shared in [path.clone()].into_iter().chain(path.ancestors()).filter(|_| has_shares) {
        shares
            .extend(acl_sync::shares::of(session.server(), &shared).await?.into_iter().map(|it| (shared.clone(), it)));
    }
    shares.sort_by_key(|(_, share)| std::cmp::Reverse(share.until));
    Ok(Some(Present {
        observation: observer.observe(VisitedResource { snapshot: &snapshot, container, arbiter }).await?,
        policy: PolicyReasons::find(session, path, &arbiter.judge().effective_acl, LinkSearch::Never).await?,
        acl: arbiter.into(),
        shares,
        dialect: snapshot.dialect(),
    }))
}

impl<S: Backend> Pages<'_, S> {
    pub(super) async fn resource(&self, asked: &Asked) -> anyhow::Result<Page> {
        let look = async |session: &Session<S>| {
            let path = session.repository().whole(&typed::resource(session, asked.get("path")).await?);
            let present = Box::pin(present(session, &path)).await?;
            let history = Box::pin(history::of_resource(session, &path, None, None, MAX_EVENTS)).await;
            let was_there = present.is_some() || history.as_ref().is_ok_and(|it| !it.events.is_empty());
            anyhow::ensure!(was_there || session.server().has(&path).await?, "there is no resource at {path}");
            Ok((path, present, history))
        };
        let Answered { answer: (path, present, history), as_of, outage } = self.watch.ask(look).await?;
        let survey = self.watch.survey.value();
        let namer = &self.namer(survey.as_deref());
        let reads = self.last_reads(namer, &path).await;
        let made = match present {
            Some(present) => self.present_resource(namer, asked, &present, history, reads)?,
            None => {
                let past = self.past(namer, asked, history, Some(&path))?;
                page("A deleted resource", &views::Deleted { it: namer.resource(&path), past, reads })?
            }
        };
        Ok(Page { as_of, outage, ..made })
    }

    fn present_resource(
        &self,
        namer: &Namer<'_>,
        asked: &Asked,
        Present { observation, acl, policy, shares, dialect }: &Present,
        history: anyhow::Result<History>,
        reads: views::Reads,
    ) -> anyhow::Result<Page> {
        let repository = self.installation.session.repository();
        let Observation { path, title, holders, openness, .. } = observation;
        let agent = |agent: &webac::Agent| namer.holder(&holders::of_agent(repository, agent, *dialect));
        let listed = |path: &ResourcePath| namer.survey.and_then(|survey| survey.resource_at(path).ok()?);
        let carrier = acl.of.as_deref().and_then(|url| repository.locate(url));
        let failure =
            acl.failure.as_ref().map(|why| format!("Fedora fails for all but administrators, because {why}."));
        let mut holdings = Vec::from_iter(&holders.0);
        holdings.sort_by_key(|(holder, _)| !holder.starts_with(PUBLIC));
        let mut wholes = observation.wholes.clone();
        wholes.sort();
        wholes.dedup();
        let coming = Vec::from_iter(observation.dates.iter().filter(|(at, ..)| *at > Timestamp::now()));
        let inherited = listed(path).filter(|it| observation.inherits && it.opens.is_some());
        let openness = inherited.filter(|_| !holders.may(PUBLIC, Mode::Read)).map_or(*openness, |it| it.openness);
        let above = Vec::from_iter(path.ancestors().filter(|it| *it == ResourcePath::ROOT || listed(it).is_some()));
        let view = views::Resource {
            it: Named { badge: Some((openness.class(), openness.words())), ..namer.titled(path, title.as_deref()) },
            path: path.as_str(),
            above: above.iter().rev().map(|it| namer.resource(it)).collect(),
            wholes: wholes.iter().take(MAX_NAMED).map(|it| namer.resource(it)).collect(),
            parties: observation.parties.iter().map(|party| namer.party(party)).collect(),
            inherits: carrier.as_ref() != Some(path),
            carrier: carrier.map(|it| namer.resource(&it)),
            alarms: acl.doubt.clone().into_iter().chain(failure).collect(),
            deviations: observation
                .deviations
                .iter()
                .map(|it| Moment { resource: None, ..namer.deviation(it) })
                .collect(),
            holders: asked.page_of("holders", &holdings, |(holder, modes)| Holding {
                who: namer.holder(holder),
                modes: modes.to_vec(),
            })?,
            restrictions: policy
                .iter()
                .flat_map(|it| &it.restrictions)
                .map(|it| restriction(namer, it, path, agent))
                .collect(),
            kind: policy.as_ref().map(|it| it.kind.as_str()).filter(|kind| !kind.is_empty()),
            grants: asked.page_of("grants", policy.as_ref().map_or(&[][..], |it| &it.grants), |it| {
                grant(namer, it, path, agent)
            })?,
            shares: asked
                .page_of("shares", shares, |(shared, it)| share(namer, it, Some(shared).filter(|it| *it != path)))?,
            coming: asked.page_of("dates", &coming, |(at, event, shifts)| namer.date(*at, *event, shifts))?,
            past: self.past(namer, asked, history, Some(path))?,
            contents: namer.survey.map(|survey| contents(survey, namer, asked, path)).transpose()?.flatten(),
            reads,
        };
        page(&view.it.name, &view)
    }
}

fn contents(
    survey: &Survey,
    namer: &Namer<'_>,
    asked: &Asked,
    path: &ResourcePath,
) -> anyhow::Result<Option<Contents>> {
    let Some(listed) = survey.resource_at(path)? else { return Ok(None) };
    let parts = survey.set(SetName::PartsOf(listed.id))?;
    let files = survey.set(SetName::Files)?;
    let named = |id| Ok(namer.listed(&survey.resource(id)?));
    Ok(Some(Contents {
        files: asked.page_in("files", &parts.and(&files), named)?,
        others: asked.page_in("members", &parts.without(&files), named)?,
        proportions: survey.proportions()?(&survey.set(SetName::Within(listed.id))?),
        review: link("review", [("agent", PUBLIC), ("within", path.as_str())]),
    }))
}

fn restriction(
    namer: &Namer<'_>,
    binding: &Binding,
    subject: &ResourcePath,
    agent: impl Fn(&webac::Agent) -> Named,
) -> Moment {
    let end = binding
        .until
        .map_or("It has no end date.".to_owned(), |at| format!("It ends on {}.", namer.local_time.start(at)));
    let notice = binding.notice.as_ref().map(|notice| format!("A refused reader is told: “{notice}”"));
    let spared = binding.allows.iter().take(MAX_NAMED).map(|(who, mode)| Line {
        who: agent(who),
        is_gain: true,
        words: if *mode == Mode::Write { "is spared" } else { "can at most read" }.to_owned(),
    });
    Moment {
        when: binding.restriction.clone(),
        resource: (binding.on != *subject).then(|| namer.resource(&binding.on)),
        sentences: [end].into_iter().chain(notice).collect(),
        lines: spared.collect(),
        details: namer.local_time.reason(&binding.to_string()),
    }
}

fn share(namer: &Namer<'_>, share: &Share, of: Option<&ResourcePath>) -> Moment {
    let is_over = share.until <= Timestamp::now();
    let who = match shares::is_guest(&share.agent) {
        true => Named { name: "A guest".to_owned(), ..namer.holder(share.agent.as_str()) },
        false => namer.holder(share.agent.as_str()),
    };
    let made = share.made.map(|made| format!(", made on {}", namer.local_time.exactly(made)));
    Moment {
        when: format!("{} {}", if is_over { "Ended on" } else { "Until" }, namer.local_time.end(share.until)),
        resource: of.map(|path| namer.resource(path)),
        sentences: share.note.iter().cloned().collect(),
        lines: vec![Line { who, is_gain: !is_over, words: if is_over { "had it" } else { "has it" }.to_owned() }],
        details: format!("The share {}{}", share.id, made.unwrap_or_default()),
    }
}

fn grant(namer: &Namer<'_>, reason: &Reason, subject: &ResourcePath, agent: impl Fn(&webac::Agent) -> Named) -> Grant {
    let links = Vec::from_iter(reason.links.iter().map(|link| format!("{} {} {}", link.from, link.by, link.to)));
    Grant {
        name: reason.grant.clone(),
        on: (reason.on != *subject).then(|| namer.resource(&reason.on)),
        mode: reason.mode,
        agents: reason.agents.iter().take(MAX_NAMED).map(agent).collect(),
        more: reason.agents.len().saturating_sub(MAX_NAMED),
        withheld: reason.withheld.as_deref().map(|why| namer.local_time.reason(why)),
        links: namer.local_time.reason(&links.join(" → ")),
    }
}
