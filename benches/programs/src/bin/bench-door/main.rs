//! `scripts/bench door`: tiles through the gateway, beside nginx as a plain proxy.

use e2e::nginx::Nginx;
use e2e::provider::{Provider, cookies_from};
use e2e::{Program, Service, Stack};
use load::{median, pin, wrk};
use serde_json::json;

/// Many short turns, since a shared machine's speed drifts within seconds.
const ROUNDS: usize = 21;

/// About that of a tile of 256 pixels square.
const TILE_BYTES: usize = 16 << 10;

const POLICY: &str = "
kinds:
  open: { under: /open, grants: { may: read, who: everyone } }
  closed: { under: /closed, grants: { may: read, who: 'login:ann@example.edu' } }
doors:
  images: { url: 'https://repository.test/iiif/3/{id}/**', resource: '/{id}', iiif: true }
";

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let stack = Stack::new("bench-door").with(&["fedora"]);
    let fedora = stack.fedora("fedora");
    for path in ["/open", "/open/1", "/closed", "/closed/1"] {
        fedora.put(path, "").await;
    }
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("policy.yml"), POLICY).unwrap();
    std::fs::write(folder.path().join("tile"), vec![7; TILE_BYTES]).unwrap();
    let under_policy = |program: Program| {
        program.env("AUTHZ_RESOURCE_POLICY", folder.path().join("policy.yml").display()).envs(fedora.settings())
    };
    assert_eq!(under_policy(Program::new("authz-tools")).args(["individual-permissions"]).run().await.status, Some(0));

    let files = format!(
        "root {}; default_type image/jpeg; sendfile on; open_file_cache max=9; try_files /tile =404;",
        folder.path().display()
    );
    let upstream = Nginx::start("", &files).await;
    let address = format!("127.0.0.1:{}", upstream.port);
    let provider = Provider::start().await;
    let guard = provider
        .trusted_by(under_policy(fedora.program("authz-roles")))
        .env("AUTHZ_DOOR", "images")
        .env("AUTHZ_WORKERS", 1);
    let guard = guard.env("AUTHZ_IDENTITY_MAP", e2e::root().join("policies/keycloak-identity.yml").display());
    let guard = guard.env("AUTHZ_UPSTREAM", format!("http://{address}")).env("JMS_BROKERURL", fedora.broker_url());
    let mut guard = Service::start(guard).await;
    guard.process.logs("subscribed").await;
    let nginx = Nginx::plain_proxy(1, upstream.port).await;
    let ann = json!({"sub": "ann", "email": "ann@example.edu", "email_verified": true});
    let cookie = format!("Cookie: {}", cookies_from(&provider.log_in(&guard, "/", &ann).await));

    [&guard.process, &nginx.process].into_iter().for_each(|process| pin(process, "0"));
    pin(&upstream.process, "1");
    println!("| Tiles | Ours: a second | nginx: a second | Ratio |\n| --- | --- | --- | --- |");
    for (name, id, header) in [("Public", "open", "Accept: image/*"), ("Restricted, with a session", "closed", &cookie)]
    {
        let rate = async |port: u16| {
            let url = format!("http://127.0.0.1:{port}/iiif/3/{id}%2F1/512,256,256,256/256,/0/default.jpg");
            wrk("-c 1 wrk -c64 -d1s", &["-H".to_owned(), header.to_owned(), url]).await.rate
        };
        let mut rounds = Vec::new();
        for _ in 0..=ROUNDS {
            rounds.push((rate(guard.port).await, rate(nginx.port).await));
        }
        let of = |figure: fn(&(f64, f64)) -> f64| median(rounds[1..].iter().map(figure));
        println!("| {name} | {:.0} | {:.0} | {:.2} |", of(|it| it.0), of(|it| it.1), of(|it| it.0 / it.1));
    }
}
