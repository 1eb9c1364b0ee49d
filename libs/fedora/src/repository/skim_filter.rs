//! Which of Fedora's triples a skim keeps.

use std::collections::BTreeSet;

use acl_sync::Skim;
use webac::rdf::{Graph, Iri, TYPE, Term, Triple};
use webac::vocabulary::ACCESS_CONTROL;

use crate::Base;
use crate::vocabulary::{CONTAINS, CREATED, HAS_PARENT, LAST_MODIFIED, MEMBERSHIP_RESOURCE};

/// The properties by which Fedora judges a resource, or by which we find and write its ACL.
const ALWAYS_KEPT: [Iri; 6] = [TYPE, ACCESS_CONTROL, CREATED, HAS_PARENT, LAST_MODIFIED, MEMBERSHIP_RESOURCE];

pub(super) struct SkimFilter<'a> {
    base: &'a Base,
    skim: Skim<'a>,
    itself: Iri,
    classes: BTreeSet<Term>,
    has_a_child: bool,
}

impl<'a> SkimFilter<'a> {
    /// `printed` is the resource's URL as Fedora spells it.
    pub(super) fn new(base: &'a Base, skim: Skim<'a>, printed: &Iri) -> Self {
        Self { base, skim, itself: base.respell(printed.clone()), classes: BTreeSet::new(), has_a_child: false }
    }

    pub(super) fn add(&mut self, mut triple: Triple) -> Result<(), &'static str> {
        let Self { base, skim, itself, classes, has_a_child } = self;
        let Triple { subject, predicate, object } = &triple;
        if subject.is_stand_in() && !subject.is_blank() {
            return Ok(());
        }
        let is_its_own = || base.respell(subject.clone()) == *itself;
        let is_a_child = *predicate == CONTAINS;
        // Fedora 6 takes the class of any node for the resource's, so one node of each class is kept.
        let is_kept = (*predicate == TYPE && classes.insert(object.clone()))
            || (ALWAYS_KEPT.contains(predicate) && is_its_own())
            || (is_a_child && is_its_own() && !std::mem::replace(has_a_child, true))
            || skim.wants(&triple);
        if *predicate == ACCESS_CONTROL && object.as_iri().is_some_and(Iri::is_blank) {
            // No request can name it, and a link must be replaceable.
            triple.object = Term::Opaque;
        }
        if is_kept {
            return skim.keep(base.respell_triple(triple));
        }
        if skim.takes_offers() && !is_a_child {
            skim.offer(base.respell_triple(triple));
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Graph {
        self.skim.finish()
    }
}
