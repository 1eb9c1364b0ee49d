//! The order of the tasks that could begin now.
//!
//! Each cause has a lane, and lanes take turns, so that a wide change holds up neither an event nor a narrow change.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use acl_sync::Scope;
use acl_sync::journal::Editors;

use crate::task::{Action, Depth, SharedPath, Task};

/// Why a task is owed.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Cause {
    /// This copy got an event about the resource, or has to go over it again.
    Event,
    /// Its decision read this resource, which has changed.
    Change(SharedPath),
    /// One of its grants has ended.
    Closing,
    /// One of its grants has begun.
    Opening,
    /// It has waited for a retry, or for another copy to go first.
    Timer,
    /// It has failed many times.
    Lingering,
    /// A sweep has found it, and goes on below it unless it takes only members.
    Sweep(Depth),
    /// Its turn has come to be read again.
    Reread,
}

/// Where in its lane a task goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Position {
    /// In order of arrival.
    Back,
    /// In order of their paths, which puts a container before its members.
    ByPath,
    /// In another order, so that a copy which has heard of a change second does not race the first for each resource.
    Shuffled,
    /// After all that may yet take access away, since it is known only to give.
    Deferred,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Urgency {
    Event,
    Revoking,
    Granting,
    Idle,
}

/// Whose turn it is, in rotation. A turn that finds nothing goes to the most urgent.
const TURNS: [Urgency; 8] = {
    use Urgency::{Event, Granting, Revoking};
    [Event, Revoking, Event, Revoking, Event, Revoking, Event, Granting]
};

const DEFERRED: u32 = u32::MAX;

#[derive(Debug)]
struct Lane {
    /// By rank. It holds a task's parts, since the two beside a rank take less room than a [`Task`] would.
    tasks: BTreeSet<(u32, Action, SharedPath)>,
    urgency: Urgency,
    /// Whose changes are the cause.
    editors: Editors,
}

/// A task whose turn has come.
#[derive(Debug)]
pub(crate) struct Next {
    pub(crate) task: Task,
    pub(crate) cause: Cause,
    pub(crate) scope: Scope,
    pub(crate) editors: Editors,
}

#[derive(Debug, Default)]
pub(crate) struct Lanes {
    lanes: HashMap<Cause, Lane>,
    /// For each urgency, the causes that have a lane.
    waiting: [VecDeque<Cause>; 4],
    turns: usize,
    len: usize,
}

impl Lanes {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn len_of(&self, cause: &Cause) -> usize {
        self.lanes.get(cause).map_or(0, |lane| lane.tasks.len())
    }

    pub(crate) fn add(&mut self, task: Task, cause: &Cause, position: Position, editors: &Editors) {
        let urgency = match cause {
            Cause::Event => Urgency::Event,
            _ if position == Position::Deferred => Urgency::Granting,
            // Until an attempt shows otherwise, a change is taken to revoke.
            Cause::Change(_) | Cause::Closing | Cause::Timer => Urgency::Revoking,
            Cause::Opening => Urgency::Granting,
            Cause::Lingering | Cause::Sweep(_) | Cause::Reread => Urgency::Idle,
        };
        let lane = self.lanes.entry(cause.clone()).or_insert_with(|| {
            self.waiting[urgency as usize].push_back(cause.clone());
            Lane { tasks: BTreeSet::new(), urgency, editors: Editors::default() }
        });
        let rank = match position {
            Position::Back => lane.tasks.last().map_or(0, |(rank, ..)| (rank + 1).min(DEFERRED - 1)),
            Position::ByPath => 0,
            Position::Shuffled => {
                let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(&task);
                u32::try_from(hash >> 33).unwrap_or_default()
            }
            Position::Deferred => DEFERRED,
        };
        if position != Position::Deferred {
            lane.urgency = urgency;
            self.len -= usize::from(lane.tasks.remove(&(DEFERRED, task.action, task.path.clone())));
        }
        lane.editors.join(editors);
        self.len += usize::from(lane.tasks.insert((rank, task.action, task.path)));
    }

    /// Has a change's lane go among those that only give, since its last task took nothing away.
    pub(crate) fn demote(&mut self, cause: &Cause) {
        self.rate(cause, Urgency::Granting);
    }

    /// Has a change's lane go among those that take away.
    pub(crate) fn promote(&mut self, cause: &Cause) {
        self.rate(cause, Urgency::Revoking);
    }

    fn rate(&mut self, cause: &Cause, urgency: Urgency) {
        if let (Cause::Change(_), Some(lane)) = (cause, self.lanes.get_mut(cause)) {
            lane.urgency = urgency;
        }
    }

    pub(crate) fn next(&mut self) -> Option<Next> {
        let preferred = TURNS[self.turns % TURNS.len()] as usize;
        let cause = [preferred, 0, 1, 2, 3].into_iter().find_map(|urgency| self.waiting[urgency].pop_front())?;
        self.turns = self.turns.wrapping_add(1);
        let lane = self.lanes.get_mut(&cause)?;
        let (_, action, path) = lane.tasks.pop_first()?;
        self.len -= 1;
        let editors = lane.editors.clone();
        let may_yet_revoke = lane.tasks.first().is_some_and(|(rank, ..)| *rank != DEFERRED);
        if lane.tasks.is_empty() {
            self.lanes.remove(&cause);
        } else {
            let urgency = if may_yet_revoke { lane.urgency } else { Urgency::Granting };
            self.waiting[urgency as usize].push_back(cause.clone());
        }
        let scope = if may_yet_revoke && matches!(cause, Cause::Change(_)) { Scope::Revocations } else { Scope::All };
        Some(Next { task: Task { action, path }, cause, scope, editors })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    fn change(path: &str) -> Cause {
        Cause::Change(Arc::new(path.parse().unwrap()))
    }

    fn add(lanes: &mut Lanes, cause: &Cause, position: Position, names: &str) {
        for name in names.chars() {
            let task = Action::Reconcile.at(Arc::new(name.to_string().parse().unwrap()));
            lanes.add(task, cause, position, &Editors::default());
        }
    }

    /// The resources in the order in which they are written. Capitals lose access, and the others only gain.
    fn written(lanes: &mut Lanes) -> String {
        let mut order = String::new();
        while let Some(Next { task, cause, scope, editors }) = lanes.next() {
            if task.path.name().chars().all(char::is_uppercase) {
                lanes.promote(&cause);
            } else if scope == Scope::Revocations {
                lanes.add(task, &cause, Position::Deferred, &editors);
                lanes.demote(&cause);
                continue;
            }
            order += task.path.name();
        }
        assert_eq!(lanes.len(), 0);
        order
    }

    #[test]
    fn within_one_change_every_revocation_goes_before_any_grant() {
        let mut lanes = Lanes::default();
        add(&mut lanes, &change("a"), Position::ByPath, "12Z3Y1");
        assert_eq!(written(&mut lanes), "YZ123");
    }

    #[test]
    fn a_wide_change_holds_up_no_event_no_narrow_change_and_no_date_but_a_sweep() {
        let mut lanes = Lanes::default();
        add(&mut lanes, &Cause::Sweep(Depth::Members), Position::ByPath, "s");
        add(&mut lanes, &change("wide"), Position::ByPath, "ABCDEFGH");
        add(&mut lanes, &Cause::Opening, Position::ByPath, "ab");
        add(&mut lanes, &change("narrow"), Position::ByPath, "X");
        add(&mut lanes, &Cause::Closing, Position::ByPath, "Y");
        add(&mut lanes, &Cause::Event, Position::Back, "21");
        assert_eq!(written(&mut lanes), "2A1XYBCaDEFGHbs");
    }
}
