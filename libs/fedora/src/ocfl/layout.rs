//! Where objects are: the hashed n-tuple layout (OCFL extension 0004), as Fedora sets it up.

use std::path::Path;
use std::sync::Arc;

use aws_lc_rs::digest::{SHA256, digest};
use data_encoding::HEXLOWER;

use super::folder::Folder;
use super::{OcflError, Release};
use crate::base::INTERNAL;

/// How many hexadecimal digits the names have at each depth. The last is an object's.
const NAME_LENGTHS: [usize; 4] = [3, 3, 3, 64];

/// An OCFL object: one resource, or an archival group with all its parts.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Object(String);

impl Object {
    pub(super) fn with_id(id: &str) -> Self {
        let hash = HEXLOWER.encode(digest(&SHA256, id.as_bytes()).as_ref());
        Self(format!("{}/{}/{}/{hash}", &hash[..3], &hash[3..6], &hash[6..9]))
    }

    /// Its path below the storage root, after which a listing can go on.
    pub fn cursor(&self) -> &str {
        &self.0
    }
}

#[derive(Debug)]
pub(super) struct StorageRoot {
    folder: Folder,
    first_release: Release,
}

impl StorageRoot {
    pub(super) fn open(path: &Path) -> Result<Self, OcflError> {
        let folder = Folder::open(path)?;
        let first_release = if folder.has("0=ocfl_1.1")? {
            Release::V6_3
        } else if folder.has("0=ocfl_1.0")? {
            Release::V6_0
        } else {
            return Err(OcflError::NotAStorageRoot(path.to_owned()));
        };
        let root = Self { folder, first_release };
        if root.has_the_root_resource()? { Ok(root) } else { Err(OcflError::NotFedoras(path.to_owned())) }
    }

    /// The oldest Fedora that writes this version of OCFL.
    pub(super) fn first_release(&self) -> Release {
        self.first_release
    }

    fn has_the_root_resource(&self) -> Result<bool, OcflError> {
        self.folder.has(Object::with_id(INTERNAL.as_str()).cursor())
    }

    /// A purge removes an object's folder and the empty ones above it. If the root resource is gone too, it was none.
    fn unless_purged<T>(&self, outcome: Result<T, OcflError>) -> Result<Option<T>, OcflError> {
        match outcome {
            Err(error) if error.is_not_found() && self.has_the_root_resource()? => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    /// None if the object has been purged.
    pub(super) fn folder_of(&self, object: &Object) -> Result<Option<Folder>, OcflError> {
        self.unless_purged(self.folder.folder(object.cursor()))
    }

    /// It holds the names of one folder at each depth.
    pub(super) fn objects(self: Arc<Self>, after: String) -> impl Iterator<Item = Result<Object, OcflError>> {
        let mut pending = vec![(0, String::new())];
        std::iter::from_fn(move || {
            loop {
                let (depth, path) = pending.pop()?;
                let Some(&length) = NAME_LENGTHS.get(depth) else { return Some(Ok(Object(path))) };
                match self.children(&path, length) {
                    Ok(children) => {
                        let is_object = depth + 1 == NAME_LENGTHS.len();
                        let is_due = |child: &String| *child > after || (!is_object && after.starts_with(child));
                        pending.extend(children.into_iter().rev().filter(is_due).map(|child| (depth + 1, child)));
                    }
                    Err(error) => return Some(Err(error)),
                }
            }
        })
    }

    /// The paths below `parent`, in order. Fedora never looks under a name that is not part of a hash.
    fn children(&self, parent: &str, length: usize) -> Result<Vec<String>, OcflError> {
        let is_hash =
            |name: &str| name.len() == length && name.bytes().all(|it| matches!(it, b'0'..=b'9' | b'a'..=b'f'));
        let mut names = self.unless_purged(self.folder.list(parent, is_hash))?.unwrap_or_default();
        names.sort_unstable();
        Ok(if parent.is_empty() { names } else { names.iter().map(|name| format!("{parent}/{name}")).collect() })
    }
}
