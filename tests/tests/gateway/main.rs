//! The gateway's `webac` enforcer, between real Apache or nginx and real Fedora.

mod headers;
mod transport;
mod writes;

use std::sync::LazyLock;

use e2e::{Fedora, Stack};
use tokio::sync::OnceCell;

static STACK: LazyLock<Stack> = LazyLock::new(|| Stack::new("gateway").with(&["fedora", "fedora4"]));

/// Fedora 6.1, with PASS's containers.
async fn fedora() -> Fedora {
    static PREPARED: OnceCell<()> = OnceCell::const_new();
    PREPARED.get_or_init(async || drop(STACK.fedora("fedora").with_containers().await)).await;
    STACK.fedora("fedora")
}
