//! What the report shares with the console: what needs attention, the collections, and who may read each resource.

use std::rc::Rc;

use anyhow::{Context, bail};
use serde::Serialize;
use webac::Mode;

use crate::backend::Backend;
use crate::container_file::ContainerPolicy;
use crate::display::{Collection, Line, Links, Lists, Moment, Named, Namer, Problem};
use crate::people::look_up::{Caller, is_a_word};
use crate::people::{Match, Party};
use crate::review::{Review, Row};
use crate::session::Session;
use crate::survey::{self, Flaw, Listed, Openness, Scope, SetName};
use crate::typed;

#[derive(Debug, Serialize)]
pub(super) struct Findings {
    /// The local time up to which it shows every change.
    pub(super) as_of: String,
    pub(super) not_known: Vec<Moment>,
    /// How many objects the access database lacks.
    pub(super) unfilled: u64,
    #[serde(skip)]
    pub(super) failures: u64,
    pub(super) too_open: Vec<Moment>,
    pub(super) lint: Vec<Problem>,
    pub(super) waiting: Option<String>,
    pub(super) would_gain: Vec<Line>,
    pub(super) opening: Vec<Moment>,
    pub(super) collections: Vec<Collection>,
    pub(super) review: Reviewed,
    pub(super) resources: Vec<Readers>,
}

#[derive(Debug, Serialize)]
pub(super) struct Reviewed {
    pub(super) heading: String,
    pub(super) summary: Vec<String>,
    pub(super) resources: Vec<Row>,
}

/// One resource, and who may read it.
#[derive(Debug, Serialize)]
pub(super) struct Readers {
    #[serde(flatten)]
    pub(super) it: Named,
    pub(super) openness: Openness,
    pub(super) readers: Vec<Named>,
}

/// All that `agent` has access to. A name that does not mean one party is an error.
pub(super) async fn review<S: Backend>(
    session: &Session<S>,
    containers: &ContainerPolicy,
    agent: &str,
    within: Option<&str>,
) -> anyhow::Result<Review> {
    let (survey, _) = Box::pin(survey::take(session, &Scope { containers, changes_since: None })).await?;
    let choices = |parties: &[Party]| String::from_iter(parties.iter().map(Party::as_a_choice));
    // No User can take the public's place by calling themselves everyone.
    let party = if is_a_word(agent) {
        let mut caller = Caller::typed(session, &[agent.to_owned()], |_| false).await?;
        if let Some((_, sentence)) = caller.unknown.first() {
            bail!("bad --agent: {sentence}");
        }
        let party = caller.parties.pop().filter(|_| caller.parties.is_empty()).context("bad --agent: name only one")?;
        survey.party(&party.key)?.unwrap_or(party)
    } else {
        match survey.who_is(agent)? {
            Match::Found(party) => *party,
            Match::Shared(parties) => bail!("several have the name {agent:?}; choose one:{}", choices(&parties)),
            Match::Unknown(alike) if alike.is_empty() => bail!("nobody has the name {agent:?}"),
            Match::Unknown(alike) => bail!("nobody has the name {agent:?}; you may mean:{}", choices(&alike)),
        }
    };
    let mut scope = None;
    if let Some(within) = within {
        let path = typed::resource(session, within).await?;
        scope = Some(survey.resource_at(&path)?.with_context(|| format!("there is no resource at {path}"))?);
    }
    Review::new(Rc::new(survey), party, scope, None)
}

impl Findings {
    pub(super) fn of<S: Backend>(session: &Session<S>, review: &Review) -> anyhow::Result<Self> {
        let survey = &*review.survey;
        let is_on_a_pod = session.repository().pod().is_some();
        let namer = &Namer { survey: Some(survey), local_time: session.local_time(), is_on_a_pod, links: Links::None };
        let lists = Lists { survey, namer };
        let all = &(0..usize::MAX);
        let readers = |listed: Listed| {
            let readers = survey.holders(&listed)?.who_may(Mode::Read).map(|holder| namer.holder(holder)).collect();
            Ok(Readers { it: namer.titled(&listed.path, listed.title.as_deref()), openness: listed.openness, readers })
        };
        let mut scope =
            review.within.as_ref().map_or(Ok(survey.everything()), |it| survey.set(SetName::Within(it.id)))?;
        scope.extend(review.within.as_ref().map(|it| it.id));
        Ok(Self {
            as_of: survey.local_time.exactly(survey.as_of),
            not_known: lists.deviations(Flaw::Unread, all)?.1,
            unfilled: survey.unfilled,
            failures: survey.failures(),
            too_open: lists.deviations(Flaw::TooOpen, all)?.1,
            lint: lists.problems(all)?.1,
            waiting: survey.waiting.clone(),
            would_gain: lists.gains(all)?.1,
            opening: lists.openings(all)?.1,
            collections: lists.collections(all)?.1,
            review: Reviewed {
                heading: review.heading(),
                summary: review.summary(),
                resources: review.found.clone().into_ids().map(|id| review.row(id)).collect::<Result<_, _>>()?,
            },
            resources: scope.into_ids().map(|id| readers(survey.resource(id)?)).collect::<anyhow::Result<_>>()?,
        })
    }
}
