//! `expiring`: the embargoes and leases that end soon.

use std::cell::RefCell;
use std::fmt;

use acl_sync::{Error, Lookup, Members, Outcome, Resource, Server, Snapshot};
use jiff::{SignedDuration, Timestamp};
use resource_policy::Decision;
use serde::Serialize;
use service::Exit;
use webac::{Access, Acl, Change, ResourcePath};

use crate::backend::Backend;
use crate::batch::{Batch, Finding, Intent, Verdict, lines_of};
use crate::individuals;
use crate::output::{Output, as_text};
use crate::session::{Read, Session, in_each};

/// A date on which someone gains or loses access.
#[derive(Debug, Serialize)]
pub(crate) struct Ending {
    #[serde(serialize_with = "as_text")]
    pub(crate) at: Timestamp,
    pub(crate) resource: ResourcePath,
    /// It is a lease if someone loses access, and otherwise an embargo.
    pub(crate) ends: &'static str,
    #[serde(flatten)]
    pub(crate) change: Change,
    /// The reason for its ACL from then on.
    why: String,
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}: the {} ends", self.at, self.resource, self.ends)?;
        lines_of(&self.change).iter().try_for_each(|line| write!(f, "\n  {line}"))
    }
}

#[derive(Debug, Serialize)]
struct Tally {
    days: u16,
    listed: usize,
    failed: u64,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let period = if self.days == 1 { "day".to_owned() } else { format!("{} days", self.days) };
        write!(f, "{} ending in the next {period}, {} failed", self.listed, self.failed)
    }
}

pub(crate) async fn run<S: Backend>(sessions: &[Session<S>], days: u16, mut output: Output) -> anyhow::Result<Exit> {
    let mut tally = Tally { days, listed: 0, failed: 0 };
    tally.failed +=
        in_each(sessions, &mut output, async |session, output| list(session, &mut tally, output).await).await?;
    output.end("resources", &tally)?;
    Ok(if tally.failed == 0 { Exit::Yes } else { Exit::Failed })
}

async fn list<S: Backend>(session: &Session<S>, tally: &mut Tally, output: &mut Output) -> anyhow::Result<()> {
    let now = Timestamp::now();
    let found = RefCell::new(Vec::new());
    let horizon = now + SignedDuration::from_hours(24 * i64::from(tally.days));
    let visit = async |path: &ResourcePath| {
        let snapshot =
            match session.server().snapshot(path, &session.reconciler.policy().selection()).await.map(Lookup::found) {
                Ok(Some(snapshot)) => snapshot,
                other => return (other.map(|_| Verdict::Skipped(Outcome::Missing)).map_err(Into::into), false),
            };
        let endings = endings(session, &snapshot, now, horizon).await.map(|endings| found.borrow_mut().extend(endings));
        (endings.map(|()| Verdict::Right).map_err(Into::into), snapshot.resource().has_children())
    };
    let complain = |failure: &Finding| {
        tracing::error!(resource = %failure.resource, error = failure.why, "cannot tell for this resource");
        Ok(())
    };
    let mut batch = Batch::start(session, Intent::DryRun, complain).await?;
    session.find_links().await?;
    let policy = session.reconciler.policy();
    let homes = policy.current().homes();
    match session.server().dated(policy, horizon) {
        Some(dated) => {
            let paths = Vec::from_iter(dated.into_iter().filter(|path| homes.iter().any(|home| path.is_below(home))));
            let members =
                Members { container: ResourcePath::ROOT, context: (), total: Some(paths.len() as u64), paths };
            batch.each(&members, async |path| visit(path).await.0).await?;
        }
        None => {
            for home in homes {
                individuals::walk(&mut batch, &home, async |path, _| visit(path).await).await?;
            }
        }
    }
    let failed = batch.finish().failed;
    let mut found = found.into_inner();
    found.sort_by(|a, b| (a.at, &a.resource).cmp(&(b.at, &b.resource)));
    found.iter().try_for_each(|ending| output.item("resources", ending))?;
    (tally.listed, tally.failed) = (tally.listed + found.len(), tally.failed + failed);
    Ok(())
}

pub(crate) async fn endings<S: Backend>(
    session: &Session<S>,
    snapshot: &Read<S>,
    now: Timestamp,
    horizon: Timestamp,
) -> Result<Vec<Ending>, Error> {
    let decide = async |time: Timestamp| {
        let policy = session.reconciler.policy().clone().by_clock(acl_sync::Clock::Stopped(time));
        policy
            .decide(session.server(), snapshot, acl_sync::DecisionOptions::default())
            .await
            .map(|decided| decided.decision)
    };
    let iri = snapshot.iri();
    let dialect = snapshot.dialect();
    let access = |decision: &Decision| {
        let acl = decision.guard.as_ref().map(|guard| Acl::giving(iri, &guard.rights, dialect));
        Access::own(&acl.unwrap_or_default(), iri, dialect)
    };
    let mut before = decide(now).await?;
    let mut endings = Vec::new();
    while let Some(turn) = before.next.filter(|turn| turn.at <= horizon) {
        let after = decide(turn.at).await?;
        let change = Change::between(&access(&before), &access(&after));
        if change != Change::default() {
            let ends = if change.lost == Access::default() { "embargo" } else { "lease" };
            endings.push(Ending {
                at: turn.at,
                resource: snapshot.resource().path().clone(),
                ends,
                change,
                why: after.why.clone(),
            });
        }
        before = after;
    }
    Ok(endings)
}
