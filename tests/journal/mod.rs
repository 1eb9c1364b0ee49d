//! Seeing, tracing and undoing changes of access.

mod console;
mod history;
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
    scene.json(&format!("container-permissions --file {}", scene.file("containers.yml").display()), 0).await;
    scene
}

const OUTSIDER: &[&str] = &["urn:x:stranger"];
