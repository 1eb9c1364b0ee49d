//! `explain`, `who-can` and `what-can`.

use std::fmt;

use anyhow::Context;
use fedora::{Base, Error, Inspector, Listing, ResourcePath};
use futures_util::{StreamExt, stream};
use pass::User;
use serde::Serialize;
use service::{Causes, Exit};
use webac::{Decision, Judge, Mode, Principal, Source, Standing};

use crate::output::Output;
use crate::session::Session;

/// The ACL in effect.
#[derive(Debug, Serialize)]
struct InEffect {
    /// None for the fallback.
    url: Option<String>,
    /// The resource whose ACL it is.
    of: Option<String>,
    description: String,
}

impl From<&Standing> for InEffect {
    fn from(standing: &Standing) -> Self {
        let (url, of) = match standing.source() {
            Source::Stored { iri, carrier, .. } => (Some(iri.to_string()), Some(carrier.iri.to_string())),
            Source::Fallback(_) => (None, None),
        };
        Self { url, of, description: standing.to_string() }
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
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = if self.decision.allowed { "allowed" } else { "denied" };
        writeln!(f, "{verdict}: {} access to {}\n{}", self.mode, self.resource, self.decision.reason)?;
        write!(f, "In effect is {}.\nThe caller is {}.", self.acl.description, self.agents.join(", "))
    }
}

pub(crate) async fn explain(
    session: &Session,
    resource: &str,
    agents: &[String],
    mode: Mode,
    output: Output,
) -> anyhow::Result<Exit> {
    let (resource, agents) = (session.locate(resource)?, caller(session, agents).await?);
    let judge = judge(session, &resource).await?;
    let explanation =
        Explanation { decision: judge.decide(&agents, mode), acl: (&judge.standing).into(), resource, mode, agents };
    output.whole(&explanation)?;
    Ok(if explanation.decision.allowed { Exit::Yes } else { Exit::No })
}

#[derive(Debug, Serialize)]
struct Holders {
    resource: ResourcePath,
    acl: InEffect,
    agents: Vec<Holder>,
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
            write!(f, "\n{}  {}{note}", columns(modes), agent.as_deref().unwrap_or("everyone"))?;
        }
        if self.agents.is_empty() { f.write_str("\nOnly administrators have access.") } else { Ok(()) }
    }
}

pub(crate) async fn who_can(session: &Session, resource: &str, output: Output) -> anyhow::Result<Exit> {
    let resource = session.locate(resource)?;
    let judge = judge(session, &resource).await?;
    let holders = judge.granted().into_iter().map(|(principal, granted)| {
        let agent = match principal {
            Principal::Everyone => None,
            Principal::Named(name) => Some(name.clone()),
        };
        let modes = judge.modes(agent.as_slice());
        Holder { writes_with_read: granted.contains(&Mode::Write) && !modes.contains(&Mode::Write), agent, modes }
    });
    let agents = holders.filter(|holder| holder.writes_with_read || !holder.modes.is_empty()).collect();
    output.whole(&Holders { resource, acl: (&judge.standing).into(), agents })?;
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
    let (repository, top) = (session.repository(), session.locate(under)?);
    let mut tally = Tally { agents: caller(session, agents).await?, ..Tally::default() };
    let inspector = Inspector::new(repository);
    let visit = async |container: &Standing, path: &ResourcePath| -> Result<Option<(Judge, Option<Listing>)>, Error> {
        let Some(guarded) = repository.read_guarded(path).await?.found() else { return Ok(None) };
        let judge = inspector.judge(inspector.below(container, &guarded).await?).await?;
        let children = if guarded.resource.is_binary() { None } else { repository.children(path).await? };
        Ok(Some((judge, children.filter(|children| children.total() > 0))))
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
            let (judge, children) = match visited {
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
            let modes = judge.modes(&tally.agents);
            if only.map_or(!modes.is_empty(), |mode| modes.contains(&mode)) {
                tally.listed += 1;
                output.item("resources", &Reachable { resource: path.clone(), modes })?;
            }
            if let Some(children) = children {
                session.terminal.expect(children.total(), &top);
                levels.push((judge.standing, Box::new(children)));
            }
        }
    }
    output.end("resources", &tally)?;
    Ok(if tally.failed == 0 { Exit::Yes } else { Exit::Failed })
}

async fn judge(session: &Session, path: &ResourcePath) -> anyhow::Result<Judge> {
    let inspector = Inspector::new(session.repository());
    let standing = inspector.standing(path).await?.with_context(|| format!("there is no resource at {path}"))?;
    Ok(inspector.judge(standing).await?)
}

/// The names that the role header would carry. A User's URL stands for the whole header of that person.
async fn caller(session: &Session, agents: &[String]) -> anyhow::Result<Vec<String>> {
    let repository = session.repository();
    let mut names = Vec::new();
    for agent in agents {
        let mut found = vec![agent.clone()];
        if let Some(path) = repository.base().locate_on_any_host(agent).filter(|_| agent.contains("://")) {
            let user = repository.read(&path).await?.found().as_ref().and_then(User::read);
            found.extend(
                user.map_or_else(|| vec![Base::internal_name(&path)], |user| user.last_agents(repository.base())),
            );
        }
        for name in found {
            if !names.contains(&name) {
                names.push(name);
            }
        }
    }
    Ok(names)
}

/// The modes, each in a column of its own.
fn columns(modes: &[Mode]) -> String {
    Mode::ALL.map(|mode| if modes.contains(&mode) { mode.to_string() } else { " ".repeat(mode.name().len()) }).join(" ")
}
