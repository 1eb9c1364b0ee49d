//! `explain`, `who-can` and `what-can`.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt;

use acl_sync::{Arbiter, Inspect, Server};
use anyhow::Context;
use serde::Serialize;
use service::Exit;
use webac::vocabulary::AUTHENTICATED_AGENT;
use webac::{ANONYMOUS, Agent, Decision, Dialect, Mode, Principal, ResourcePath, Source};

use crate::backend::Backend;
use crate::output::Output;
use crate::people::holders;
use crate::people::look_up::Caller;
use crate::policy_reasons::{LinkSearch, PolicyReasons};
use crate::session::{Session, in_each};
use crate::tree::VisitedResource;
use crate::why::{Answer, Case};
use crate::wording::LocalTime;
use crate::{tree, typed};

/// The ACL in effect.
#[derive(Debug, Serialize)]
pub(crate) struct InEffect {
    /// None for the fallback.
    pub(crate) url: Option<String>,
    /// The resource whose ACL it is.
    pub(crate) of: Option<String>,
    pub(crate) description: String,
    /// Why its rules do not tell who has access.
    pub(crate) doubt: Option<String>,
    /// Why Fedora fails as it reads them.
    pub(crate) failure: Option<String>,
}

impl From<&dyn Arbiter> for InEffect {
    fn from(arbiter: &dyn Arbiter) -> Self {
        let effective_acl = &arbiter.judge().effective_acl;
        let (url, of) = match effective_acl.source() {
            Source::Stored { iri, carrier, .. } => (Some(iri.to_string()), Some(carrier.iri.to_string())),
            Source::Fallback(_) => (None, None),
        };
        let [doubt, failure] = [arbiter.doubt(), effective_acl.failure()].map(|text| text.map(str::to_owned));
        Self { url, of, description: effective_acl.to_string(), doubt, failure }
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct Explanation {
    pub(crate) resource: ResourcePath,
    pub(crate) mode: Mode,
    pub(crate) agents: Vec<String>,
    pub(crate) acl: InEffect,
    #[serde(flatten)]
    pub(crate) decision: Decision,
    #[serde(flatten)]
    pub(crate) answer: Answer,
    /// A sentence for each name that is nobody's.
    pub(crate) unknown: Vec<String>,
    pub(crate) policy: Option<PolicyReasons>,
    #[serde(skip)]
    local_time: LocalTime,
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = match (self.decision.allowed, &self.acl.doubt) {
            (true, _) => "allowed",
            (false, None) if self.unknown.is_empty() => "denied",
            (false, _) => "unknown",
        };
        writeln!(f, "{verdict}: {} access to {}", self.mode, self.resource)?;
        self.unknown.iter().try_for_each(|sentence| writeln!(f, "{sentence}"))?;
        writeln!(f, "{}", self.answer.sentence)?;
        self.answer.other_ways.iter().try_for_each(|way| writeln!(f, "  Or else {way}."))?;
        write!(f, "{}", self.grounds())
    }
}

impl Explanation {
    /// The rules, the grants and the properties behind the answer.
    pub(crate) fn grounds(&self) -> impl fmt::Display {
        fmt::from_fn(|f| {
            writeln!(f, "{}", self.decision.reason)?;
            write!(f, "In effect is {}.\nThe caller is {}.", self.acl.description, self.agents.join(", "))?;
            write_reasons(f, self.policy.as_ref(), &self.local_time)
        })
    }
}

/// Outside UTC, a time in UTC would often name another day than the data beside it.
fn write_reasons(f: &mut fmt::Formatter<'_>, reasons: Option<&PolicyReasons>, local_time: &LocalTime) -> fmt::Result {
    let is_utc = local_time.0.iana_name().is_none_or(|name| name == "UTC");
    let text = reasons.map(PolicyReasons::to_string).unwrap_or_default();
    text.lines()
        .try_for_each(|line| if is_utc { write!(f, "\n{line}") } else { write!(f, "\n{}", local_time.reason(line)) })
}

pub(crate) async fn explain<S: Backend>(
    session: &Session<S>,
    resource: &str,
    agents: &[String],
    mode: Mode,
    output: Output,
) -> anyhow::Result<Exit> {
    let (resource, arbiter) = arbiter(session, resource).await?;
    let principals = arbiter.principals();
    let caller = Caller::typed(session, agents, |name| principals.contains(&Principal::Named(name.to_owned()))).await?;
    let explanation = explanation(session, (resource, arbiter), &caller, mode, LinkSearch::IfNeeded).await?;
    output.whole(&explanation)?;
    Ok(if explanation.decision.allowed { Exit::Yes } else { Exit::No })
}

pub(crate) async fn explanation<S: Backend>(
    session: &Session<S>,
    (resource, arbiter): (ResourcePath, Box<dyn Arbiter>),
    caller: &Caller,
    mode: Mode,
    search: LinkSearch,
) -> anyhow::Result<Explanation> {
    let names = &caller.names;
    let server = session.server();
    let dialect = server.dialect().await?;
    let members = BTreeMap::from_iter(holders::groups(server, &*arbiter).map(|(group, mut members)| {
        let is_in_it = names.contains(&group) || members.any(|member| names.iter().any(|name| name == member));
        (group, is_in_it)
    }));
    let is_caller = |agent: &Agent| match agent {
        Agent::Iri(iri) => names.contains(&session.repository().agent_name(iri, dialect)),
        Agent::Name(name) => names.contains(name),
        Agent::Class(class) if *class == AUTHENTICATED_AGENT => !names.iter().any(|name| name == ANONYMOUS),
        // A group that the ACL does not name may be theirs.
        _ => members.get(&holders::of_agent(session.repository(), agent, dialect)).copied().unwrap_or(true),
    };
    let policy = PolicyReasons::find(session, &resource, &arbiter.judge().effective_acl, search).await?;
    let policy = policy.map(|it| it.about(mode, is_caller));
    let case = Case { session, path: &resource, caller, mode, arbiter: &*arbiter, policy: policy.as_ref() };
    Ok(Explanation {
        answer: Box::pin(case.answer()).await?,
        decision: holders::decide(server, &*arbiter, names, mode),
        unknown: caller.unknown.iter().map(|(_, sentence)| sentence.clone()).collect(),
        acl: (&*arbiter).into(),
        agents: names.clone(),
        local_time: session.local_time(),
        resource,
        mode,
        policy,
    })
}

#[derive(Debug, Serialize)]
pub(crate) struct Holders {
    pub(crate) resource: ResourcePath,
    pub(crate) acl: InEffect,
    pub(crate) agents: Vec<Holder>,
    /// What a caller who is not logged in may do, if that is less than everyone else.
    pub(crate) without_login: Option<Vec<Mode>>,
    pub(crate) policy: Option<PolicyReasons>,
    #[serde(skip)]
    local_time: LocalTime,
}

#[derive(Debug, Serialize)]
pub(crate) struct Holder {
    /// As the role header carries it, or a WebID. None stands for everyone.
    pub(crate) agent: Option<String>,
    /// What it may do with no other role.
    pub(crate) modes: Vec<Mode>,
    /// On Fedora 4.7: it may also write if the caller has another role that may read.
    pub(crate) writes_with_read: bool,
}

impl fmt::Display for Holders {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is governed by {}.", self.resource, self.acl.description)?;
        for Holder { agent, modes, writes_with_read } in &self.agents {
            let note = if *writes_with_read { " (may write together with a role that may read)" } else { "" };
            let everyone = if self.without_login.is_some() { "everyone logged in" } else { "everyone" };
            write!(f, "\n{}  {}{note}", columns(modes), agent.as_deref().unwrap_or(everyone))?;
        }
        if let Some(modes) = self.without_login.as_ref().filter(|modes| !modes.is_empty()) {
            write!(f, "\n{}  everyone", columns(modes))?;
        }
        match (&self.acl.doubt, &self.acl.failure) {
            (Some(doubt), _) => write!(f, "\n{doubt}"),
            (_, Some(why)) => write!(f, "\nFedora answers 500 to all but administrators, because {why}."),
            _ if self.agents.is_empty() => f.write_str("\nOnly administrators have access."),
            _ => Ok(()),
        }?;
        write_reasons(f, self.policy.as_ref(), &self.local_time)
    }
}

pub(crate) async fn holders<S: Backend>(session: &Session<S>, resource: &str) -> anyhow::Result<Holders> {
    let (resource, arbiter) = arbiter(session, resource).await?;
    let is_old = session.server().dialect().await? == Dialect::Fedora4;
    let granted = arbiter.judge().granted();
    let holders = arbiter.principals().into_iter().map(|principal| {
        let agent = match &principal {
            Principal::Everyone => None,
            Principal::Named(name) => Some(name.clone()),
        };
        let modes = arbiter.modes(agent.as_slice());
        let writes_with_read = is_old
            && granted.get(&principal).is_some_and(|it| it.contains(&Mode::Write))
            && !modes.contains(&Mode::Write);
        Holder { agent, modes, writes_with_read }
    });
    let agents = holders.filter(|holder| holder.writes_with_read || !holder.modes.is_empty()).collect();
    let without_login = Some(arbiter.modes(&[ANONYMOUS.to_owned()])).filter(|modes| *modes != arbiter.modes(&[]));
    let policy = PolicyReasons::find(session, &resource, &arbiter.judge().effective_acl, LinkSearch::IfNeeded).await?;
    Ok(Holders { resource, acl: (&*arbiter).into(), agents, without_login, policy, local_time: session.local_time() })
}

#[derive(Debug, Serialize)]
struct Reachable {
    resource: ResourcePath,
    modes: Vec<Mode>,
}

impl fmt::Display for Reachable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}  {}", columns(&self.modes), self.resource)
    }
}

#[derive(Debug, Default, Serialize)]
struct Tally {
    agents: Vec<String>,
    /// A sentence for each name that is nobody's, and that no ACL has either.
    unknown: Vec<String>,
    checked: u64,
    listed: u64,
    failed: u64,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { agents, unknown, checked, listed, failed } = self;
        write!(f, "{listed} of {checked} resources, {failed} failed, for {}", agents.join(", "))?;
        unknown.iter().try_for_each(|sentence| write!(f, "\n{sentence}"))
    }
}

/// A path is looked for in each pod, and a URL in its own.
pub(crate) async fn what_can<S: Backend>(
    sessions: &[Session<S>],
    agents: &[String],
    under: &str,
    only: Option<Mode>,
    mut output: Output,
) -> anyhow::Result<Exit> {
    let sessions = if under.contains("://") { std::slice::from_ref(typed::place(sessions, under)?) } else { sessions };
    let mut tally = Tally::default();
    tally.failed += in_each(sessions, &mut output, async |session, output| {
        let top = session.repository().whole(&typed::resource(session, under).await?);
        let caller = Caller::typed(session, agents, |_| false).await?;
        list_reachable(session, &top, caller, only, &mut tally, output).await
    })
    .await?;
    output.end("resources", &tally)?;
    Ok(if tally.failed == 0 { Exit::Yes } else { Exit::Failed })
}

async fn list_reachable<S: Backend>(
    session: &Session<S>,
    top: &ResourcePath,
    caller: Caller,
    only: Option<Mode>,
    tally: &mut Tally,
    output: &mut Output,
) -> anyhow::Result<()> {
    tally.agents.clone_from(&caller.names);
    let unknown = RefCell::new(caller.unknown);
    let visit = async |VisitedResource { arbiter, .. }: VisitedResource<'_, S>| {
        unknown.borrow_mut().retain(|(name, _)| !arbiter.principals().contains(&Principal::Named(name.clone())));
        holders::modes(session.server(), arbiter, &caller.names)
    };
    let take = |path: &ResourcePath, modes: anyhow::Result<Vec<Mode>>| {
        match modes {
            Ok(modes) if only.map_or(!modes.is_empty(), |mode| modes.contains(&mode)) => {
                (tally.checked, tally.listed) = (tally.checked + 1, tally.listed + 1);
                output.item("resources", &Reachable { resource: path.clone(), modes })?;
            }
            Ok(_) => tally.checked += 1,
            Err(error) => {
                tally.failed += 1;
                tracing::error!(resource = %path, error = format!("{error:#}"), "cannot tell for this resource or those below it");
            }
        }
        Ok(())
    };
    tree::walk(session, top, &acl_sync::Selection::default(), visit, take).await?;
    tally.unknown = unknown.take().into_iter().map(|(_, sentence)| sentence).collect();
    Ok(())
}

pub(crate) async fn arbiter<S: Backend>(
    session: &Session<S>,
    resource: &str,
) -> anyhow::Result<(ResourcePath, Box<dyn Arbiter>)> {
    let path = typed::resource(session, resource).await?;
    let arbiter = session.inspector().arbiter_at(&path).await?;
    let arbiter = arbiter.with_context(|| format!("there is no resource at {path}"))?;
    // A description is judged as its file is.
    Ok((if path.name() == "fcr:metadata" { session.repository().whole(&path) } else { path }, arbiter))
}

/// The modes, each in a column of its own.
pub(crate) fn columns(modes: &[Mode]) -> String {
    Mode::ALL.map(|mode| if modes.contains(&mode) { mode.to_string() } else { " ".repeat(mode.name().len()) }).join(" ")
}
