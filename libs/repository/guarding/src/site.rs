//! Fedora's names, as a policy asks for them.

use fedora::{Base, Dialect, Repository, ResourcePath};
use policy::Site;
use rdf::Iri;

use crate::roles::is_user;

pub(crate) struct Names<'a> {
    pub(crate) repository: &'a Repository,
    pub(crate) dialect: Dialect,
}

pub(crate) fn is_reserved(repository: &Repository, path: &ResourcePath) -> bool {
    path == repository.acl_base() || path.is_below(repository.acl_base())
}

impl Site for Names<'_> {
    fn root(&self) -> &Iri {
        self.repository.base().root()
    }

    /// A file's description stands for the file. Fedora's other endpoints are no resources.
    fn locate(&self, url: &str) -> Option<ResourcePath> {
        let path = self.repository.base().locate(url)?;
        let described = if path.name() == "fcr:metadata" { path.parent()? } else { path };
        (described.owner() == described).then_some(described)
    }

    /// Fedora 4.7 gives a blank node a name, but serves its triples with the resource.
    fn is_blank(&self, iri: &Iri) -> bool {
        let rest = iri.as_str().strip_prefix(self.root().as_str()).filter(|_| self.dialect == Dialect::Fedora4);
        iri.is_blank() || rest.is_some_and(|rest| rest.starts_with("/.well-known/genid/"))
    }

    fn is_reserved(&self, path: &ResourcePath) -> bool {
        is_reserved(self.repository, path)
    }

    fn lone_agent(&self, iri: &Iri) -> Option<Iri> {
        let base = self.repository.base();
        if !is_user(base, iri) {
            // Fedora would take such an IRI for a login name, which may be the one that all visitors share.
            return self.repository.short_name(iri.as_str()).is_none().then(|| iri.clone());
        }
        // A User that was stored under another host's name would match no role header, so it is respelled.
        match (base.locate_on_any_host(iri.as_str()).filter(|_| base.locate(iri.as_str()).is_none()), self.dialect) {
            (None, _) => Some(iri.clone()),
            // Under the base URL, 4.7 would refuse the whole rule if there were no such User.
            (Some(path), Dialect::Fedora4) => {
                Some(Iri::parse(Base::internal_name(&path)).unwrap_or_else(|_| iri.clone()))
            }
            (Some(path), Dialect::Fedora6) => Some(base.iri(&path)),
        }
    }
}
