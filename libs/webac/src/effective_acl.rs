//! Which ACL is in effect for a resource, and which of its rules apply.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use crate::rdf::{Graph, Iri, TYPE};
use crate::vocabulary::ACL;
use crate::{Acl, Dialect, Rule};

/// A resource, as far as rules can name it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Target {
    /// Its URL.
    pub iri: Iri,
    /// Its types.
    pub types: BTreeSet<Iri>,
}

impl Target {
    /// For the resource at `iri`, whose triples are `graph`.
    pub fn of(iri: &Iri, graph: &Graph, dialect: Dialect) -> Self {
        let types = match dialect {
            Dialect::Fedora4 => graph.about(iri).iris(&TYPE).cloned().collect(),
            // It takes a type of any subject in a resource for the resource's.
            Dialect::Fedora6 => graph.subjects().flat_map(|(_, node)| node.iris(&TYPE)).cloned().collect(),
            Dialect::Solid => BTreeSet::new(),
        };
        Self { iri: iri.clone(), types }
    }
}

/// Where the rules for a resource come from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Source {
    /// An ACL in the repository.
    Stored {
        /// Its URL.
        iri: Iri,
        /// The resource whose ACL it is.
        carrier: Target,
        /// Its rules.
        acl: Acl,
    },
    /// The server's fallback file, if the server shows it.
    Fallback(Option<Acl>),
}

/// One resource and the one ACL that decides for it. ACLs are never merged.
#[derive(Debug, Clone)]
pub struct EffectiveAcl {
    pub(crate) dialect: Dialect,
    pub(crate) target: Target,
    has_acl: bool,
    in_effect: Arc<Source>,
    passed_on: Arc<Source>,
    /// Why the server fails when it judges the resource, and when it judges what inherits through it.
    failure: Option<Arc<str>>,
    failure_below: Option<Arc<str>>,
}

impl EffectiveAcl {
    /// The effective ACL of the root, before its own ACL is taken into account.
    pub fn at_root(dialect: Dialect, root: Target, fallback: Option<Acl>) -> Self {
        let fallback = Arc::new(Source::Fallback(fallback));
        let in_effect = fallback.clone();
        let passed_on = fallback;
        Self { dialect, target: root, has_acl: false, in_effect, passed_on, failure: None, failure_below: None }
    }

    /// The effective ACL of a child, given the ACL that it has itself.
    #[must_use]
    pub fn child(&self, target: Target, own: Option<(Iri, Acl)>) -> Self {
        let mut in_effect = self.passed_on.clone();
        let mut passed_on = self.passed_on.clone();
        let mut failure = self.failure_below.clone();
        let mut failure_below = self.failure_below.clone();
        let has_acl = own.is_some();
        if let Some((iri, acl)) = own {
            let always_decides = !self.dialect.skips_idle_acls();
            let applies = !acl.rules.is_empty();
            let is_inherited = acl.rules.values().any(|rule| rule.is_default);
            let source = Arc::new(Source::Stored { iri, carrier: target.clone(), acl });
            if always_decides || applies {
                (in_effect, failure) = (source.clone(), None);
            }
            if always_decides || is_inherited {
                (passed_on, failure_below) = (source, None);
            }
        }
        Self { dialect: self.dialect, target, has_acl, in_effect, passed_on, failure, failure_below }
    }

    /// Notes that the server fails as it judges this resource. Nobody but an administrator then has access.
    #[must_use]
    pub fn failing(self, why: &str) -> Self {
        Self { failure: Some(why.into()), ..self }
    }

    /// Notes that the server fails as it reads this resource's ACL, and so also for all that inherits through it.
    #[must_use]
    pub fn with_broken_acl(self, why: &str) -> Self {
        Self { failure_below: Some(why.into()), ..self.failing(why) }
    }

    /// Why the server fails as it judges the resource, if it does.
    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    /// The effective ACL for Control. Fedora 6 judges an existing `fcr:acl` by its own types, not by its resource's.
    pub(crate) fn of_its_acl(&self) -> Self {
        let mut effective_acl = self.clone();
        if self.has_acl && self.dialect == Dialect::Fedora6 {
            effective_acl.target.types = [ACL].into();
        }
        effective_acl
    }

    /// The resource's URL.
    pub fn resource(&self) -> &Iri {
        &self.target.iri
    }

    /// The ACL in effect.
    pub fn source(&self) -> &Source {
        &self.in_effect
    }

    /// The rules of that ACL which apply to the resource, with their names.
    pub fn rules(&self) -> impl Iterator<Item = (&str, &Rule)> {
        self.all_rules().filter(|(_, rule)| self.failure.is_none() && self.names_it(rule) && self.reaches_it(rule))
    }

    pub(crate) fn all_rules(&self) -> impl Iterator<Item = (&str, &Rule)> {
        let acl = match self.source() {
            Source::Stored { acl, .. } => Some(acl),
            Source::Fallback(acl) => acl.as_ref(),
        };
        acl.into_iter().flat_map(|acl| &acl.rules).map(|(name, rule)| (name.as_str(), rule))
    }

    pub(crate) fn names_it(&self, rule: &Rule) -> bool {
        if let (Dialect::Solid, Source::Stored { carrier, .. }) = (self.dialect, self.source()) {
            return rule.resources.contains(&carrier.iri) || (rule.is_default && self.is_inherited());
        }
        let names = |target: &Target| rule.resources.contains(&target.iri) || !rule.classes.is_disjoint(&target.types);
        let is_ancestor =
            |named: &Iri| self.resource().as_str().starts_with(&format!("{}/", named.as_str().trim_end_matches('/')));
        names(&self.target)
            || match self.source() {
                Source::Stored { carrier, .. } => carrier.iri != self.target.iri && names(carrier),
                Source::Fallback(_) => rule.resources.iter().any(is_ancestor),
            }
    }

    pub(crate) fn reaches_it(&self, rule: &Rule) -> bool {
        rule.is_default || !self.is_inherited() || self.dialect == Dialect::Fedora4
    }

    pub(crate) fn is_inherited(&self) -> bool {
        matches!(self.source(), Source::Stored { carrier, .. } if carrier.iri != self.target.iri)
    }
}

/// Names the ACL in effect, as part of a sentence.
impl fmt::Display for EffectiveAcl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.source() {
            Source::Stored { iri, carrier, .. } if carrier.iri == self.target.iri => write!(f, "its own ACL, {iri}"),
            Source::Stored { iri, carrier, .. } => write!(f, "the ACL that it inherits from {}, {iri}", carrier.iri),
            Source::Fallback(Some(_)) => f.write_str("the server's fallback ACL, since it has none and inherits none"),
            Source::Fallback(None) => f.write_str("the server's fallback ACL, which cannot be read from here"),
        }
    }
}
