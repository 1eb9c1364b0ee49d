//! Reading a linked resource once for all who depend on it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use resource_policy::{Answer, Data, Need, Policy};
use tokio::sync::OnceCell;

use crate::Server;
use crate::deciding::unindexed::Unindexed;

/// Twice this is kept at most.
const GENERATION_BYTES: usize = 2 << 20;

/// A read that is forgotten while it is under way fills a cell that nobody finds any more.
type Cell = Arc<OnceCell<Arc<Answer>>>;

#[derive(Debug, Default)]
pub(crate) struct Cache {
    /// Those that may come from a copy of the server, and those that are its own.
    answers: [Mutex<Generations>; 2],
    pub(crate) unindexed: Unindexed,
}

/// What is not used for a whole generation is dropped.
#[derive(Debug, Default)]
struct Generations {
    /// An answer holds only what its policy asks about.
    policy: Weak<Policy>,
    young: HashMap<Need, Cell>,
    old: HashMap<Need, Cell>,
    young_bytes: usize,
}

impl Cache {
    /// Those who ask at once wait for one read. A failure is not kept.
    pub(crate) async fn get<E>(
        &self,
        server: &impl Server,
        policy: &Arc<Policy>,
        need: &Need,
        read: impl Future<Output = Result<Arc<Answer>, E>>,
    ) -> Result<Arc<Answer>, E> {
        let answers = &self.answers[usize::from(server.is_first_hand())];
        let (cell, is_new) = locked(answers).cell(policy, need);
        let answer = cell.get_or_try_init(|| read).await.cloned();
        if is_new {
            locked(answers).grow(300 + answer.as_ref().map_or(0, |answer| answer.bytes()));
        }
        answer
    }

    /// Finds the links that a decision has read at their source, and that its lists of links to their target lack.
    ///
    /// Such a list is older than the source, and the link may withhold access. It is true if there was any.
    pub(crate) fn learn_links(&self, policy: &Policy, data: &Data) -> bool {
        let mut has_learnt = false;
        for (need, answer) in data.iter().filter(|(need, _)| policy.takes_links_from(need.path())) {
            let Answer::Document(document) = &**answer else { continue };
            for claim in document.claims(policy) {
                let links = Need::LinksTo(claim.target.clone());
                let Some(Answer::Links(listed)) = data.get(&links).map(|answer| &**answer) else { continue };
                if !listed.lists(need.path(), claim.property) {
                    self.unindexed.add(claim.target, need.path());
                    self.forget(&links);
                    has_learnt = true;
                }
            }
        }
        has_learnt
    }

    pub(crate) fn forget(&self, need: &Need) {
        for mut generations in self.answers.iter().map(locked) {
            generations.young.remove(need);
            generations.old.remove(need);
        }
    }

    pub(crate) fn forget_all(&self) {
        self.answers.iter().for_each(|answers| *locked(answers) = Generations::default());
    }
}

fn locked(answers: &Mutex<Generations>) -> MutexGuard<'_, Generations> {
    answers.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Generations {
    /// Also says whether it has yet to be counted as young.
    fn cell(&mut self, policy: &Arc<Policy>, need: &Need) -> (Cell, bool) {
        if self.policy.as_ptr() != Arc::as_ptr(policy) {
            *self = Self { policy: Arc::downgrade(policy), ..Self::default() };
        }
        if let Some(cell) = self.young.get(need) {
            return (cell.clone(), false);
        }
        let cell = self.old.remove(need).unwrap_or_default();
        self.young.insert(need.clone(), cell.clone());
        (cell, true)
    }

    fn grow(&mut self, bytes: usize) {
        self.young_bytes += bytes;
        if self.young_bytes > GENERATION_BYTES {
            (self.old, self.young_bytes) = (std::mem::take(&mut self.young), 0);
        }
    }
}
