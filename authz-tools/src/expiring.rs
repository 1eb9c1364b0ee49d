//! `expiring`: the embargoes and leases that end soon.

use std::cell::RefCell;
use std::fmt;

use fedora::{Error, Guarded, ResourcePath};
use guarding::{Manner, Outcome};
use jiff::{SignedDuration, Timestamp};
use policy::Decision;
use serde::Serialize;
use service::Exit;
use webac::{Access, Acl, Change, Standing};

use crate::batch::{Batch, Finding, Intent, Verdict, lines_of};
use crate::individuals;
use crate::output::{Output, as_text};
use crate::session::Session;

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
        write!(f, "{} ending in the next {} days, {} failed", self.listed, self.days, self.failed)
    }
}

pub(crate) async fn run(session: &Session, days: u16, mut output: Output) -> anyhow::Result<Exit> {
    let (now, found) = (Timestamp::now(), RefCell::new(Vec::new()));
    let horizon = now + SignedDuration::from_hours(24 * i64::from(days));
    let visit = async |path: &ResourcePath, _: &Standing| {
        let guarded = match session.repository().skim_guarded(path).await.map(fedora::Lookup::found) {
            Ok(Some(guarded)) => guarded,
            other => return (other.map(|_| Verdict::Skipped(Outcome::Missing)).map_err(Into::into), false),
        };
        let endings = endings(session, &guarded, now, horizon).await.map(|endings| found.borrow_mut().extend(endings));
        (endings.map(|()| Verdict::Right).map_err(Into::into), guarded.resource.has_children())
    };
    let complain = |failure: &Finding| {
        tracing::error!(resource = %failure.resource, error = failure.why, "cannot tell for this resource");
        Ok(())
    };
    let mut batch = Batch::start(session, Intent::DryRun, complain).await?;
    session.find_links().await?;
    for home in session.reconciler.policy().current().homes() {
        individuals::walk(&mut batch, &home, &visit).await?;
    }
    let (failed, mut found) = (batch.finish().await?.failed, found.into_inner());
    found.sort_by(|a, b| (a.at, &a.resource).cmp(&(b.at, &b.resource)));
    found.iter().try_for_each(|ending| output.item("resources", ending))?;
    output.end("resources", &Tally { days, listed: found.len(), failed })?;
    Ok(if failed == 0 { Exit::Yes } else { Exit::Failed })
}

pub(crate) async fn endings(
    session: &Session,
    guarded: &Guarded,
    now: Timestamp,
    horizon: Timestamp,
) -> Result<Vec<Ending>, Error> {
    let decide = async |time: Timestamp| {
        let policy = session.reconciler.policy().clone().at(time);
        policy.decide(session.repository(), guarded, Manner::Usual).await.map(|decided| decided.decision)
    };
    let (iri, dialect) = (&guarded.resource.iri, guarded.dialect());
    let access = |decision: &Decision| {
        let acl = decision.guard.as_ref().map(|guard| Acl::giving(iri, &guard.rights, dialect));
        Access::own(&acl.unwrap_or_default(), iri, dialect)
    };
    let (mut before, mut endings) = (decide(now).await?, Vec::new());
    while let Some(turn) = before.next.filter(|turn| turn.at <= horizon) {
        let after = decide(turn.at).await?;
        let change = Change::between(&access(&before), &access(&after));
        if change != Change::default() {
            let ends = if change.lost == Access::default() { "embargo" } else { "lease" };
            endings.push(Ending {
                at: turn.at,
                resource: guarded.resource.path.clone(),
                ends,
                change,
                why: after.why.clone(),
            });
        }
        before = after;
    }
    Ok(endings)
}
