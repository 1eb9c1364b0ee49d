//! Which restrictions a resource matches.

use jiff::Timestamp;
use webac::{Agent, ResourcePath};

use super::bounds::Dates;
use super::scope::{Judge, Scope};
use super::verdict::Truth;
use crate::date::NEVER;
use crate::model::Restriction;
use crate::walk::{Flow, each};
use crate::{Answer, Binding, Defect, Link, Need, Transition};

/// How many of the shares that a restriction spares, or did spare, its words name.
const SHARES_SHOWN: usize = 5;

impl<'a> Judge<'a> {
    /// Those that apply to the resource itself just now. Whatever leaves that open counts against the resource.
    pub(crate) fn bindings(&mut self, path: &ResourcePath) -> Flow<Vec<Binding>> {
        let mut bindings = Vec::new();
        let candidates = self.walker.policy.restrictions_at(path).filter(|_| !self.walker.site.is_reserved(path));
        for restriction in Vec::from_iter(candidates) {
            match self.walker.answer(Need::Resource(path.clone()))? {
                Answer::Document(_) => bindings.extend(self.binding(restriction, path)?),
                Answer::Unreadable(why) => {
                    let why = format!("it cannot be read: {why}");
                    self.walker.trace.is_own = *path == self.walker.trace.subject;
                    self.walker.trace.note(Defect::Unjudged, || (String::new(), why.clone()));
                    bindings.push(restriction.in_doubt(path, why, self.resolver));
                }
                _ => {}
            }
        }
        Ok(bindings)
    }

    fn binding(&mut self, restriction: &'a Restriction, path: &ResourcePath) -> Flow<Option<Binding>> {
        let scope = self.scope(&restriction.scope, path);
        let verdict = self.test_membership(&scope)?;
        if verdict.truth == Truth::False {
            return Ok(None);
        }
        let Some((end, date)) = self.end_of(restriction, &scope)? else { return Ok(None) };
        let is_in_doubt = verdict.truth == Truth::Unknown || matches!(date, Some(Err(_)));
        let date = date.map(|fact| fact.unwrap_or_else(|doubt| doubt));
        let facts = Vec::from_iter(verdict.facts.into_iter().chain(date));
        let why = if facts.is_empty() { "of where it is".to_owned() } else { facts.join(" and ") };
        if is_in_doubt {
            let name = restriction.scope.name();
            self.walker.trace.warnings.insert(format!("the restriction {name:?} applies to {path}, because {why}"));
        }
        let until = (end != NEVER).then_some(end);
        let turn = until.map(|at| Transition { at, only_opens: true });
        self.walker.trace.next = self.walker.trace.next.into_iter().chain(turn).min();
        let named = self.agents(&restriction.only, &scope)?;
        self.warn_of_strays(restriction.scope.name(), &scope, &named);
        let shares = named.shares.iter().map(|Link { from, by, to }| format!("{from} {by} {to}"));
        let shares = Vec::from_iter(shares.chain(named.lapsed.into_values()).take(SHARES_SHOWN));
        let why = if shares.is_empty() { why } else { format!("{why} ({})", shares.join("; ")) };
        let only: Vec<Agent> = named.agents.into_keys().collect();
        Ok(Some(Binding { until, ..restriction.binding(path, why, only) }))
    }

    /// When it ends, unless that is past, with the fact behind that or the doubt that keeps it from ending.
    fn end_of(&mut self, restriction: &Restriction, scope: &Scope<'_>) -> Flow<Option<End>> {
        let mut last = restriction.ends.is_empty().then_some((NEVER, None));
        each(&restriction.ends, |bound| {
            let end = match self.dates(bound, scope)? {
                Dates::Found([_, (at, fact)]) => (at, Some(Ok(fact))),
                Dates::Doubtful(doubt) => (NEVER, Some(Err(doubt))),
                Dates::Missing(lack) if bound.is_optional == Some(false) => {
                    self.walker.trace.note_missing(bound);
                    (NEVER, Some(Ok(lack)))
                }
                Dates::Missing(_) => return Ok(()),
            };
            last = last.take().max(Some(end));
            Ok(())
        })?;
        Ok(last.filter(|(end, _)| *end == NEVER || *end > self.now))
    }
}

type End = (Timestamp, Option<Result<String, String>>);
