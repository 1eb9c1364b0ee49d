//! `doctor`: the whole chain, link by link.

mod anonymous;
mod approval;
mod chain;
mod events;
mod finding;
mod index;
mod inheritance;
mod installation;
mod pod;
mod probe;
mod public;
mod roles;
mod server;
mod tokens;
mod visitors;

use service::Exit;

use self::finding::Chart;
pub(crate) use self::finding::{Entry, Status};
pub(crate) use self::installation::{Installation, Settings};
use crate::backend::Backend;
use crate::output::Output;

/// A kind of server, which has a chain of its own.
pub(crate) trait Diagnosable: Backend {
    async fn examine(
        installation: &Installation<'_, Self>,
        settings: &Settings,
        probes: bool,
        chart: &mut Chart,
    ) -> anyhow::Result<()>;
}

impl Diagnosable for fedora::Repository {
    async fn examine(
        installation: &Installation<'_, Self>,
        settings: &Settings,
        probes: bool,
        chart: &mut Chart,
    ) -> anyhow::Result<()> {
        chain::examine(installation, settings, probes, chart).await
    }
}

impl Diagnosable for solid::Pod {
    async fn examine(
        installation: &Installation<'_, Self>,
        _: &Settings,
        probes: bool,
        chart: &mut Chart,
    ) -> anyhow::Result<()> {
        pod::examine(installation, probes, chart).await
    }
}

pub(crate) async fn run<S: Diagnosable>(
    installations: &[Installation<'_, S>],
    settings: &Settings,
    probes: bool,
    output: Output,
) -> anyhow::Result<Exit> {
    let mut chart = Chart::new(Some(output));
    for installation in installations {
        chart.enter(installation.session.repository().pod());
        S::examine(installation, settings, probes, &mut chart).await?;
    }
    chart.finish()
}

/// What it finds without writing anything.
pub(crate) async fn findings<S: Diagnosable>(
    installation: &Installation<'_, S>,
    settings: &Settings,
) -> anyhow::Result<Vec<Entry>> {
    let mut chart = Chart::new(None);
    S::examine(installation, settings, false, &mut chart).await?;
    Ok(chart.entries)
}
