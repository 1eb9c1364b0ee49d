//! The real engine against a server and a broker in memory, on a paused clock.
//!
//! A seed gives the policies, the data and what goes wrong. [`oracle`] says what must hold. Each seed leaves out some sorts
//! of trouble, and has no timed sweep unless it needs one, so that no sweep can hide what was forgotten.

mod broker;
mod database;
mod network;
mod oracle;
mod scenarios;
mod world;

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use acl_sync::memory::{Fault, LinkIndex, Request};
use fastrand::Rng;
use naive::generate::{Maker, RESOURCES};
use naive::model::{self, Policy, Triples};

use self::network::Trouble;
use self::world::{Catalog, Events, Layout, Mishap, World};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Step {
    Edit,
    /// An edit, while a request fails that its consequences need.
    FailedEdit,
    /// Edits in quick succession, so that some arrive during a decision.
    Burst,
    Delete,
    DeleteAcl,
    Fail,
    Kill,
    Reload,
    SetClock,
    BreakBroker,
    /// A kill during the work that an edit causes, an edit with no event, and a start.
    Crash,
    HarmDatabase,
}

const FAULTS: [Fault; 5] = [Fault::Outage, Fault::BadGateway, Fault::Refusal, Fault::Collision, Fault::LostAnswer];

const REQUESTS: [Request; 9] = [
    Request::Catalog,
    Request::Read,
    Request::ReadAcl,
    Request::Members,
    Request::Referrers,
    Request::Inherited,
    Request::Store,
    Request::Enforce,
    Request::IsCurrent,
];

fn trouble(random: &mut Rng) -> Trouble {
    let paths = RESOURCES.into_iter().chain(["", "/a", "/b"]);
    Trouble {
        request: random.choice(REQUESTS).filter(|_| random.u8(..3) > 0),
        path: random.choice(Vec::from_iter(paths)).filter(|_| random.u8(..3) > 0),
        fault: random.choice(FAULTS).unwrap(),
        percent: random.choice([20, 100, 100]).unwrap(),
        lasts: Duration::from_millis(random.choice([50, 1000, 8000, 15_000]).unwrap()),
    }
}

/// Of a few random policies, the one under which access varies most among the resources and with the date.
fn lively_policy(maker: &mut Maker, triples: &Triples) -> (Policy, String) {
    let liveliness = |(policy, _): &(Policy, String)| {
        let [early, late] = [0, 144].map(|hour| model::World { policy, triples, hour }.modes());
        BTreeSet::from_iter(early.values()).len() + 2 * usize::from(early != late)
    };
    (0..5).map(|_| maker.policy()).max_by_key(liveliness).unwrap()
}

/// Of a few random edits, the one that changes the access of most resources. Those come with it.
fn telling_edit(world: &World, maker: &mut Maker) -> (&'static str, Triples, Vec<String>) {
    let before = world.access();
    let edit = |_| {
        let resource = maker.0.choice(RESOURCES).unwrap();
        let triples = maker.triples();
        let mut after = world.access_after(resource, &triples);
        after.retain(|resource, modes| before.get(resource).is_some_and(|before| before != modes));
        (resource, triples, Vec::from_iter(after.into_keys()))
    };
    (0..3).map(edit).max_by_key(|(.., changed)| changed.len()).unwrap()
}

/// Gives how often the ACLs were compared with the model before the end.
async fn run(seed: u64) -> u64 {
    let mut maker = Maker(Rng::with_seed(seed));
    let mut random = maker.0.fork();
    let mut steps = vec![Step::Edit, Step::Edit, Step::FailedEdit, Step::Burst, Step::Delete, Step::Fail];
    let rarer =
        [Step::DeleteAcl, Step::Kill, Step::Reload, Step::SetClock, Step::BreakBroker, Step::Crash, Step::HarmDatabase];
    steps.extend(rarer.into_iter().filter(|_| random.u8(..3) == 0));
    let copies = random.usize(1..=2);
    let has = |some: &[Step]| steps.iter().any(|step| some.contains(step));
    let may_lose_an_acls_event = has(&[Step::DeleteAcl]) && has(&[Step::BreakBroker]);
    let layout = Layout {
        copies,
        catalog: if random.u8(..4) == 0 { Catalog::Absent } else { Catalog::Present },
        interval: if may_lose_an_acls_event || (copies > 1 && has(&[Step::Kill, Step::Crash])) { 40 } else { 0 },
        concurrency: random.u16(1..=4),
        link_index: if random.u8(..3) == 0 { LinkIndex::Absent } else { LinkIndex::Present },
    };
    let triples = maker.triples();
    let world = World::new(&format!("seed {seed}"), layout, lively_policy(&mut maker, &triples), triples);
    world.set_clock(random.i64(1..6), random.i64(1..12));
    if random.u8(..3) == 0 {
        let request = random.choice([Request::Members, Request::Read]);
        world.fail(Trouble { request, ..trouble(&mut random) });
    }
    (0..layout.copies).for_each(|copy| world.start(copy));

    for _ in 0..10 {
        world.pass(Duration::from_millis(random.choice([0, 3, 30, 300, 1500, 4000]).unwrap())).await;
        let resource = random.choice(RESOURCES).unwrap();
        let copy = random.usize(..layout.copies);
        match random.choice(steps.iter().copied()).unwrap() {
            step @ (Step::Edit | Step::FailedEdit | Step::Burst) => {
                let (resource, triples, changed) = telling_edit(&world, &mut maker);
                if step == Step::FailedEdit {
                    let path = RESOURCES.into_iter().find(|path| changed.iter().any(|it| it == path));
                    world.fail(Trouble { path, percent: 100, ..trouble(&mut random) });
                }
                world.replace(resource, &triples);
                for _ in 0..if step == Step::Burst { 2 } else { 0 } {
                    world.pass(Duration::from_millis(random.u64(..60))).await;
                    let (resource, triples, _) = telling_edit(&world, &mut maker);
                    world.replace(resource, &triples);
                }
            }
            Step::Delete => world.delete(resource, Events::Sent),
            Step::DeleteAcl => world.delete_acl(resource, Events::Sent),
            Step::Fail => world.fail(trouble(&mut random)),
            Step::Kill if world.is_running(copy) => world.kill(copy).await,
            Step::Kill => world.start(copy),
            // Without approvals, a restart forgets where a policy that was replaced had its ACLs.
            Step::Reload if has(&[Step::Kill, Step::Crash]) => world.reload_covering(copy, &mut maker),
            Step::Reload => world.reload(copy, maker.policy()),
            Step::Crash => {
                let (resource, triples, _) = telling_edit(&world, &mut maker);
                world.replace(resource, &triples);
                world.pass(Duration::from_millis(random.u64(..120))).await;
                world.kill(copy).await;
                let (resource, triples, _) = telling_edit(&world, &mut maker);
                if copies == 1 {
                    world.replace_unseen(resource, &triples);
                } else {
                    world.replace(resource, &triples);
                }
                world.start(copy);
            }
            Step::HarmDatabase => {
                let unwritable = Mishap::Unwritable(Duration::from_millis(random.choice([100, 3000, 60_000]).unwrap()));
                world.harm_database(
                    copy,
                    random.choice([Mishap::Deleted, Mishap::Damaged, unwritable, unwritable]).unwrap(),
                );
            }
            Step::SetClock => world.set_clock(random.i64(1..6), random.i64(1..12)),
            Step::BreakBroker => world.break_broker(Duration::from_millis(random.choice([100, 5000, 20_000]).unwrap())),
        }
    }
    let comparisons = world.comparisons();
    world.heal();
    world.settle().await;
    if !has(&[Step::Kill, Step::Reload, Step::SetClock, Step::BreakBroker, Step::Crash, Step::HarmDatabase]) {
        world.assert_no_sweep_since_the_first();
    }
    comparisons
}

fn on_a_paused_clock<T>(seed: u64, work: impl Future<Output = T>) -> T {
    fastrand::seed(seed);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    tokio::task::LocalSet::new().block_on(&runtime, work)
}

/// `SEEDS` says how many, and `SEED` runs one alone.
#[test]
fn no_failure_opens_anything_nothing_owed_is_forgotten_and_what_is_owed_shows() {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let seeds = number("SEED").map_or(0..number("SEEDS").unwrap_or(200), |seed| seed..seed + 1);
    let next = AtomicU64::new(seeds.start);
    let comparisons = AtomicU64::new(0);
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                let own = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
                for seed in own.take_while(|seed| seeds.contains(seed)) {
                    comparisons.fetch_add(on_a_paused_clock(seed, run(seed)), Ordering::Relaxed);
                }
            });
        }
    });
    let count = seeds.end - seeds.start;
    assert!(count == 1 || comparisons.into_inner() > count, "the listeners hardly ever said that they owe nothing");
}
