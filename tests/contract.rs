//! What reconciling relies on in a [`Server`]. The one in memory is held to it as the real ones are.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use acl_sync::memory::{self, Holdings, LinkIndex, MemoryServer};
use acl_sync::{Failure, Lookup, Resource, Selection, Server, Snapshot};
use e2e::solid::Solid;
use e2e::unique;
use webac::rdf::{Iri, Triple};
use webac::{Acl, Agent, Dialect, Mode, ResourcePath, Rights};

use crate::servers::bare;

static LINK: Iri = Iri::constant("http://example.org/link");
static ANN: Iri = Iri::constant("https://ann.example/card#me");
static BOB: Iri = Iri::constant("https://bob.example/card#me");
static EVE: Iri = Iri::constant("https://eve.example/card#me");

fn links() -> Selection {
    Selection::default().with(std::slice::from_ref(&LINK))
}

async fn read<S: Server>(server: &S, path: &ResourcePath) -> S::Snapshot {
    server.snapshot(path, &links()).await.unwrap().found().unwrap_or_else(|| panic!("{path} is not there"))
}

async fn acl_for<S: Server>(server: &S, read: &S::Snapshot, reader: &Iri) -> Acl {
    let mut rights = Rights { is_marked: true, ..Rights::default() };
    rights.give(Agent::Iri(reader.clone()), Mode::Read);
    if let Some(custodians) = server.custodians().await.unwrap() {
        custodians.keep(&mut rights, Mode::Write);
        // The edits are made as the owner.
        custodians.owners.iter().for_each(|owner| rights.give(Agent::Iri(owner.clone()), Mode::Write));
    }
    Acl::giving(read.iri(), &rights, read.dialect())
}

/// Stores and enforces the ACL that lets one agent read, and gives it.
async fn let_read<S: Server>(server: &S, path: &ResourcePath, reader: &Iri) -> Acl {
    let before = read(server, path).await;
    let acl = acl_for(server, &before, reader).await;
    server.store(&before, &acl).await.unwrap();
    server.enforce(&before).await.unwrap();
    acl
}

async fn members(server: &impl Server, path: &ResourcePath) -> Option<BTreeSet<ResourcePath>> {
    Some(server.members(path).await.unwrap()?.map(Result::unwrap).collect())
}

async fn what_is_missing_is_no_error(server: &impl Server, path: &ResourcePath) {
    assert!(matches!(server.snapshot(path, &links()).await.unwrap(), Lookup::Missing));
    assert!(server.look_up(path, &links()).await.unwrap().is_none());
    assert!(server.linked(path, &links()).await.unwrap().is_none());
    assert!(!server.has(path).await.unwrap());
    assert_eq!(members(server, path).await, None);
}

async fn a_container_is_made_once_and_lists_its_topmost_members(server: &impl Server, path: &ResourcePath) {
    assert!(server.create_container(path).await.unwrap());
    assert!(!server.create_container(path).await.unwrap());
    assert!(server.has(path).await.unwrap());
    let new = read(server, path).await;
    assert_eq!(new.resource().path(), path);
    assert_eq!(server.locate(new.iri().as_str()).as_ref(), Some(path));
    assert!(new.resource().unreadable().is_none() && !new.resource().has_children());
    assert!(new.acl_in_effect().is_none() && !new.is_unenforced());
    // Only Fedora 6 tells a missing ACL from one without rules.
    assert_eq!(new.stores(&Acl::default()), new.dialect() != Dialect::Fedora6);
    assert_eq!(new.stored(), "");
    assert_eq!(members(server, path).await, Some([].into()));

    for member in [path.child("a"), path.child("b"), path.child("a").child("deeper")] {
        assert!(server.create_container(&member).await.unwrap());
    }
    assert_eq!(members(server, path).await, Some([path.child("a"), path.child("b")].into()));
    assert!(read(server, path).await.resource().has_children());
}

async fn an_acl_is_read_back_as_it_was_stored(server: &impl Server, path: &ResourcePath) {
    for reader in [&ANN, &BOB] {
        let before = read(server, path).await;
        let acl = acl_for(server, &before, reader).await;
        assert!(!before.stores(&acl));
        server.store(&before, &acl).await.unwrap();
        assert_eq!(read(server, path).await.is_unenforced(), before.dialect() == Dialect::Fedora6);
        server.enforce(&before).await.unwrap();
        let after = read(server, path).await;
        assert_eq!(after.acl_in_effect(), Some(&acl));
        assert!(after.stores(&acl) && !after.is_unenforced() && after.fault().is_none());
    }
}

/// Fedora 4.7 notices only because the resource has changed, so the newer ACL follows an edit.
async fn a_stale_write_is_a_collision(
    server: &impl Server,
    path: &ResourcePath,
    link: &impl AsyncFn(&ResourcePath, &Iri),
) {
    let_read(server, path, &ANN).await;
    let stale = read(server, path).await;
    link(path, &BOB).await;
    let newer = let_read(server, path, &BOB).await;
    let refused = server.store(&stale, &acl_for(server, &stale, &EVE).await).await;
    assert_eq!(refused.map_err(|error| error.failure()), Err(Failure::Collision));
    assert!(read(server, path).await.stores(&newer));
}

async fn a_former_acl_is_restored(server: &impl Server, path: &ResourcePath) {
    let former = let_read(server, path, &ANN).await;
    let stored = read(server, path).await.stored();
    let_read(server, path, &BOB).await;
    let changed = read(server, path).await;
    server.restore(&changed, &stored).await.unwrap();
    server.enforce(&changed).await.unwrap();
    let restored = read(server, path).await;
    assert!(restored.stores(&former) && !restored.is_unenforced());
}

async fn an_acl_without_rules_inherits_again(server: &impl Server, parent: &ResourcePath, path: &ResourcePath) {
    let_read(server, parent, &ANN).await;
    let_read(server, path, &BOB).await;
    let own = read(server, path).await;
    server.store(&own, &Acl::default()).await.unwrap();
    server.enforce(&own).await.unwrap();
    let heir = read(server, path).await;
    assert!(heir.acl_in_effect().is_none() && heir.stores(&Acl::default()) && !heir.is_unenforced());
    let inherited = server.inherited(&heir).await.unwrap().unwrap();
    assert!(inherited.gives(&ANN, Mode::Read) && !inherited.gives(&BOB, Mode::Read), "{inherited:?}");

    let again = let_read(server, path, &EVE).await;
    assert!(read(server, path).await.stores(&again));
}

async fn an_edit_is_noticed_and_its_link_is_found(
    server: &impl Server,
    source: &ResourcePath,
    target: &ResourcePath,
    link: &impl AsyncFn(&ResourcePath, &Iri),
) {
    let before = read(server, source).await;
    let object = read(server, target).await.iri().clone();
    assert!(server.is_current(&before).await.unwrap());
    link(source, &object).await;
    assert!(!server.is_current(&before).await.unwrap());
    let after = read(server, source).await;
    assert!(server.is_current(&after).await.unwrap());
    let triple = Triple { subject: after.iri().clone(), predicate: LINK.clone(), object: object.into() };
    assert!(after.resource().graph().contains(&triple));
    assert!(server.linked(source, &links()).await.unwrap().unwrap().graph().contains(&triple));
    assert!(!server.linked(source, &Selection::default()).await.unwrap().unwrap().graph().contains(&triple));

    let mut found = Vec::new();
    assert!(server.each_referrer(target, |referrer| found.push(referrer)).await.unwrap());
    let is_indexed = server.indexes_links_to(target, after.dialect());
    assert_eq!(found.contains(&triple), is_indexed, "{found:?}");
    if is_indexed {
        assert!(!server.each_referrer(&target.child("missing"), drop).await.unwrap());
    }
}

/// `link` is another client, which gives a resource a value for [`LINK`].
async fn keeps_the_contract(server: &impl Server, link: impl AsyncFn(&ResourcePath, &Iri)) {
    server.ping().await.unwrap();
    // Other tests' listeners close a marked ACL on a member of the root, but look no deeper.
    let outer = ResourcePath::ROOT.child(&unique("contract"));
    assert!(server.create_container(&outer).await.unwrap());
    let home = outer.child("home");
    let [a, b] = ["a", "b"].map(|name| home.child(name));
    what_is_missing_is_no_error(server, &home).await;
    a_container_is_made_once_and_lists_its_topmost_members(server, &home).await;
    an_edit_is_noticed_and_its_link_is_found(server, &a, &b, &link).await;
    an_acl_is_read_back_as_it_was_stored(server, &a).await;
    a_stale_write_is_a_collision(server, &a, &link).await;
    a_former_acl_is_restored(server, &a).await;
    an_acl_without_rules_inherits_again(server, &home, &b).await;
}

#[derive(clap::Parser)]
struct Settings<T: clap::Args> {
    #[command(flatten)]
    server: T,
}

pub fn settings<T: clap::Args>(flags: &[&str]) -> T {
    service::settings::parse_from::<Settings<T>>(["contract"].iter().chain(flags), &|_| None).unwrap().server
}

async fn is_kept_by_fedora(version: &str) {
    let fedora = bare(version).await;
    let repository = fedora::Repository::new(&settings(&["--pass-fedora-baseurl", &fedora.base])).unwrap();
    let link = async |path: &ResourcePath, target: &Iri| {
        fedora.set(path.as_str(), &format!("<{LINK}>"), &format!("<{target}>")).await;
    };
    keeps_the_contract(&repository, link).await;
}

#[tokio::test]
async fn fedora_6_keeps_it() {
    is_kept_by_fedora("fedora").await;
}

#[tokio::test]
async fn fedora_4_keeps_it() {
    is_kept_by_fedora("fedora4").await;
}

#[tokio::test]
async fn a_pod_keeps_it() {
    let pod = Solid::shared().await.pod().await;
    let flags = [
        format!("--authz-solid-pods={}", pod.root),
        format!("--authz-solid-client-id={}", pod.solid.client_id()),
        format!("--authz-solid-client-secret={}", pod.solid.secret()),
    ];
    let server = settings::<solid::Settings>(&flags.each_ref().map(String::as_str)).pods(&[]).unwrap().remove(0);
    let link = async |path: &ResourcePath, target: &Iri| {
        pod.insert(&format!("{path}/.meta"), &format!("<./> <{LINK}> <{target}> .")).await;
    };
    keeps_the_contract(&server, link).await;
}

mod quick {
    use super::*;

    #[tokio::test]
    async fn the_server_in_memory_keeps_it() {
        for link_index in [LinkIndex::Present, LinkIndex::Absent] {
            let holdings =
                Holdings { graphs: [(ResourcePath::ROOT, Default::default())].into(), ..Holdings::default() };
            let server = MemoryServer { holdings: Arc::new(Mutex::new(holdings)), link_index, network: () };
            let link = async |path: &ResourcePath, target: &Iri| {
                server.holdings().graphs.get_mut(path).unwrap().insert(&memory::iri(path), &LINK, target.clone());
            };
            keeps_the_contract(&server, link).await;
        }
    }
}
