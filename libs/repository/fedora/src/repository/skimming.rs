//! Reading a resource whose author may have made it unreadable.

use std::time::Duration;

use rdf::Graph;
use retry::{Backoff, Causes};

use super::{Repository, View};
use crate::{Error, Failure, Lookup, Resource, ResourcePath};

/// How often a read must fail, while the root answers, for the resource to count as the cause.
const FAILURES: u32 = 3;

impl Repository {
    /// Reads what a policy needs of a resource, in bounded memory. Long values are opaque.
    ///
    /// One that cannot be read while the repository works is found all the same, as [`Resource::unreadable`].
    pub async fn skim(&self, path: &ResourcePath) -> Result<Lookup<Resource>, Error> {
        let mut backoff = Backoff::new(Duration::from_millis(100), Duration::from_millis(400));
        let mut failures = 0;
        let error = loop {
            let error = match self.view(path, View::Skim).await {
                Err(error) if error.may_lie_with_the_resource() && self.ping().await.is_ok() => error,
                done => return done,
            };
            failures += 1;
            if failures == FAILURES || error.failure() == Failure::Rejected {
                break error;
            }
            backoff.wait().await;
        };
        let iri = self.base.iri(path);
        Ok(Lookup::Found(Resource {
            path: path.clone(),
            subject: self.base.printed(path, self.dialect().await?),
            iri,
            graph: Graph::new(),
            lines: Vec::new(),
            document: path.clone(),
            version: None,
            unreadable: Some(Causes(&error).to_string()),
        }))
    }
}
