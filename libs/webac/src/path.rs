//! Places in a repository, which both a policy and a server's client speak of.
//!
//! ```
//! use webac::{InvalidPath, ResourcePath};
//!
//! assert_eq!(ResourcePath::parse("/works/1/")?.as_str(), "/works/1");
//! assert_eq!(ResourcePath::parse("/works/../acls"), Err(InvalidPath::DotSegment));
//! # Ok::<(), InvalidPath>(())
//! ```

use std::collections::HashSet;
use std::fmt::{self, Write};
use std::str::FromStr;

use aws_lc_rs::digest::{SHA256, digest};

/// A path below the REST root, not percent-encoded, which cannot leave that root.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ResourcePath(String);

/// Why text is not a [`ResourcePath`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum InvalidPath {
    /// It has `.` or `..` as a segment.
    #[error("a path may not contain \".\" or \"..\"")]
    DotSegment,
    /// It has `//`.
    #[error("a path may not contain \"//\"")]
    EmptySegment,
    /// It has `#` or a control character.
    #[error("a path may not contain {0:?}")]
    Character(char),
}

impl ResourcePath {
    /// The REST root.
    pub const ROOT: Self = Self(String::new());

    /// Reads a path, with or without a slash at either end.
    pub fn parse(text: &str) -> Result<Self, InvalidPath> {
        match text.chars().find(|character| character.is_control()) {
            Some(character) => Err(InvalidPath::Character(character)),
            None => Self::stored(text),
        }
    }

    /// Reads a path that Fedora gives. It takes control characters in a name, and such a resource needs its ACL too.
    pub fn stored(text: &str) -> Result<Self, InvalidPath> {
        let text = text.strip_prefix('/').unwrap_or(text);
        if text.is_empty() {
            return Ok(Self::ROOT);
        }
        let text = text.strip_suffix('/').unwrap_or(text);
        if text.contains('#') {
            return Err(InvalidPath::Character('#'));
        }
        match text.split('/').find(|segment| matches!(*segment, "" | "." | "..")) {
            Some("") => Err(InvalidPath::EmptySegment),
            Some(_) => Err(InvalidPath::DotSegment),
            None => Ok(Self(format!("/{text}"))),
        }
    }

    /// A child whose name is in the source code or comes from another path.
    #[must_use]
    pub fn child(&self, name: &str) -> Self {
        debug_assert!(Self::stored(name).is_ok());
        Self(format!("{}/{name}", self.0))
    }

    /// A child named by a UUID that depends only on `key`, so that all who create it meet at one path.
    #[must_use]
    pub fn derived(&self, key: &str) -> Self {
        self.child(&uuid_of(key))
    }

    /// Like [`Self::derived`], below the four levels with which Fedora 4.7 keeps its folders small.
    #[must_use]
    pub fn derived_pairtree(&self, key: &str) -> Self {
        let id = uuid_of(key);
        self.child(&format!("{}/{}/{}/{}/{id}", &id[..2], &id[2..4], &id[4..6], &id[6..8]))
    }

    /// The path one segment up, where there need not be a resource.
    pub fn parent(&self) -> Option<Self> {
        self.0.rsplit_once('/').map(|(parent, _)| Self(parent.to_owned()))
    }

    /// Every path above this one, nearest first.
    pub fn ancestors(&self) -> impl Iterator<Item = Self> + use<> {
        std::iter::successors(self.parent(), Self::parent)
    }

    /// Its segments, of which the root has none.
    pub fn segments(&self) -> impl Iterator<Item = &str> {
        self.0.split('/').skip(1)
    }

    /// Its last segment.
    pub fn name(&self) -> &str {
        self.segments().last().unwrap_or_default()
    }

    /// Whether it is a descendant of `other`.
    pub fn is_below(&self, other: &Self) -> bool {
        self.0.strip_prefix(&other.0).is_some_and(|rest| rest.starts_with('/'))
    }

    /// Whether it is `tree` or a descendant of that.
    pub fn is_within(&self, tree: &Self) -> bool {
        self == tree || self.is_below(tree)
    }

    /// Those of `paths` that are below no other, once each and in their order.
    pub fn outermost(paths: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let all = Vec::from_iter(paths);
        let known = HashSet::<_>::from_iter(all.iter().map(|path| path.0.as_str()));
        let mut taken = HashSet::new();
        let is_outermost = |path: &&Self| !path.lineage().skip(1).any(|above| known.contains(above));
        all.iter().filter(is_outermost).filter(|path| taken.insert(&path.0)).cloned().collect()
    }

    /// A key for this path, and then one for each of its [ancestors](Self::ancestors), with nothing copied.
    pub fn lineage(&self) -> impl Iterator<Item = &str> {
        std::iter::successors(Some(self.0.as_str()), |path| Some(path.rsplit_once('/')?.0))
    }

    /// The resource that it belongs to, if it ends in `fcr:metadata`, `fcr:versions/…` or the like. Otherwise itself.
    #[must_use]
    pub fn owner(&self) -> Self {
        Self(self.0.split("/fcr:").next().unwrap_or_default().to_owned())
    }

    /// The path as text, starting with a slash.
    pub fn as_str(&self) -> &str {
        if self.0.is_empty() { "/" } else { &self.0 }
    }
}

/// A version 8 UUID. Stored paths depend on this, so it must never change.
fn uuid_of(key: &str) -> String {
    let hex: String = digest(&SHA256, key.as_bytes()).as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
    format!("{}-{}-8{}-8{}-{}", &hex[..8], &hex[8..12], &hex[13..16], &hex[17..20], &hex[20..32])
}

impl FromStr for ResourcePath {
    type Err = InvalidPath;

    fn from_str(text: &str) -> Result<Self, InvalidPath> {
        Self::parse(text)
    }
}

/// Control characters are escaped, so that a name cannot forge a line of a log.
impl fmt::Display for ResourcePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().chars().try_for_each(|character| match character.is_control() {
            true => write!(f, "{}", character.escape_unicode()),
            false => f.write_char(character),
        })
    }
}

impl<'de> serde::Deserialize<'de> for ResourcePath {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::stored(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

impl serde::Serialize for ResourcePath {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_path_leaves_the_root() {
        for text in ["..", "a/../..", "/./a", "a//b", "//host/a", "//", "a#b", "a\nb"] {
            assert!(ResourcePath::parse(text).is_err(), "{text}");
        }
        assert_eq!(ResourcePath::parse("a/b/"), ResourcePath::parse("/a/b"));
    }

    #[test]
    fn derived_paths_are_stable_and_look_minted() {
        let acls = ResourcePath::ROOT.child("acls");
        let path = acls.derived_pairtree("abc");
        assert_eq!(path.as_str(), "/acls/ba/78/16/bf/ba7816bf-8f01-8fea-8141-40de5dae2223");
        assert!(!ResourcePath::ROOT.child("acls2/x").is_below(&acls));
    }
}
