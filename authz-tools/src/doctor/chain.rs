//! The checks of a Fedora and what is around it, in their order.

use fedora::Repository;

use super::finding::{Chart, Check, Status, Verdict};
use super::installation::{Installation, Settings};
use super::{anonymous, approval, events, index, probe, public, roles, server, tokens, visitors};

pub(super) async fn examine(
    installation: &Installation<'_, Repository>,
    settings: &Settings,
    probes: bool,
    chart: &mut Chart,
) -> anyhow::Result<()> {
    let session = installation.session;
    let is_there = chart.note(Check::Server, server::identity(session).await)?;
    if is_there && let Some(verdict) = anonymous::reads(session.repository()).await.transpose() {
        chart.note(Check::Anonymous, verdict)?;
    }
    for verdict in tokens::examine(session) {
        chart.note(Check::Token, Ok(verdict))?;
    }
    let is_open = is_there && chart.note(Check::Login, server::login(session).await)?;
    let mut known = probe::Known::default();
    if is_open {
        known.is_enforced = chart.note(Check::Enforcement, visitors::enforcement(session).await)?;
        let fallback = server::fallback(session).await.transpose();
        known.is_fallback_hidden = fallback.is_none();
        let hidden = "Fedora does not show its fallback ACL while the root has an ACL; --probe tests it";
        if let Some(verdict) = fallback.or((!probes).then(|| Ok(Verdict::skipped(hidden)))) {
            chart.note(Check::Fallback, verdict)?;
        }
        if chart.note(Check::GatewayAccount, visitors::account(session).await)? {
            chart.note(Check::RoleHeader, visitors::role_header(installation).await)?;
        }
        if known.is_enforced {
            chart.note(Check::Public, public::reads(installation).await)?;
        }
        chart.note(Check::Containers, roles::containers(installation).await)?;
        super::inheritance::examine(installation, chart).await?;
    }
    for verdict in roles::settings(installation, settings.queue.is_some()) {
        chart.note(Check::Roles, Ok(verdict))?;
    }
    approval::examine(session.reconciler.policy(), chart)?;
    let mut has_broker = false;
    for verdict in events::brokers(&settings.broker, settings.queue.as_ref()).await {
        has_broker |= chart.note(Check::Broker, Ok(verdict))?;
    }
    chart.note(Check::Index, index::check(installation).await)?;

    if probes && is_open {
        let queue = settings.queue.clone().filter(|_| has_broker);
        if settings.queue.is_none() {
            let verdict = Verdict::new(Status::Unknown, "there is no queue in which to look for an event");
            chart.note(Check::Event, Ok(verdict.mend("Set PASS_AUTHZ_QUEUE as for the listener")))?;
        }
        probe::run(installation, queue.map(|queue| (&settings.broker, queue)), known, chart).await?;
    }
    Ok(())
}
