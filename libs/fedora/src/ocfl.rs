//! Fedora 6/7's storage, read without the server. A backup will do, and so will a folder that Fedora is writing to.
//!
//! Each resource is the [`FedoraSnapshot`] that the server would give, without `ldp:contains`. The folder is not
//! trusted: no symbolic link in it is followed, and each file that is read must have its digest. The content of a
//! binary is not read.

mod error;
mod folder;
mod headers;
mod inventory;
mod layout;
mod release;
mod serving;
#[cfg(test)]
mod tests;
mod urls;

use std::path::Path;
use std::sync::Arc;

use acl_sync::Selection;

pub use self::error::OcflError;
use self::inventory::Inventory;
pub use self::layout::Object;
use self::layout::StorageRoot;
pub use self::release::Release;
use self::serving::Serving;
use crate::{Base, FedoraSnapshot};

/// How often one resource is read again because Fedora has replaced its files meanwhile.
const REREADS: usize = 5;

/// An OCFL storage root of Fedora's.
#[derive(Debug)]
pub struct Storage {
    root: Arc<StorageRoot>,
    base: Base,
    release: Release,
}

impl Storage {
    /// Opens the folder that has `0=ocfl_1.x`. Its resources get URLs under `base`.
    pub fn open(folder: &Path, base: Base) -> Result<Self, OcflError> {
        let root = StorageRoot::open(folder)?;
        Ok(Self { release: root.first_release(), root: Arc::new(root), base })
    }

    /// Says which Fedora serves it. Otherwise that is taken to be the oldest that could have made the folder.
    #[must_use]
    pub fn served_by(self, release: Release) -> Self {
        Self { release, ..self }
    }

    /// The objects in the order of their cursors, or only those after one. What follows an error is still listed.
    pub fn objects(&self, after: Option<&str>) -> impl Iterator<Item = Result<Object, OcflError>> + Send + use<> {
        self.root.clone().objects(after.unwrap_or_default().to_owned())
    }

    /// Hands over each live resource of an object, or why it cannot be read. It blocks.
    ///
    /// A resource and its ACL are always of one version. An object that has been purged has no resources.
    pub fn read(
        &self,
        object: &Object,
        selection: &Selection,
        mut take: impl FnMut(Result<FedoraSnapshot, OcflError>),
    ) {
        let mut inventory = match Inventory::of(&self.root, object) {
            Ok(Some(inventory)) => inventory,
            Ok(None) => return,
            Err(error) => return take(Err(error)),
        };
        for name in Vec::from_iter(inventory.resources().map(str::to_owned)) {
            if let Some(outcome) = self.resource(object, &mut inventory, &name, selection).transpose() {
                take(outcome);
            }
        }
    }

    /// Fedora removes the files of a mutable head's last revision, so a failure may only mean that `inventory` is old.
    fn resource(
        &self,
        object: &Object,
        inventory: &mut Inventory,
        name: &str,
        selection: &Selection,
    ) -> Result<Option<FedoraSnapshot>, OcflError> {
        let read = |inventory: &Inventory| {
            Serving { base: &self.base, release: self.release, inventory }.snapshot(name, selection)
        };
        for _ in 0..REREADS {
            let outcome = read(inventory);
            if outcome.is_ok() || inventory.is_current() {
                return outcome;
            }
            let Some(newer) = Inventory::of(&self.root, object)? else { return Ok(None) };
            *inventory = newer;
        }
        read(inventory)
    }
}
