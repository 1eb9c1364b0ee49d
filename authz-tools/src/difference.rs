//! `policy diff`: who gains and who loses between two policies, now and as dates pass. It asks no server.

mod changes;
mod export;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use access_db::{Database, Mirror, Trust};
use acl_sync::{PolicyFile, Resource, RoleSource, Server, Snapshot, Timeline, Trial, Walk};
use anyhow::{Context, ensure};
use fedora::{Base, Repository};
use jiff::Timestamp;
use resource_policy::{Roles, Sample, Site};
use service::Exit;
use service::files::UserFile;
use webac::vocabulary::EVERYONE;
use webac::{Agent, Mode, Modes, ResourcePath};

use self::changes::{Changes, Given, Markup};
use self::export::Data;
use crate::authoring::subject::{Carrier, Standing, Subject};
use crate::output::{Output, Terminal};

#[derive(Debug, clap::Args)]
#[group(id = "diff")]
pub(crate) struct Request {
    /// The policy as it is
    old: PathBuf,
    /// The policy as it is to be
    new: PathBuf,
    /// A Turtle file, the folder of an export, or a copy of the access database [default: the state folder's database]
    #[arg(long, value_name = "PATH")]
    data: Option<PathBuf>,
    /// The repository's URL, where the data does not show it
    #[arg(long, value_name = "URL")]
    root: Option<Base>,
    /// The date or time to take for now
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    /// Print Markdown, for a pull request
    #[arg(long, conflicts_with = "json")]
    markdown: bool,
}

/// The settings that bear on it.
pub(crate) struct Setup<'a> {
    pub(crate) repository: &'a fedora::Settings,
    pub(crate) roles: &'a pass::RoleSettings,
    pub(crate) state: &'a acl_sync::journal::Settings,
    pub(crate) terminal: &'a Terminal,
}

pub(crate) async fn run(request: &Request, setup: &Setup<'_>, mut output: Output) -> anyhow::Result<Exit> {
    let load = |path: &Path| Subject::load(path, setup.repository, setup.roles);
    let subjects = [load(&request.old)?, load(&request.new)?];
    let at = request.at.as_deref().map(|text| crate::session::time(&subjects[1].policy, "--at", text)).transpose()?;
    let now = at.unwrap_or_else(Timestamp::now);
    let mut repository = setup.repository.clone();
    repository.fedora_base = request.root.clone().or(repository.fedora_base);
    let joined = subjects[1].policy.joined_with(&subjects[0].policy);
    let roles = subjects.each_ref().map(|subject| subject.roles.clone());
    let mut changes = Changes::new(now, roles, if request.markdown { Markup::Markdown } else { Markup::Plain });

    let data = request.data.as_deref().map(Data::find).transpose()?;
    let root = if let Some(Data::Turtle(files)) = &data {
        let sample = export::read(files, &joined, request.root.as_ref().map(Base::root))?;
        let is_listed = |path: &ResourcePath| subjects[1].containers.iter().any(|(listed, _)| listed == path);
        let is_inside =
            |path: &ResourcePath| subjects.iter().flat_map(|it| &it.containers).any(|it| path.is_below(&it.0));
        let is_compared = |path: &&ResourcePath| joined.has_a_say(path) || (is_inside(path) && !is_listed(path));
        for path in sample.resources().filter(is_compared) {
            changes.add(path, &subjects.each_ref().map(|subject| in_sample(subject, &sample, path, now)));
        }
        sample.root().clone()
    } else {
        let repository = Repository::new(&repository)?;
        let database = match &data {
            Some(Data::Database(file)) => Database::open_copy(file)?,
            _ => Database::open(&setup.state.state_folder(repository.root())?)?,
        };
        database.ensure_filled().context("there is no data to compare on (name some with --data)")?;
        let mirror = Arc::new(Mirror::new(Arc::new(repository), Some(database)).trusting(Trust::Everything));
        let watched = mirror.clone();
        output.tell_age(move || watched.age());
        in_database(request, &subjects, &mirror, setup.terminal, &mut changes).await?;
        ensure!(mirror.age().is_none_or(|age| age.unread == 0), "the database lacks objects that could not be read");
        mirror.root().clone()
    };
    ensure!(changes.checked > 0, "the data has no resource in the containers of either policy, so it shows nothing");
    for (path, grants) in &subjects[1].containers {
        let before = subjects[0].containers.iter().find(|(listed, _)| listed == path).map(|(_, grants)| grants);
        let given = |modes| vec![(now, Given { modes, if_inherited: Modes::new() })];
        let modes = [before, Some(grants)].map(|it| it.map(|it| it.rights(&root, None).modes).unwrap_or_default());
        changes.add(path, &modes.map(given));
    }
    let report = changes.report(&root);
    output.whole(&report)?;
    Ok(if report.has_gains() { Exit::No } else { Exit::Yes })
}

fn in_sample(subject: &Subject, sample: &Sample, path: &ResourcePath, mut at: Timestamp) -> Vec<(Timestamp, Given)> {
    let mut timeline = Vec::new();
    loop {
        let Standing { own, carrier, modes } = subject.standing(sample, path, at);
        let anything =
            || own.limit.as_ref().map_or([(Agent::Class(EVERYONE), Mode::Write)].into(), |it| it.modes.clone());
        let if_inherited = if modes.is_none() { anything() } else { Modes::new() };
        timeline.push((at, Given { modes: modes.unwrap_or_default(), if_inherited }));
        let above = if let Carrier::Above(_, decision) = carrier { decision.next } else { None };
        match own.next.into_iter().chain(above).min() {
            Some(next) => at = next.at,
            None => return timeline,
        }
    }
}

/// The roles of each of two files, by its version.
#[derive(Debug)]
struct RolesOfEach([(String, Roles); 2]);

impl RoleSource for RolesOfEach {
    fn roles(&self, file: &PolicyFile) -> Option<Roles> {
        let found = self.0.iter().find(|(version, _)| version == file.version());
        Some(found.map(|(_, roles)| roles.clone()).unwrap_or_default())
    }
}

async fn in_database(
    request: &Request,
    subjects: &[Subject; 2],
    mirror: &Mirror<Repository>,
    terminal: &Terminal,
    changes: &mut Changes,
) -> anyhow::Result<()> {
    let read = |path| PolicyFile::read(&UserFile::read(path)?);
    let files = [read(&request.old)?, read(&request.new)?];
    let roles = RolesOfEach([0, 1].map(|number| (files[number].version().to_owned(), subjects[number].roles.clone())));
    let active = acl_sync::ActivePolicy::unnamed(Arc::new(roles)).by_clock(acl_sync::Clock::Stopped(changes.now));
    let trial = Trial::new(&active, files);
    let reader = trial.reader();
    reader.find_links(mirror, 1).await?;
    let selection = reader.selection();
    let given = |timeline: Timeline| {
        Vec::from_iter(timeline.into_iter().map(|(at, it)| (at, Given { modes: it.modes, if_inherited: Modes::new() })))
    };
    let mut walk = Walk::below(reader.current().homes());
    while let Some(members) = walk.next(mirror).await {
        let members = members.map_err(|gap| gap.error)?;
        members.total.iter().for_each(|total| terminal.expect(*total, &members.container));
        for path in members.paths.into_iter().filter(|path| !mirror.is_reserved(path)) {
            terminal.advance();
            let Some(snapshot) = mirror.snapshot(&path, &selection).await?.found() else { continue };
            let mut timelines = trial.timelines(mirror, &snapshot, Timestamp::MAX).await?.into_iter().map(given);
            changes.add(&path, &[(); 2].map(|()| timelines.next().unwrap_or_default()));
            if snapshot.resource().has_children() {
                walk.descend(path);
            }
        }
    }
    Ok(())
}
