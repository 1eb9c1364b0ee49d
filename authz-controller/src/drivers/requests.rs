//! Making requests of a system, and reading its answers.

use std::time::Duration;

use futures_util::StreamExt;
use http::StatusCode;
use service::Backoff;

/// How long a system may be silent.
pub(super) const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_ANSWER_BYTES: usize = 64 << 20;
pub(super) const AT_ONCE: usize = 8;
const ATTEMPTS: usize = 6;

/// How AWS says that it is busy, mostly with 400.
const THROTTLED: [&str; 5] =
    ["Throttling", "ThrottlingException", "RequestLimitExceeded", "SlowDown", "ConcurrentModification"];

/// Runs requests a few at a time, and gives their results in order. One that fails stops no other.
pub(super) async fn several<T>(requests: Vec<impl Future<Output = T>>) -> Vec<T> {
    futures_util::stream::iter(requests).buffered(AT_ONCE).collect().await
}

/// Sends a request again while the system says that it is busy.
pub(super) async fn patiently<F: Future<Output = anyhow::Result<Answer>>>(
    send: impl Fn() -> F,
) -> anyhow::Result<Answer> {
    let mut backoff = Backoff::new(Duration::from_millis(200), Duration::from_secs(5));
    for _ in 1..ATTEMPTS {
        match send().await? {
            answer if answer.is_busy() => backoff.wait().await,
            answer => return Ok(answer),
        }
    }
    send().await
}

/// An answer that is no success.
#[derive(Debug)]
pub(super) struct Refusal {
    status: StatusCode,
    gist: String,
}

impl Refusal {
    /// The status, if an answer is the cause of `error`.
    pub(super) fn status_in(error: &anyhow::Error) -> Option<StatusCode> {
        error.downcast_ref::<Self>().map(|refusal| refusal.status)
    }
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "it answered {}: {:.300}", self.status, self.gist)
    }
}

impl std::error::Error for Refusal {}

/// A whole answer.
pub(super) struct Answer {
    pub(super) status: StatusCode,
    pub(super) body: Vec<u8>,
}

impl Answer {
    pub(super) async fn to(request: reqwest::RequestBuilder) -> anyhow::Result<Self> {
        let response = request.send().await?;
        Ok(Self { status: response.status(), body: service::read_body(response, MAX_ANSWER_BYTES).await? })
    }

    pub(super) fn is_missing(&self) -> bool {
        self.status == StatusCode::NOT_FOUND
    }

    /// The text of the first XML element of this name.
    pub(super) fn element(&self, name: &str) -> Option<&str> {
        Some(std::str::from_utf8(&self.body).ok()?.split_once(&format!("<{name}>"))?.1.split_once('<')?.0)
    }

    fn is_busy(&self) -> bool {
        match self.status.as_u16() {
            429 | 502..=504 => true,
            // Only AWS's own faults are known to pass.
            500 => self.element("Code").is_some(),
            400 | 403 | 409 => self.element("Code").is_some_and(|code| THROTTLED.contains(&code)),
            _ => false,
        }
    }

    /// The body of a success.
    pub(super) fn ok(self) -> anyhow::Result<Vec<u8>> {
        if self.status.is_success() {
            return Ok(self.body);
        }
        // The rest of an S3 error can repeat the signed request.
        let gist = match self.element("Code") {
            Some(code) => format!("{code} {}", self.element("Message").unwrap_or_default()),
            None => Vec::from_iter(String::from_utf8_lossy(&self.body).split_whitespace().take(100)).join(" "),
        };
        Err(Refusal { status: self.status, gist }.into())
    }

    /// For a removal, which is done if there is nothing to remove.
    pub(super) fn ok_or_missing(self) -> anyhow::Result<()> {
        if self.is_missing() { Ok(()) } else { self.ok().map(drop) }
    }
}
