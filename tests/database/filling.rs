//! `authz-tools refresh`, from the server and from its folder.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use access_db::{Database, Mirror, Trust};
use acl_sync::journal::StateFolder;
use acl_sync::{Inspectable, Resource, Selection, Server, Snapshot};
use e2e::{Fedora, Finished, Program, Recorder};
use fedora::Repository;
use reqwest::StatusCode;
use webac::ResourcePath;

use super::ocfl::{fill, statements};
use crate::contract::settings;
use crate::servers::{EMPTIED, emptied};

async fn tools(fedora: &Fedora, state: &Path, arguments: &str) -> Finished {
    let program = Program::new("authz-tools").envs(fedora.settings()).env("AUTHZ_STATE_DIR", state.display());
    program.args(arguments.split(' ')).run().await
}

/// All that the database says of each resource, with no request.
async fn contents(fedora: &Fedora, state: &Path) -> BTreeMap<ResourcePath, String> {
    let repository = Arc::new(Repository::new(&settings(&["--pass-fedora-baseurl", &fedora.base])).unwrap());
    let database = Database::open(&StateFolder::new(state, repository.root())).unwrap();
    let mirror = Mirror::new(repository, Some(database)).trusting(Trust::Everything);
    let labels = regex::Regex::new(r"blank:\w+").unwrap();
    let mut contents = BTreeMap::new();
    let mut pending = vec![ResourcePath::ROOT];
    while let Some(path) = pending.pop() {
        let read = mirror.snapshot(&path, &Selection::default()).await.unwrap().found().unwrap();
        let members = Vec::from_iter(mirror.members(&path).await.unwrap().unwrap().map(Result::unwrap));
        let resource = read.resource();
        let data = (resource.iri(), resource.times(), resource.has_children(), statements(resource.graph()), &members);
        let carried = mirror.carried_acl(&read).await.unwrap();
        let is_exact = read.own_acl().map(|acl| read.stores(acl));
        let acl = (read.acl_in_effect(), carried, is_exact, read.is_unenforced(), read.fault(), read.breakage());
        contents.insert(path, labels.replace_all(&format!("{data:#?}\n{acl:#?}"), "blank").into_owned());
        pending.extend(members);
    }
    contents
}

#[tokio::test]
async fn a_database_from_the_ocfl_folder_equals_one_over_http_and_each_run_can_be_resumed() {
    let turn = emptied("fedora").await;
    let home = e2e::unique("/all");
    fill(&EMPTIED, &home).await;
    let proxy = Recorder::start(turn.port).await;
    let fedora = Fedora::at(proxy.port);
    let [by_http, by_folder] = [(); 2].map(|()| tempfile::tempdir().unwrap());

    // The server stops half way.
    let requests = AtomicUsize::new(0);
    proxy.intercept(move |seen| {
        let is_up = requests.fetch_add(1, Ordering::Relaxed) < 60;
        async move { if is_up { Ok(seen) } else { Err(StatusCode::SERVICE_UNAVAILABLE) } }
    });
    let broken_off = tools(&fedora, by_http.path(), "refresh").await;
    assert!(broken_off.status == Some(2) && broken_off.stderr.contains("the next one goes on"), "{broken_off:?}");
    proxy.pass_through();
    proxy.take();
    let resumed = tools(&fedora, by_http.path(), "refresh").await;
    assert!(resumed.status == Some(0) && resumed.stdout.contains("a run that was broken off"), "{resumed:?}");
    assert!(proxy.take().iter().all(|request| !request.target.ends_with(&home)));

    let from_the_folder = format!("refresh --authz-ocfl-root {}", EMPTIED.ocfl_root().display());
    let filled = tools(&fedora, by_folder.path(), &from_the_folder).await;
    assert_eq!(filled.status, Some(0), "{filled:?}");
    let anns = tools(&fedora, by_folder.path(), "what-can ann --cached").await;
    assert!(anns.status == Some(0) && anns.stdout.contains(&format!("{home}/group/work\n")), "{anns:?}");
    assert!(!anns.stdout.contains(&format!("{home}/group/work/file\n")), "{anns:?}");

    let [expected, found] = [contents(&fedora, by_http.path()).await, contents(&fedora, by_folder.path()).await];
    assert!(proxy.take().is_empty());
    assert!(expected.len() > 40);
    assert_eq!(Vec::from_iter(found.keys()), Vec::from_iter(expected.keys()));
    expected.iter().for_each(|(path, facts)| assert_eq!(&found[path], facts, "{path}"));

    let elsewhere = format!("refresh --authz-ocfl-root {}", by_http.path().display());
    let mistaken = tools(&fedora, by_folder.path(), &elsewhere).await;
    assert!(mistaken.status == Some(2) && mistaken.stderr.contains("OCFL"), "{mistaken:?}");
    assert_eq!(contents(&fedora, by_folder.path()).await, found);
}
