//! The readers that the search index holds.

use anyhow::bail;
use search::readers::{Drift, Readers, RunMode};

use crate::backend::Backend;
use crate::batch::{Action, Batch, Finding, Verdict};

/// What it means if there is no index, or it has no place for readers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Index {
    /// The command fails.
    Required,
    /// The index is left alone.
    Optional,
}

/// Settles every document.
pub(crate) async fn run<S: Backend>(
    batch: &mut Batch<'_, S>,
    settings: &search::client::Settings,
    index: Index,
) -> anyhow::Result<()> {
    let is_required = index == Index::Required;
    let session = batch.worker.session;
    let mode = if batch.worker.writes() { RunMode::Apply } else { RunMode::Check };
    let Some(repository) = session.server().server().of_pass() else {
        return if is_required { bail!("no index is kept for pods") } else { Ok(()) };
    };
    let readers = settings.named()?.map(|place| Readers::new(place, repository, session.concurrency));
    let readers = match readers {
        None if is_required => bail!("missing PASS_ELASTICSEARCH_URL"),
        None => return Ok(()),
        Some(_) if session.is_cached() => {
            tracing::warn!("the readers in the index are not compared, since --cached asks no server");
            return Ok(());
        }
        Some(readers) => readers,
    };
    match readers.obstacle(mode).await? {
        Some(why) if is_required => bail!(why),
        Some(why) => {
            tracing::info!(why, "leaving the index as it is");
            return Ok(());
        }
        None => {}
    }
    let mut pass = readers.pass(mode);
    while let Some((count, mut drifts)) = pass.next_page().await? {
        session.terminal.expect(count as u64, &"the index");
        drifts.retain(|drift| drift.failure.is_some() || !drift.gained.is_empty() || !drift.lost.is_empty());
        for _ in drifts.len()..count {
            batch.record(&Default::default(), anyhow::Ok(Verdict::Right))?;
        }
        for Drift { id, path, gained, lost, failure } in drifts {
            let why = match path {
                Some(_) => "its readers in the index are not those of its ACL".to_owned(),
                None => format!("the document {id} is not of this repository"),
            };
            let resource = path.unwrap_or_default();
            let change = webac::Change::of_readers(gained, lost);
            let finding = Finding { change, ..Finding::new(&resource, Action::Index, why) };
            batch.record(&resource, failure.map_or(Ok(Verdict::Wrong(finding)), Err))?;
        }
    }
    Ok(())
}
