//! The releases of Fedora that serve the same storage differently.

/// A release of Fedora, and those after it up to the next one here. Storage does not say which has written it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Release {
    /// It serves every triple of a file's description as the file's own, also a hash node's or a blank node's.
    V6_0,
    /// It leaves those nodes their triples.
    V6_3,
    /// It adds `fedora:hasParent`, and a file's class and size in PREMIS 3.
    V7,
}

impl Release {
    /// The one for a number such as `6.5.2`, which [`Repository::release`](crate::Repository::release) gives.
    pub fn numbered(number: &str) -> Option<Self> {
        let mut parts = number.split(['.', '-']).map(str::parse::<u32>);
        match (parts.next()?.ok()?, parts.next().and_then(Result::ok)) {
            (6, Some(..3)) => Some(Self::V6_0),
            (6, Some(_)) => Some(Self::V6_3),
            (7.., _) => Some(Self::V7),
            _ => None,
        }
    }
}
