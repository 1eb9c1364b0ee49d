//! Recording who reads what is not public.
//!
//! A request only adds to a queue. Finding out what is public, and writing, are left to one task.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use acl_sync::reads::{Archive, Cause, Gap, Read, Writer};
use anyhow::Context;
use fedora::Repository;
use futures_util::{StreamExt, stream};
use http::{Response, StatusCode};
use http_server::Body;
use jiff::Timestamp;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::registry::Registry;
use tokio::task::{JoinHandle, spawn_blocking};
use tokio_util::sync::CancellationToken;
use webac::ResourcePath;

use super::judging::{judge_of, may_read};
use super::settings::Settings;

const MAX_QUEUED: usize = 100_000;

/// How long reads gather. Fedora is asked about each resource once in that time.
const PAUSE: Duration = Duration::from_millis(250);

/// A read is recorded if its resource is not known to be public by then.
const PATIENCE: Duration = Duration::from_secs(2);
const AT_ONCE: usize = 4;

const EXPIRY_CHECK: Duration = Duration::from_secs(10 * 60);

/// What is known of whether the public could have made a read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Publicity {
    Unknown,
    Restricted,
}

/// A read whose answer is not known yet.
pub(crate) struct Begun {
    at: Timestamp,
    who: Arc<[String]>,
    what: ResourcePath,
    publicity: Publicity,
    queue: Arc<Queue>,
}

struct Ended {
    read: Read<ResourcePath, Arc<[String]>>,
    publicity: Publicity,
}

#[derive(Default)]
struct Waiting {
    reads: Vec<Ended>,
    lost: Option<Gap>,
}

#[derive(Default)]
struct Queue(Mutex<Waiting>);

impl Queue {
    fn lock(&self) -> MutexGuard<'_, Waiting> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Waiting {
    fn add(&mut self, ended: Ended) {
        if self.reads.len() < MAX_QUEUED {
            return self.reads.push(ended);
        }
        self.lost = Some(Gap::of_one_read(ended.read.at).joined(self.lost));
    }
}

impl Begun {
    /// It is recorded once the body has been sent, or its reader has left.
    pub(super) fn answered(self, response: &mut Response<Body>) {
        let status = response.status();
        response.body_mut().measure(move |bytes| self.end(status, bytes));
    }

    pub(super) fn end(self, status: StatusCode, bytes: u64) {
        let Self { at, who, what, publicity, queue } = self;
        if !matches!(status, StatusCode::NOT_FOUND | StatusCode::GONE) {
            queue.lock().add(Ended { read: Read { at, who, what, status: status.as_u16(), bytes }, publicity });
        }
    }
}

pub(super) struct Recorder {
    queue: Arc<Queue>,
    stop: CancellationToken,
    task: Mutex<Option<JoinHandle<()>>>,
}

impl Recorder {
    /// There is none unless `AUTHZ_LOG_READS` is set. What was recorded earlier expires either way.
    pub(super) fn start(
        settings: &Settings,
        repository: Arc<Repository>,
        registry: &mut Registry,
    ) -> anyhow::Result<Option<Self>> {
        let failures = Counter::default();
        registry.register("read_log_failures", "Times that reads could not be recorded", failures.clone());
        let root = repository.base().root();
        if let Ok(archive) = settings.reads.archive(&settings.journal, root) {
            tokio::spawn(keep_expiring(archive));
        }
        if !settings.logs_reads {
            return Ok(None);
        }
        let writer = settings.reads.writer(&settings.journal, root, Timestamp::now());
        let writer = writer.context("AUTHZ_LOG_READS needs an AUTHZ_STATE_DIR that can be written")?;
        let queue = Arc::<Queue>::default();
        let stop = CancellationToken::new();
        let task = tokio::spawn(record(queue.clone(), writer, repository, failures, stop.clone()));
        Ok(Some(Self { queue, stop, task: Mutex::new(Some(task)) }))
    }

    pub(super) fn begin(&self, who: Arc<[String]>, what: ResourcePath, publicity: Publicity) -> Begun {
        Begun { at: Timestamp::now(), who, what, publicity, queue: self.queue.clone() }
    }

    /// Writes what is left, once no more requests are served.
    pub(super) async fn finish(&self) {
        self.stop.cancel();
        let task = self.task.lock().unwrap_or_else(PoisonError::into_inner).take();
        if let Some(task) = task {
            let _ = tokio::time::timeout(2 * PATIENCE, task).await;
        }
    }
}

async fn record(
    queue: Arc<Queue>,
    mut writer: Writer,
    repository: Arc<Repository>,
    failures: Counter,
    stop: CancellationToken,
) {
    let mut was_failing = false;
    loop {
        let is_last = stop.run_until_cancelled(tokio::time::sleep(PAUSE)).await.is_none();
        // This task and the recorder hold the queue, and so does each read that is still being sent.
        let unfinished = Arc::strong_count(&queue).saturating_sub(2) as u64;
        let Waiting { mut reads, lost } = std::mem::take(&mut *queue.lock());
        let public = public_among(&reads, &repository).await;
        reads.retain(|ended| ended.publicity == Publicity::Restricted || !public.contains(&ended.read.what));
        let write = move || {
            let now = Timestamp::now();
            reads.iter().for_each(|ended| writer.add(&ended.read));
            let cut_off =
                (is_last && unfinished > 0).then_some(Gap { from: now, until: now, cause: Cause::Lost(unfinished) });
            lost.into_iter().chain(cut_off).for_each(|gap| writer.lose(gap));
            (if is_last { writer.finish(now) } else { writer.flush(now) }, writer)
        };
        let Ok((written, same)) = spawn_blocking(write).await else { return };
        writer = same;
        failures.inc_by((written.is_err() || lost.is_some()).into());
        if let Some(error) = written.as_ref().err().filter(|_| !was_failing) {
            tracing::error!(%error, "cannot record reads; the record will show a gap");
        }
        was_failing = written.is_err();
        if is_last {
            return;
        }
    }
}

/// Those of the resources that anyone may read, as far as Fedora tells in time.
async fn public_among(reads: &[Ended], repository: &Repository) -> BTreeSet<ResourcePath> {
    let paths = BTreeSet::from_iter(
        reads.iter().filter(|ended| ended.publicity == Publicity::Unknown).map(|ended| &ended.read.what),
    );
    let if_public = |path: ResourcePath| async move {
        let judge = judge_of(repository, &path.owner()).await.ok()?.found()?;
        may_read(&judge, None).then_some(path)
    };
    let answers = stream::iter(Vec::from_iter(paths.into_iter().cloned())).map(if_public).buffer_unordered(AT_ONCE);
    answers.take_until(tokio::time::sleep(PATIENCE)).filter_map(std::future::ready).collect().await
}

async fn keep_expiring(archive: Archive) {
    loop {
        let archive = archive.clone();
        if let Ok(Err(error)) = spawn_blocking(move || archive.expire(Timestamp::now())).await {
            tracing::warn!(%error, "cannot delete old reads");
        }
        tokio::time::sleep(EXPIRY_CHECK).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_past_the_queues_limit_are_counted_as_a_gap() {
        let mut waiting = Waiting::default();
        let at = |second: usize| Timestamp::from_second(second as i64).unwrap();
        for second in 0..MAX_QUEUED + 3 {
            let read = Read { at: at(second), who: [].into(), what: ResourcePath::ROOT, status: 200, bytes: 0 };
            waiting.add(Ended { read, publicity: Publicity::Unknown });
        }
        assert_eq!(waiting.reads.len(), MAX_QUEUED);
        assert_eq!(waiting.lost, Some(Gap { from: at(MAX_QUEUED), until: at(MAX_QUEUED + 2), cause: Cause::Lost(3) }));
    }
}
