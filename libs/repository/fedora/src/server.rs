//! Fedora, as [`reconcile`] asks for a server.

use rdf::Iri;
use reconcile::{Freshness, Lookup, Server, ServerError, Snapshot};
use webac::{Acl, Dialect, Target};

use crate::{Error, Guarded, Repository, ResourcePath};

impl Server for Repository {
    type Place = ResourcePath;
    type Snapshot = Guarded;
    type Error = Error;

    async fn snapshot(&self, place: &ResourcePath) -> Result<Lookup<Guarded>, Error> {
        self.read_guarded(place).await
    }

    async fn store(&self, read: &Guarded, wanted: &Acl) -> Result<Freshness, Error> {
        self.store_acl(read, wanted).await
    }

    async fn enforce(&self, read: &Guarded) -> Result<(), Error> {
        self.enforce_acl(read).await
    }

    async fn is_current(&self, read: &Guarded) -> Result<bool, Error> {
        Self::is_current(self, &read.resource).await
    }
}

impl Snapshot for Guarded {
    fn target(&self) -> Target {
        self.resource.target()
    }

    fn iri(&self) -> &Iri {
        &self.resource.iri
    }

    fn dialect(&self) -> Dialect {
        Self::dialect(self)
    }

    fn acl_in_effect(&self) -> Option<&Acl> {
        self.acl().map(|(_, acl)| acl)
    }

    fn stores(&self, wanted: &Acl) -> bool {
        Self::stores(self, wanted)
    }

    fn is_unenforced(&self) -> bool {
        Self::is_unenforced(self)
    }

    fn fault(&self) -> Option<&'static str> {
        Self::fault(self)
    }
}

impl ServerError for Error {
    fn may_be_collision(&self) -> bool {
        Self::may_be_collision(self)
    }
}
