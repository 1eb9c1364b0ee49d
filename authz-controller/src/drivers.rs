//! The systems that are kept in line.

mod aws;
mod buckets;
mod document;
mod iam;
mod keycloak;
mod minio;
mod repository;
mod settings;

use std::sync::Arc;
use std::time::Duration;

use aws_lc_rs::digest::{SHA256, digest};
use futures_util::{StreamExt, TryStreamExt};

use crate::reconcile::System;
use crate::state::{Revoked, State};

pub(crate) use settings::Settings;

/// How long a system may be silent.
const TIMEOUT: Duration = Duration::from_secs(30);
const MAX_ANSWER_BYTES: usize = 64 << 20;
const READS_AT_ONCE: usize = 8;

/// Those that the settings name.
pub(crate) struct Systems {
    pub(crate) all: Vec<Arc<dyn System>>,
    pub(crate) revoked: Arc<Revoked>,
}

impl Systems {
    /// Makes no request.
    pub(crate) fn new(settings: &Settings, state: &State) -> anyhow::Result<Self> {
        let revoked = Arc::new(Revoked::open(state)?);
        let mut all = Vec::<Arc<dyn System>>::new();
        if let Some(url) = &settings.keycloak_url {
            all.push(Arc::new(keycloak::Keycloak::new(url, settings, state, revoked.clone())?));
        }
        if let Some(url) = &settings.minio_url {
            all.push(Arc::new(minio::Minio::new(url, settings, state)?));
        }
        if let Some(url) = &settings.iam_url {
            all.push(Arc::new(iam::Iam::new(url, settings, state)?));
        }
        if let Some(url) = settings.buckets_url() {
            all.push(Arc::new(buckets::Buckets::new(url, settings)?));
        }
        if settings.repository.fedora_base.is_some() {
            all.push(Arc::new(repository::Containers::new(settings, state)?));
        }
        Ok(Self { all, revoked })
    }
}

/// In lower-case hex.
pub(crate) fn sha256(bytes: &[u8]) -> String {
    data_encoding::HEXLOWER.encode(digest(&SHA256, bytes).as_ref())
}

/// Runs requests a few at a time, and gives their results in order.
async fn several<T>(requests: Vec<impl Future<Output = anyhow::Result<T>>>) -> anyhow::Result<Vec<T>> {
    futures_util::stream::iter(requests).buffered(READS_AT_ONCE).try_collect().await
}

/// A whole answer.
struct Answer {
    status: http::StatusCode,
    body: Vec<u8>,
}

impl Answer {
    async fn to(request: reqwest::RequestBuilder) -> anyhow::Result<Self> {
        let response = request.send().await?;
        Ok(Self { status: response.status(), body: service::read_body(response, MAX_ANSWER_BYTES).await? })
    }

    fn is_missing(&self) -> bool {
        self.status == http::StatusCode::NOT_FOUND
    }

    /// The body of a success.
    fn ok(self) -> anyhow::Result<Vec<u8>> {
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
    fn ok_or_missing(self) -> anyhow::Result<()> {
        if self.is_missing() { Ok(()) } else { self.ok().map(drop) }
    }
}
