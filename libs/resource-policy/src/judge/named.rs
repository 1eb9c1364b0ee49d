//! Whom a `who` or an `except` names.

use std::collections::{BTreeMap, BTreeSet};

use webac::Agent;

use super::scope::{Judge, Scope};
use crate::data::Value;
use crate::model::{Holders, Naming, Who};
use crate::walk::{Flow, Trace, Trail, each};
use crate::{Defect, Link};

/// The agents that a list names.
#[derive(Default)]
pub(super) struct Named {
    pub(super) agents: Holders<Trail>,
    /// Why there may be more.
    pub(super) gap: Option<String>,
    /// Those whom the values would name if they were spelled otherwise.
    pub(super) meant: Vec<Agent>,
    /// The shares that count, in words.
    pub(super) shares: Vec<Link>,
    /// Those whose shares have ended, each with the words that say so.
    pub(super) lapsed: Holders<String>,
    /// Values that should name someone and do not, each with the path that reached it.
    strays: BTreeMap<Value, String>,
}

impl Judge<'_> {
    pub(super) fn warn_of_strays(&mut self, grant: &str, scope: &Scope<'_>, named: &Named) {
        const SHOWN: usize = 3;
        for (value, path) in named.strays.iter().take(SHOWN) {
            let node = self.listing(&scope.node);
            let value = self.walker.words(value);
            self.walker.trace.warnings.insert(format!("on {node} {path} is {value}, which {grant:?} does not know"));
            self.walker.trace.note(Defect::UnknownValue, || (path.clone(), value));
        }
    }

    pub(super) fn agents(&mut self, list: &[Who], scope: &Scope<'_>) -> Flow<Named> {
        let mut named = Named::default();
        let here = scope.node.values().next().copied().unwrap_or_default();
        let mut known = BTreeSet::new();
        each(list, |who| {
            match who {
                Who::Fixed(fixed) => named.agents.extend(self.resolver.fixed(fixed).into_iter().map(|it| (it, here))),
                Who::Shared => self.add_shared(&scope.resource, &mut named)?,
                Who::Reached(path, naming) => {
                    let found = self.reach(&path.route, scope)?;
                    for (value, trail) in found.values {
                        let agents = self.resolver.named_by(&value, naming);
                        let is_known = !agents.is_empty() || self.resolver.lists(naming, &value);
                        named.agents.extend(agents.into_iter().map(|it| (it, trail)));
                        if !scope.kind.heeds_spellings() {
                            continue;
                        }
                        let is_a_map = matches!(naming, Naming::Map(_));
                        let meant =
                            if is_known && is_a_map { Vec::new() } else { self.resolver.meant_by(&value, naming) };
                        if is_known {
                            known.insert(value);
                        } else if is_a_map || !meant.is_empty() {
                            named.strays.insert(value, path.text.clone());
                        }
                        named.meant.extend(meant);
                    }
                    if let Some(gap) = found.gap {
                        named.gap = Some(format!("{} breaks at {gap}", path.text));
                    }
                }
            }
            Ok(())
        })?;
        named.strays.retain(|value, _| !known.contains(value));
        self.walker.trace.spend(Trace::COST_OF_STORING * named.agents.len())?;
        Ok(named)
    }
}
