//! Reading a resource whose author may have made it large or unreadable.

use acl_sync::{Error, Lookup, Selection};
use webac::ResourcePath;
use webac::rdf::Graph;

use super::{Repository, View};
use crate::Resource;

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
}
