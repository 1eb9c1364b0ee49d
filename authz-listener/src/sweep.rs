//! Making up for events that were lost or never sent, and applying a changed policy to what exists.
//!
//! A sweep holds the server's catalog against the access database, walks the kinds' homes, or does both. The walk
//! judges each resource from the database, and asks the server only for what that lacks or what differs. Each step is a
//! task like any other, so one that fails is owed, and the sweep is not whole until it is done.

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use access_db::{Comparison, Database, Keeper, Past};
use acl_sync::journal::Editors;
use acl_sync::{ActivePolicy, Failure, Gap, Listing, Scope, Walk};
use resource_policy::Policy;
use service::Causes;
use tokio::time::Instant;
use webac::ResourcePath;

use crate::queue::{Cause, Position, Queue};
use crate::retry::AFTER_A_REJECTION;
use crate::source::Receipt;
use crate::task::{Action, Depth, Task};

/// The least time between two sweeps.
const REST: Duration = Duration::from_secs(2);

/// How soon a listing is asked for again that arrived, and could not be gone through.
const AFTER_A_GAP: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, clap::Args)]
#[group(id = "sweep")]
pub(crate) struct Settings {
    /// Catch up at start-up, and whenever events may have been lost. A policy with links or dates always does
    #[arg(env = "AUTHZ_SWEEP_ON_START", default_value_t = true)]
    pub(crate) sweep_on_start: bool,

    /// Ask what has changed this long after the last sweep, and spread reading everything again over it; 0 means never
    #[arg(env = "AUTHZ_SWEEP_INTERVAL_SECONDS", default_value_t = 3600)]
    pub(crate) sweep_interval: u32,
}

impl Settings {
    pub(crate) fn interval(self) -> Option<Duration> {
        Some(Duration::from_secs(self.sweep_interval.into())).filter(|interval| !interval.is_zero())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Step {
    FindLinks,
    FindContainers,
    Compare,
    /// The first walk leaves what only gives to a second.
    Walk(Scope),
    /// Waiting for the tasks of what the comparison has found.
    Drain,
}

/// What a pass is to make up for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
struct Reasons {
    /// Events may have been lost.
    missed_events: bool,
    /// Any decision may be out of date.
    review: bool,
    /// The database has just been distrusted, so the walk reads everything.
    distrust: bool,
}

#[derive(Debug)]
struct Pass {
    policy: Arc<Policy>,
    reasons: Reasons,
    /// The first is under way.
    steps: VecDeque<Step>,
    comparison: Comparison,
    has_deferred: bool,
}

/// What a sweep has come to.
#[derive(Debug, Default)]
pub(crate) struct Progress {
    /// A pass that began under this policy has tried all that it could list.
    pub(crate) has_passed: Option<Arc<Policy>>,
    /// That pass has been through every resource.
    pub(crate) has_walked: bool,
    /// Every resource has been listed.
    pub(crate) is_whole: bool,
}

#[derive(Debug)]
pub(crate) struct Sweeps {
    settings: Settings,
    policy: ActivePolicy,
    database: Database,
    pass: Option<Pass>,
    /// When the last pass ended, if any has.
    ended: Option<Instant>,
    started: Instant,
    wanted: Reasons,
    /// Whether a pass that makes up for something has begun, and not everything has been listed since.
    is_owed: bool,
    /// Whether any pass has begun since everything was last listed.
    is_uncounted: bool,
    /// Whether a walk has ever ended, in this run or an earlier one.
    has_walked: bool,
    /// Whether the last walk that ended began under the policy in force.
    is_judged: bool,
    /// Whether the database is still as another program has filled it.
    rests_on_a_fill: bool,
    has_a_catalog: bool,
    walk: Walk<Depth>,
    /// The listings and searches that have failed.
    gaps: HashSet<Task>,
    /// Where an earlier policy may have left ACLs.
    former_homes: BTreeSet<ResourcePath>,
    /// The containers above the homes whose members may have copies of an ACL. What is below them inherits from those.
    containers: Vec<ResourcePath>,
}

impl Sweeps {
    pub(crate) fn new(settings: Settings, policy: ActivePolicy, keeper: &Keeper) -> Self {
        let judged_by = keeper.progress.judged_by.as_ref();
        let is_judged = judged_by == Some(&access_db::judge(&policy));
        Self {
            settings,
            policy,
            database: keeper.database().clone(),
            pass: None,
            ended: None,
            started: Instant::now(),
            wanted: Reasons::default(),
            is_owed: false,
            is_uncounted: false,
            has_walked: keeper.progress.has_passed && (is_judged || judged_by.is_none()),
            is_judged,
            rests_on_a_fill: keeper.past() == Past::Filled,
            has_a_catalog: false,
            walk: Walk::default(),
            gaps: HashSet::new(),
            former_homes: BTreeSet::new(),
            containers: Vec::new(),
        }
    }

    /// Asks for what a start calls for.
    pub(crate) fn catch_up(&mut self, past: Past) {
        match past {
            Past::Kept => self.miss_events(),
            // Its dates and revocations are had in minutes, long before all is read again.
            Past::Filled if self.is_allowed() => {}
            Past::Filled | Past::Unknown => return self.miss_anything(),
        }
        self.wanted.review |= !self.is_judged && self.is_allowed();
    }

    /// Only a sweep finds links and dates, so no setting stops that.
    fn is_allowed(&self) -> bool {
        self.settings.sweep_on_start || self.policy.current().looks_beyond()
    }

    /// Asks what has changed, since events may have been lost.
    pub(crate) fn miss_events(&mut self) {
        if self.is_allowed() { self.wanted.missed_events = true } else { self.database.distrust() }
    }

    /// Has everything read again, since even ACLs may have changed unseen.
    pub(crate) fn miss_anything(&mut self) {
        self.rests_on_a_fill = false;
        if self.is_allowed() { self.distrust() } else { self.database.distrust() }
    }

    /// [`Self::miss_anything`], whatever the settings say.
    pub(crate) fn distrust(&mut self) {
        self.database.distrust();
        self.policy.forget_all();
        self.rests_on_a_fill = false;
        self.wanted = Reasons { missed_events: false, review: true, distrust: true };
    }

    /// Has every resource judged again, whatever the settings say.
    pub(crate) fn review(&mut self) {
        self.wanted.review = true;
    }

    /// Starts again on a database that is empty.
    pub(crate) fn renew(&mut self) {
        self.has_walked = false;
        self.is_judged = false;
        self.pass.iter_mut().for_each(|pass| pass.steps.retain(|step| !matches!(step, Step::Walk(_))));
        self.pass.iter_mut().for_each(|pass| pass.reasons.review = false);
        self.miss_anything();
    }

    /// Has every sweep also cover the homes of a policy that was replaced.
    pub(crate) fn remember(&mut self, former: &Policy) {
        self.former_homes.extend(former.homes());
    }

    pub(crate) fn homes(&self) -> Vec<ResourcePath> {
        let current = self.policy.current().homes();
        ResourcePath::outermost(
            current.into_iter().chain(self.former_homes.clone()).chain(self.policy.approved_homes()),
        )
    }

    /// Says of a path whether a walk would come to it.
    pub(crate) fn reach(&self) -> impl Fn(&ResourcePath) -> bool + use<> {
        let homes = self.homes();
        let containers = self.containers.clone();
        move |path| {
            homes.iter().any(|home| path.is_below(home)) || path.parent().is_some_and(|it| containers.contains(&it))
        }
    }

    fn reasons(&self) -> impl Iterator<Item = Reasons> {
        self.pass.iter().map(|pass| pass.reasons).chain([self.wanted])
    }

    /// Whether something may have been missed that no whole sweep has made up for.
    pub(crate) fn is_owed(&self) -> bool {
        self.wanted != Reasons::default() || self.is_owed || !self.gaps.is_empty()
    }

    /// Whether the policy has links or dates that have never been looked for.
    pub(crate) fn is_blind(&self) -> bool {
        !self.has_walked && self.policy.current().looks_beyond()
    }

    pub(crate) fn rests_on_a_fill(&self) -> bool {
        self.rests_on_a_fill
    }

    /// Whether the catalog has yet to show which rows are outdated.
    pub(crate) fn has_missed_events(&self) -> bool {
        self.reasons().any(|reasons| reasons.missed_events)
    }

    /// Whether a walk is to come that reads every resource, so that what the catalog shows needs no task.
    pub(crate) fn will_read_all(&self) -> bool {
        self.reasons().any(|reasons| reasons.distrust)
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.pass.is_none() && self.wanted == Reasons::default()
    }

    pub(crate) fn has_a_catalog(&self) -> bool {
        self.has_a_catalog
    }

    pub(crate) fn comparison(&self) -> Option<Comparison> {
        self.pass.as_ref().map(|pass| pass.comparison.clone())
    }

    /// Says how far it has come, for the next start.
    pub(crate) fn save(&self, progress: &mut access_db::Progress, judge: Option<&str>, queue: &Queue<impl Receipt>) {
        let is_walking = queue.is_sweeping() || self.walk.has_open_listings() || self.reasons().any(|it| it.review);
        let is_judged = self.is_judged && !is_walking && self.gaps.is_empty();
        progress.judged_by = judge.filter(|_| is_judged).map(str::to_owned);
        progress.has_passed = self.has_walked;
        progress.rests_on_a_fill = self.rests_on_a_fill;
    }

    /// The differences that a walk takes up just now.
    pub(crate) fn scope(&self) -> Scope {
        if let Some(Step::Walk(scope)) = self.step() { scope } else { Scope::All }
    }

    /// Takes note that the walk has passed over a gain.
    pub(crate) fn defer(&mut self) {
        self.pass.iter_mut().for_each(|pass| pass.has_deferred = true);
    }

    fn step(&self) -> Option<Step> {
        self.pass.as_ref()?.steps.front().copied()
    }

    /// Queues what the sweep has next, no faster than it is taken.
    pub(crate) fn advance(&mut self, queue: &mut Queue<impl Receipt>) -> Progress {
        while !queue.has_sweep_lane()
            && let Some(members) = self.walk.next_listed()
        {
            match members {
                Ok(members) => {
                    members.paths.into_iter().for_each(|path| add(queue, Action::Reconcile.at(path), members.context));
                }
                Err(gap) => self.list_again(gap, queue),
            }
        }
        let is_drained = |sweeps: &Self, queue: &Queue<_>| !queue.is_sweeping() && !sweeps.walk.has_open_listings();
        while is_drained(self, queue) && matches!(self.step(), Some(Step::Walk(_) | Step::Drain)) {
            self.next_step(queue);
        }
        let mut progress = Progress::default();
        if let Some(pass) = self.pass.take_if(|pass| pass.steps.is_empty()) {
            self.ended = Some(Instant::now());
            self.has_walked |= pass.reasons.review;
            self.is_judged |= pass.reasons.review;
            progress = Progress { has_passed: Some(pass.policy), has_walked: pass.reasons.review, is_whole: false };
            if self.rests_on_a_fill {
                self.distrust();
                self.is_uncounted = false;
            }
        }
        if self.pass.is_some() {
            return progress;
        }
        if is_drained(self, queue) && self.gaps.is_empty() {
            progress.is_whole = std::mem::take(&mut self.is_uncounted);
            self.is_owed = false;
        }
        let is_wanted = self.wanted != Reasons::default();
        let is_rested = self.ended.is_none_or(|ended| ended.elapsed() >= REST);
        let is_time = self.settings.interval().is_some_and(|it| self.ended.unwrap_or(self.started).elapsed() >= it);
        if (is_wanted && is_rested) || is_time {
            self.is_owed |= is_wanted;
            self.begin(queue);
        }
        progress
    }

    fn begin(&mut self, queue: &mut Queue<impl Receipt>) {
        let mut reasons = std::mem::take(&mut self.wanted);
        let compares = reasons.missed_events || reasons.distrust || !reasons.review;
        reasons.review |= !self.is_judged;
        let finds_links = reasons.review || !self.policy.has_searched_links();
        let mut steps = VecDeque::from_iter(finds_links.then_some(Step::FindLinks));
        steps.push_back(Step::FindContainers);
        match compares {
            // Whatever was read before the catalog would be outdated by it, and read a second time.
            true if reasons.distrust => steps.push_front(Step::Compare),
            true => steps.push_back(Step::Compare),
            false => {}
        }
        steps.push_back(if reasons.review { Step::Walk(Scope::Revocations) } else { Step::Drain });
        let comparison = Comparison::begin(&self.database);
        self.pass = Some(Pass { policy: self.policy.current(), reasons, steps, comparison, has_deferred: false });
        self.is_uncounted = true;
        self.begin_step(queue);
    }

    fn next_step(&mut self, queue: &mut Queue<impl Receipt>) {
        let Some(pass) = &mut self.pass else { return };
        pass.steps.pop_front();
        if std::mem::take(&mut pass.has_deferred) {
            pass.steps.push_front(Step::Walk(Scope::All));
        }
        self.begin_step(queue);
    }

    fn begin_step(&mut self, queue: &mut Queue<impl Receipt>) {
        let action = match self.step() {
            Some(Step::FindLinks) => Action::FindLinks,
            Some(Step::FindContainers) => Action::FindContainers,
            Some(Step::Compare) => Action::Compare,
            Some(Step::Walk(_)) => {
                self.homes().into_iter().for_each(|home| descend(queue, home));
                let list = |path: &ResourcePath| Action::List(Depth::Members).at(path.clone());
                return self.containers.iter().for_each(|path| add(queue, list(path), Depth::Members));
            }
            Some(Step::Drain) | None => return,
        };
        queue.add_now(action.at(ResourcePath::ROOT), &Editors::default());
    }

    fn is_step(&self, task: &Task) -> bool {
        matches!(
            (self.step(), task.action),
            (Some(Step::FindLinks), Action::FindLinks) | (Some(Step::FindContainers), Action::FindContainers)
        )
    }

    fn list_again(&mut self, Gap { container, error }: Gap, queue: &mut Queue<impl Receipt>) {
        tracing::error!(%container, error = %Causes(&error), "the sweep misses a resource");
        let delay = if error.failure() == Failure::Rejected { AFTER_A_REJECTION } else { AFTER_A_GAP };
        let task = Action::List(Depth::Descendants).at(container);
        self.gaps.insert(task.clone());
        queue.add_at(task, Instant::now() + delay, &Editors::default());
    }

    /// Goes on from a search that has found every link or container.
    pub(crate) fn found(&mut self, search: &Task, queue: &mut Queue<impl Receipt>) {
        let was_missed = self.gaps.remove(search);
        let is_step = self.is_step(search);
        // Decisions have been made without it.
        if was_missed && !(is_step && self.pass.as_ref().is_some_and(|pass| pass.reasons.review)) {
            self.review();
            self.is_uncounted = false;
        }
        if is_step {
            self.next_step(queue);
        }
    }

    pub(crate) fn set_containers(&mut self, containers: Vec<ResourcePath>) {
        self.containers = containers;
    }

    /// Goes on from a search that failed while the repository works, so that the failure holds up no revocation.
    pub(crate) fn pass_over(&mut self, search: &Task, queue: &mut Queue<impl Receipt>) {
        if self.is_step(search) {
            self.next_step(queue);
        }
    }

    /// Goes on from a comparison that has been through the whole catalog.
    pub(crate) fn compared(&mut self, queue: &mut Queue<impl Receipt>) {
        self.has_a_catalog = true;
        self.pass.iter_mut().for_each(|pass| pass.reasons.missed_events = false);
        self.next_step(queue);
    }

    /// Goes on without a catalog. Only reading everything then makes up for lost events.
    pub(crate) fn lack_a_catalog(&mut self, queue: &mut Queue<impl Receipt>) {
        self.has_a_catalog = false;
        let Some(pass) = &mut self.pass else { return };
        if std::mem::take(&mut pass.reasons.missed_events) && !pass.reasons.distrust {
            self.database.distrust();
            self.policy.forget_all();
            pass.reasons = Reasons { missed_events: false, review: true, distrust: true };
            pass.steps = [Step::Compare, Step::FindLinks, Step::FindContainers, Step::Walk(Scope::Revocations)].into();
        }
        self.is_uncounted &= pass.reasons.review;
        self.next_step(queue);
    }

    pub(crate) fn listed(&mut self, task: &Task, depth: Depth, listing: Option<Listing>) {
        self.gaps.remove(task);
        if self.policy.current().homes().contains(&task.path) {
            tracing::info!(container = %task.path, resources = listing.as_ref().map_or(0, Listing::total), "sweeping");
        }
        listing.into_iter().for_each(|listing| self.walk.open((*task.path).clone(), depth, listing));
    }

    /// Takes note of a listing or a search that has failed, and is owed.
    pub(crate) fn missed(&mut self, task: &Task) {
        self.gaps.insert(task.clone());
    }
}

/// Has everything below a container reconciled.
pub(crate) fn descend(queue: &mut Queue<impl Receipt>, container: ResourcePath) {
    add(queue, Action::List(Depth::Descendants).at(container), Depth::Descendants);
}

pub(crate) fn add(queue: &mut Queue<impl Receipt>, task: Task, depth: Depth) {
    queue.add(task, &Cause::Sweep(depth), Position::Back, &Editors::default());
}
