//! `undo`: giving each resource back the ACL that a run found.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use acl_sync::journal::{Archive, Entry, Incarnations, Run, State, StoredEntry, StoredRun};
use acl_sync::{Outcome, Server, Snapshot, access_of, state_of};
use anyhow::{Context, anyhow, bail, ensure};
use futures_util::{StreamExt, stream};
use webac::{Access, Change, ResourcePath};

use crate::backend::Backend;
use crate::batch::{Action, Batch, Finding, Verdict, Worker};
use crate::session::Session;

/// How often a resource is tried that another writer keeps changing. On Fedora 4.7 our own work does that to `ACL_BASE`.
const ATTEMPTS: u32 = 12;

/// The run of that name, or else the last batch run or reload.
pub(crate) fn find<S: Backend>(sessions: &[Session<S>], name: Option<&str>) -> anyhow::Result<Run> {
    let archive = sessions.first().context("there is no repository")?.archive()?;
    let runs = archive.runs()?;
    let name = match name {
        Some(name) => name.trim(),
        None => last(sessions, archive, &runs)?,
    };
    let found = runs.iter().map(|stored| &stored.run).find(|run| run.run == name);
    found.cloned().with_context(|| {
        format!("the journal has no run {name:?} that changed anything; history names each change's run")
    })
}

/// If the last run is an undo which did not finish, it is the run that it was for. Other pods share the journal.
fn last<'a, S: Backend>(sessions: &[Session<S>], archive: &Archive, runs: &'a [StoredRun]) -> anyhow::Result<&'a str> {
    let is_here = |name: &str| sessions.iter().any(|session| session.repository().journal_path(name).is_some());
    for StoredRun { run, is_finished } in runs.iter().rev().filter(|it| it.run.command.is_some() || it.run.reload) {
        let mut was_here = false;
        archive.each(&run.run, Some(run.time), |entry| was_here |= entry.run == run.run && is_here(&entry.resource))?;
        if was_here {
            return Ok(run.undoes.as_ref().filter(|_| !is_finished).unwrap_or(&run.run));
        }
    }
    bail!("the journal has no batch run or reload that changed anything")
}

pub(crate) async fn run<S: Backend>(batch: &mut Batch<'_, S>, run: &Run) -> anyhow::Result<()> {
    let worker = &batch.worker.clone();
    let session = worker.session;
    let what = match (&run.command, run.reload) {
        (Some(command), _) => format!("{} {command}", run.program),
        (None, true) => format!("{} applying a changed policy", run.program),
        (None, false) => run.program.clone(),
    };
    tracing::info!(run = run.run, of = what, "undoing");
    tracing::warn!("a running listener will apply its policy again, so change the policy or stop the listener first");
    if session.archive()?.since()? > Some(run.time + jiff::SignedDuration::from_mins(1)) {
        tracing::warn!("the run's first entries have expired, and what they changed stays");
    }
    if run.command.is_none() {
        for gap in session.archive()?.gaps()?.iter().filter(|gap| gap.until >= run.time) {
            tracing::warn!("{gap} Those changes stay.");
        }
    }
    // The deepest go first, since an ACL above may be what lets our account change them.
    let mut paths = BTreeSet::new();
    session.archive()?.each(&run.run, Some(run.time), |entry| {
        if entry.run == run.run {
            paths.extend(
                session.repository().journal_path(&entry.resource).map(|path| (Reverse(path.segments().count()), path)),
            );
        }
    })?;
    session.terminal.expect(paths.len() as u64, &run.run);
    for level in Vec::from_iter(paths).chunk_by(|one, other| one.0 == other.0) {
        let undo = |(_, path): &(_, ResourcePath)| {
            let path = path.clone();
            async move { (undo(worker, run, &path).await, path) }
        };
        let mut results = stream::iter(level).map(undo).buffer_unordered(session.concurrency);
        while let Some((result, path)) = results.next().await {
            batch.record(&path, result)?;
        }
    }
    Ok(())
}

async fn undo<S: Backend>(worker: &Worker<'_, S>, run: &Run, path: &ResourcePath) -> anyhow::Result<Verdict> {
    let session = worker.session;
    let repository = session.server();
    let why = format!("undoing the run {}", run.run);
    let mut finding = None;
    let mut backoff = service::Backoff::new(std::time::Duration::from_millis(50), std::time::Duration::from_secs(1));
    for attempt in 1..=ATTEMPTS {
        let Some(read) = repository.snapshot(path, &acl_sync::Selection::default()).await?.found() else {
            return Ok(Verdict::Skipped(Outcome::Deleted));
        };
        let now = state_of(&read, repository.journal_base());
        let entries = session.archive()?.of(read.name(), Some(run.time), |entry| entry.run == run.run)?;
        let Some(Entry { before: old, caused_by, .. }) =
            to_take_back(of_this_resource(entries, run, &read)?, run, &now)?
        else {
            if worker.writes() && read.is_unenforced() {
                repository.enforce(&read).await?;
            }
            return Ok(finding.map_or(Verdict::Right, Verdict::Wrong));
        };
        let inherited = if now.inherits || old.inherits { repository.inherited(&read).await? } else { None };
        let access = |state: &State| -> Access {
            // Once the root has had an ACL, only the journal knows the fallback.
            inherited.clone().filter(|_| state.inherits).unwrap_or_else(|| access_of(state.access.iter().flatten()))
        };
        let reason = if old.inherits { format!("{why}, so it inherits again") } else { why.clone() };
        let found = Finding {
            change: Change::between(&access(&now), &access(&old)),
            ..Finding::new(path, Action::Change, &reason)
        };
        if run.reload && !caused_by.is_empty() && found.change.gained != Access::default() {
            bail!("its old ACL is from before a change by {caused_by}, and would give access, so it is left alone");
        }
        match if worker.writes() { session.reconciler.restore(&read, &old, &reason).await } else { Ok(()) } {
            Ok(()) => return Ok(Verdict::Wrong(finding.unwrap_or(found))),
            Err(error) if error.may_be_collision() && attempt < ATTEMPTS => {
                finding = finding.or(Some(found));
            }
            Err(error) => return Err(error.into()),
        }
        backoff.wait().await;
    }
    Err(anyhow!("it keeps being changed"))
}

/// The entries of the resource that is there now. It fails if the run changed only another of its name, or may have.
fn of_this_resource(entries: Vec<StoredEntry>, run: &Run, read: &impl Snapshot) -> anyhow::Result<Vec<StoredEntry>> {
    let now = read.identity();
    let Incarnations { former, latest } = Incarnations::of(entries, now.created);
    let Some(StoredEntry { entry: last, .. }) = latest.iter().rfind(|stored| stored.entry.run == run.run) else {
        ensure!(former.is_empty(), "the run changed an earlier resource of this name, so this one is left alone");
        return Ok(latest);
    };
    // On a pod only an ACL shows that a document is the same. A container's ETag also changes with its members.
    let is_same_document = !last.after.inherits || read.iri().as_str().ends_with('/') || last.identity.etag == now.etag;
    let is_doubtful = match last.identity.etag {
        Some(_) => !is_same_document && read.acl_in_effect().is_none(),
        None => last.identity.created.is_some() && now.created.is_none(),
    };
    ensure!(!is_doubtful, "it may have been deleted and made anew since the run, so it is left alone");
    Ok(latest)
}

/// The run's first change, unless the resource has the ACL that it found. It fails if anyone else has changed the ACL since.
fn to_take_back(entries: Vec<StoredEntry>, run: &Run, now: &State) -> anyhow::Result<Option<Entry>> {
    let changes = acl_sync::journal::settle(entries, Some(now));
    let own = Vec::from_iter(changes.iter().map(|stored| &stored.entry).filter(|entry| entry.run == run.run));
    let (Some(first), Some(last), Some(newest)) = (own.first(), own.last(), changes.last()) else { return Ok(None) };
    if first.before.digest == now.digest {
        return Ok(None);
    }
    let is_ours = newest.entry.run == run.run || newest.entry.undoes.as_ref() == Some(&run.run);
    let is_half_way = is_ours && !newest.is_done && newest.entry.in_steps;
    if last.after.digest != now.digest && !is_half_way {
        let by = (newest.entry.after.digest == now.digest)
            .then(|| format!("{} in the run {}", newest.entry.program, newest.entry.run));
        bail!(
            "its ACL has been changed since, by {}, so it is left alone",
            by.as_deref().unwrap_or("something that keeps no journal")
        );
    }
    if own.array_windows().any(|[one, next]| one.after.digest != next.before.digest) {
        bail!("someone else changed its ACL between two changes of this run, so it is left alone");
    }
    Ok(Some(Entry::clone(first)))
}
