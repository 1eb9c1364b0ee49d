//! `console`: web pages for a repository's manager. They change nothing.
//!
//! The [`gate::Gate`] admits a request and hands it to the one task that has the session, where [`pages`] answers it.
//! Questions about all resources are answered from the last survey that the [`watch::Watch`] has taken, and those about
//! one resource are asked anew.

mod calendar;
mod gate;
mod pages;
mod paging;
mod renewed;
mod reply;
mod views;
mod watch;

use std::io::Write;
use std::sync::Arc;

use anyhow::Context;
use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use http_server::Server;
use service::Exit;

use self::gate::Gate;
use self::pages::Pages;
use self::paging::Asked;
pub(crate) use self::watch::ReadContainers;
use self::watch::Watch;
use crate::doctor::{self, Diagnosable, Installation};

/// How many pages are made at a time. As many again may wait.
const AT_ONCE: usize = 16;

#[derive(Debug, clap::Args)]
#[group(id = "console")]
pub(crate) struct Settings {
    #[command(flatten)]
    gate: gate::Settings,
    #[command(flatten)]
    reads: acl_sync::reads::Settings,
    #[command(flatten)]
    doctor: doctor::Settings,
    #[command(flatten)]
    listeners: http_server::Settings,
}

pub(crate) async fn run<S: Diagnosable>(
    installations: &[Installation<'_, S>],
    containers: &ReadContainers<'_>,
    settings: Settings,
) -> anyhow::Result<Exit> {
    let installation = installations.first().context("there is nothing to show")?;
    let (sender, mut visits) = tokio::sync::mpsc::channel(AT_ONCE);
    let gate = Gate::new(&settings.gate, &settings.listeners, installation, sender).await?;
    let server = Server::new(settings.listeners, service::shutdown()?);
    let invitation = gate.invitation();
    server.listen(Arc::new(gate), gate::DEFAULT_PORT).await?;
    // On standard output, since a log must hold no secret.
    writeln!(std::io::stdout(), "{invitation}")?;

    installation.session.terminal.hide_progress();
    let watches = Vec::from_iter(installations.iter().map(|it| Watch::new(it.session, containers)));
    let pods = Vec::from_iter(
        installations.iter().filter(|_| installations.len() > 1).filter_map(|it| it.session.repository().pod()),
    );
    let pages = |(installation, watch)| Pages {
        installation,
        watch,
        doctor: &settings.doctor,
        reads: &settings.reads,
        pods: &pods,
    };
    let pages = &Vec::from_iter(installations.iter().zip(&watches).map(pages));
    let serving =
        stream::poll_fn(|context| visits.poll_recv(context)).for_each_concurrent(AT_ONCE, |mut visit| async move {
            let asked = Asked::from(&visit.target);
            let Some(pages) = asked.pod.and_then(|number| pages.get(number)).or(pages.first()) else { return };
            tokio::select! {
                reply = Box::pin(pages.answer(asked)) => reply.send(visit.reply).await,
                () = visit.reply.closed() => {}
            }
        });
    tokio::select! {
        () = server.run() => {}
        () = serving => {}
        _ = join_all(watches.iter().map(Watch::keep_up)) => {}
    }
    Ok(Exit::Yes)
}
