//! Whose data a grant or a restriction reads, as far as its paths show.

use std::collections::BTreeSet;
use std::fmt;

use crate::Kind;
use crate::model::{Body, Bound, Condition, Grant, Restriction, Who};
use crate::path::{Path, Route};

/// How a resource stands to the one that is judged.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Whose {
    Own,
    Container,
    /// An inverse step has found it.
    Source,
    /// A link leads to it, so it may be anywhere.
    Target,
}

impl fmt::Display for Whose {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Own => "a resource there",
            Self::Container => "a resource around one",
            Self::Source => "a resource below links-from",
            Self::Target => "a resource that is linked to",
        })
    }
}

type Nodes = BTreeSet<Whose>;

/// Each path, with each sort of resource whose triples it reads.
#[derive(Default)]
pub(super) struct Reads<'a>(pub(super) Vec<(&'a str, Whose)>);

impl<'a> Reads<'a> {
    pub(super) fn of_membership(kind: &'a Kind) -> Self {
        let mut reads = Self::default();
        kind.when.iter().for_each(|when| reads.condition(when, &[Whose::Own].into()));
        reads
    }

    pub(super) fn of_grant(grant: &'a Grant) -> Self {
        let mut reads = Self::default();
        reads.grant(grant, &[Whose::Own].into());
        reads
    }

    pub(super) fn of_restriction(restriction: &'a Restriction) -> Self {
        let mut reads = Self::of_membership(&restriction.scope);
        let paths = restriction.ends.iter().flat_map(Bound::paths).chain(restriction.only.iter().filter_map(Who::path));
        paths.for_each(|path| drop(reads.path(path, &[Whose::Own].into())));
        reads.0.extend((!restriction.scope.classes.is_empty()).then_some(("its classes", Whose::Own)));
        reads
    }

    fn grant(&mut self, grant: &'a Grant, outer: &Nodes) {
        let nodes = grant.each.as_ref().map_or_else(|| outer.clone(), |each| self.path(each, outer));
        grant.when.iter().for_each(|when| self.condition(when, &nodes));
        let mut paths = Vec::from_iter(grant.bounds.iter().flat_map(Bound::paths));
        paths.extend(grant.except.iter().filter_map(Who::path));
        match &grant.body {
            Body::Gives(_, who) => paths.extend(who.iter().filter_map(Who::path)),
            Body::Like(path, _) => paths.push(path),
            Body::Grants(grants) => grants.iter().for_each(|inner| self.grant(inner, &nodes)),
        }
        paths.into_iter().for_each(|path| drop(self.path(path, &nodes)));
    }

    fn condition(&mut self, condition: &'a Condition, nodes: &Nodes) {
        match condition {
            Condition::Values(path, _) => drop(self.path(path, nodes)),
            Condition::Date(bound) => bound.paths().for_each(|path| drop(self.path(path, nodes))),
            Condition::Is(_) => self.0.extend(nodes.iter().map(|whose| ("its classes", *whose))),
            Condition::All(parts) | Condition::Any(parts) => parts.iter().for_each(|part| self.condition(part, nodes)),
            Condition::Not(inner) => self.condition(inner, nodes),
            Condition::Nodes(there) => {
                let reached = self.path(&there.path, nodes);
                self.condition(&there.condition, &reached);
            }
        }
    }

    /// Gives where it ends.
    fn path(&mut self, path: &'a Path, from: &Nodes) -> Nodes {
        let mut read = Nodes::new();
        let reached = follow(&path.route, from, &mut read);
        self.0.extend(read.into_iter().map(|whose| (path.text.as_str(), whose)));
        reached
    }
}

fn follow(route: &Route, from: &Nodes, read: &mut Nodes) -> Nodes {
    match route {
        Route::Forward(_) => {
            read.extend(from);
            [Whose::Target].into()
        }
        Route::Backward(_) => {
            read.insert(Whose::Source);
            [Whose::Source].into()
        }
        Route::Container => from.iter().map(|whose| Whose::Container.max(*whose)).collect(),
        Route::Sequence(parts) => parts.iter().fold(from.clone(), |nodes, part| follow(part, &nodes, read)),
        Route::Either(parts) => parts.iter().flat_map(|part| follow(part, from, read)).collect(),
        Route::Optional(part) => &follow(part, from, read) | from,
        // Each step of it may start wherever any can end. Following it twice would double the work at each level.
        Route::OnceOrMore(part) => {
            let ends =
                Nodes::from_iter(part.steps().into_iter().flat_map(|step| follow(step, from, &mut Nodes::new())));
            follow(part, &(&ends | from), read)
        }
    }
}
