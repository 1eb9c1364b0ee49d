//! `audit`: tries each door as a stranger, and names what is open there against the policy.

mod findings;
mod judging;
mod sample;
mod saved;
mod stranger;
mod trial;

use std::cell::RefCell;
use std::path::PathBuf;

use acl_sync::journal::Settings as State;
use acl_sync::{Outcome, Resource, Snapshot};
use anyhow::{Context, bail, ensure};
use resource_policy::doors::{Door, Doors};
use service::Exit;
use webac::{EffectiveAcl, ResourcePath};

use self::findings::Summary;
use self::judging::Judge;
use self::sample::{Sample, Size};
pub(crate) use self::saved::Saved;
use self::stranger::Stranger;
use self::trial::Trial;
use crate::backend::Backend;
use crate::batch::{self, Batch, Intent, Verdict};
use crate::individuals;
use crate::output::Output;
use crate::session::Session;

#[derive(Debug, clap::Args)]
#[group(id = "audit")]
pub(crate) struct Request {
    /// A resource policy in place of the one in force
    #[arg(long)]
    pub(crate) file: Option<PathBuf>,
    /// How many closed resources of each sort to try at each door, and as many whose date has passed
    #[arg(long, value_name = "COUNT", default_value_t = 25, value_parser = clap::value_parser!(u32).range(1..))]
    sample: u32,
    /// Try them all
    #[arg(long, conflicts_with = "sample")]
    all: bool,
    /// The most requests in a second. They are made one at a time
    #[arg(long, value_name = "COUNT", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=1000))]
    rate: u32,
    /// Print the last result again, and ask nobody
    #[arg(long, conflicts_with_all = ["file", "sample", "all", "rate", "cached"])]
    pub(crate) last: bool,
}

pub(crate) async fn run<S: Backend>(
    sessions: &[Session<S>],
    request: &Request,
    state: &State,
    mut output: Output,
) -> anyhow::Result<Exit> {
    let [session] = sessions else {
        bail!("a door stands for the paths of one pod, so name only that in AUTHZ_SOLID_PODS")
    };
    let folder = state.state_folder(session.repository().root());
    if request.last {
        let saved = Saved::read(&folder?)?.context("no audit of this repository has been saved in the state folder")?;
        return saved.print(output);
    }
    let policy = session.reconciler.policy().current();
    let doors = policy.doors();
    ensure!(
        !doors.is_empty(),
        "there are no doors to try: add the key \"doors\" to a resource policy, and name that in AUTHZ_RESOURCE_POLICY or --file"
    );
    let mut stranger = Stranger::new(doors, request.rate)?;
    let judge = Judge::new(session);
    let size = if request.all { Size::All } else { Size::AtMost(request.sample as usize) };
    let mut summary = Summary::new(session.reconciler.policy());
    let (samples, unread) = choose(session, &judge, doors, size).await?;
    summary.unread = unread;

    let mut saved = Saved::new(summary);
    for (door, sample) in doors.iter().zip(samples) {
        session.terminal.expect(sample.chosen(), &door.name());
        let tell = |finding| output.item("resources", &finding).map(|()| saved.add(finding));
        let tally = Trial::new(door, &mut stranger, &judge, tell).run(&sample, &session.terminal).await?;
        saved.summary.doors.push(tally);
    }
    saved.summary.data_as_of = session.server().age().map(|age| age.as_of);
    saved.summary.unread += session.server().age().map_or(0, |age| age.unread);
    if let Err(error) = folder.and_then(|folder| saved.write(&folder)) {
        tracing::warn!(%error, "the result is not saved, so the console and --last do not show it");
    }
    output.end("resources", &saved.summary)?;
    Ok(saved.summary.exit())
}

/// A sample for each door, and how many resources could not be judged.
async fn choose<S: Backend>(
    session: &Session<S>,
    judge: &Judge<'_, S>,
    doors: &Doors,
    size: Size,
) -> anyhow::Result<(Vec<Sample>, u64)> {
    let samples = RefCell::new(Vec::from_iter(doors.iter().map(|_| Sample::new(size))));
    let consider = async |path: &ResourcePath, above: &EffectiveAcl| {
        let Some(snapshot) = judge.read(path).await? else { return anyhow::Ok(None) };
        let has_children = snapshot.resource().has_children();
        if has_children || doors.iter().any(|door| door.serves(path)) {
            let standing = judge.standing(&snapshot, above).await?;
            let mut samples = samples.borrow_mut();
            let served = doors.iter().zip(samples.iter_mut()).filter(|(door, _)| door.serves(path));
            served.for_each(|(_, sample)| sample.offer(path, &standing.sort));
        }
        Ok(Some(has_children))
    };
    let visit = async |path: &ResourcePath, above: &EffectiveAcl| match consider(path, above).await {
        Ok(Some(has_children)) => (Ok(Verdict::Right), has_children),
        Ok(None) => (Ok(Verdict::Skipped(Outcome::Missing)), false),
        Err(error) => (Err(error), false),
    };
    let complain = |failure: &batch::Finding| {
        tracing::error!(resource = %failure.resource, error = failure.why, "cannot tell for this resource or those below it");
        Ok(())
    };
    let mut batch = Batch::start(session, Intent::DryRun, complain).await?;
    session.find_links().await?;
    for home in ResourcePath::outermost(doors.iter().map(Door::home)) {
        judge.standing_at(&home).await?;
        individuals::walk(&mut batch, &home, visit).await?;
    }
    let unread = batch.finish().failed;
    Ok((samples.into_inner(), unread))
}
