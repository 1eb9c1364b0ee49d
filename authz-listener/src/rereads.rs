//! Reading each resource again in turn, for what only a read can show, such as an ACL whose event was lost.

use std::time::Duration;

use access_db::Database;
use tokio::time::Instant;
use webac::ResourcePath;

/// Each read is followed by a rest that is this many times as long, so that it takes a twentieth of the server's time.
const REST: u32 = 19;

/// One tree, gone through evenly over the interval. Each of the kinds' homes has one, so that no other delays it.
#[derive(Debug)]
struct Rotation {
    top: ResourcePath,
    last: ResourcePath,
    /// The time for each of its resources.
    step: Duration,
    due: Instant,
    has_come_round: bool,
}

#[derive(Debug)]
pub(crate) struct Rereads {
    /// With none, nothing is read again.
    interval: Option<Duration>,
    homes: Vec<ResourcePath>,
    rotations: Vec<Rotation>,
    rests_until: Instant,
}

impl Rereads {
    /// `cursors` are what [`Self::cursors`] gave before a restart, so that the last resources get their turn too.
    pub(crate) fn new(interval: Option<Duration>, cursors: Vec<(ResourcePath, ResourcePath)>) -> Self {
        let step = interval.unwrap_or_default();
        let rotation = |(top, last)| Rotation { top, last, step, due: Instant::now() + step, has_come_round: false };
        let rotations = cursors.into_iter().map(rotation).collect();
        Self { interval, homes: Vec::new(), rotations, rests_until: Instant::now() }
    }

    pub(crate) fn cursors(&self) -> Vec<(ResourcePath, ResourcePath)> {
        self.rotations.iter().map(|rotation| (rotation.top.clone(), rotation.last.clone())).collect()
    }

    /// Shares the interval among the resources that there are now.
    pub(crate) fn plan(&mut self, homes: Vec<ResourcePath>, database: &Database) {
        let Some(interval) = self.interval else { return };
        let mut counts = Vec::from_iter(homes.iter().map(|home| (home.clone(), database.count_below(home) + 1)));
        if !homes.contains(&ResourcePath::ROOT) {
            let at_home: u64 = counts.iter().map(|(_, count)| count).sum();
            counts.push((ResourcePath::ROOT, database.count_below(&ResourcePath::ROOT).saturating_sub(at_home) + 1));
        }
        let rotation = |(top, count): (ResourcePath, u64)| {
            let step = interval / count.try_into().unwrap_or(u32::MAX);
            let due = Instant::now() + step;
            match self.rotations.iter().find(|earlier| earlier.top == top) {
                Some(earlier) => {
                    Rotation { top, last: earlier.last.clone(), step, due: due.min(earlier.due), ..*earlier }
                }
                None => Rotation { last: top.clone(), top, step, due, has_come_round: false },
            }
        };
        self.rotations = counts.into_iter().map(rotation).collect();
        self.homes = homes;
    }

    pub(crate) fn next_time(&self) -> Option<Instant> {
        let due = self.rotations.iter().map(|rotation| rotation.due).min().filter(|_| self.interval.is_some());
        due.map(|due| due.max(self.rests_until))
    }

    /// The resource whose turn has come, if any has.
    pub(crate) fn next(&mut self, database: &Database) -> Option<ResourcePath> {
        let now = Instant::now();
        self.next_time().filter(|time| *time <= now)?;
        let rotation = self.rotations.iter_mut().min_by_key(|rotation| rotation.due)?;
        let others = if self.homes.contains(&rotation.top) { &[][..] } else { &self.homes };
        let next = database.next_below(&rotation.top, &rotation.last, others);
        rotation.has_come_round |= next.is_none();
        rotation.last = next.unwrap_or_else(|| rotation.top.clone());
        rotation.due = (rotation.due + rotation.step).max(now);
        Some(rotation.last.clone())
    }

    /// Takes note of how long a read has kept the server busy.
    pub(crate) fn charge(&mut self, took: Duration) {
        self.rests_until = self.rests_until.max(Instant::now()) + took * REST;
    }

    /// Whether every home has been gone through since this was last true.
    pub(crate) fn take_round(&mut self) -> bool {
        let mut at_home = self.rotations.iter().filter(|rotation| self.homes.contains(&rotation.top));
        let is_round = !self.homes.is_empty() && at_home.all(|rotation| rotation.has_come_round);
        self.rotations.iter_mut().for_each(|rotation| rotation.has_come_round &= !is_round);
        is_round
    }
}
