//! A page or a download, on its way to the visitor.

use http::header::CONTENT_DISPOSITION;
use http::{HeaderValue, Response, StatusCode};
use http_server::{Body, respond};
use tokio::sync::{mpsc, oneshot};

const HTML: &str = "text/html; charset=utf-8";

/// Each is made only when the visitor has taken the last.
pub(super) type Pieces = Box<dyn Iterator<Item = anyhow::Result<Vec<u8>>>>;

pub(super) enum Reply {
    Page(StatusCode, String),
    /// A page that may be too long to hold.
    LongPage(Pieces),
    /// With the name of its file.
    Csv(String, Pieces),
}

impl Reply {
    pub(super) async fn send(self, to: oneshot::Sender<Response<Body>>) {
        let (mut response, pieces) = match self {
            Self::Page(status, html) => return drop(to.send(respond(status, HTML, html))),
            Self::LongPage(pieces) => (respond(StatusCode::OK, HTML, ""), pieces),
            Self::Csv(name, pieces) => {
                let mut response = respond(StatusCode::OK, "text/csv; charset=utf-8", "");
                let disposition = HeaderValue::try_from(format!("attachment; filename=\"{name}\""));
                response.headers_mut().extend(disposition.map(|value| (CONTENT_DISPOSITION, value)));
                (response, pieces)
            }
        };
        let (sender, receiver) = mpsc::channel(2);
        *response.body_mut() = Body::from_channel(receiver, None);
        drop(to.send(response));
        for piece in pieces {
            // A body that lacks its end is broken off, so a browser does not take a part for the whole.
            let Ok(piece) = piece.inspect_err(|error| tracing::error!(%error, "a list is broken off")) else { return };
            if sender.send(Some(piece.into())).await.is_err() {
                return;
            }
            tokio::task::yield_now().await;
        }
        drop(sender.send(None).await);
    }
}
