//! `explain`, `who-can` and `what-can`.

use std::fmt;

use anyhow::Context;
use fedora::{Arbiter, Dialect, Error, Inspector, Listing, ResourcePath};
use futures_util::{StreamExt, stream};
use serde::Serialize;
use service::{Causes, Exit};
use webac::vocabulary::AUTHENTICATED_AGENT;
use webac::{Agent, Decision, Mode, Principal, Source, Standing};

use crate::grounds::Grounds;
use crate::output::Output;
use crate::session::Session;
use crate::typed::{self, caller};

/// The ACL in effect.
#[derive(Debug, Serialize)]
struct InEffect {
    /// None for the fallback.
    url: Option<String>,
    /// The resource whose ACL it is.
    of: Option<String>,
    description: String,
    /// Why its rules do not tell who has access.
    doubt: Option<String>,
    /// Why Fedora fails as it reads them.
    failure: Option<String>,
}

impl From<&Arbiter> for InEffect {
    fn from(arbiter: &Arbiter) -> Self {
        let standing = &arbiter.judge.standing;
        let (url, of) = match standing.source() {
            Source::Stored { iri, carrier, .. } => (Some(iri.to_string()), Some(carrier.iri.to_string())),
            Source::Fallback(_) => (None, None),
        };
        let [doubt, failure] = [arbiter.doubt(), standing.failure()].map(|text| text.map(str::to_owned));
        Self { url, of, description: standing.to_string(), doubt, failure }
    }
}

#[derive(Debug, Serialize)]
struct Explanation {
    resource: ResourcePath,
    mode: Mode,
    agents: Vec<String>,
    acl: InEffect,
    #[serde(flatten)]
    decision: Decision,
    policy: Option<Grounds>,
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = match (self.decision.allowed, &self.acl.doubt) {
            (true, _) => "allowed",
            (false, None) => "denied",
            (false, Some(_)) => "unknown",
        };
        writeln!(f, "{verdict}: {} access to {}\n{}", self.mode, self.resource, self.decision.reason)?;
        write!(f, "In effect is {}.\nThe caller is {}.", self.acl.description, self.agents.join(", "))?;
        self.policy.iter().try_for_each(|grounds| write!(f, "\n{grounds}"))
    }
}

pub(crate) async fn explain(
    session: &Session,
    resource: &str,
    agents: &[String],
    mode: Mode,
    output: Output,
) -> anyhow::Result<Exit> {
    let ((resource, arbiter), agents) = (arbiter(session, resource).await?, caller(session, agents).await?);
    let (base, dialect) = (session.repository().base(), session.repository().dialect().await?);
    let is_caller =
        |agent: &Agent| !matches!(agent, Agent::Iri(iri) if !agents.contains(&base.agent_name(iri, dialect)));
    let policy = Grounds::find(session, &resource, &arbiter.judge.standing).await?.map(|it| it.about(mode, is_caller));
    let explanation =
        Explanation { decision: arbiter.decide(&agents, mode), acl: (&arbiter).into(), resource, mode, agents, policy };
    output.whole(&explanation)?;
    Ok(if explanation.decision.allowed { Exit::Yes } else { Exit::No })
}

#[derive(Debug, Serialize)]
struct Holders {
    resource: ResourcePath,
    acl: InEffect,
    agents: Vec<Holder>,
    /// What a caller who is not logged in may do, if that is less than everyone else.
    without_login: Option<Vec<Mode>>,
    policy: Option<Grounds>,
}

#[derive(Debug, Serialize)]
struct Holder {
    /// As the role header carries it. None stands for everyone.
    agent: Option<String>,
    /// What it may do with no other role.
    modes: Vec<Mode>,
    /// On Fedora 4.7: it may also write if the caller has another role that may read.
    writes_with_read: bool,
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
        self.policy.iter().try_for_each(|grounds| write!(f, "\n{grounds}"))
    }
}

pub(crate) async fn who_can(session: &Session, resource: &str, output: Output) -> anyhow::Result<Exit> {
    let (resource, arbiter) = arbiter(session, resource).await?;
    let is_old = session.repository().dialect().await? == Dialect::Fedora4;
    let holders = arbiter.judge.granted().into_iter().map(|(principal, granted)| {
        let agent = match principal {
            Principal::Everyone => None,
            Principal::Named(name) => Some(name.clone()),
        };
        let modes = arbiter.modes(agent.as_slice());
        let writes_with_read = is_old && granted.contains(&Mode::Write) && !modes.contains(&Mode::Write);
        Holder { agent, modes, writes_with_read }
    });
    let agents = holders.filter(|holder| holder.writes_with_read || !holder.modes.is_empty()).collect();
    let mut anonymous = arbiter.judge.clone();
    anonymous.principals.remove(&Agent::Class(AUTHENTICATED_AGENT));
    let without_login = Some(anonymous.modes(&[])).filter(|modes| *modes != arbiter.judge.modes(&[]));
    let policy = Grounds::find(session, &resource, &arbiter.judge.standing).await?;
    output.whole(&Holders { resource, acl: (&arbiter).into(), agents, without_login, policy })?;
    Ok(Exit::Yes)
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
    checked: u64,
    listed: u64,
    failed: u64,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { agents, checked, listed, failed } = self;
        write!(f, "{listed} of {checked} resources, {failed} failed, for {}", agents.join(", "))
    }
}

pub(crate) async fn what_can(
    session: &Session,
    agents: &[String],
    under: &str,
    only: Option<Mode>,
    mut output: Output,
) -> anyhow::Result<Exit> {
    let (repository, top) = (session.repository(), typed::resource(session, under).await?.owner());
    let mut tally = Tally { agents: caller(session, agents).await?, ..Tally::default() };
    let inspector = Inspector::new(repository);
    let visit =
        async |container: &Standing, path: &ResourcePath| -> Result<Option<(Arbiter, Option<Listing>)>, Error> {
            let Some(guarded) = repository.read_guarded(path).await?.found() else { return Ok(None) };
            let arbiter = inspector.arbiter_of(inspector.below(container, &guarded).await?, &guarded).await?;
            let children = if guarded.resource.is_binary() { None } else { repository.children(path).await? };
            Ok(Some((arbiter, children.filter(|children| children.total() > 0))))
        };

    // Depth first, a few paths at a time, so that memory follows the tree's depth and not its size.
    type Paths = Box<dyn Iterator<Item = std::io::Result<ResourcePath>>>;
    let mut levels: Vec<(Standing, Paths)> =
        vec![(inspector.above(&top).await?, Box::new([Ok(top.clone())].into_iter()))];
    session.terminal.expect(1, &top);
    while let Some((container, mut rest)) = levels.pop() {
        let paths = rest.by_ref().take(16 * session.concurrency).collect::<Result<Vec<_>, _>>()?;
        if !paths.is_empty() {
            levels.push((container.clone(), rest));
        }
        let mut visits = stream::iter(&paths)
            .map(|path| visit(&container, path))
            .buffered(session.concurrency)
            .zip(stream::iter(&paths));
        while let Some((visited, path)) = visits.next().await {
            session.terminal.advance();
            let (arbiter, children) = match visited {
                Ok(Some(found)) => found,
                Ok(None) if *path == top => anyhow::bail!("there is no resource at {top}"),
                Ok(None) => continue,
                Err(error) => {
                    tally.failed += 1;
                    tracing::error!(resource = %path, error = %Causes(&error), "cannot tell for this resource or those below it");
                    continue;
                }
            };
            tally.checked += 1;
            let modes = arbiter.modes(&tally.agents);
            if only.map_or(!modes.is_empty(), |mode| modes.contains(&mode)) {
                tally.listed += 1;
                output.item("resources", &Reachable { resource: path.clone(), modes })?;
            }
            if let Some(children) = children {
                session.terminal.expect(children.total(), &top);
                levels.push((arbiter.judge.standing, Box::new(children)));
            }
        }
    }
    output.end("resources", &tally)?;
    Ok(if tally.failed == 0 { Exit::Yes } else { Exit::Failed })
}

async fn arbiter(session: &Session, resource: &str) -> anyhow::Result<(ResourcePath, Arbiter)> {
    let path = typed::resource(session, resource).await?;
    let arbiter = Inspector::new(session.repository()).arbiter(&path).await?;
    let arbiter = arbiter.with_context(|| format!("there is no resource at {path}"))?;
    // A description is judged as its file is.
    Ok((if path.name() == "fcr:metadata" { path.owner() } else { path }, arbiter))
}

/// The modes, each in a column of its own.
fn columns(modes: &[Mode]) -> String {
    Mode::ALL.map(|mode| if modes.contains(&mode) { mode.to_string() } else { " ".repeat(mode.name().len()) }).join(" ")
}
