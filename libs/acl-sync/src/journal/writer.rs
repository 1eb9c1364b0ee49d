//! Writing one run's entries.

use std::any::Any;
use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::civil::Date;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;
use tokio::sync::oneshot;
use tokio::time::timeout;
use webac::rdf::Iri;

use crate::journal::entry::{Content, FORMAT, Line};
use crate::journal::expiry::{CONFIRMED_AFTER, expire};
use crate::journal::folder::{Durability, Folder, RUNS, day_of, file_for};
use crate::journal::gaps::Gaps;
use crate::journal::{Archive, Basis, Editors, Entry, Identity, Run, State};

/// How long a service waits for the disk.
const SERVICE_TIMEOUT: Duration = Duration::from_secs(1);

const BATCH_TIMEOUT: Duration = Duration::from_secs(30);

/// A change that is about to be made.
#[derive(Debug)]
pub struct Intent {
    /// The resource's path.
    pub resource: String,
    /// What tells the resource from another that has had that path.
    pub identity: Identity,
    /// The reason.
    pub why: String,
    /// Whose changes to the data it follows from.
    pub caused_by: Editors,
    /// What it was decided from.
    pub basis: Basis,
    /// The ACL as it was read.
    pub before: State,
    /// The ACL as it is to be.
    pub after: State,
    /// Whether the write takes several requests.
    pub in_steps: bool,
}

/// What confirms an entry.
#[derive(Debug)]
pub struct Receipt {
    file: PathBuf,
    done: Content,
}

/// One run's journal.
#[derive(Debug, Clone)]
pub struct Journal {
    shared: Arc<Shared>,
    current: Arc<Current>,
}

#[derive(Debug)]
struct Current {
    run: Run,
    entries: AtomicU64,
    /// The last day on which the run was noted.
    noted: Mutex<Option<Date>>,
}

impl Current {
    fn new(run: Run) -> Arc<Self> {
        Arc::new(Self { run, entries: AtomicU64::default(), noted: Mutex::default() })
    }
}

/// A reloaded policy, and the run that applies it.
#[derive(Debug)]
struct Reload {
    policy: Arc<dyn Any + Send + Sync>,
    current: Arc<Current>,
}

#[derive(Debug)]
struct Failure {
    file: PathBuf,
    cause: String,
}

/// What all the runs of one program share.
#[derive(Debug)]
struct Shared {
    folder: Folder,
    keep_days: Option<u16>,
    base: Iri,
    /// When the folder was last prepared, by the monotonic clock and by the wall clock.
    prepared: Mutex<Option<(Instant, Timestamp)>>,
    gaps: Gaps,
    last_reload: Mutex<Option<Reload>>,
    last_failure: Mutex<Option<Failure>>,
    /// Writes that were given up on, and have not returned.
    stuck: AtomicUsize,
    failures: Counter,
    broken: Gauge,
}

impl Journal {
    pub(crate) fn new(folder: Folder, keep_days: Option<u16>, base: &Iri, run: Run) -> Self {
        let shared = Shared {
            folder,
            keep_days,
            base: base.clone(),
            prepared: Mutex::default(),
            gaps: Gaps::default(),
            last_reload: Mutex::default(),
            last_failure: Mutex::default(),
            stuck: AtomicUsize::default(),
            failures: Counter::default(),
            broken: Gauge::default(),
        };
        Self { shared: Arc::new(shared), current: Current::new(run) }
    }

    /// The run that applies a reloaded policy. Every pod that asks with the same `policy` gets the same run.
    #[must_use]
    pub fn for_reload(&self, policy: Arc<dyn Any + Send + Sync>) -> Self {
        let mut last = locked(&self.shared.last_reload);
        last.take_if(|last| !Arc::ptr_eq(&last.policy, &policy));
        let run = || Current::new(Run { reload: true, ..Run::starting(&self.current.run.program) });
        let Reload { current, .. } = last.get_or_insert_with(|| Reload { policy, current: run() });
        Self { shared: self.shared.clone(), current: current.clone() }
    }

    /// For reading what all programs have written to its folder.
    pub fn archive(&self) -> Archive {
        Archive::new(self.shared.folder.clone(), &self.shared.base)
    }

    /// Adds its metrics, and finds out in the background whether it can be written.
    pub(crate) fn watched(self, registry: &mut Registry) -> Self {
        registry.register(
            "journal_failures",
            "Changes of an ACL that have no entry in the journal",
            self.shared.failures.clone(),
        );
        registry.register("journal_broken", "1 while the journal cannot be written", self.shared.broken.clone());
        let journal = self.clone();
        tokio::spawn(async move {
            loop {
                journal.store_gaps().await;
                if !journal.shared.is_prepared() || journal.complaint().is_some() {
                    let _ = journal.check().await;
                }
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        });
        self
    }

    /// The run's name, once it has an entry.
    pub fn run(&self) -> Option<&str> {
        locked(&self.current.noted).map(|_| self.current.run.run.as_str())
    }

    /// The name that its next entry will carry.
    pub fn name(&self) -> String {
        self.current.run.run.clone()
    }

    /// The repository's URL.
    pub fn base(&self) -> &Iri {
        &self.shared.base
    }

    /// Whether `AUTHZ_JOURNAL_DIR` asks for it. One that is merely on by default must cost PASS no request.
    pub fn is_asked_for(&self) -> bool {
        matches!(self.shared.folder, Folder::Named(_))
    }

    /// Why it cannot be written, if the last attempt failed.
    pub fn complaint(&self) -> Option<String> {
        locked(&self.shared.last_failure).as_ref().map(|it| format!("the journal cannot be written: {}", it.cause))
    }

    /// Whether it takes an entry now.
    pub async fn check(&self) -> io::Result<()> {
        let today = self.shared.folder.day(day_of(Timestamp::now()));
        let failed = locked(&self.shared.last_failure).as_ref().map(|it| it.file.clone());
        let failed = failed.filter(|file| file.starts_with(&today));
        let file = failed.clone().unwrap_or_else(|| today.join(RUNS));
        self.attempt(file.clone(), move |shared| {
            shared.prepare()?;
            shared.folder.probe(&file)?;
            // Room beside a file says nothing about the file, so one that failed must take an empty line.
            failed.map_or(Ok(()), |file| shared.folder.append(&file, b"", Durability::Synced))
        })
        .await
    }

    /// Puts an entry on disk. If that fails, a batch run gets the error, and a service notes a gap and gets no receipt.
    pub async fn intend(&self, intent: Intent) -> io::Result<Option<Receipt>> {
        let Intent { resource, identity, why, caused_by, basis, before, after, in_steps } = intent;
        let Run { run, program, undoes, command, .. } = self.current.run.clone();
        let time = Timestamp::now();
        let id = format!("{run}/{}", self.current.entries.fetch_add(1, Ordering::Relaxed) + 1);
        let file = self.shared.folder.day(day_of(time)).join(file_for(&resource));
        let receipt =
            Receipt { file: file.clone(), done: Content::Done { id: id.clone(), resource: resource.clone() } };
        let base = self.shared.base.to_string();
        let mut entry = Entry {
            id,
            time,
            program,
            run,
            undoes,
            base,
            resource,
            identity,
            why,
            caused_by,
            basis,
            gained: BTreeSet::new(),
            lost: BTreeSet::new(),
            before,
            after,
            in_steps,
        };
        entry.compare();
        let current = self.current.clone();
        let write = move |shared: &Shared| {
            shared.prepare()?;
            shared.note_run(&current, day_of(time))?;
            shared.append(&file, Content::Change(Box::new(entry)), Durability::Synced)
        };
        match self.attempt(receipt.file.clone(), write).await {
            Ok(()) => Ok(Some(receipt)),
            Err(error) if command.is_some() => Err(error),
            Err(error) => {
                self.shared.failures.inc();
                tracing::error!(%error, "changing an ACL with no entry in the journal");
                self.shared.gaps.add(Timestamp::now());
                self.store_gaps().await;
                Ok(None)
            }
        }
    }

    /// Notes that the server has stored the change. If this is lost, a reader finds that out from the next state.
    pub async fn confirm(&self, Receipt { file, done }: Receipt) {
        let _ = self.attempt(file.clone(), move |shared| shared.append(&file, done, Durability::Buffered)).await;
    }

    /// Notes that the run has done all that it set out to.
    pub async fn finish(&self) -> io::Result<()> {
        let Some(day) = *locked(&self.current.noted) else { return Ok(()) };
        let file = self.shared.folder.day(day).join(RUNS);
        let finished = Content::Finished { run: self.name() };
        self.attempt(file.clone(), move |shared| shared.append(&file, finished, Durability::Synced)).await
    }

    /// If this fails, the service tries again each second.
    async fn store_gaps(&self) {
        if !self.shared.gaps.are_stored() {
            let folder = self.shared.folder.path();
            let _ = self.on_thread(&folder, |shared| shared.gaps.store(&shared.folder.path())).await;
        }
    }

    /// Writes to `file`, and keeps track of whether the journal is broken.
    async fn attempt(
        &self,
        file: PathBuf,
        work: impl FnOnce(&Shared) -> io::Result<()> + Send + 'static,
    ) -> io::Result<()> {
        let result = self.on_thread(&file, work).await;
        let mut last_failure = locked(&self.shared.last_failure);
        match &result {
            // Another file that works says nothing about the one that failed, unless its day is over.
            Ok(()) => drop(last_failure.take_if(|it| it.file == file || it.file.parent() != file.parent())),
            Err(error) => {
                if last_failure.replace(Failure { file, cause: error.to_string() }).is_none() {
                    tracing::error!(%error, "the journal cannot be written");
                }
            }
        }
        self.shared.broken.set(last_failure.is_some().into());
        result
    }

    /// A disk that hangs may keep the thread for ever, and the program can still end.
    async fn on_thread(
        &self,
        file: &Path,
        work: impl FnOnce(&Shared) -> io::Result<()> + Send + 'static,
    ) -> io::Result<()> {
        let silent = || io::Error::new(io::ErrorKind::TimedOut, format!("{} does not answer", file.display()));
        if self.shared.stuck.load(Ordering::Relaxed) > 0 {
            return Err(silent());
        }
        let (sender, mut receiver) = oneshot::channel();
        let shared = self.shared.clone();
        std::thread::Builder::new().name("journal".to_owned()).spawn(move || drop(sender.send(work(&shared))))?;
        let limit = if self.current.run.command.is_some() { BATCH_TIMEOUT } else { SERVICE_TIMEOUT };
        if let Ok(answer) = timeout(limit, &mut receiver).await {
            return answer.map_err(io::Error::other)?;
        }
        self.shared.stuck.fetch_add(1, Ordering::Relaxed);
        let shared = self.shared.clone();
        tokio::spawn(async move {
            receiver.await.map(drop).unwrap_or_default();
            shared.stuck.fetch_sub(1, Ordering::Relaxed)
        });
        Err(silent())
    }
}

impl Shared {
    fn append(&self, file: &Path, content: Content, durability: Durability) -> io::Result<()> {
        self.folder.append(file, &serde_json::to_vec(&Line { format: FORMAT, content })?, durability)
    }

    /// A clock that jumps ahead does not make it due, so no jump can bear out another. One that goes back does.
    fn is_prepared(&self) -> bool {
        let interval = CONFIRMED_AFTER.unsigned_abs();
        locked(&self.prepared).is_some_and(|(instant, time)| instant.elapsed() <= interval && time <= Timestamp::now())
    }

    /// Makes the folder, notes when the journal began, and deletes what has expired. Two threads may both do it.
    fn prepare(&self) -> io::Result<()> {
        if self.is_prepared() {
            return Ok(());
        }
        let now = Timestamp::now();
        self.folder.create()?;
        if self.folder.since()?.is_none() {
            self.folder.begin_at(now)?;
        }
        if let Some(keep_days) = self.keep_days {
            expire(&self.folder, now, keep_days)?;
        }
        *locked(&self.prepared) = Some((Instant::now(), now));
        Ok(())
    }

    /// On each day, so that a run is still known when its first day has expired. Two threads may both do it.
    fn note_run(&self, current: &Current, day: Date) -> io::Result<()> {
        if *locked(&current.noted) != Some(day) {
            self.append(&self.folder.day(day).join(RUNS), Content::Run(current.run.clone()), Durability::Synced)?;
            *locked(&current.noted) = Some(day);
        }
        Ok(())
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
