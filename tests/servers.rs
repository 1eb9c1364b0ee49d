//! The servers that tests of several programs share. Each starts when a test first asks for it.
//!
//! A test that changes what others rely on, or takes events from a queue, needs servers of its own.

use e2e::{Fedora, OnDemand};
use tokio::sync::{OnceCell, RwLock};

/// OpenSearch, Keycloak, SeaweedFS and Solid with ACP, where a test works under names of its own, and the Fedoras of [`with_pass`].
pub static COMMON: OnDemand = OnDemand::new("common");

/// Fedoras whose root has no ACL.
pub static BARE: OnDemand = OnDemand::new("bare");

/// Fedoras that hold what would make any check of a whole repository fail.
static ODD: OnDemand = OnDemand::new("odd");

/// Written by a test that runs a listener on a Fedora of [`with_pass`], and read by those whose point it would hide:
/// that another program writes an ACL itself.
pub static NO_LISTENER: RwLock<()> = RwLock::const_new(());

/// `fedora` or `fedora4`, with PASS's containers.
pub async fn with_pass(server: &str) -> Fedora {
    static PREPARED: [OnceCell<()>; 2] = [const { OnceCell::const_new() }; 2];
    let prepare = async || drop(COMMON.fedora(server).with_containers().await);
    PREPARED[usize::from(server == "fedora4")].get_or_init(prepare).await;
    COMMON.fedora(server)
}

/// A Fedora 6 with PASS's containers, for resources that are made to be unreadable.
pub async fn for_oddities() -> Fedora {
    static PREPARED: OnceCell<()> = OnceCell::const_new();
    PREPARED.get_or_init(async || drop(ODD.fedora("fedora").with_containers().await)).await;
    ODD.fedora("fedora")
}
