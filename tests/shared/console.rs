//! Starting the console, and cutting it off.

use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_util::task::AbortOnDropHandle;

use crate::{Program, Running, client, eventually, free_port};

/// Starts `authz-tools console` on a free port, and gives the link in its start-up line.
pub async fn start(program: Program) -> (Running, String) {
    let mut console = program.env("AUTHZ_HTTP_LISTEN", format!("127.0.0.1:{}", free_port())).start();
    console.logs("The console is at").await;
    let link = console.log().split("The console is at ").nth(1).unwrap().split_whitespace().next().unwrap().to_owned();
    (console, link)
}

/// The text of a page. The console gives the repository a few seconds, which a busy machine can exceed.
pub async fn page(url: &str) -> String {
    let mut text = String::new();
    eventually("the repository answers the console in time", async || {
        text = client().get(url).send().await.unwrap().text().await.unwrap();
        !text.contains("there was no answer within")
    })
    .await;
    text
}

/// Leads from one loopback port to another. Once it is dropped, that port is as a stopped server's.
pub struct Cable {
    _task: AbortOnDropHandle<()>,
}

impl Cable {
    /// Listens at `port`.
    pub async fn lay(port: u16, to: u16) -> Self {
        let listener = TcpListener::bind(("127.0.0.1", port)).await.unwrap();
        let forward = async move {
            let mut connections = JoinSet::new();
            while let Ok((mut near, _)) = listener.accept().await {
                connections.spawn(async move {
                    let mut far = TcpStream::connect(("127.0.0.1", to)).await?;
                    [&near, &far].into_iter().try_for_each(|stream| stream.set_nodelay(true))?;
                    tokio::io::copy_bidirectional(&mut near, &mut far).await
                });
            }
        };
        Self { _task: AbortOnDropHandle::new(tokio::spawn(forward)) }
    }
}
