//! Whose reading of WebAC applies.

use std::fmt;

/// The kinds of server. They agree on the vocabulary, and differ in how ACLs are stored and in what rules mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Dialect {
    /// Fedora 4.7: an ACL is a container that resources link to, and each child is a rule.
    Fedora4,
    /// Fedora 6 and 7: an ACL is one document, at `fcr:acl` below its resource.
    Fedora6,
    /// Solid: the nearest ACL decides, by `acl:accessTo` for its own resource and by `acl:default` for all below.
    Solid,
}

impl Dialect {
    /// Whether an ACL that has no rule for a resource leaves the decision to the next one above.
    pub fn skips_idle_acls(self) -> bool {
        self == Self::Fedora6
    }

    /// Whether a resource's own triples bear on which rules apply to it.
    pub fn matches_classes(self) -> bool {
        self != Self::Solid
    }

    /// Whether a group must be a resource of the repository, which is there when an ACL names it.
    pub fn needs_its_groups(self) -> bool {
        self != Self::Solid
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Fedora4 => "Fedora 4.7",
            Self::Fedora6 => "Fedora 6/7",
            Self::Solid => "Solid",
        })
    }
}
