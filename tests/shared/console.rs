//! Starting the console.

use crate::{Program, Running, free_port};

/// Starts `authz-tools console` on a free port, and gives the link in its start-up line.
pub async fn start(program: Program) -> (Running, String) {
    let mut console = program.env("AUTHZ_HTTP_LISTEN", format!("127.0.0.1:{}", free_port())).start();
    console.logs("The console is at").await;
    let link = console.log().split("The console is at ").nth(1).unwrap().split_whitespace().next().unwrap().to_owned();
    (console, link)
}
