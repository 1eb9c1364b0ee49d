//! An upstream that tells what reached it, and requests that no client library would send.

use axum::extract::Request;
use axum::response::IntoResponse;
use serde_json::{Map, Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::task::AbortOnDropHandle;

use crate::free_port;

/// Answers with `{"method", "target", "headers", "body"}`. Repeated headers are joined with `|`.
pub struct Echo {
    /// Its loopback port.
    pub port: u16,
    /// Its origin.
    pub url: String,
    _server: AbortOnDropHandle<std::io::Result<()>>,
}

impl Echo {
    /// Starts it.
    pub async fn start() -> Self {
        let port = free_port();
        let server =
            axum::serve(TcpListener::bind(("127.0.0.1", port)).await.unwrap(), axum::Router::new().fallback(echo));
        Self {
            port,
            url: format!("http://127.0.0.1:{port}"),
            _server: AbortOnDropHandle::new(tokio::spawn(server.into_future())),
        }
    }
}

async fn echo(request: Request) -> impl IntoResponse {
    let (head, body) = request.into_parts();
    let lines = |name| {
        head.headers
            .get_all(name)
            .iter()
            .map(|line| String::from_utf8_lossy(line.as_bytes()))
            .collect::<Vec<_>>()
            .join("|")
    };
    let headers: Map<_, _> = head.headers.keys().map(|name| (name.to_string(), Value::from(lines(name)))).collect();
    let body = http_body_util::BodyExt::collect(body).await.unwrap_or_default();
    let has_trailers = body.trailers().is_some();
    let body = String::from_utf8_lossy(&body.to_bytes()).into_owned();
    let seen = json!({"method": head.method.as_str(), "target": head.uri.to_string(), "headers": headers, "body": body, "trailers": has_trailers});
    ([("set-cookie", "JSESSIONID=1")], axum::Json(seen))
}

/// Sends `request` as it is, and gives the final status and the whole response. The request must ask to close.
pub async fn raw_request(port: u16, request: &str) -> (u16, String) {
    let (mut socket, mut response) = (TcpStream::connect(("127.0.0.1", port)).await.unwrap(), Vec::new());
    // A server may refuse and close before all is sent or read.
    let _ = socket.write_all(request.as_bytes()).await;
    let _ = socket.read_to_end(&mut response).await;
    let response = String::from_utf8_lossy(&response).replace("HTTP/1.1 100 Continue\r\n\r\n", "");
    (response.get(9..12).map_or(0, |status| status.parse().unwrap()), response)
}
