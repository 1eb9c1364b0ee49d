//! What people do to the repository.

use std::collections::BTreeSet;
use std::time::Duration;

use acl_sync::Times;
use acl_sync::memory::{Holdings, ROOT};
use jiff::Timestamp;
use naive::generate::turtle;
use naive::model::{Triples, owner};
use webac::ResourcePath;
use webac::rdf::Graph;

use super::{Catalog, Events, World};
use crate::event::{Activity, Writer};
use crate::simulation::oracle::Access;

impl World {
    /// Gives a resource what `triples` say of it, and makes it and its containers if they are missing.
    pub(crate) fn replace(&self, resource: &str, triples: &Triples) {
        let own = Triples::from_iter(triples.iter().filter(|it| owner(&it.0) == resource).cloned());
        self.note(format_args!("{resource} says {}", turtle(&own).replace('\n', " ")), Duration::ZERO);
        self.write(self.data_with(resource, triples), Events::Sent);
    }

    /// [`Self::replace`] with no event, which only a sweep or a later read can make up for.
    pub(crate) fn replace_unseen(&self, resource: &str, triples: &Triples) {
        self.note(format_args!("{resource} changes with no event"), Duration::ZERO);
        self.write(self.data_with(resource, triples), Events::Lost);
    }

    pub(super) fn touch(&self, path: &ResourcePath, holdings: &mut Holdings) {
        self.changes.set(self.changes.get() + 1);
        let modified = Timestamp::from_second(self.changes.get()).unwrap();
        if self.layout.catalog == Catalog::Present {
            holdings.times.entry(path.clone()).or_insert(Times { created: modified, modified }).modified = modified;
        }
    }

    /// The repository as a backup would have it.
    pub(crate) fn back_up(&self) -> (Holdings, Triples) {
        (self.holdings().clone(), self.oracle().data().clone())
    }

    /// No listener may run meanwhile.
    pub(crate) fn restore(&self, (holdings, triples): (Holdings, Triples)) {
        self.note(format_args!("the repository is restored from a backup"), Duration::ZERO);
        self.oracle().set_data(triples);
        self.oracle().excuse(&ResourcePath::ROOT, &holdings);
        *self.holdings() = holdings;
    }

    /// What the newest policy gives.
    pub(crate) fn access(&self) -> Access {
        let oracle = self.oracle();
        oracle.access(oracle.data())
    }

    /// What it would give after [`Self::replace`].
    pub(crate) fn access_after(&self, resource: &str, triples: &Triples) -> Access {
        let data = self.data_with(resource, triples);
        self.oracle().access(&data)
    }

    fn data_with(&self, resource: &str, triples: &Triples) -> Triples {
        let mut data = self.oracle().data().clone();
        data.retain(|it| owner(&it.0) != resource);
        data.extend(triples.iter().filter(|it| owner(&it.0) == resource).cloned().chain([title(resource)]));
        data
    }

    pub(crate) fn delete(&self, resource: &str, events: Events) {
        self.note(format_args!("{resource} is deleted"), Duration::ZERO);
        let mut triples = self.oracle().data().clone();
        triples.retain(|(subject, ..)| owner(subject) != resource && !subject.starts_with(&format!("{resource}/")));
        self.write(triples, events);
    }

    pub(crate) fn delete_acl(&self, resource: &str, events: Events) {
        self.note(format_args!("{resource} loses its ACL by hand"), Duration::ZERO);
        let path = resource.parse().unwrap();
        let mut holdings = self.holdings();
        if holdings.acls.remove(&path).or(holdings.unenforced.remove(&path)).is_some() {
            self.oracle().excuse(&path, &holdings);
            // Only its turn to be read again shows a change to an ACL whose event is lost.
            if events == Events::Lost
                || !self.wire.broker.publish(&path, Activity::AclChange, Writer::Other, Vec::new())
            {
                self.await_rereading();
            }
        }
    }

    pub(super) fn await_rereading(&self) {
        assert!(self.layout.interval > 0);
        self.awaits_rereading.set(true);
    }

    pub(super) fn write(&self, mut triples: Triples, events: Events) {
        let named = Vec::from_iter(triples.iter().map(|(subject, ..)| owner(subject).parse::<ResourcePath>().unwrap()));
        let mut paths = BTreeSet::from_iter(named.iter().flat_map(|path| path.ancestors().chain([path.clone()])));
        paths.remove(&ResourcePath::ROOT);
        // To the model, a resource is there if it has a triple.
        triples.extend(paths.iter().map(|path| title(path.as_str())));
        let before = self.oracle().data().clone();
        let changed = BTreeSet::from_iter((&before ^ &triples).iter().map(|(subject, ..)| owner(subject).to_owned()));
        self.oracle().set_data(triples.clone());
        let mut holdings = self.holdings();
        for resource in changed {
            let path = resource.parse().unwrap();
            let own = Triples::from_iter(triples.iter().filter(|it| owner(&it.0) == resource).cloned());
            let graph = Graph::from_turtle(&format!("@prefix ex: <urn:ex:> .\n{}", turtle(&own)), &ROOT.extended("/"));
            let activity = if own.is_empty() {
                holdings.graphs.remove(&path);
                holdings.times.remove(&path);
                holdings.acls.remove(&path);
                holdings.unenforced.remove(&path);
                Activity::Deletion
            } else {
                self.touch(&path, &mut holdings);
                holdings.graphs.insert(path.clone(), graph.unwrap()).map_or(Activity::Creation, |_| Activity::Update)
            };
            if events == Events::Sent {
                self.wire.broker.publish(&path, activity, Writer::Other, Vec::new());
            }
            if activity == Activity::Creation {
                self.oracle().forget(&path);
                self.oracle().check_gains(&path, &holdings);
            }
        }
    }
}

fn title(resource: &str) -> (String, &'static str, String) {
    (resource.to_owned(), "ex:title", "A title".to_owned())
}
