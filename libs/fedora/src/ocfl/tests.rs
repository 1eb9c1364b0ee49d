use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use acl_sync::{Selection, Snapshot};
use aws_lc_rs::digest::{SHA512, digest};
use data_encoding::HEXLOWER;
use rustix::fs::OFlags;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::folder::open_by_segments;
use super::{Object, OcflError, Release, Storage};
use crate::FedoraSnapshot;

const WORK: &str = "info:fedora/work";
const ACL_FILE: &str = "v1/content/fcr-container~fcr-acl.nt";
const RULE: &str = "<info:fedora/work/fcr:acl#r> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> \
    <http://www.w3.org/ns/auth/acl#Authorization> .\n";

fn sha512(content: &str) -> String {
    HEXLOWER.encode(digest(&SHA512, content.as_bytes()).as_ref())
}

fn write(file: &Path, content: &str) {
    fs::create_dir_all(file.parent().unwrap()).unwrap();
    fs::write(file, content).unwrap();
}

fn headers(id: &str, model: &str, content_path: &str) -> String {
    let time = "2026-01-02T03:04:05.500Z";
    let headers = json!({
        "id": id, "parent": "info:fedora", "stateToken": "A", "contentPath": content_path, "contentSize": 3,
        "interactionModel": format!("http://www.w3.org/ns/ldp#{model}"), "createdDate": time, "lastModifiedDate": time,
    });
    headers.to_string()
}

fn container(id: &str) -> Vec<(&'static str, String)> {
    vec![
        (".fcrepo/fcr-root.json", headers(id, "BasicContainer", "fcr-container.nt")),
        ("fcr-container.nt", String::new()),
    ]
}

/// A storage root with the root resource, and with a work that has an ACL.
struct Fixture(TempDir);

impl Fixture {
    fn new() -> Self {
        let fixture = Self(tempfile::tempdir().unwrap());
        write(&fixture.0.path().join("0=ocfl_1.0"), "ocfl_1.0\n");
        fixture.put("info:fedora", &container("info:fedora"));
        fixture.put_work(&format!("{WORK}/fcr:acl"), RULE);
        fixture
    }

    fn put_work(&self, acl_id: &str, acl: &str) {
        let name = "fcr-container~fcr-acl.nt";
        let files = [(".fcrepo/fcr-root~fcr-acl.json", headers(acl_id, "RDFSource", name)), (name, acl.to_owned())];
        self.put(WORK, &[container(WORK), files.into()].concat());
    }

    fn file(&self, id: &str, path: &str) -> PathBuf {
        self.0.path().join(Object::with_id(id).cursor()).join(path)
    }

    fn put(&self, id: &str, files: &[(&str, String)]) {
        let (mut manifest, mut state) = (json!({}), json!({}));
        for (path, content) in files {
            write(&self.file(id, &format!("v1/content/{path}")), content);
            manifest[sha512(content)] = json!([format!("v1/content/{path}")]);
            let mut paths = state[sha512(content)].as_array().cloned().unwrap_or_default();
            paths.push(json!(path));
            state[sha512(content)] = paths.into();
        }
        let versions = json!({"v1": {"state": state}});
        let inventory =
            json!({"id": id, "digestAlgorithm": "sha512", "head": "v1", "manifest": manifest, "versions": versions});
        self.put_inventory(id, &inventory);
    }

    fn put_inventory(&self, id: &str, inventory: &Value) {
        let text = inventory.to_string();
        write(&self.file(id, "inventory.json"), &text);
        write(&self.file(id, "inventory.json.sha512"), &format!("{}  inventory.json\n", sha512(&text)));
    }

    fn edit_inventory(&self, edit: impl FnOnce(&mut Value)) {
        let mut inventory = serde_json::from_slice(&fs::read(self.file(WORK, "inventory.json")).unwrap()).unwrap();
        edit(&mut inventory);
        self.put_inventory(WORK, &inventory);
    }

    /// Moves a file or a folder of the work's out of its object, and leaves a link to it.
    fn link(&self, path: &str) {
        let outside = self.0.path().join("outside");
        fs::rename(self.file(WORK, path), &outside).unwrap();
        symlink(outside, self.file(WORK, path)).unwrap();
    }

    fn open(&self) -> Result<Storage, OcflError> {
        Storage::open(self.0.path(), "http://fedora/rest".parse().unwrap())
    }
}

fn read(storage: &Storage, id: &str) -> Vec<Result<FedoraSnapshot, OcflError>> {
    let mut outcomes = Vec::new();
    storage.read(&Object::with_id(id), &Selection::default().with_small_triples(), |outcome| outcomes.push(outcome));
    outcomes
}

#[test]
fn a_folder_that_is_not_fedoras_storage_root_is_refused_with_the_reason() {
    let fixture = Fixture::new();
    fs::remove_dir_all(fixture.file("info:fedora", "")).unwrap();
    assert!(matches!(fixture.open(), Err(OcflError::NotFedoras(_))));
    fs::remove_file(fixture.0.path().join("0=ocfl_1.0")).unwrap();
    assert!(matches!(fixture.open(), Err(OcflError::NotAStorageRoot(_))));
    fs::remove_dir_all(fixture.0.path()).unwrap();
    assert!(fixture.open().unwrap_err().is_not_found());
}

#[test]
fn a_damaged_object_is_an_error_that_names_the_file() {
    type Damage = fn(&Fixture);
    fn move_acl(fixture: &Fixture, path: &str) {
        write(&fixture.0.path().join("outside"), RULE);
        fixture.edit_inventory(|inventory| inventory["manifest"][sha512(RULE)] = json!([path]));
    }
    fn rename_acl_headers(fixture: &Fixture) {
        let file = fixture.file(WORK, "inventory.json");
        write(&file, &fs::read_to_string(&file).unwrap().replace("~fcr-acl.json", "~fcr-acl.jsom"));
    }
    fn grow_acl(fixture: &Fixture) {
        fs::File::create(fixture.file(WORK, ACL_FILE)).unwrap().set_len(257 << 20).unwrap();
    }
    fn replace_acl_by_a_folder(fixture: &Fixture) {
        fs::remove_file(fixture.file(WORK, ACL_FILE)).unwrap();
        fs::create_dir(fixture.file(WORK, ACL_FILE)).unwrap();
    }
    fn unlist_acl(inventory: &mut Value) {
        inventory["versions"]["v1"]["state"][sha512(RULE)] = json!([]);
    }
    let cases: &[(Damage, &str)] = &[
        (|it| write(&it.file(WORK, ACL_FILE), ""), "acl.nt\" does not match its digest"),
        (|it| fs::remove_file(it.file(WORK, ACL_FILE)).unwrap(), "cannot read"),
        (grow_acl, "acl.nt\" is larger than 256 MiB"),
        (replace_acl_by_a_folder, "acl.nt\" is not a regular file"),
        (|it| it.link(ACL_FILE), "acl.nt\" is reached through a symbolic link"),
        (|it| it.link("v1/content"), "fcr-root.json\" is reached through a symbolic link"),
        (|it| move_acl(it, "../../../../outside"), "outside\" is not a path within its object"),
        (|it| move_acl(it, it.0.path().join("outside").to_str().unwrap()), "outside\" is not a path within its object"),
        (|it| it.put_work("info:fedora/other/fcr:acl", RULE), "acl.json\" has the id of another resource"),
        (|it| it.put_work("info:fedora/work/fcr:acl", "<html>"), "cannot take the triples of"),
        (|it| it.put(WORK, &[(".fcrepo/fcr-root.json", "{}".into())]), "root.json\" is not the JSON"),
        (|it| it.put(WORK, &[("other", String::new())]), "inventory.json\" lists no resource"),
        (rename_acl_headers, "inventory.json\" does not match its digest"),
        (|it| write(&it.file(WORK, "inventory.json"), &"[".repeat(100_000)), "inventory.json\" is not the JSON"),
        (|it| it.edit_inventory(unlist_acl), "inventory.json\" lacks the triples"),
        (|it| it.edit_inventory(|it| it["head"] = json!("v2")), "inventory.json\" lacks its head version"),
        (
            |it| it.edit_inventory(|it| it["manifest"] = json!({})),
            "inventory.json\" has a file that its manifest lacks",
        ),
        (|it| it.edit_inventory(|it| it["id"] = json!("info:fedora/other")), "keeps in another folder"),
        (|it| write(&it.file(WORK, "extensions/0005-mutable-head/revisions/r1"), "r1"), "head/inventory.json"),
    ];
    assert!(read(&Fixture::new().open().unwrap(), WORK)[0].as_ref().unwrap().acl_in_effect().is_some());
    for (damage, expected) in cases {
        let fixture = Fixture::new();
        damage(&fixture);
        let outcomes = read(&fixture.open().unwrap(), WORK);
        let is_expected = |error: String| error.contains(expected) && error.contains(Object::with_id(WORK).cursor());
        assert!(matches!(&outcomes[..], [Err(error)] if is_expected(error.to_string())), "{expected}: {outcomes:?}");
    }
}

#[test]
fn no_link_is_followed_on_a_system_that_opens_a_path_by_segments() {
    for linked in ["v1", "v1/content", ACL_FILE] {
        let fixture = Fixture::new();
        let object = fs::File::open(fixture.file(WORK, "")).unwrap().into();
        assert!(open_by_segments(&object, ACL_FILE, OFlags::RDONLY).is_ok());
        fixture.link(linked);
        assert!(open_by_segments(&object, ACL_FILE, OFlags::RDONLY).is_err(), "{linked}");
    }
}

#[test]
fn the_parts_after_a_damaged_one_are_read() {
    let fixture = Fixture::new();
    let part = headers("info:fedora/work/b", "BasicContainer", "b/fcr-container.nt");
    let parts = [(".fcrepo/a.json", "?".into()), (".fcrepo/b.json", part), ("b/fcr-container.nt", String::new())];
    fixture.put(WORK, &[container(WORK), parts.into()].concat());
    let paths = read(&fixture.open().unwrap(), WORK).into_iter().map(|it| Some(it.ok()?.resource.path.to_string()));
    assert_eq!(Vec::from_iter(paths), [None, Some("/work/b".into()), Some("/work".into())]);
}

#[test]
fn a_listing_goes_on_after_any_cursor_and_after_a_folder_that_fails() {
    let fixture = Fixture::new();
    (0..200).for_each(|n| write(&fixture.file(&format!("info:fedora/{n}"), "inventory.json"), ""));
    write(&fixture.0.path().join("extensions/0004-hashed-n-tuple-storage-layout/config.json"), "{}");
    let storage = fixture.open().unwrap();
    let all = Vec::from_iter(storage.objects(None).map(Result::unwrap));
    assert!(all.len() == 202 && all.is_sorted_by_key(Object::cursor));
    for (index, object) in all.iter().enumerate() {
        assert_eq!(Vec::from_iter(storage.objects(Some(object.cursor())).map(Result::unwrap)), all[index + 1..]);
    }
    symlink(fixture.0.path().join("141"), fixture.0.path().join("000")).unwrap();
    let mut listing = storage.objects(None);
    assert!(listing.next().unwrap().unwrap_err().to_string().contains("/000"));
    assert_eq!(Vec::from_iter(listing.map(Result::unwrap)), all);
}

#[test]
fn a_purged_object_has_no_resources_but_a_deleted_storage_root_is_an_error() {
    let fixture = Fixture::new();
    let storage = fixture.open().unwrap();
    fs::remove_dir_all(fixture.file(WORK, "")).unwrap();
    assert!(read(&storage, WORK).is_empty());
    fs::remove_dir_all(fixture.0.path()).unwrap();
    assert!(matches!(read(&storage, WORK)[..], [Err(_)]));
}

#[test]
fn a_binary_is_described_as_its_release_would_without_its_content() {
    let fixture = Fixture::new();
    let triples = "<info:fedora/work/fcr:metadata> <urn:own> \"1\" .\n<info:fedora/work#\\u00E9> <urn:part> \"2\" .\n";
    let files = [
        (".fcrepo/fcr-root.json", headers(WORK, "NonRDFSource", "work")),
        (".fcrepo/fcr-root~fcr-desc.json", headers("info:fedora/work/fcr:metadata", "RDFSource", "work~fcr-desc.nt")),
        ("work~fcr-desc.nt", triples.into()),
        ("work", "abc".into()),
    ];
    fixture.put(WORK, &files);
    fs::remove_file(fixture.file(WORK, "v1/content/work")).unwrap();
    let said = [
        "work> <urn:own>",
        "\"2026-01-02T03:04:05.500Z\"",
        "work> <urn:part>",
        "work#%C3%A9> <urn:part>",
        "hasParent> <http://fedora/rest/>",
        "v3/size> \"3\"",
    ];
    for (number, expected) in [
        ("6.1.0", [true, true, true, false, false, false]),
        ("6.5.2", [true, true, false, true, false, false]),
        ("7.0.0-RC1", [true, true, false, true, true, true]),
    ] {
        let storage = fixture.open().unwrap().served_by(Release::numbered(number).unwrap());
        let served = read(&storage, WORK).remove(0).unwrap().resource.graph.to_ntriples();
        assert_eq!(said.map(|part| served.contains(part)), expected, "{number}: {served}");
    }
}
