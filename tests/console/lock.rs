//! Who may see the console.

use e2e::console::start;
use e2e::{Login, client};

use super::library::Library;

pub async fn only_the_link_or_the_role_admits(library: &Library) {
    let Library { scene, link, .. } = library;
    let status = async |request: reqwest::RequestBuilder| request.send().await.unwrap().status().as_u16();
    for page in ["", "review.csv", "?secret=0"] {
        assert_eq!(status(client().get(library.url(page))).await, 403);
    }
    assert_eq!(status(client().get(link).header("host", "elsewhere.example")).await, 421);
    let answer = client().get(link).send().await.unwrap();
    let ours = answer.headers()["set-cookie"].to_str().unwrap().split(';').next().unwrap();
    let beside_anothers = client().get(library.url("why")).header("cookie", format!("name=Zoë; {ours}").as_bytes());
    assert_eq!(status(beside_anothers).await, 200);
    assert_eq!(status(client().post(link)).await, 405);
    assert_eq!(status(client().get(format!("{link}&q={}", "a".repeat(5000)))).await, 414);

    let open = library.program(&["console"]).env("AUTHZ_HTTP_LISTEN", "0.0.0.0:0").run().await;
    assert!(open.status == Some(2) && open.stderr.contains("AUTHZ_CONSOLE_ROLE is required"), "{open:?}");
    let (submitter, _) = Login::submitter(&scene.fedora).await;
    let (manager, user) = Login::submitter(&scene.fedora).await;
    scene.fedora.set(&user, "pass:roles", "'admin'").await;
    let settings =
        [("AUTHZ_CONSOLE_ROLE", "admin"), ("AUTHZ_SHIB_USE_HEADERS", "true"), ("PASS_ELASTICSEARCH_URL", "none")];
    let (_guarded, link) = start(scene.tools_at(scene.fedora.port, "console").envs(settings)).await;
    let link = format!("{link}why");
    assert_eq!(status(client().get(&link)).await, 401);
    assert_eq!(status(submitter.on(client().get(&link))).await, 403);
    assert_eq!(status(manager.on(client().get(&link))).await, 200);
}
