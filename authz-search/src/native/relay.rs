//! Passing the engine's answer on, unparsed.

use door::{Body, respond};
use http::{Response, StatusCode};

use crate::problem::Problem;

/// A longer answer is streamed, so that its size costs no memory.
const HELD: u64 = 256 << 10;

pub(super) async fn relay(mut answer: reqwest::Response) -> Result<Response<Body>, Problem> {
    let (status, length) = (answer.status(), answer.content_length());
    // These are about our own account, and a client would take them for its.
    if matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) || status.is_redirection() {
        return Err(index::Error::Refused { status, reason: "it refuses our login".to_owned() }.into());
    }
    if length.is_some_and(|length| length <= HELD) {
        return Ok(respond(status, "application/json", answer.bytes().await.map_err(index::Error::from)?));
    }
    let (chunks, receiver) = tokio::sync::mpsc::channel(2);
    tokio::spawn(async move {
        while let Ok(chunk) = answer.chunk().await {
            let is_last = chunk.is_none();
            if chunks.send(chunk).await.is_err() || is_last {
                break;
            }
        }
    });
    Ok(respond(status, "application/json", "").map(|_| Body::from_channel(receiver, length)))
}
