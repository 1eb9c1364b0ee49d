//! Following a kind's paths from one node.

use std::collections::BTreeSet;
use std::rc::Rc;

use jiff::Timestamp;
use webac::{Agent, ResourcePath};

use crate::Kind;
use crate::agents::AgentResolver;
use crate::data::Value;
use crate::path::Route;
use crate::walk::{Flow, Reached, Trail, Walker};

pub(crate) struct Judge<'a> {
    pub(crate) walker: Walker<'a>,
    pub(crate) resolver: AgentResolver<'a>,
    pub(crate) now: Timestamp,
}

/// Where the paths of a grant start, and what the grants around it have settled.
#[derive(Clone)]
pub(super) struct Scope<'a> {
    pub(super) kind: &'a Kind,
    /// The resource that is judged, wherever `each` has led.
    pub(super) resource: Rc<ResourcePath>,
    pub(super) node: Reached,
    pub(super) except: BTreeSet<Agent>,
    pub(super) withheld: Option<String>,
}

/// What a path reaches.
pub(super) struct Found {
    pub(super) values: Reached,
    /// Where the path is broken, if it is. There may then be more values than these.
    pub(super) gap: Option<String>,
}

impl Judge<'_> {
    pub(super) fn scope<'k>(&mut self, kind: &'k Kind, path: &ResourcePath) -> Scope<'k> {
        self.walker.trace.is_own = *path == self.walker.trace.subject;
        let node = [(Value::at(path, "", self.walker.site), Trail::default())].into();
        Scope { kind, resource: path.clone().into(), node, except: BTreeSet::new(), withheld: None }
    }

    pub(super) fn reach(&mut self, route: &Route, scope: &Scope<'_>) -> Flow<Found> {
        self.walker.trace.gap = None;
        let values = self.walker.walk(route, &scope.node, scope.kind)?;
        Ok(Found { values, gap: self.walker.trace.gap.take() })
    }

    pub(super) fn listing(&self, values: &Reached) -> String {
        const SHOWN: usize = 3;
        let more = (values.len() > SHOWN).then(|| format!("{} more", values.len() - SHOWN));
        Vec::from_iter(values.keys().take(SHOWN).map(|value| self.walker.words(value)).chain(more)).join(", ")
    }
}
