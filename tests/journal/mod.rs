//! Seeing, tracing and undoing changes of access.

mod editors;
mod giving_back;
mod history;
mod namesakes;
mod reloads;
mod state_folder;
mod undo;

use crate::resources::scene::Scene;

/// Works that Ann is drafting, in a container that a stranger may read.
async fn drafts(server: &str, count: usize) -> Scene {
    let scene = Scene::on(server).await;
    std::fs::write(scene.file("containers.yml"), scene.path("containers: { ~/works: { read: 'urn:x:stranger' } }"))
        .unwrap();
    for number in 0..count {
        scene.add(&format!("~/works/{number}"), "ex:status 'draft'; ex:by </users/ann>").await;
    }
    // Under the scene's own policy the container would pass nothing down to the works.
    let command = format!("container-permissions --file {}", scene.file("containers.yml").display());
    let ended = scene.tools_at(scene.fedora.port, &command).env("AUTHZ_RESOURCE_POLICY", "").run().await;
    assert_eq!(ended.status, Some(0), "{ended:?}");
    scene
}

/// Gives a resource on Fedora 6 an ACL by hand, which lets this agent read it.
async fn give_by_hand(scene: &Scene, path: &str, agent: &str) {
    let url = scene.fedora.url(&scene.path(path));
    let rule = format!("<#his> a acl:Authorization; {agent}; acl:mode acl:Read; acl:accessTo <{url}> .");
    scene.fedora.put_acl(&scene.path(path), &rule).await;
}

/// A note on a pod is public once it is published.
const NOTES: &str = "
prefixes: { ex: 'http://example.org/' }
containers:
  - notes: { write: [owner], read: [everyone] }
kinds:
  note:
    under: /notes
    when: { path: ex:status, exists: true }
    trust-writers: true
    grants:
      - { may: write, who: role:owner }
      - { may: read, who: everyone, when: { path: ex:status, in: published } }
";

const FOR_BOB: &str = "acl:agent 'info:fedora/users/bob'";

const OUTSIDER: &[&str] = &["urn:x:stranger"];
