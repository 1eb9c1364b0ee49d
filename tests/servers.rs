//! The servers that tests share. Each starts when a test first asks for it.

use std::ops::Deref;
use std::time::Duration;

use e2e::messages::Stomp;
use e2e::{Fedora, OnDemand, in_turn};
use tokio::sync::{Mutex, MutexGuard, OnceCell};

/// OpenSearch, Keycloak, SeaweedFS and Solid with ACP, where a test works under names of its own, and the Fedoras of [`with_pass`].
pub static COMMON: OnDemand = OnDemand::new("common");

/// Fedoras whose root has no ACL, where a test works in containers of its own and has its own queue.
///
/// No listener with PASS's policy may run there, since it would take the ACLs of other policies away.
pub static BARE: OnDemand = OnDemand::new("bare");

/// The Fedoras of [`with_a_queue`].
pub static QUEUED: OnDemand = OnDemand::new("queued");

/// Fedora 6.1 mistakes a resource that is made again for the purged one, for as long as it has that one's headers cached.
pub static EMPTIED: OnDemand =
    OnDemand::with_env("emptied", &[("JDK_JAVA_OPTIONS", "-Dfcrepo.resource-header-cache.expire-after-seconds=1")]);

/// `fedora` or `fedora4`, with PASS's containers. It holds unreadable submissions too, and no listener may run there.
pub async fn with_pass(server: &str) -> Fedora {
    static PREPARED: [OnceCell<()>; 2] = [const { OnceCell::const_new() }; 2];
    let fedora = COMMON.fedora(server);
    let prepare = async || register_classes(&fedora.clone().with_containers().await, server).await;
    PREPARED[version(server)].get_or_init(prepare).await;
    fedora
}

/// `fedora` or `fedora4` of [`BARE`].
pub async fn bare(server: &str) -> Fedora {
    static PREPARED: [OnceCell<()>; 2] = [const { OnceCell::const_new() }; 2];
    let fedora = BARE.fedora(server);
    PREPARED[version(server)].get_or_init(|| register_classes(&fedora, server)).await;
    fedora
}

/// Fedora 4.7 registers a class at its first use, and answers 400 to the loser where two tests race for that.
async fn register_classes(fedora: &Fedora, server: &str) {
    if server == "fedora4" {
        let classes = "<> a pass:User, pass:Submission, pass:SubmissionEvent, pass:Grant, webac:Acl, acl:Authorization;
                       <http://example.org/status> '' .";
        let path = fedora.post("/", classes).await;
        fedora.delete(&path).await;
    }
}

/// A Fedora that no other test uses until this is dropped.
pub struct Exclusive {
    fedora: Fedora,
    _turn: MutexGuard<'static, ()>,
}

impl Deref for Exclusive {
    type Target = Fedora;

    fn deref(&self) -> &Fedora {
        &self.fedora
    }
}

/// `fedora` or `fedora4`, with an empty queue and whatever earlier tests have left in the repository.
///
/// Only the test of a public fallback may give the root an ACL, since Fedora 6.1 cannot be rid of that again.
pub async fn with_a_queue(server: &str) -> Exclusive {
    static TURNS: [Mutex<()>; 2] = [const { Mutex::const_new(()) }; 2];
    let turn = in_turn(TURNS[version(server)].lock()).await;
    let fedora = QUEUED.fedora(server);
    fedora.wait_for_events().await;
    Stomp::drain(fedora.port + 1, Fedora::QUEUE).await;
    Exclusive { fedora, _turn: turn }
}

/// `fedora` or `fedora4`, with no resource and an empty queue. On Fedora 6 the root has an ACL without rules.
pub async fn emptied(server: &str) -> Exclusive {
    static TURNS: [Mutex<()>; 2] = [const { Mutex::const_new(()) }; 2];
    let turn = in_turn(TURNS[version(server)].lock()).await;
    let fedora = EMPTIED.fedora(server);
    match server {
        "fedora4" => fedora.patch("/", "DELETE WHERE { <> acl:accessControl ?acl }").await,
        _ => fedora.put_acl("", "").await,
    }
    let (root, marker) = (fedora.triples("/").await, format!("#contains> <{}", fedora.base));
    for (member, _) in root.lines().filter_map(|line| line.split_once(&marker)?.1.split_once('>')) {
        fedora.delete(member).await;
        fedora.delete(&format!("{member}/fcr:tombstone")).await;
    }
    // The cached headers expire meanwhile.
    tokio::time::sleep(Duration::from_millis(1100)).await;
    Stomp::drain(fedora.port + 1, Fedora::QUEUE).await;
    Exclusive { fedora, _turn: turn }
}

/// The port of an OpenSearch that has no index `pass`. That name belongs to the test that has the [`emptied`] Fedora 6.
pub async fn without_the_pass_index(_turn: &Exclusive) -> u16 {
    let port = COMMON.port("opensearch");
    let deletion = e2e::client().delete(format!("http://127.0.0.1:{port}/pass?ignore_unavailable=true"));
    deletion.send().await.unwrap().error_for_status().unwrap();
    port
}

fn version(server: &str) -> usize {
    usize::from(server == "fedora4")
}
