//! All that is owed. A task leaves this queue only by succeeding.
//!
//! An attempt covers every reason that arrived before it began, so a burst costs one attempt. A reason that arrives
//! during an attempt waits for the next, so a task never runs twice at a time.

mod lanes;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::time::Duration;

use acl_sync::Scope;
use acl_sync::journal::Editors;
use tokio::time::Instant;

pub(crate) use self::lanes::{Cause, Position};
use self::lanes::{Lanes, Next};
use crate::event::Writer;
use crate::retry::{Failures, Retry};
use crate::source::{Message, Receipt};
use crate::task::{Action, Depth, Task};

/// A task that has failed waits no longer than this once there is a new reason for it.
const AFTER_NEWS: Duration = Duration::from_secs(1);

/// The tasks that are owed, by time and by urgency, with the messages that wait for them.
#[derive(Debug)]
pub(crate) struct Queue<R> {
    lanes: Lanes,
    timers: BTreeSet<(Instant, Task)>,
    /// A task that only waits for its turn has none, which keeps a wide change small.
    entries: HashMap<Task, Entry<R>>,
    /// Those that may have come to be owed, or ceased to be, since the last save.
    touched: HashSet<Task>,
    running: usize,
    in_sweep: usize,
    failing: usize,
    blocking: usize,
}

#[derive(Debug)]
struct Entry<R> {
    state: State,
    /// Those that the running attempt covers.
    covered: Vec<Message<R>>,
    /// Those that wait for the next attempt.
    messages: Vec<Message<R>>,
    /// Whether the next attempt has a reason other than an echo of our own write.
    has_news: bool,
    /// Whose changes it is for.
    editors: Editors,
    /// The sweep that waits for the next attempt.
    sweep: Option<Depth>,
    failures: Option<Failures>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    /// It has no place in the queue yet.
    New,
    InALane,
    WaitingUntil(Instant),
    Running,
    /// It has been asked for again since it began.
    RunningAndOwed,
}

/// A task that has begun. [`Queue::finish`] or [`Queue::retry`] must follow.
#[derive(Debug)]
pub(crate) struct Turn {
    pub(crate) task: Task,
    pub(crate) cause: Cause,
    pub(crate) scope: Scope,
    pub(crate) editors: Editors,
    pub(crate) sweep: Option<Depth>,
    pub(crate) failures: Option<Failures>,
    pub(crate) may_be_an_echo: bool,
}

impl<R: Receipt> Queue<R> {
    pub(crate) fn new() -> Self {
        let lanes = Lanes::default();
        Self {
            lanes,
            timers: BTreeSet::new(),
            entries: HashMap::new(),
            touched: HashSet::new(),
            running: 0,
            in_sweep: 0,
            failing: 0,
            blocking: 0,
        }
    }

    /// How many tasks are running or waiting.
    pub(crate) fn len(&self) -> usize {
        self.lanes.len() + self.timers.len() + self.running
    }

    /// How many wait for a time.
    pub(crate) fn timers(&self) -> usize {
        self.timers.len()
    }

    /// How many have failed, and not succeeded since.
    pub(crate) fn failing(&self) -> usize {
        self.failing
    }

    /// How many of those keep the listener from being ready.
    pub(crate) fn blocking(&self) -> usize {
        self.blocking
    }

    pub(crate) fn next_timer(&self) -> Option<Instant> {
        self.timers.first().map(|(time, _)| *time)
    }

    /// Whether a task of a sweep waits for its turn.
    pub(crate) fn has_sweep_lane(&self) -> bool {
        [Depth::Members, Depth::Descendants].into_iter().any(|depth| self.lane_len(&Cause::Sweep(depth)) > 0)
    }

    /// How many tasks wait for their turn for this cause.
    pub(crate) fn lane_len(&self, cause: &Cause) -> usize {
        self.lanes.len_of(cause)
    }

    /// Whether a task is running, or is owed in its own right and not as one of the many of a change, a date or a sweep.
    pub(crate) fn has(&self, task: &Task) -> bool {
        self.entries.contains_key(task)
    }

    pub(crate) fn take_touched(&mut self) -> HashSet<Task> {
        std::mem::take(&mut self.touched)
    }

    pub(crate) fn touch_all(&mut self) {
        self.touched.extend(self.entries.keys().cloned());
    }

    /// Whether any task of a sweep has yet to be tried once.
    pub(crate) fn is_sweeping(&self) -> bool {
        self.in_sweep > 0 || self.has_sweep_lane()
    }

    /// Owes one of the many tasks that a change, a date or a sweep brings.
    pub(crate) fn add(&mut self, task: Task, cause: &Cause, position: Position, editors: &Editors) {
        self.lanes.add(task, cause, position, editors);
    }

    /// Owes a task with the urgency of an event.
    pub(crate) fn add_now(&mut self, task: Task, editors: &Editors) {
        self.add_at(task, Instant::now(), editors);
    }

    /// Owes a task from `time` on, unless it is owed sooner.
    pub(crate) fn add_at(&mut self, task: Task, time: Instant, editors: &Editors) {
        let entry = self.entry(&task);
        entry.editors.join(editors);
        entry.has_news = true;
        self.schedule(task, time);
    }

    /// Owes a task, and keeps `message` until that is done.
    pub(crate) fn add_message(&mut self, task: Task, message: Message<R>, writer: Writer, editors: &Editors) {
        let entry = self.entry(&task);
        entry.messages.push(message);
        entry.editors.join(editors);
        entry.has_news |= writer != Writer::Listener;
        // An attempt that fails half way raises events, which must not bring on the next.
        if writer != Writer::Listener || entry.failures.is_none() || entry.state == State::Running {
            self.schedule(task, Instant::now());
        }
    }

    fn entry(&mut self, task: &Task) -> &mut Entry<R> {
        self.touched.insert(task.clone());
        self.entries.entry(task.clone()).or_insert_with(|| Entry {
            state: State::New,
            covered: Vec::new(),
            messages: Vec::new(),
            has_news: false,
            editors: Editors::default(),
            sweep: None,
            failures: None,
        })
    }

    fn schedule(&mut self, task: Task, time: Instant) {
        let now = Instant::now();
        let Some(entry) = self.entries.get_mut(&task) else { return };
        let time = if entry.failures.is_some() { time.max(now + AFTER_NEWS) } else { time };
        match entry.state {
            State::InALane | State::RunningAndOwed => return,
            State::Running => return entry.state = State::RunningAndOwed,
            State::WaitingUntil(until) if until <= time => return,
            State::WaitingUntil(until) => drop(self.timers.remove(&(until, task.clone()))),
            State::New => {}
        }
        if time > now {
            entry.state = State::WaitingUntil(time);
            self.timers.insert((time, task));
        } else {
            entry.state = State::InALane;
            self.lanes.add(task, &Cause::Event, Position::Back, &Editors::default());
        }
    }

    /// Takes the task whose turn it is.
    pub(crate) fn begin(&mut self) -> Option<Turn> {
        let now = Instant::now();
        while self.next_timer().is_some_and(|time| time <= now)
            && let Some((_, task)) = self.timers.pop_first()
        {
            let entry = self.entry(&task);
            entry.state = State::InALane;
            let cause =
                if entry.failures.is_some_and(|it| it.is_lingering()) { Cause::Lingering } else { Cause::Timer };
            self.lanes.add(task, &cause, Position::Back, &Editors::default());
        }
        loop {
            let next = self.lanes.next()?;
            if let Some(turn) = self.take_up(next) {
                return Some(turn);
            }
        }
    }

    /// Gives none if the task is under way already, or has its own place in the queue.
    fn take_up(&mut self, Next { task, cause, scope, editors }: Next) -> Option<Turn> {
        let is_own_place = matches!(cause, Cause::Event | Cause::Timer | Cause::Lingering);
        let sweep = if let Cause::Sweep(depth) = cause { Some(depth) } else { None };
        if let Cause::Change(source) = &cause {
            self.touched.extend([Action::FollowData, Action::FollowAcl].map(|action| action.at(source.clone())));
        }
        let entry = self.entry(&task);
        let joins_a_sweep = sweep.is_some() && entry.sweep.is_none();
        entry.sweep = entry.sweep.max(sweep);
        entry.editors.join(&editors);
        entry.has_news |= !is_own_place;
        let is_free = is_own_place || entry.state == State::New;
        self.in_sweep += usize::from(joins_a_sweep);
        if !is_free {
            self.schedule(task, Instant::now());
            return None;
        }
        self.running += 1;
        let entry = self.entry(&task);
        entry.state = State::Running;
        entry.covered.append(&mut entry.messages);
        Some(Turn {
            editors: std::mem::take(&mut entry.editors),
            sweep: entry.sweep.take(),
            failures: entry.failures,
            may_be_an_echo: !std::mem::take(&mut entry.has_news),
            task,
            cause,
            scope,
        })
    }

    /// Says what a change's task has found, so that the rest of that change gets the urgency that it deserves.
    pub(crate) fn rate(&mut self, turn: &Turn, findings: &acl_sync::Findings) {
        if findings.revokes { self.lanes.promote(&turn.cause) } else { self.lanes.demote(&turn.cause) }
    }

    /// Gives the messages that the running attempt covers.
    pub(crate) fn take_messages(&mut self, turn: &Turn) -> Vec<Message<R>> {
        std::mem::take(&mut self.entry(&turn.task).covered)
    }

    /// Ends a turn whose task is done.
    pub(crate) fn finish(&mut self, turn: Turn) {
        match self.end(&turn, None) {
            State::RunningAndOwed => self.schedule(turn.task, Instant::now()),
            _ => drop(self.entries.remove(&turn.task)),
        }
    }

    /// Ends a turn whose task is still owed.
    pub(crate) fn retry(&mut self, turn: Turn, retry: &Retry) {
        let state = self.end(&turn, Some(retry.failures));
        let entry = self.entry(&turn.task);
        let has_news = std::mem::replace(&mut entry.has_news, true) && state == State::RunningAndOwed;
        let time = Instant::now() + if has_news { retry.delay.min(AFTER_NEWS) } else { retry.delay };
        // A message of a lost connection comes again, and would otherwise pile up during an outage.
        entry.covered.retain(|message| message.receipt.is_live());
        entry.editors.join(&turn.editors);
        entry.state = State::WaitingUntil(time);
        self.timers.insert((time, turn.task));
    }

    /// Gives the state that the task had.
    fn end(&mut self, turn: &Turn, failures: Option<Failures>) -> State {
        let is_blocking = |failures: Option<Failures>| usize::from(failures.is_some_and(|it| it.is_blocking));
        self.running -= 1;
        self.in_sweep -= usize::from(turn.sweep.is_some());
        self.failing = self.failing + usize::from(failures.is_some()) - usize::from(turn.failures.is_some());
        self.blocking = self.blocking + is_blocking(failures) - is_blocking(turn.failures);
        let entry = self.entry(&turn.task);
        entry.failures = failures;
        std::mem::replace(&mut entry.state, State::New)
    }
}
