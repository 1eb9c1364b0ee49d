//! What applies where no other ACL does.

use std::fmt;

use acl_sync::{Error, Inspect};
use webac::{Principal, ResourcePath, Source, Target};

use crate::backend::Backend;
use crate::session::Session;

/// A default that is open to everyone.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PublicDefault {
    pub(crate) what: &'static str,
    pub(crate) fix: &'static str,
}

impl PublicDefault {
    pub(crate) const FALLBACK: Self = Self {
        what: "the repository's fallback ACL is public: everyone has access to whatever has no other ACL",
        fix: "Point fcrepo.auth.webac.authorization at a file with one rule that grants nothing",
    };
    const ROOT: Self = Self {
        what: "the root's ACL, which is the fallback for the rest, is public: everyone has access to whatever has no other ACL",
        fix: "Run container-permissions, which replaces it",
    };
}

impl fmt::Display for PublicDefault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}. {}", self.what, self.fix)
    }
}

/// What is wrong, if what applies in the absence of any other ACL is open to everyone.
pub(crate) async fn public_default<S: Backend>(session: &Session<S>) -> Result<Option<PublicDefault>, Error> {
    let inspector = session.inspector();
    let any = ResourcePath::ROOT.child("any");
    let heir = Target { iri: session.repository().iri(&any), types: [].into() };
    let judge = inspector.judge(inspector.above(&any).await?.child(heir, None)).await?;
    let is_public = judge.granted().get(&Principal::Everyone).is_some_and(|modes| !modes.is_empty());
    Ok(is_public.then(|| match judge.effective_acl.source() {
        Source::Fallback(_) => PublicDefault::FALLBACK,
        Source::Stored { .. } => PublicDefault::ROOT,
    }))
}
