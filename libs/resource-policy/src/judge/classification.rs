//! Which kind a resource has, and how the resources around it bear on that.

use webac::ResourcePath;
use webac::rdf::TYPE;

use super::conditions::is_class;
use super::scope::Judge;
use super::verdict::Truth;
use crate::model::Nesting;
use crate::path::Route;
use crate::walk::Flow;
use crate::{Answer, Defect, Kind, Need};

/// What a resource counts as.
#[derive(Debug)]
pub(crate) enum Classification<'a> {
    Kindless,
    /// It matches a kind, but has the access of this resource around it.
    Inside(ResourcePath),
    /// It has what this kind gives.
    Of(&'a Kind),
    /// It has what both this kind and the [outer](Judge::outer) resource allow.
    Within(&'a Kind),
    /// It may be of any of these kinds, for this reason.
    Ambiguous(Vec<&'a Kind>, String),
}

impl<'a> Classification<'a> {
    /// The kinds from which its access may come.
    pub(crate) fn kinds(&self) -> &[&'a Kind] {
        match self {
            Self::Kindless | Self::Inside(_) => &[],
            Self::Of(kind) | Self::Within(kind) => std::slice::from_ref(kind),
            Self::Ambiguous(kinds, _) => kinds,
        }
    }
}

impl<'a> Judge<'a> {
    pub(crate) fn classify(&mut self, path: &ResourcePath) -> Flow<Classification<'a>> {
        let own = self.classify_alone(path)?;
        let depends_on_above = match &own {
            Classification::Of(kind) => kind.nesting != Nesting::Independent,
            // If it must be closed as one of them, it is closed.
            Classification::Ambiguous(kinds, _) => kinds.iter().all(|kind| kind.nesting == Nesting::Inherits),
            _ => false,
        };
        let Some(around) = (if depends_on_above { self.enclosing(path)? } else { None }) else { return Ok(own) };
        Ok(match own {
            Classification::Of(kind) if kind.nesting == Nesting::Both && !self.says_nothing(kind, path)? => {
                Classification::Within(kind)
            }
            _ => Classification::Inside(around),
        })
    }

    /// The nearest resource above `path` that matches a kind, or may.
    fn enclosing(&mut self, path: &ResourcePath) -> Flow<Option<ResourcePath>> {
        for above in self.walker.above(path) {
            if !self.walker.is_vacant(&above) && !matches!(self.classify_alone(&above)?, Classification::Kindless) {
                return Ok(Some(above));
            }
        }
        Ok(None)
    }

    /// The nearest resource above `path` whose access comes from a kind of its own.
    pub(crate) fn outer(&mut self, path: &ResourcePath) -> Flow<Option<ResourcePath>> {
        let mut nearest = self.enclosing(path)?;
        while let Some(candidate) = &nearest
            && let Classification::Inside(further) = self.classify(candidate)?
        {
            nearest = Some(further);
        }
        Ok(nearest)
    }

    /// Classifies a resource as if nothing were above it.
    pub(crate) fn classify_alone(&mut self, path: &ResourcePath) -> Flow<Classification<'a>> {
        let candidates = Vec::from_iter(self.walker.policy.kinds_at(path));
        if candidates.is_empty() || self.walker.site.is_reserved(path) {
            return Ok(Classification::Kindless);
        }
        match self.walker.answer(Need::Resource(path.clone()))? {
            Answer::Document(_) => {}
            Answer::Unreadable(why) if candidates.iter().any(|kind| kind.is_at_home(path)) => {
                let kinds = candidates.into_iter().filter(|kind| kind.is_at_home(path)).collect();
                return Ok(Classification::Ambiguous(kinds, format!("it cannot be read: {why}")));
            }
            _ => return Ok(Classification::Kindless),
        }
        let mut possible = Vec::new();
        let mut doubt = None;
        for kind in candidates {
            let scope = self.scope(kind, path);
            let verdict = self.test_membership(&scope)?;
            possible.extend((verdict.truth != Truth::False).then_some(kind));
            match verdict.truth {
                Truth::False => {}
                Truth::Unknown => _ = doubt.get_or_insert_with(|| verdict.why()),
                Truth::True => break,
            }
        }
        Ok(match (doubt, possible.first()) {
            (Some(doubt), _) => Classification::Ambiguous(possible, format!("its kind is in doubt: {doubt}")),
            (None, Some(kind)) => Classification::Of(kind),
            (None, None) => Classification::Kindless,
        })
    }

    /// For a resource that has less than its `kind` gives. That is seldom meant if a mere folder is the cause.
    pub(crate) fn warn_of_a_folder(&mut self, kind: &Kind, path: &ResourcePath) -> Flow<()> {
        let mut inner = path.clone();
        while let Some(outer) = self.outer(&inner)? {
            match self.classify(&outer)? {
                Classification::Of(theirs) if self.says_nothing(theirs, &outer)? => {
                    let theirs = theirs.name();
                    let ours = kind.name();
                    self.walker.trace.warnings.insert(format!(
                        "{path} has less access than its own data allows, because the folder {outer} around it counts as \
                         the kind {theirs:?} (give that kind an \"is\" or a \"when\" that folders do not meet, or give \
                         the kind {ours:?} \"nested: true\")"
                    ));
                    self.walker.trace.is_own = *path == self.walker.trace.subject;
                    self.walker.trace.note(Defect::InAFolder, || (theirs.to_owned(), outer.to_string()));
                    break;
                }
                Classification::Within(_) => inner = outer,
                _ => break,
            }
        }
        Ok(())
    }

    /// Whether the resource matches `kind` by its place alone, and has nothing that the kind's grants ask about.
    fn says_nothing(&mut self, kind: &Kind, path: &ResourcePath) -> Flow<bool> {
        if !kind.classes.is_empty() || kind.when.is_some() {
            return Ok(false);
        }
        let scope = self.scope(kind, path);
        let asked = kind.questions();
        let types = self.reach(&Route::Forward(TYPE), &scope)?.values;
        if types.keys().any(|value| asked.classes.iter().any(|class| is_class(value, class, &scope) != Truth::False)) {
            return Ok(false);
        }
        // A link to an embargo that has no date yet says something too.
        let own = asked.paths.iter().flat_map(|path| path.route.first_steps()).filter(|step| step.starts_forward());
        for route in own.chain(asked.paths.iter().map(|path| &path.route)) {
            let found = self.reach(route, &scope)?;
            if !found.values.is_empty() || found.gap.is_some() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
