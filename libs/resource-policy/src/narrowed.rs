//! The places in a policy that may give less than they did in version 0.1.

use service::files::{Error, Position, UserFile};

use crate::Kind;
use crate::model::{Body, Bound, Condition, Grant, Nesting, Test, Who};
use crate::path::{Path, Route};

pub(crate) fn places(file: &UserFile, kinds: &[Kind]) -> Vec<Error> {
    let mut notes = Notes { file, found: Vec::new() };
    kinds.iter().for_each(|kind| notes.kind(kind));
    notes.found.sort_by_key(Error::position);
    notes.found.dedup();
    notes.found
}

struct Notes<'a> {
    file: &'a UserFile,
    found: Vec<Error>,
}

/// Where a path starts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Start {
    Resource,
    /// A node that `each` has reached, and that may be missing.
    Linked,
}

/// Which outcomes of a condition a broken link now takes away.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stake {
    Truth,
    Either,
}

impl Notes<'_> {
    fn add(&mut self, position: Option<Position>, what: String, hint: impl Into<String>) {
        self.found.push(self.file.mistake(position, what).hint(hint));
    }

    fn kind(&mut self, kind: &Kind) {
        let name = kind.name();
        let position = kind.name.position;
        let asked = kind.questions();
        if kind.nesting == Nesting::Both {
            let what =
                format!("inside another resource that has a kind, one of the kind {name:?} gets what both allow");
            self.add(position, what, "with nested: false it gets what the other has");
        }
        if !kind.is_unmarked && (!asked.paths.is_empty() || !asked.classes.is_empty()) {
            let what = format!("where a resource can be of the kind {name:?}, a new one is closed until it is judged");
            self.add(position, what, "keep the listener running, or write through the gateway");
        }
        for test in kind.when.iter().flat_map(|when| breakable(when, Start::Resource, Stake::Either)) {
            let what = format!("a resource that may be of the kind {name:?} is closed if {test} meets a broken link");
            self.add(position, what, "mend such links");
        }
        kind.grants.iter().for_each(|grant| self.grant(grant, Start::Resource));
    }

    fn grant(&mut self, grant: &Grant, start: Start) {
        let start = if grant.each.is_some() { Start::Linked } else { start };
        let is_required = |path| grant.when.as_ref().is_some_and(|when| requires(when, path));
        // Version 0.1 had no dates that follow from others.
        let plain = || grant.bounds.iter().filter(|it| matches!(&it.sources[..], [one] if one.reading.plus.is_none()));
        let needed = plain().filter(|bound| bound.is_optional.is_none()).flat_map(Bound::paths);
        for Path { text: path, .. } in needed.filter(|path| !is_required(*path)) {
            let hint = format!("with {{path: {path}, optional: true}} it then has no bound");
            self.add(grant.position, format!("the grant does not count where {path} has no value"), hint);
        }
        let dates = plain().flat_map(Bound::paths);
        let paths = dates.chain(grant.except.iter().filter_map(Who::path)).filter(|path| can_break(path, start));
        let tests = grant.when.iter().flat_map(|when| breakable(when, start, Stake::Truth));
        for path in paths.map(|path| path.text.as_str()).chain(tests) {
            self.add(
                grant.position,
                format!("the grant does not count if {path} meets a broken link"),
                "mend such links",
            );
        }
        if let Body::Grants(grants) = &grant.body {
            grants.iter().for_each(|inner| self.grant(inner, start));
        }
    }
}

fn can_break(path: &Path, start: Start) -> bool {
    let is_one_step = path.route.is_one_step_forward() || matches!(path.route, Route::Backward(_) | Route::Container);
    start == Start::Linked || !is_one_step
}

/// The tests in a condition whose outcome a broken link now changes.
fn breakable(condition: &Condition, start: Start, stake: Stake) -> Vec<&str> {
    match condition {
        Condition::Values(_, Test::Has(_) | Test::Exists(true)) | Condition::Is(_) if stake == Stake::Truth => vec![],
        Condition::Values(path, _) => can_break(path, start).then_some(path.text.as_str()).into_iter().collect(),
        Condition::Is(_) => (start == Start::Linked).then_some("its test of classes").into_iter().collect(),
        Condition::All(parts) | Condition::Any(parts) => {
            parts.iter().flat_map(|part| breakable(part, start, stake)).collect()
        }
        Condition::Not(inner) => breakable(inner, start, Stake::Either),
        // Version 0.1 had no conditions of these forms.
        Condition::Nodes(_) | Condition::Date(_) => vec![],
    }
}

/// Whether the condition is false wherever `path` has no value.
fn requires(condition: &Condition, path: &Path) -> bool {
    match condition {
        Condition::Values(tested, Test::Exists(true)) => tested.route == path.route,
        Condition::All(parts) => parts.iter().any(|part| requires(part, path)),
        _ => false,
    }
}
