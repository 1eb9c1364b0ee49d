//! From a change that no event has told of to the tasks that it calls for.

use access_db::{Compared, Difference, Reread};
use acl_sync::journal::Editors;
use resource_policy::Need;
use webac::ResourcePath;

use super::Engine;
use crate::chores::Chores;
use crate::copies::Topic;
use crate::queue::{Cause, Position, Turn};
use crate::source::Source;
use crate::sweep;
use crate::task::{Action, Depth};

/// Past this many tasks, a walk finds the rest of what the catalog has outdated.
const MAX_QUEUED: usize = 20_000;

impl<S: Chores, E: Source, T: Topic> Engine<S, E, T> {
    pub(super) fn after_comparing(&mut self, turn: &Turn, compared: Compared) {
        match compared {
            Compared::NoCatalog => return self.sweeps.lack_a_catalog(&mut self.queue),
            Compared::Last(differences) => {
                self.take_up(&differences);
                return self.sweeps.compared(&mut self.queue);
            }
            Compared::Some(differences) => self.take_up(&differences),
            Compared::Restored(resource) => {
                tracing::warn!(%resource, "the repository is older than the access database, so all is read again");
                self.metrics.database_rebuilds.inc();
                self.sweeps.distrust();
            }
        }
        self.queue.add_now(turn.task.clone(), &Editors::default());
    }

    fn take_up(&mut self, differences: &[Difference]) {
        let is_walked = self.sweeps.reach();
        for difference in differences {
            self.keeper.database().take_note(difference);
            if self.sweeps.will_read_all() {
                continue;
            }
            if self.queue.len() < MAX_QUEUED {
                self.look_into(&difference.path, is_walked(&difference.path).then_some(Depth::Members));
            } else {
                self.reconciler.policy().forget_all();
                self.sweeps.review();
            }
        }
    }

    /// Queues what depends on a resource. It is judged too if it was before, or to the `depth` that a walk would.
    fn look_into(&mut self, path: &ResourcePath, depth: Option<Depth>) {
        for need in [Need::Resource(path.clone()), Need::Acl(path.clone())] {
            self.outdate(need).into_iter().for_each(|task| sweep::add(&mut self.queue, task, Depth::Members));
        }
        if let Some(depth) = depth.or_else(|| self.keeper.decisions.knows(path).then_some(Depth::Members)) {
            sweep::add(&mut self.queue, Action::Reconcile.at(path.clone()), depth);
        }
    }

    /// The resource is then judged from the database, which also finds a change that another program has recorded.
    pub(super) fn after_rereading(&mut self, path: &ResourcePath, reread: &Reread) {
        let is_walked = self.sweeps.reach();
        let policy = self.reconciler.policy();
        [Need::Resource, Need::Acl, Need::LinksTo].into_iter().for_each(|need| policy.forget(&need(path.clone())));
        if reread.data_differs || reread.acl_differs {
            self.index.iter().for_each(|index| index.note_change(path));
            self.look_into(path, is_walked(path).then_some(Depth::Members));
        } else if is_walked(path) {
            self.queue.add(Action::Reconcile.at(path.clone()), &Cause::Reread, Position::Back, &Editors::default());
        }
        for member in reread.added.iter().chain(&reread.removed) {
            self.look_into(member, is_walked(member).then_some(Depth::Descendants));
        }
        if reread.is_cut_off && self.policy.reach().iter().any(|tree| path.is_within(tree)) {
            self.sweeps.review();
        }
    }

    /// Reads one resource again at a time, and none during a sweep.
    pub(super) fn may_reread(&self) -> bool {
        self.sweeps.is_idle() && !self.is_rereading && self.queue.lane_len(&Cause::Reread) == 0
    }

    pub(super) fn reread_next(&mut self) {
        if self.may_reread()
            && let Some(path) = self.rereads.next(self.keeper.database())
        {
            self.queue.add(Action::Reread.at(path), &Cause::Reread, Position::Back, &Editors::default());
            // Without a catalog, this is all the sweeping that there is.
            self.metrics.sweeps.inc_by((self.rereads.take_round() && !self.sweeps.has_a_catalog()).into());
        }
    }
}
