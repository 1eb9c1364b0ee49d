//! Reading a resource whose author may have made it large or unreadable.

use std::collections::BTreeSet;

use acl_sync::{Error, Lookup, Reading, Selection, Skim, each_triple};
use reqwest::Response;
use webac::ResourcePath;
use webac::rdf::{Graph, Iri, TYPE, Term, Triple};
use webac::vocabulary::ACCESS_CONTROL;

use super::{Repository, View};
use crate::Resource;
use crate::vocabulary::{CONTAINS, CREATED, HAS_PARENT, LAST_MODIFIED, MEMBERSHIP_RESOURCE};

/// The properties by which Fedora judges a resource, or by which we find and write its ACL.
const ALWAYS_KEPT: [Iri; 6] = [TYPE, ACCESS_CONTROL, CREATED, HAS_PARENT, LAST_MODIFIED, MEMBERSHIP_RESOURCE];

impl Repository {
    /// Reads the selected triples of a resource, in bounded memory. Long values are opaque.
    ///
    /// One that cannot be read while the repository works is found all the same, as [`Resource::unreadable`].
    pub async fn skim(&self, path: &ResourcePath, selection: &Selection) -> Result<Lookup<Resource>, Error> {
        let error = match acl_sync::blame(|| self.view(path, View::Skim(selection)), || self.ping()).await? {
            Ok(lookup) => return Ok(lookup),
            Err(error) => error,
        };
        Ok(Lookup::Found(Resource {
            path: path.clone(),
            subject: self.base.printed(path, self.dialect().await?),
            iri: self.base.iri(path),
            graph: Graph::new(),
            lines: Vec::new(),
            document: path.clone(),
            version: None,
            selection: selection.clone(),
            unreadable: Some(error.into()),
        }))
    }

    /// Like [`Self::skim`], but failing to read the resource is an error.
    pub(crate) async fn skim_or_fail(
        &self,
        path: &ResourcePath,
        selection: &Selection,
    ) -> Result<Lookup<Resource>, Error> {
        self.verified(self.view(path, View::Skim(selection)).await?).await
    }

    /// `printed` is the resource's URL as Fedora spells it.
    pub(super) async fn skimmed_graph(
        &self,
        response: Response,
        mut skim: Skim<'_>,
        printed: &Iri,
    ) -> Result<Graph, Error> {
        let itself = self.base.respell(printed.clone());
        let mut classes = BTreeSet::new();
        let mut has_a_child = false;
        let keep = |mut triple: Triple, _: &str| {
            let Triple { subject, predicate, object } = &triple;
            if subject.is_stand_in() && !subject.is_blank() {
                return Ok(());
            }
            let is_its_own = || self.base.respell(subject.clone()) == itself;
            // Fedora 6 takes the class of any node for the resource's, so one node of each class is kept.
            let is_a_child = *predicate == CONTAINS;
            let is_kept = (*predicate == TYPE && classes.insert(object.clone()))
                || (ALWAYS_KEPT.contains(predicate) && is_its_own())
                || (is_a_child && is_its_own() && !std::mem::replace(&mut has_a_child, true))
                || skim.wants(&triple);
            if *predicate == ACCESS_CONTROL && object.as_iri().is_some_and(Iri::is_blank) {
                // No request can name it, and a link must be replaceable.
                triple.object = Term::Opaque;
            }
            if is_kept {
                return skim.keep(self.respell(triple));
            }
            if skim.takes_offers() && !is_a_child {
                skim.offer(self.respell(triple));
            }
            Ok(())
        };
        each_triple(response, Reading::Skim, keep).await?;
        Ok(skim.finish())
    }
}
