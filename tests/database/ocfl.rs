//! Fedora's OCFL folder gives what Fedora itself serves.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use acl_sync::{Inspectable, Resource, Selection, Server, Snapshot};
use e2e::{Fedora, OnDemand, unique};
use fedora::ocfl::{Object, Storage};
use fedora::vocabulary::CONTAINS;
use fedora::{FedoraSnapshot, Repository};
use regex::Regex;
use reqwest::{Method, RequestBuilder};
use resource_policy::Policy;
use service::files::UserFile;
use webac::ResourcePath;
use webac::rdf::{Graph, Iri, Term};

use crate::contract::settings;
use crate::servers::{BARE, bare};

static UNVERSIONED: OnDemand =
    OnDemand::with_env("unversioned", &[("JDK_JAVA_OPTIONS", "-Dfcrepo.autoversioning.enabled=false")]);

const ARCHIVAL_GROUP: &str = "http://fedora.info/definitions/v4/repository#ArchivalGroup";
const LDP: &str = "http://www.w3.org/ns/ldp#";

const ODD_NAMES: [&str; 5] =
    ["a%20b", "100%25%2520", "x%3By%2Bz%3F", "%C3%A9%E6%97%A5%F0%9F%98%80", "!$&'()*,=:@~%5B%7B%22%3C%7C.json"];

async fn send(request: RequestBuilder) {
    let response = request.send().await.unwrap();
    let (status, url) = (response.status(), response.url().clone());
    assert!(status.is_success(), "{url} answered {status}: {:.400}", response.text().await.unwrap());
}

async fn put_as(fedora: &Fedora, path: &str, class: &str, turtle: &str) {
    let request = fedora.admin(Method::PUT, path).header("link", format!("<{class}>; rel=\"type\""));
    send(request.header("content-type", "text/turtle").body(turtle.to_owned())).await;
}

async fn put_file(fedora: &Fedora, path: &str, content: &'static str) {
    let request = fedora.admin(Method::PUT, path).header("content-type", "text/plain");
    send(request.header("content-disposition", "attachment; filename=\"a b.txt\"").body(content)).await;
}

async fn make_a_memento(fedora: &Fedora, path: &str) {
    send(fedora.admin(Method::POST, &format!("{path}/fcr:versions"))).await;
}

fn read_by(agent: &str) -> String {
    format!("<#read> a acl:Authorization; acl:mode acl:Read; acl:agent {agent} .")
}

/// Makes the container `home` on the Fedora 6 of `servers`, with every kind of resource that is stored in its own way.
pub(super) async fn fill(servers: &OnDemand, home: &str) {
    let fedora = &servers.fedora("fedora");
    fedora.put(home, "").await;
    let url = fedora.url(home);
    let inherited = format!("{} <#read> acl:accessTo <{url}>; acl:default <{url}> .", read_by("foaf:Agent"));
    fedora.put_acl(home, &inherited).await;
    fill_with_acls(fedora, home).await;

    let values = format!(
        r#"<> a pass:Submission; dcterms:title 'é\t"\\😀', 'colour'@en-GB, 01, 1.50, true;
            dcterms:abstract '{}'; dcterms:description '{}';
            dcterms:relation <{url}/a%20b>, <{url}/é;+?q=%>, <{url}/#!$&'()*+,;=:@/?~é%20>, <{base}>, <info:fedora#x>,
                <info:fedorax/y>, <http://example.org/%zz>, <#part>;
            dcterms:creator [ foaf:name 'Ann'; foaf:page <{url}>; foaf:knows [ a foaf:Person; foaf:name 'Bob' ] ] .
        <#part> a foaf:Document; dcterms:title 'a part' ."#,
        "x".repeat(600),
        "y".repeat(9000),
        base = fedora.base,
    );
    fedora.put(&format!("{home}/values"), &values).await;

    let membership = format!("<> <{LDP}membershipResource> <{url}/values>; <{LDP}hasMemberRelation> <urn:has> .");
    put_as(fedora, &format!("{home}/direct"), &format!("{LDP}DirectContainer"), &membership).await;
    put_as(fedora, &format!("{home}/indirect"), &format!("{LDP}IndirectContainer"), "").await;
    fedora.put(&format!("{home}/direct/member"), "").await;

    let external = servers.dir("fedora").join("external").join(unique("content"));
    std::fs::write(&external, "elsewhere").unwrap();
    for handling in ["proxy", "copy"] {
        let relation = "http://fedora.info/definitions/fcrepo#ExternalContent";
        let link =
            format!(r#"<file://{}>; rel="{relation}"; handling="{handling}"; type="image/png""#, external.display());
        send(fedora.admin(Method::PUT, &format!("{home}/{handling}")).header("link", link)).await;
    }

    let group = format!("{home}/group");
    put_as(fedora, &group, ARCHIVAL_GROUP, "<> <urn:is> 'a group' .").await;
    fedora.put_acl(&group, &read_by("'keeper'")).await;
    for parent in [home, &group] {
        fill_with_histories(fedora, parent).await;
        fill_with_odd_names(fedora, parent).await;
    }
    let gone = format!("{home}/deleted-group");
    put_as(fedora, &gone, ARCHIVAL_GROUP, "").await;
    put_file(fedora, &format!("{gone}/file"), "gone").await;
    fedora.delete(&gone).await;
}

async fn fill_with_acls(fedora: &Fedora, home: &str) {
    let acls = [
        ("empty-acl", String::new()),
        ("unenforced", read_by("'ann'") + "<> <urn:pass-authz:unenforced> 'true'; dcterms:title 'kept' ."),
        ("broken", "[] a acl:Authorization; acl:mode acl:Read; acl:agent 'ann' .".to_owned()),
        ("for-a-user", read_by(&format!("<{}/users/a%20b>", fedora.base))),
    ];
    for (name, acl) in acls {
        fedora.put(&format!("{home}/{name}"), "").await;
        fedora.put(&format!("{home}/{name}/fcr:acl"), &acl).await;
    }
}

async fn fill_with_histories(fedora: &Fedora, parent: &str) {
    let at = |name: &str| format!("{parent}/{name}");
    fedora.put(&at("work"), "<> dcterms:title 'first' .").await;
    fedora.put_acl(&at("work"), &read_by("foaf:Agent")).await;
    put_file(fedora, &at("work/file"), "first").await;
    // An archival group has versions only as a whole.
    make_a_memento(fedora, &if parent.ends_with("/group") { parent.to_owned() } else { at("work") }).await;
    fedora.set(&at("work"), "dcterms:title", "'second'").await;
    fedora.put_acl(&at("work"), &read_by("'ann'")).await;
    put_file(fedora, &at("work/file"), "the second").await;
    let described =
        "INSERT DATA { <> dcterms:title 'a file'; dcterms:creator [ foaf:name 'Ann' ] . <#page> <urn:n> 1 }";
    fedora.patch(&at("work/file/fcr:metadata"), described).await;
    fedora.put_acl(&at("work/file"), &read_by("'bob'")).await;
    put_file(fedora, &at("empty-file"), "").await;
    fedora.put(&at("ghost/of/a/parent"), "").await;

    for name in ["deleted", "deleted/child", "purged", "deleted-acl"] {
        fedora.put(&at(name), "").await;
        fedora.put(&at(&format!("{name}/fcr:acl")), &read_by("foaf:Agent")).await;
    }
    put_file(fedora, &at("deleted-file"), "gone").await;
    for name in ["deleted", "purged", "deleted-acl/fcr:acl", "deleted-file"] {
        fedora.delete(&at(name)).await;
    }
    fedora.delete(&at("purged/fcr:tombstone")).await;
}

async fn fill_with_odd_names(fedora: &Fedora, parent: &str) {
    for name in ODD_NAMES.into_iter().chain([&*"n".repeat(200)]) {
        let (container, file) = (format!("{parent}/{name}"), format!("{parent}/{name}/{name}"));
        fedora.put(&container, &format!("<> dcterms:hasPart <{}> .", fedora.url(&file))).await;
        fedora.put(&format!("{container}/fcr:acl"), &read_by("'ann'")).await;
        put_file(fedora, &file, "odd").await;
        fedora.patch(&format!("{file}/fcr:metadata"), "INSERT DATA { <> dcterms:title 'odd' }").await;
    }
}

fn open(servers: &OnDemand) -> (Storage, Repository) {
    let base = servers.fedora("fedora").base;
    let repository = Repository::new(&settings(&["--pass-fedora-baseurl", &base])).unwrap();
    (Storage::open(&servers.ocfl_root(), base.parse().unwrap()).unwrap(), repository)
}

/// The root's object, and those at or below `home`. Other tests are writing to the rest.
fn objects_at(servers: &OnDemand, storage: &Storage, home: &str) -> Vec<Object> {
    let id = Regex::new(&format!(r#""id":"info:fedora("|{home}["/])"#)).unwrap();
    let inventory = |object: &Object| servers.ocfl_root().join(object.cursor()).join("v1/inventory.json");
    let is_wanted = |object: &Object| std::fs::read_to_string(inventory(object)).is_ok_and(|text| id.is_match(&text));
    storage.objects(None).map(Result::unwrap).filter(is_wanted).collect()
}

async fn walk(repository: &Repository, home: &str) -> BTreeSet<ResourcePath> {
    let mut found = BTreeSet::from([ResourcePath::ROOT]);
    let mut pending = vec![ResourcePath::parse(home).unwrap()];
    while let Some(path) = pending.pop() {
        pending.extend(Server::members(repository, &path).await.unwrap().into_iter().flatten().map(Result::unwrap));
        found.insert(path);
    }
    found
}

/// A graph without `ldp:contains`, in which a blank node is named by what is said about it.
pub(super) fn statements(graph: &Graph) -> BTreeSet<String> {
    fn name(graph: &Graph, node: &Iri) -> String {
        let said = graph.about(node).statements().map(|(property, value)| (property, spell(graph, value)));
        if node.is_blank() { format!("{:?}", BTreeSet::from_iter(said)) } else { node.to_string() }
    }
    fn spell(graph: &Graph, value: &Term) -> String {
        value.as_iri().map_or_else(|| format!("{value:?}"), |node| name(graph, node))
    }
    let triples = graph.triples().filter(|triple| triple.predicate != CONTAINS);
    triples.map(|it| format!("{} {} {}", name(graph, &it.subject), it.predicate, spell(graph, &it.object))).collect()
}

/// All that a snapshot tells, a fact on each line.
async fn facts(repository: &Repository, snapshot: &FedoraSnapshot) -> BTreeSet<String> {
    let resource = &snapshot.resource;
    let carried = repository.carried_acl(snapshot).await.unwrap();
    assert_eq!(snapshot.attached(), carried.as_ref().map(|(iri, acl)| (iri, acl)));
    let told = [
        format!(
            "{:?}",
            (resource.path(), resource.iri(), resource.times(), resource.is_binary(), resource.unreadable())
        ),
        format!("{:?}", (snapshot.acl_iri(), snapshot.acl_in_effect(), snapshot.own_acl(), &carried)),
        format!("{:?}", (snapshot.is_unenforced(), snapshot.fault(), snapshot.breakage(), snapshot.identity())),
        format!(
            "stores its ACL: {}",
            snapshot.stores(&carried.unwrap_or((resource.iri.clone(), Default::default())).1)
        ),
    ];
    let label = Regex::new(r"(_:|blank:)\w+").unwrap();
    let stored = snapshot.stored();
    let lines = told.iter().map(String::as_str).chain(stored.lines());
    lines.map(|line| label.replace_all(line, "_:").into_owned()).chain(statements(resource.graph())).collect()
}

async fn the_folder_gives_what_is_served(servers: &OnDemand) {
    let home = unique("/ocfl");
    fill(servers, &home).await;
    let (storage, repository) = open(servers);
    let (objects, served_paths) = (objects_at(servers, &storage, &home), walk(&repository, &home).await);
    assert_eq!(served_paths.len(), 47);

    let policy = format!(
        "prefixes: {{ dc: 'http://purl.org/dc/terms/', foaf: 'http://xmlns.com/foaf/0.1/' }}
kinds: {{ work: {{ under: {home}, when: {{ path: dc:creator/foaf:name, exists: true }}, grants: [
  {{ may: read, who: everyone, when: {{ path: dc:abstract|dc:description|dc:title, exists: true }} }} ] }} }}"
    );
    let policy = Policy::read(&UserFile::from_text("resources.yml", &policy)).unwrap();
    for selection in [Selection::default().with_small_triples(), Selection::of(Arc::new(policy))] {
        let mut stored = BTreeMap::new();
        for object in &objects {
            storage.read(object, &selection, |snapshot| {
                let snapshot = snapshot.unwrap();
                assert!(stored.insert(snapshot.resource.path.clone(), snapshot).is_none());
            });
        }
        assert_eq!(BTreeSet::from_iter(stored.keys().cloned()), served_paths);
        for (path, stored) in &stored {
            let served = repository.snapshot(path, &selection).await.unwrap().found().unwrap();
            let (from_folder, over_http) = (facts(&repository, stored).await, facts(&repository, &served).await);
            let (added, lacking) = (&from_folder - &over_http, &over_http - &from_folder);
            assert!(added.is_empty() && lacking.is_empty(), "{path} has {added:#?} and lacks {lacking:#?}");
            assert!(repository.is_current(&stored.resource).await.unwrap(), "{path} has another state token");
        }
    }
}

/// Each ACL names its number, and a read must give no older one than was written before that read began.
async fn no_read_goes_back_in_time(servers: &OnDemand) {
    const WRITES: usize = 30;
    let (fedora, home) = (servers.fedora("fedora"), unique("/busy"));
    fedora.put(&home, "").await;
    fedora.put(&format!("{home}/fcr:acl"), &read_by("'reader0'")).await;
    let (storage, _) = open(servers);
    let objects = objects_at(servers, &storage, &home);
    let written = Arc::new(AtomicUsize::new(0));
    // The reader stops when the writer lets go, also by failing.
    let watched = Arc::downgrade(&written);
    let number = Regex::new(r"reader(\d+)").unwrap();
    let read = move || {
        let mut found = None;
        for object in &objects {
            storage.read(object, &Selection::default(), |snapshot| match snapshot {
                Ok(snapshot) if snapshot.resource.path == ResourcePath::ROOT => {}
                Ok(snapshot) => found = Some(Ok(number.captures(&snapshot.stored()).unwrap()[1].parse().unwrap())),
                Err(error) => found = Some(Err(error)),
            });
        }
        found.unwrap()
    };
    let reader = tokio::task::spawn_blocking(move || {
        while let Some(before) = watched.upgrade().map(|written| written.load(Ordering::SeqCst)) {
            // A Fedora that stalls half way through a write can outlast the reader's patience.
            if let Ok(found) = read() {
                assert!(found >= before, "read ACL {found} after ACL {before} was written");
            }
            std::thread::yield_now();
        }
        read().unwrap()
    });
    for number in 1..=WRITES {
        fedora.put(&format!("{home}/fcr:acl"), &read_by(&format!("'reader{number}'"))).await;
        written.store(number, Ordering::SeqCst);
        if number % 5 == 2 {
            make_a_memento(&fedora, &home).await;
        }
    }
    drop(written);
    let last: usize = reader.await.unwrap();
    assert_eq!(last, WRITES);
}

#[tokio::test]
#[ignore = "repeats what the test of filling shows, under a policy too; scripts/test --full runs this"]
async fn each_resource_in_the_folder_is_as_fedora_serves_it() {
    bare("fedora").await;
    the_folder_gives_what_is_served(&BARE).await;
}

#[tokio::test]
#[ignore = "starts one more Fedora; scripts/test --full runs this"]
async fn each_resource_in_a_mutable_head_is_as_fedora_serves_it() {
    the_folder_gives_what_is_served(&UNVERSIONED).await;
    let (storage, _) = open(&UNVERSIONED);
    let head = |object: Object| UNVERSIONED.ocfl_root().join(object.cursor()).join("extensions/0005-mutable-head");
    assert!(storage.objects(None).any(|object| head(object.unwrap()).exists()));
}

#[tokio::test]
#[ignore = "starts one more Fedora; scripts/test --full runs this"]
async fn a_folder_that_fedora_is_writing_to_never_gives_an_older_acl() {
    no_read_goes_back_in_time(&BARE).await;
    no_read_goes_back_in_time(&UNVERSIONED).await;
}
