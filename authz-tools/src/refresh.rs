//! `refresh`: reading every resource into the access database.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use access_db::{Database, Fill, Mirror, Origin, Trust};
use acl_sync::{Inspectable, Resource, Selection, Server, Snapshot, Walk};
use anyhow::Context;
use fedora::Repository;
use fedora::ocfl::{Object, OcflError, Release, Storage};
use futures_util::{StreamExt, stream};
use serde::Serialize;
use service::{Causes, Exit};
use webac::ResourcePath;

use crate::backend::Backend;
use crate::output::Output;
use crate::session::{Session, in_each};

/// How many objects are read between two points from which a run can be resumed.
const OBJECTS: usize = 4096;

#[derive(Debug, clap::Args)]
#[group(id = "refresh")]
pub(crate) struct Settings {
    /// Fedora 6/7's OCFL folder or a backup of it, to read in place of the server
    #[arg(env = "AUTHZ_OCFL_ROOT")]
    pub(crate) ocfl_root: Option<PathBuf>,

    /// The release of Fedora that serves that folder, such as 6.5 [default: the oldest that could have made it]
    #[arg(long, value_name = "NUMBER", value_parser = release)]
    fedora_release: Option<Release>,
}

fn release(text: &str) -> Result<Release, &'static str> {
    Release::numbered(text).ok_or("expected a release of Fedora 6 or 7, such as 6.5")
}

#[derive(Debug, Default, Serialize)]
struct Tally {
    read: u64,
    failed: u64,
    /// Whether it went on with a run that was broken off.
    resumed: bool,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { read, failed, resumed } = self;
        let resumed = if *resumed { ", with those of a run that was broken off" } else { "" };
        write!(f, "{read} resources are in the access database{resumed}, {failed} failed")
    }
}

impl Tally {
    fn add(&mut self, fill: &Fill) {
        self.read += fill.read();
        self.failed += fill.failed();
        self.resumed |= fill.is_resumed();
    }

    fn print(&self, output: Output) -> anyhow::Result<Exit> {
        output.whole(self)?;
        Ok(if self.failed == 0 { Exit::Yes } else { Exit::Failed })
    }
}

fn database<S: Backend>(session: &Session<S>) -> anyhow::Result<&Database> {
    session.server().database().context("there is no access database")
}

pub(crate) async fn from_servers<S: Backend>(sessions: &[Session<S>], mut output: Output) -> anyhow::Result<Exit> {
    let mut tally = Tally::default();
    let failed = in_each(sessions, &mut output, async |session, _| read_server(session).await.map(|it| tally.add(&it)));
    let failed = failed.await?;
    tally.failed += failed;
    tally.print(output)
}

async fn read_server<S: Backend>(session: &Session<S>) -> anyhow::Result<Fill> {
    let database = database(session)?;
    session.server().ping().await?;
    let mut fill = Fill::begin(database, Origin::Server)?;
    let mirror = &session.server().trusting(Trust::Since(fill.began()));
    mirror.identify().await?;
    session.server().fallback_acl().await?;
    let selection = &session.reconciler.policy().selection();
    let read = async |path: ResourcePath| {
        let read = mirror.snapshot(&path, selection).await.map_err(anyhow::Error::from).and_then(|found| {
            let Some(found) = found.found() else { return Ok(None) };
            found
                .resource()
                .unreadable()
                .map_or(Ok(Some(found.resource().has_children())), |why| anyhow::bail!("{why}"))
        });
        (path, read)
    };
    let mut walk = Walk::default();
    let mut paths = vec![ResourcePath::ROOT];
    session.terminal.expect(1, &"resources");
    loop {
        let mut reads = stream::iter(paths).map(read).buffer_unordered(session.concurrency);
        while let Some((path, read)) = reads.next().await {
            session.terminal.advance();
            match read {
                Ok(None) => {}
                Ok(Some(has_children)) => {
                    fill.count(None);
                    has_children.then(|| walk.descend(path));
                }
                Err(error) => {
                    tracing::error!(resource = %path, error = format!("{error:#}"), "cannot read a resource");
                    fill.count_failure();
                }
            }
        }
        database.ensure_writable()?;
        paths = match walk.next(mirror).await {
            None => break,
            Some(Ok(members)) => {
                members.total.iter().for_each(|total| session.terminal.expect(*total, &"resources"));
                members.paths
            }
            Some(Err(gap)) => {
                tracing::error!(container = %gap.container, error = %Causes(&gap.error), "cannot list a container");
                fill.count_failure();
                Vec::new()
            }
        };
    }
    // What an outage has kept from being read is left for the next run.
    session.server().ping().await.context("the run is broken off; the next one goes on from here")?;
    fill.end()?;
    Ok(fill)
}

/// It makes no request.
pub(crate) fn from_folder(
    session: &Session<Repository>,
    folder: &Path,
    settings: &Settings,
    output: Output,
) -> anyhow::Result<Exit> {
    let storage = Storage::open(folder, session.repository().base().clone())?;
    let storage = settings.fedora_release.into_iter().fold(storage, Storage::served_by);
    let fill = Fill::begin(database(session)?, Origin::Folder(&folder.canonicalize()?))?;
    let mut objects = storage.objects(fill.cursor());
    let selection = session.reconciler.policy().selection().with_small_triples();
    let reader = FolderReader { storage, selection, mirror: session.server(), fill: Mutex::new(fill) };
    loop {
        let some = Vec::from_iter(objects.by_ref().take(OBJECTS));
        if some.is_empty() {
            break;
        }
        session.terminal.count(some.len() as u64, &"objects");
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        std::thread::scope(|scope| {
            for share in some.chunks(some.len().div_ceil(threads)) {
                scope.spawn(|| share.iter().for_each(|object| reader.read(object)));
            }
        });
        some.iter().flatten().next_back().map_or(Ok(()), |last| reader.fill().reach(last.cursor()))?;
    }
    let mut tally = Tally::default();
    reader.fill().end()?;
    tally.add(&reader.fill());
    tally.print(output)
}

struct FolderReader<'a> {
    storage: Storage,
    selection: Selection,
    mirror: &'a Mirror<Repository>,
    fill: Mutex<Fill>,
}

impl FolderReader<'_> {
    fn fill(&self) -> std::sync::MutexGuard<'_, Fill> {
        self.fill.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    fn read(&self, object: &Result<Object, OcflError>) {
        let object = match object {
            Ok(object) => object,
            Err(error) => return self.fail(error),
        };
        self.storage.read(object, &self.selection, |read| match read {
            Ok(snapshot) => {
                self.mirror.record(&snapshot, snapshot.attached().map(|(iri, acl)| (iri.clone(), acl.clone())));
                let resource = snapshot.resource();
                let mut fill = self.fill();
                fill.count(resource.times().map(|times| times.modified));
                resource
                    .times()
                    .filter(|_| *resource.path() == ResourcePath::ROOT)
                    .inspect(|it| fill.identify(it.created));
            }
            Err(error) => self.fail(&error),
        });
    }

    fn fail(&self, error: &OcflError) {
        tracing::error!(error = %Causes(error), "cannot read an object");
        self.fill().count_failure();
    }
}
