//! `expiring`: the embargoes, leases and loans that end or start soon.

use std::cell::RefCell;
use std::fmt;

use acl_sync::{Lookup, Members, Outcome, Resource, Server, Snapshot};
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use service::Exit;
use webac::ResourcePath;

use crate::backend::Backend;
use crate::batch::{Batch, Finding, Intent, Verdict};
use crate::course::Course;
use crate::individuals;
use crate::output::Output;
use crate::session::{Session, in_each};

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
        let course = Course::of(session, &snapshot, now..horizon, usize::MAX).await;
        let endings = course.map(|course| found.borrow_mut().extend(course.turns));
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
