//! `reads`: who has read what is not public.

use std::fmt;

use acl_sync::reads::{Cause, Found, Read};
use acl_sync::{Server, journal};
use jiff::Timestamp;
use serde::Serialize;
use service::Exit;
use webac::ResourcePath;

use crate::backend::Backend;
use crate::output::{Output, counted};
use crate::session::Session;
use crate::typed;

#[derive(Debug, clap::Args)]
pub(crate) struct Question {
    /// A URL, or a path below the base URL. What lies inside it counts too
    pub(crate) resource: Option<String>,
    /// Only this reader's: login:NAME, account:NAME, a User or a share's id
    #[arg(long)]
    agent: Option<String>,
    /// Only from this date or time on
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    #[command(flatten)]
    record: acl_sync::reads::Settings,
}

#[derive(Debug, Serialize)]
#[serde(transparent)]
struct Listed(Read);

impl fmt::Display for Listed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Read { at, who, what, status, bytes } = &self.0;
        write!(f, "{at:.0} {} {}: {status}, {}", who.join(", "), what.escape_debug(), counted(*bytes, "byte"))
    }
}

#[derive(Debug, Serialize)]
struct Tally {
    listed: u64,
    #[serde(flatten)]
    found: Found,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.found.gaps.iter().try_for_each(|gap| writeln!(f, "{gap}"))?;
        match self.found.since {
            Some(since) => write!(f, "{} since {since:.0}", counted(self.listed, "read")),
            None => f.write_str(
                "Nothing has been recorded. The gateway needs AUTHZ_LOG_READS, and this tool its AUTHZ_STATE_DIR.",
            ),
        }
    }
}

pub(crate) async fn run(
    session: &Session<impl Backend>,
    question: &Question,
    state: &journal::Settings,
    mut output: Output,
) -> anyhow::Result<Exit> {
    let top = match &question.resource {
        Some(resource) => typed::resource(session, resource).await?,
        None => ResourcePath::ROOT,
    };
    let since = question.since.as_deref().map(|text| session.time("--since", text)).transpose()?;
    let since = since.unwrap_or(Timestamp::MIN);
    let names = question.agent.as_deref().map(|agent| names_of(session, agent));
    let is_asked = |read: &Read| {
        read.at >= since
            && ResourcePath::stored(&read.what).is_ok_and(|what| what.is_within(&top))
            && names.as_ref().is_none_or(|names| read.who.iter().any(|agent| names.contains(agent)))
    };
    let mut listed = 0;
    let mut printed = Ok(());
    let archive = question.record.archive(state, session.repository().root())?;
    let mut found = archive.each(top.as_str(), Timestamp::now(), |read| {
        if printed.is_ok() && is_asked(&read) {
            listed += 1;
            printed = output.item("reads", &Listed(read));
        }
    })?;
    printed?;
    found.since = found.since.map(|start| start.max(since));
    found.gaps.retain(|gap| gap.until >= since);
    let is_whole = found.since.is_some() && found.gaps.iter().all(|gap| gap.cause == Cause::Off);
    output.end("reads", &Tally { listed, found })?;
    Ok(if is_whole { Exit::Yes } else { Exit::No })
}

/// The ways in which the record may name an agent. A bare name may be of any sort.
fn names_of(session: &Session<impl Backend>, agent: &str) -> Vec<String> {
    let agent = agent.trim();
    let in_full = typed::in_full(session, agent);
    let user = session.server().locate_on_any_host(&in_full).map(|path| path.as_str().to_owned());
    let login = resource_policy::login(agent).map(|login| login.to_string());
    let bare = ["account", "share"].map(|sort| format!("{sort}:{agent}"));
    [agent.to_owned(), in_full].into_iter().chain(user).chain(login).chain(bare).collect()
}
