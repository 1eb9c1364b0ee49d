//! `who-can --at`: who had access at a time past.

use acl_sync::Server;
use std::collections::BTreeMap;
use std::fmt;

use anyhow::ensure;
use jiff::Timestamp;
use serde::Serialize;
use service::Exit;
use webac::{Agent, Dialect, Mode, Reach, ResourcePath};

use crate::backend::Backend;
use crate::output::{Output, as_text};
use crate::questions::columns;
use crate::session::Session;
use crate::timeline::{Present, Timeline};
use crate::typed;

#[derive(Debug, Serialize)]
struct Past {
    resource: ResourcePath,
    #[serde(serialize_with = "as_text")]
    at: Timestamp,
    /// The resource whose ACL was in effect.
    of: Option<ResourcePath>,
    agents: Vec<Holder>,
    /// Where the journal does not reach. With any, the answer is only the best that is known.
    gaps: Vec<String>,
    /// What the answer takes for granted.
    notes: Vec<String>,
}

#[derive(Debug, Serialize)]
struct Holder {
    /// As the role header carries it. None stands for everyone.
    agent: Option<String>,
    modes: Vec<Mode>,
}

impl fmt::Display for Past {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { resource, at, of, agents, gaps, notes } = self;
        gaps.iter().try_for_each(|gap| writeln!(f, "NOT CERTAIN: {gap}"))?;
        match of {
            Some(of) if of == resource => write!(f, "At {at}, {resource} was governed by its own ACL."),
            Some(of) => write!(f, "At {at}, {resource} was governed by the ACL that it inherited from {of}."),
            None => write!(f, "No ACL is known for {resource} at {at}."),
        }?;
        for Holder { agent, modes } in agents {
            write!(f, "\n{}  {}", columns(modes), agent.as_deref().unwrap_or("everyone"))?;
        }
        notes.iter().try_for_each(|note| write!(f, "\n{note}"))
    }
}

pub(crate) async fn who_could<S: Backend>(
    session: &Session<S>,
    resource: &str,
    time: &str,
    output: Output,
) -> anyhow::Result<Exit> {
    let resource = session.repository().whole(&typed::resource(session, resource).await?);
    let at = session.time("--at", time)?;
    ensure!(
        at <= Timestamp::now(),
        "bad --at: that time is yet to come (individual-permissions --dry-run --at looks ahead)"
    );
    let mut past = Past { resource, at, of: None, agents: Vec::new(), gaps: Vec::new(), notes: Vec::new() };
    match session.archive()?.since()? {
        Some(since) if since <= at => {}
        Some(since) => past.gaps.push(format!("The journal does not reach back that far. It begins at {since:.0}.")),
        None => past.gaps.push("The journal does not reach back that far. Nothing has written to it.".to_owned()),
    }
    past.find(session).await?;
    output.whole(&past)?;
    Ok(if past.gaps.is_empty() { Exit::Yes } else { Exit::No })
}

impl Past {
    /// Goes up to the nearest resource that had an ACL then.
    async fn find<S: Backend>(&mut self, session: &Session<S>) -> anyhow::Result<()> {
        for path in [self.resource.clone()].into_iter().chain(self.resource.ancestors()) {
            let timeline = Timeline::read(session, &path).await?;
            let is_own = path == self.resource;
            let has_no_past = timeline.changes.first().is_none_or(|first| first.entry.time > self.at);
            let gap = timeline.gap_at(self.at, &session.archive()?.gaps()?);
            self.gaps.extend(gap.filter(|gap| !self.gaps.contains(gap)));
            match (&timeline.present, timeline.created()) {
                (Present::Unknown(why), _) if timeline.changes.is_empty() => anyhow::bail!("cannot read {path}: {why}"),
                (Present::Gone, _) if is_own && timeline.changes.is_empty() => {
                    anyhow::bail!("there is no resource at {path}, and no entry for one")
                }
                (_, Some(created)) if is_own && has_no_past && created > self.at => {
                    self.notes.push(format!("It was created later, at {created}."));
                    return Ok(());
                }
                _ => {}
            }
            if is_own && timeline.was_anothers(self.at) {
                self.gaps.push(format!("This is about an earlier resource of that name, not the {path} of today."));
            }
            let Some(state) = timeline.at(self.at).filter(|state| !state.inherits) else { continue };
            let reach = if is_own { Reach::Itself } else { Reach::Below };
            let permissions = Vec::from_iter(state.access.iter().flatten().filter(|it| it.reach == reach));
            let dialect = session.server().dialect().await.unwrap_or(Dialect::Fedora6);
            // Fedora skips an ancestor's ACL that passes nothing on, but not one of ours that gives nobody anything.
            if !is_own
                && dialect.skips_idle_acls()
                && permissions.is_empty()
                && state.access.as_ref().is_some_and(|all| !all.is_empty())
            {
                continue;
            }
            if has_no_past {
                self.notes.push(format!(
                    "The journal has no change of {path} before then. One made by hand since would not show."
                ));
            }
            let mut holders = BTreeMap::<_, Vec<_>>::new();
            for permission in permissions {
                let name = match Agent::from_words(&permission.agent) {
                    Agent::Iri(iri) => Some(session.repository().agent_name(&iri, dialect)),
                    _ => Some(permission.agent.clone()).filter(|name| name != "everyone"),
                };
                holders.entry(name).or_default().push(permission.mode);
            }
            if holders.keys().flatten().any(|name| name.starts_with("members of ")) {
                self.notes.push("The journal does not know who was in a group.".to_owned());
            }
            // Whoever may write may append.
            let all = |given: Vec<Mode>| {
                Mode::ALL
                    .into_iter()
                    .filter(|it| given.contains(it) || (*it == Mode::Append && given.contains(&Mode::Write)))
                    .collect()
            };
            self.agents = holders.into_iter().map(|(agent, given)| Holder { agent, modes: all(given) }).collect();
            self.of = Some(path);
            return Ok(());
        }
        self.gaps.push("The server's fallback ACL applied, and the journal does not record that.".to_owned());
        Ok(())
    }
}
