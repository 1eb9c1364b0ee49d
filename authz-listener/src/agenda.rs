//! What is looked at next.
//!
//! A look covers every cue that arrived before it began, so a burst costs one look. A cue that arrives during a look
//! waits for the next, so a job never runs twice at a time.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::hash::Hash;

use tokio::time::Instant;

/// Jobs in order of arrival, each with the cues `C` that wait for it and a memory `M` that lasts while it has any.
#[derive(Debug)]
pub(crate) struct Agenda<J, C, M> {
    entries: HashMap<J, Entry<C, M>>,
    ready: VecDeque<J>,
    /// The number keeps equal instants apart.
    postponed: BTreeMap<(Instant, u64), J>,
    postponements: u64,
}

#[derive(Debug)]
struct Entry<C, M> {
    cues: Vec<C>,
    /// How many of the cues the running look covers.
    covered: usize,
    memory: M,
}

impl<J: Clone + Eq + Hash, C, M: Default> Agenda<J, C, M> {
    pub(crate) fn new() -> Self {
        Self { entries: HashMap::new(), ready: VecDeque::new(), postponed: BTreeMap::new(), postponements: 0 }
    }

    /// How many jobs are running or waiting.
    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    pub(crate) fn add(&mut self, job: J, cue: C) {
        let entry = self.entries.entry(job).or_insert_with_key(|job| {
            self.ready.push_back(job.clone());
            Entry { cues: Vec::new(), covered: 0, memory: M::default() }
        });
        entry.cues.push(cue);
    }

    /// The same, but a job that was not waiting goes before those that are.
    pub(crate) fn add_first(&mut self, job: J, cue: C) {
        let waiting = self.ready.len();
        self.add(job, cue);
        self.ready.rotate_right(self.ready.len() - waiting);
    }

    pub(crate) fn cues(&self, job: &J) -> &[C] {
        self.entries.get(job).map_or(&[], |entry| &entry.cues)
    }

    /// Takes the next job. [`Self::finish`] or [`Self::postpone`] must follow.
    pub(crate) fn begin(&mut self, now: Instant) -> Option<J> {
        while let Some(due) = self.postponed.first_entry().filter(|first| first.key().0 <= now) {
            self.ready.push_back(due.remove());
        }
        let job = self.ready.pop_front()?;
        let entry = self.entries.get_mut(&job)?;
        entry.covered = entry.cues.len();
        Some(job)
    }

    /// Gives the cues that the look covered.
    pub(crate) fn finish(&mut self, job: &J) -> Vec<C> {
        let Some(mut entry) = self.entries.remove(job) else { return Vec::new() };
        for late in entry.cues.split_off(entry.covered) {
            self.add(job.clone(), late);
        }
        entry.cues
    }

    /// Takes out some of the cues that the running look covers.
    pub(crate) fn take_covered(&mut self, job: &J, is_wanted: impl Fn(&C) -> bool) -> Vec<C> {
        let Some(entry) = self.entries.get_mut(job) else { return Vec::new() };
        let taken = Vec::from_iter(entry.cues.extract_if(..entry.covered, |cue| is_wanted(cue)));
        entry.covered -= taken.len();
        taken
    }

    /// Keeps a job, with the cues that `is_still_wanted`, for another try.
    pub(crate) fn postpone(&mut self, job: J, until: Instant, is_still_wanted: impl FnMut(&C) -> bool) {
        if let Some(entry) = self.entries.get_mut(&job) {
            entry.cues.retain(is_still_wanted);
        }
        self.postponements += 1;
        self.postponed.insert((until, self.postponements), job);
    }

    pub(crate) fn next_due(&self) -> Option<Instant> {
        self.postponed.first_key_value().map(|((due, _), _)| *due)
    }

    pub(crate) fn memory(&mut self, job: &J) -> Option<&mut M> {
        self.entries.get_mut(job).map(|entry| &mut entry.memory)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_burst_is_one_look_and_a_late_cue_waits_for_the_next() {
        let (mut agenda, now) = (Agenda::<_, _, ()>::new(), Instant::now());
        [("a", 1), ("b", 2), ("a", 3)].into_iter().for_each(|(job, cue)| agenda.add(job, cue));
        assert_eq!(agenda.begin(now), Some("a"));
        agenda.add("a", 4);
        assert_eq!([agenda.begin(now), agenda.begin(now)], [Some("b"), None]);
        assert_eq!(agenda.finish(&"a"), [1, 3]);
        assert_eq!(agenda.begin(now), Some("a"));
        assert_eq!(agenda.finish(&"a"), [4]);
    }

    #[test]
    fn a_postponed_job_holds_up_no_other_and_keeps_its_cues() {
        let (mut agenda, now) = (Agenda::<_, _, ()>::new(), Instant::now());
        let later = now + Duration::from_secs(1);
        agenda.add("a", 1);
        agenda.begin(now);
        agenda.postpone("a", later, |_| true);
        agenda.add("a", 2);
        agenda.add("b", 3);
        assert_eq!([agenda.begin(now), agenda.begin(now), agenda.begin(later)], [Some("b"), None, Some("a")]);
        assert_eq!(agenda.finish(&"a"), [1, 2]);
    }
}
