//! An object's newest state: which files it has, and their content.

use std::collections::{BTreeMap, HashMap};
use std::io::ErrorKind;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use aws_lc_rs::digest::{Algorithm, SHA256, SHA512, digest};
use data_encoding::HEXLOWER;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::OcflError;
use super::folder::Folder;
use super::layout::{Object, StorageRoot};

/// An inventory lists every file of every version, so that of an archival group grows with the square of its parts.
const MAX_INVENTORY: u64 = 1 << 30;
const MAX_SIDECAR: u64 = 1 << 20;

/// OCFL extension 0005, in which Fedora keeps the changes that are not in a version yet.
const MUTABLE_HEAD: &str = "extensions/0005-mutable-head";

/// Fedora replaces an inventory and its sidecar in several steps. These are the waits for it to finish.
const WAITS: [Duration; 3] = [Duration::from_millis(2), Duration::from_millis(20), Duration::from_millis(200)];

/// The name of an object's own resource, among those of its parts.
pub(super) const ROOT_RESOURCE: &str = "fcr-root";
pub(super) const ACL_SUFFIX: &str = "~fcr-acl";
pub(super) const DESCRIPTION_SUFFIX: &str = "~fcr-desc";

/// The logical path of the headers of the resource, the ACL or the description with this name.
pub(super) fn headers_path(name: &str) -> String {
    format!(".fcrepo/{name}.json")
}

/// Older versions, and the content that only they have, are left unparsed.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Json<'a> {
    id: String,
    digest_algorithm: &'a str,
    head: &'a str,
    #[serde(borrow)]
    manifest: HashMap<&'a str, &'a RawValue>,
    #[serde(borrow)]
    versions: HashMap<&'a str, &'a RawValue>,
}

#[derive(Deserialize)]
struct Version<'a> {
    #[serde(borrow)]
    state: HashMap<&'a str, Vec<String>>,
}

struct Content {
    path: String,
    digest: String,
}

pub(super) struct Inventory {
    /// The object's id, which is that of its root resource.
    pub(super) id: String,
    folder: Folder,
    path: String,
    algorithm: &'static Algorithm,
    sidecar_path: String,
    sidecar: Vec<u8>,
    /// By logical path.
    state: BTreeMap<String, Rc<Content>>,
}

impl Inventory {
    /// None if the object has been purged.
    pub(super) fn of(root: &StorageRoot, object: &Object) -> Result<Option<Self>, OcflError> {
        let load = || root.folder_of(object)?.map(|folder| Self::load(folder, object)).transpose();
        for wait in WAITS {
            match load() {
                Err(error) if may_be_half_written(&error) => std::thread::sleep(wait),
                outcome => return outcome,
            }
        }
        load()
    }

    fn load(folder: Folder, object: &Object) -> Result<Self, OcflError> {
        // While a mutable head lacks its inventory, the object's own is no substitute: it is older.
        let path = match folder.has(MUTABLE_HEAD)? {
            true => format!("{MUTABLE_HEAD}/head/inventory.json"),
            false => "inventory.json".to_owned(),
        };
        let invalid = |what| OcflError::Invalid(folder.name_of(&path), what);
        let malformed = |cause| OcflError::Json(folder.name_of(&path), cause);
        let text = folder.read(&path, MAX_INVENTORY)?;
        let json: Json<'_> = serde_json::from_slice(&text).map_err(malformed)?;
        let algorithm = match json.digest_algorithm {
            "sha512" => &SHA512,
            "sha256" => &SHA256,
            _ => return Err(invalid("has a digest algorithm that OCFL does not allow")),
        };
        let sidecar_path = format!("{path}.{}", json.digest_algorithm);
        let sidecar = folder.read(&sidecar_path, MAX_SIDECAR)?;
        if !has_digest(&text, algorithm, sidecar.split(u8::is_ascii_whitespace).next().unwrap_or_default()) {
            return Err(OcflError::Digest(folder.name_of(&path)));
        }
        if Object::with_id(&json.id) != *object {
            return Err(invalid("belongs to an object that Fedora keeps in another folder"));
        }

        let head = json.versions.get(json.head).ok_or_else(|| invalid("lacks its head version"))?;
        let mut state = BTreeMap::new();
        for (digest, logical_paths) in serde_json::from_str::<Version<'_>>(head.get()).map_err(malformed)?.state {
            let listed = json.manifest.get(digest).map_or("[]", |paths| paths.get());
            let listed: Vec<String> = serde_json::from_str(listed).map_err(malformed)?;
            let path = listed.into_iter().next().ok_or_else(|| invalid("has a file that its manifest lacks"))?;
            let content = Rc::new(Content { path, digest: digest.to_owned() });
            state.extend(logical_paths.into_iter().map(|logical_path| (logical_path, content.clone())));
        }
        if !state.contains_key(&headers_path(ROOT_RESOURCE)) {
            return Err(OcflError::NoResource(folder.name_of(&path)));
        }
        Ok(Self { id: json.id, folder, path, algorithm, sidecar_path, sidecar, state })
    }

    /// Whether Fedora has left the inventory as it was read.
    pub(super) fn is_current(&self) -> bool {
        self.folder.read(&self.sidecar_path, MAX_SIDECAR).is_ok_and(|sidecar| sidecar == self.sidecar)
    }

    /// The names of its containers and binaries, deleted ones too. A part's is its path within the group.
    pub(super) fn resources(&self) -> impl Iterator<Item = &str> {
        let names = self.state.keys().filter_map(|path| path.strip_prefix(".fcrepo/")?.strip_suffix(".json"));
        names.filter(|name| !name.ends_with(ACL_SUFFIX) && !name.ends_with(DESCRIPTION_SUFFIX))
    }

    /// The content at a logical path, if the object has that path.
    pub(super) fn read(&self, logical_path: &str, limit: u64) -> Result<Option<Vec<u8>>, OcflError> {
        let Some(Content { path, digest }) = self.state.get(logical_path).map(Rc::as_ref) else { return Ok(None) };
        let content = self.folder.read(path, limit)?;
        match has_digest(&content, self.algorithm, digest.as_bytes()) {
            true => Ok(Some(content)),
            false => Err(OcflError::Digest(self.folder.name_of(path))),
        }
    }

    /// The file that holds a logical path, or the inventory if it lists none.
    pub(super) fn name_of(&self, logical_path: &str) -> PathBuf {
        self.folder.name_of(self.state.get(logical_path).map_or(&self.path, |content| &content.path))
    }
}

fn has_digest(content: &[u8], algorithm: &'static Algorithm, expected: &[u8]) -> bool {
    HEXLOWER.encode(digest(algorithm, content).as_ref()).as_bytes().eq_ignore_ascii_case(expected)
}

fn may_be_half_written(error: &OcflError) -> bool {
    match error {
        OcflError::Io(_, cause) => matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::UnexpectedEof),
        OcflError::Json(_, cause) => cause.is_eof(),
        // An object with a mutable head starts with an empty version.
        OcflError::Digest(_) | OcflError::NoResource(_) => true,
        _ => false,
    }
}
