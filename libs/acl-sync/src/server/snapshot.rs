//! What a server has answered.

use std::fmt::{self, Debug};

use jiff::Timestamp;
use service::Causes;
use webac::rdf::{Graph, Iri};
use webac::{Acl, Dialect, ResourcePath, Target};

use crate::journal::Identity;
use crate::{Error, Selection};

/// What a policy asks of one resource.
pub trait Resource: Send + Sync {
    /// Where it is.
    fn path(&self) -> &ResourcePath;

    /// Its selected triples, or for a file its description's.
    fn graph(&self) -> &Graph;

    /// Which triples were asked for.
    fn selection(&self) -> &Selection;

    /// Why it has no triples here, if it could not be read.
    fn unreadable(&self) -> Option<&Unreadable>;

    /// Its URL.
    fn iri(&self) -> &Iri;

    /// Whether anything is below it.
    fn has_children(&self) -> bool;

    /// When it was made and last changed, if the server says.
    fn times(&self) -> Option<Times> {
        None
    }

    /// Whether the server clears its triples when its content is replaced.
    fn has_fleeting_description(&self) -> bool {
        false
    }

    /// The URL of its container, if the server says and that need not be one segment up.
    fn container(&self) -> Option<&str> {
        None
    }
}

/// The ends of a resource's history so far, by its server's clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Times {
    /// When it was made.
    pub created: Timestamp,
    /// When it was last changed. A change of its ACL, or of a file's description, need not count.
    pub modified: Timestamp,
}

/// A resource and its ACL, as they were read.
pub trait Snapshot: Clone + Debug + Send + Sync {
    /// The resource.
    fn resource(&self) -> &impl Resource;

    /// The resource's URL.
    fn iri(&self) -> &Iri {
        self.resource().iri()
    }

    /// The URL that its own ACL has, or would have.
    fn acl_iri(&self) -> &Iri;

    /// What rules can name the resource by.
    fn target(&self) -> Target {
        Target::of(self.iri(), self.resource().graph(), self.dialect())
    }

    /// How its server spells and reads rules.
    fn dialect(&self) -> Dialect;

    /// The ACL that the server uses for it, unless it inherits one.
    fn acl_in_effect(&self) -> Option<&Acl>;

    /// Whether `wanted` is stored, and nothing else.
    fn stores(&self, wanted: &Acl) -> bool;

    /// Its whole ACL as N-Triples, with whatever others have added and without what the server has.
    fn stored(&self) -> String;

    /// What [`Self::stored`] will give once `wanted` is stored.
    fn stored_after(&self, wanted: &Acl) -> String;

    /// The ACL that is ours to write, whether or not it is in effect.
    fn own_acl(&self) -> Option<&Acl> {
        self.acl_in_effect()
    }

    /// Whether an earlier write stopped short of being enforced.
    fn is_unenforced(&self) -> bool {
        false
    }

    /// What is wrong with how the ACL is attached, apart from its rules.
    fn fault(&self) -> Option<&str> {
        None
    }

    /// What makes the server fail as it reads the ACL.
    fn breakage(&self) -> Option<&str> {
        None
    }

    /// Its name in the journal.
    fn name(&self) -> &str {
        self.resource().path().as_str()
    }

    /// What tells it from another resource that has had its name.
    fn identity(&self) -> Identity {
        Identity::default()
    }

    /// Whether a write takes several requests, and so may stop half way.
    fn is_written_in_steps(&self) -> bool {
        false
    }
}

/// Why a resource could not be read while its server worked.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Unreadable {
    why: String,
    /// Whether reading may work again with no change to the resource, and so with no event.
    pub may_pass: bool,
}

impl From<Error> for Unreadable {
    fn from(error: Error) -> Self {
        Self { why: Causes(&error).to_string(), may_pass: !error.lies_in_the_data() }
    }
}

impl fmt::Display for Unreadable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.why)
    }
}
