//! `individual-permissions`.

use std::cell::RefCell;

use acl_sync::{Coverage, Diff, Findings, Goal, Inspect, Server, Walk};
use anyhow::{anyhow, bail};
use resource_policy::Policy;
use webac::{Dialect, EffectiveAcl, ResourcePath};

use crate::backend::Backend;
use crate::batch::{Action, Batch, Finding, Intent, Verdict};
use crate::session::Read;

/// The containers of all the policies' kinds and restrictions, or of the kind that is named. None is inside another.
pub(crate) fn homes(policies: &[&Policy], only: Option<&str>) -> anyhow::Result<Vec<ResourcePath>> {
    let Some(name) = only else { return Ok(ResourcePath::outermost(policies.iter().flat_map(|it| it.homes()))) };
    let kinds = || policies.iter().flat_map(|policy| policy.kinds());
    let chosen = Vec::from_iter(kinds().filter(|kind| name.eq_ignore_ascii_case(kind.name())));
    if chosen.is_empty() {
        bail!("bad TYPE: expected one of {}", Vec::from_iter(kinds().map(resource_policy::Kind::name)).join(", "));
    }
    Ok(ResourcePath::outermost(chosen.iter().flat_map(|kind| kind.homes()).cloned()))
}

/// Settles all that is below `home`, and shows what each resource should have to `observe`.
pub(crate) async fn run<S: Backend>(
    batch: &mut Batch<'_, S>,
    home: &ResourcePath,
    observe: impl Fn(&Diff<Read<S>>),
) -> anyhow::Result<()> {
    let worker = batch.worker.clone();
    let settle = async |path: &ResourcePath, container: &EffectiveAcl| {
        let plan = worker.session.reconciler.plan(path, Goal::default()).await;
        if let Ok(Coverage::Covered(diff)) = &plan.coverage {
            observe(diff);
        }
        let (verdict, findings) = worker.settle(plan, container).await;
        let verdict = verdict.map_err(anyhow::Error::from).and_then(|verdict| match (&verdict, closure(&findings)) {
            (Verdict::Right | Verdict::Skipped(_), Some(why)) => match worker.intent {
                Intent::Check | Intent::Verify => Err(anyhow!(why)),
                Intent::Apply | Intent::DryRun => Ok(Verdict::Closed(Finding::new(path, Action::Closed, why))),
            },
            _ => Ok(verdict),
        });
        (verdict, findings.has_children)
    };
    walk(batch, home, settle).await
}

/// Why a resource could not be judged, if it could not.
fn closure(findings: &Findings) -> Option<String> {
    let unread = |why| format!("it is closed to its writers, but neither it nor what is below it can be read: {why}");
    let closed = findings.decided.as_ref().filter(|decided| decided.decision.is_closed);
    findings.unreadable.as_ref().map(unread).or_else(|| closed.map(|decided| decided.decision.why.clone()))
}

/// Gives `work` each resource below `home`, with the effective ACL of its container. It says whether there are children.
pub(crate) async fn walk<S: Backend>(
    batch: &mut Batch<'_, S>,
    home: &ResourcePath,
    work: impl AsyncFn(&ResourcePath, &EffectiveAcl) -> (anyhow::Result<Verdict>, bool),
) -> anyhow::Result<()> {
    let session = batch.worker.session;
    let mut walk = Walk::below([home.clone()]);
    let mut is_there = false;
    while let Some(members) = batch.next_members(&mut walk).await? {
        is_there = true;
        let above = match session.inspector().above(&members.container.child("any")).await {
            Ok(above) => above,
            Err(error) => {
                batch.record(&members.container, Err(error))?;
                continue;
            }
        };
        let walk = RefCell::new(&mut walk);
        let visit = async |path: &ResourcePath| {
            let (verdict, has_children) = work(path, &above).await;
            if has_children {
                walk.borrow_mut().descend(path.clone());
            }
            verdict
        };
        batch.each(&members, visit).await?;
    }
    if !is_there && walk.is_whole() {
        tracing::warn!(container = %home, "there is no such container; container-permissions creates those that are listed");
    }
    Ok(())
}

pub(crate) async fn prune<S: Backend>(batch: &mut Batch<'_, S>) -> anyhow::Result<()> {
    let worker = batch.worker.clone();
    let dialect = worker.session.server().dialect().await?;
    let (Dialect::Fedora4, Some(fedora)) = (dialect, worker.session.server().server().of_pass()) else {
        tracing::info!("there is nothing to prune: this server deletes an ACL with its resource");
        return Ok(());
    };
    let settle = async |path: &ResourcePath| {
        let why = if worker.writes() { fedora.remove_if_orphaned(path).await } else { fedora.orphaned(path).await };
        Ok(why?.map_or(Verdict::Right, |why| Verdict::Wrong(Finding::new(path, Action::Remove, why))))
    };
    let mut walk = Walk::below([fedora.acl_base().clone()]);
    while let Some(acls) = batch.next_members(&mut walk).await? {
        batch.each(&acls, &settle).await?;
    }
    Ok(())
}
