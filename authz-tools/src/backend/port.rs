//! The questions that each kind of server answers in its own way.

use std::sync::Arc;

use access_db::{Mirror, MirrorSnapshot};
use acl_sync::{Ask, Inspect, Inspectable, Resource};
use pass::User;
use webac::rdf::Iri;
use webac::{Dialect, ResourcePath};

pub(crate) trait Backend: Inspectable + Sized {
    /// What it takes to speak of other callers.
    type Visitors;
    type Asker<'a>: Ask;

    /// Its URL, if a run may cover several like it.
    fn pod(&self) -> Option<String>;

    /// Where PASS's Users are, and what its index is made from.
    fn of_pass(self: &Arc<Self>) -> Option<Arc<fedora::Repository>>;

    /// For one look at who may do what.
    fn inspector(mirror: &Mirror<Self>) -> impl Inspect<MirrorSnapshot<Self::Snapshot>>;

    /// The resource that `path` is a part of, such as its description or a version. Otherwise `path` itself.
    fn whole(&self, path: &ResourcePath) -> ResourcePath {
        path.clone()
    }

    /// The text that the server compares a caller's names with.
    fn agent_name(&self, agent: &Iri, _dialect: Dialect) -> String {
        agent.to_string()
    }

    /// The name by which the server knows the resource at `path` as an agent.
    fn name_of(&self, path: &ResourcePath) -> String {
        self.iri(path).to_string()
    }

    /// A resource's name in the journal.
    fn journal_name(&self, path: &ResourcePath) -> String {
        path.as_str().to_owned()
    }

    /// The path that the journal means by `name`, unless that is another server's.
    fn journal_path(&self, name: &str) -> Option<ResourcePath> {
        ResourcePath::stored(name).ok()
    }

    /// It fails unless ACLs bind its questions.
    async fn asker<'a>(&'a self, visitors: &'a Self::Visitors) -> anyhow::Result<Self::Asker<'a>>;

    /// Splits what was typed as one agent into those that it lists.
    fn entries<'a>(visitors: &'a Self::Visitors, typed: &'a str) -> Vec<&'a str>;

    /// The names that a caller has who is this agent.
    async fn names_of(mirror: &Mirror<Self>, agent: &str) -> anyhow::Result<Vec<String>>;

    /// Those whom a resource's data names, and who are worth asking as even if no ACL names them.
    fn authors(&self, _resource: &impl Resource) -> Vec<Iri> {
        Vec::new()
    }

    /// What is known of the person behind an agent.
    async fn person(_mirror: &Mirror<Self>, _agent: &str) -> anyhow::Result<Option<User>> {
        Ok(None)
    }
}
