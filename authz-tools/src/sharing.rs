//! `share`, `shares` and `unshare`.

mod lending;
mod list;

use std::fmt;

use acl_sync::shares::List;
use acl_sync::{Goal, Inspect, Server};
use anyhow::{Context, bail, ensure};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use resource_policy::shares::{self, Share};
use serde::Serialize;
use service::Exit;
use webac::ResourcePath;
use webac::rdf::Iri;

pub(crate) use self::lending::{Request, share};
use crate::backend::Backend;
use crate::batch::{Action, Batch, Finding, Intent};
use crate::output::{Output, counted};
use crate::session::Session;
use crate::{individuals, typed};

/// A share, as it is printed.
#[derive(Debug, Serialize)]
struct Listed {
    id: String,
    resource: ResourcePath,
    agent: String,
    until: Timestamp,
    made: Option<Timestamp>,
    note: Option<String>,
    #[serde(skip)]
    zone: TimeZone,
}

impl Listed {
    fn new(session: &Session<impl Backend>, resource: &ResourcePath, share: Share) -> Self {
        let Share { id, agent, until, made, note } = share;
        let zone = session.reconciler.policy().current().time_zone().clone();
        Self { id, resource: resource.clone(), agent: agent.to_string(), until, made, note, zone }
    }
}

impl fmt::Display for Listed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { id, resource, agent, until, note, zone, .. } = self;
        let whom = if Iri::parse(agent).is_ok_and(|it| shares::is_guest(&it)) { "a guest" } else { agent };
        write!(f, "{id}: {resource} with {whom} until {}", until.to_zoned_datetime(zone.clone()).strftime("%F %R %Z"))?;
        note.iter().try_for_each(|note| write!(f, " ({note})"))
    }
}

#[derive(Debug, Serialize)]
struct Tally {
    listed: u64,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&counted(self.listed, "share"))
    }
}

/// Lists the shares that have not ended, the first to end first. Of a `resource`, also those around it and inside it.
pub(crate) async fn shares(
    session: &Session<impl Backend>,
    resource: Option<&str>,
    mut output: Output,
) -> anyhow::Result<Exit> {
    list::repository(session)?;
    let top =
        if let Some(resource) = resource { typed::resource(session, resource).await? } else { ResourcePath::ROOT };
    let now = Timestamp::now();
    let mut found = Vec::new();
    for List { resource, shares } in acl_sync::shares::all(session.server(), |_| true).await? {
        if resource.is_within(&top) || top.is_below(&resource) {
            found.extend(shares.into_iter().filter(|it| it.until > now).map(|it| Listed::new(session, &resource, it)));
        }
    }
    ensure!(!found.is_empty() || session.server().has(&top).await?, "there is no resource at {top}");
    found.sort_by(|one, other| (one.until, &one.id).cmp(&(other.until, &other.id)));
    found.iter().try_for_each(|share| output.item("shares", share))?;
    output.end("shares", &Tally { listed: found.len() as u64 })?;
    Ok(Exit::Yes)
}

#[derive(Debug, Serialize)]
struct Ended {
    ended: Listed,
}

impl fmt::Display for Ended {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Ended {}", self.ended)
    }
}

pub(crate) async fn unshare(session: &Session<impl Backend>, id: &str, output: Output) -> anyhow::Result<Exit> {
    let repository = list::repository(session)?;
    let id = id.trim().trim_end_matches(':').to_lowercase();
    let id = id.strip_prefix("share:").unwrap_or(&id);
    // What is no id may be a link, and must not be repeated into a log.
    ensure!(
        id.len() == 16 && id.bytes().all(|it| it.is_ascii_hexdigit()),
        "expected an id of 16 digits, as \"authz-tools shares\" lists them"
    );
    let mut ended = None;
    for List { resource, shares } in acl_sync::shares::all(&*repository, |path| list::may_hold(path, id)).await? {
        if let Some(share) = shares.into_iter().find(|share| share.id == id) {
            list::edit(&repository, &resource, |shares| shares.retain(|share| share.id != id)).await?;
            ended = Some(Listed::new(session, &resource, share));
        }
        // Also if it is gone already, since an earlier try may have stopped before this.
        put_in_force(session, &resource).await.context("the share is gone, but not from every ACL; run this again")?;
    }
    let Some(ended) = ended else { bail!("there is no share {id:?}; \"authz-tools shares\" lists their ids") };
    output.whole(&Ended { ended })?;
    Ok(Exit::Yes)
}

/// Puts right the ACLs of a resource and of all inside it. What follows it by `like` is left to the listener.
async fn put_in_force(session: &Session<impl Backend>, resource: &ResourcePath) -> anyhow::Result<()> {
    session.reconciler.policy().forget_all();
    let complain = |finding: &Finding| {
        if finding.action == Action::Fail {
            tracing::error!(resource = %finding.resource, error = finding.why, "cannot put the ACL right");
        }
        Ok(())
    };
    let mut batch = Batch::start(session, Intent::Apply, complain).await?;
    let above = session.inspector().above(resource).await?;
    let (verdict, findings) =
        batch.worker.settle(session.reconciler.plan(resource, Goal::default()).await, &above).await;
    batch.record(resource, verdict)?;
    if findings.has_children {
        individuals::run(&mut batch, resource, |_| {}).await?;
    }
    let mut summary = batch.finish();
    if let Some(journal) = session.journal() {
        summary.seal(journal).await?;
    }
    ensure!(summary.failed == 0, "{} failed", counted(summary.failed, "resource"));
    Ok(())
}
