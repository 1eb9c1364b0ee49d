//! `doctor`: the whole chain, link by link.

mod events;
mod finding;
mod index;
mod patient;
mod probe;
mod roles;
mod server;
mod visitors;

use broker::Destination;
use service::Exit;

use self::finding::{Chart, Check, Verdict};
pub(crate) use self::finding::{Entry, Status};
pub(crate) use self::patient::Patient;
use crate::output::Output;

#[derive(Debug, clap::Args)]
#[group(id = "doctor")]
pub(crate) struct Settings {
    /// Where Fedora's events are: a queue's name, or topic://NAME for a durable subscription
    #[arg(env = "PASS_AUTHZ_QUEUE")]
    queue: Option<Destination>,

    #[command(flatten)]
    broker: broker::Settings,
}

pub(crate) async fn run(
    patient: &Patient<'_>,
    settings: &Settings,
    probes: bool,
    output: Output,
) -> anyhow::Result<Exit> {
    examine(patient, settings, probes, Chart::new(Some(output))).await?.finish()
}

/// What it finds without writing anything.
pub(crate) async fn findings(patient: &Patient<'_>, settings: &Settings) -> anyhow::Result<Vec<Entry>> {
    Ok(examine(patient, settings, false, Chart::new(None)).await?.entries)
}

async fn examine(patient: &Patient<'_>, settings: &Settings, probes: bool, mut chart: Chart) -> anyhow::Result<Chart> {
    let session = patient.session;
    let is_open = chart.note(Check::Server, server::identity(session).await)?
        && chart.note(Check::Login, server::login(session).await)?;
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
            chart.note(Check::RoleHeader, visitors::role_header(patient).await)?;
        }
        chart.note(Check::Containers, roles::containers(patient).await)?;
    }
    for verdict in roles::settings(patient, settings.queue.is_some()) {
        chart.note(Check::Roles, Ok(verdict))?;
    }
    let mut has_broker = false;
    for verdict in events::brokers(&settings.broker, settings.queue.as_ref()).await {
        has_broker |= chart.note(Check::Broker, Ok(verdict))?;
    }
    chart.note(Check::Index, index::check(patient).await)?;

    if probes && is_open {
        let queue = settings.queue.clone().filter(|_| has_broker);
        if settings.queue.is_none() {
            let verdict = Verdict::new(Status::Unknown, "there is no queue in which to look for an event");
            chart.note(Check::Event, Ok(verdict.mend("Set PASS_AUTHZ_QUEUE as for the listener")))?;
        }
        probe::run(patient, queue.map(|queue| (&settings.broker, queue)), known, &mut chart).await?;
    }
    Ok(chart)
}
