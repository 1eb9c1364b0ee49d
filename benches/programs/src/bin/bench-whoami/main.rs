//! `scripts/bench whoami`: replies for a known user, beside nginx serving a constant.

use e2e::nginx::Nginx;
use e2e::{Fedora, Login, Recorder, Service, Stack, client};
use load::{Contender, HEADING, compare};

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let stack = Stack::new("bench-whoami").with(&["fedora"]);
    let proxy = Recorder::start(stack.port("fedora")).await;
    let service = Service::start(Fedora::at(proxy.port).program("user-service")).await;
    let login = Login::stranger()
        .with("Displayname", "Ann Archer")
        .with("Mail", "ann@example.edu")
        .with("Affiliation", "STAFF@johnshopkins.edu");
    let reply = login
        .on(client().get(service.url("/whoami")))
        .send()
        .await
        .unwrap()
        .error_for_status()
        .unwrap()
        .text()
        .await
        .unwrap();
    let nginx = Nginx::start("", &format!("location / {{ return 200 '{reply}'; }}")).await;
    proxy.take();

    let arguments = |port| {
        login
            .0
            .iter()
            .flat_map(|(name, value)| ["-H".to_owned(), format!("{name}: {value}")])
            .chain([format!("http://127.0.0.1:{port}/whoami")])
            .collect()
    };
    println!("{HEADING}");
    let ours = Contender { name: "user-service", process: &service.process, arguments: arguments(service.port) };
    compare(
        &[
            ours,
            Contender {
                name: "nginx, the same bytes as a constant",
                process: &nginx.process,
                arguments: arguments(nginx.port),
            },
        ],
        3,
    )
    .await;
    println!("\nRequests to the repository meanwhile: {}", proxy.take().len());
}
