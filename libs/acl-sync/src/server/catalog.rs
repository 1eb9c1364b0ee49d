//! A server's own list of all its resources.

use jiff::Timestamp;
use webac::ResourcePath;

/// One page of it. It says nothing of ACLs, nor of the root.
#[derive(Debug, Clone, Default)]
pub struct CatalogPage {
    /// In no order that can be relied on.
    pub entries: Vec<CatalogEntry>,
    /// The offset of the next page, unless this is the last. Pages may overlap.
    pub next: Option<u64>,
}

/// When a part of a resource was last changed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CatalogEntry {
    /// The resource is at one of these. There are several if the server prints several names alike.
    pub paths: Vec<ResourcePath>,
    /// Which part it is about.
    pub part: Part,
    /// To the millisecond, by the server's clock.
    pub modified: Timestamp,
}

/// What has a time of change of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// The resource. Its time is [`Times::modified`](crate::Times::modified).
    Itself,
    /// A file's description, once that has been edited.
    Description,
}
