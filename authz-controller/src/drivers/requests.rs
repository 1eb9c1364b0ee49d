//! Making requests of a system, and reading its answers.

use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt};

/// How long a system may be silent.
pub(super) const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_ANSWER_BYTES: usize = 64 << 20;
const READS_AT_ONCE: usize = 8;

/// Runs requests a few at a time, and gives their results in order.
pub(super) async fn several<T>(requests: Vec<impl Future<Output = anyhow::Result<T>>>) -> anyhow::Result<Vec<T>> {
    futures_util::stream::iter(requests).buffered(READS_AT_ONCE).try_collect().await
}

/// A whole answer.
pub(super) struct Answer {
    pub(super) status: http::StatusCode,
    pub(super) body: Vec<u8>,
}

impl Answer {
    pub(super) async fn to(request: reqwest::RequestBuilder) -> anyhow::Result<Self> {
        let response = request.send().await?;
        Ok(Self { status: response.status(), body: service::read_body(response, MAX_ANSWER_BYTES).await? })
    }

    pub(super) fn is_missing(&self) -> bool {
        self.status == http::StatusCode::NOT_FOUND
    }

    /// The body of a success.
    pub(super) fn ok(self) -> anyhow::Result<Vec<u8>> {
        if self.status.is_success() {
            return Ok(self.body);
        }
        let text = String::from_utf8_lossy(&self.body);
        // The rest of an S3 error can repeat the signed request.
        let element = |name: &str| Some(text.split_once(&format!("<{name}>"))?.1.split_once('<')?.0);
        let gist = match element("Code") {
            Some(code) => format!("{code} {}", element("Message").unwrap_or_default()),
            None => Vec::from_iter(text.split_whitespace().take(100)).join(" "),
        };
        anyhow::bail!("it answered {}: {gist:.300}", self.status)
    }

    /// For a removal, which is done if there is nothing to remove.
    pub(super) fn ok_or_missing(self) -> anyhow::Result<()> {
        if self.is_missing() { Ok(()) } else { self.ok().map(drop) }
    }
}
