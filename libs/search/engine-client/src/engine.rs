//! A cluster, and the usual requests to it.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use reqwest::{Method, StatusCode, Url};
use serde_json::Value;

use crate::{Call, Hosts};

/// Why a request has no usable answer. It never shows a URL, which may hold a login.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// No server answered, or the answer was cut short.
    #[error("the search engine does not answer: {0}")]
    Unreachable(String),
    /// It answered with an error.
    #[error("the search engine answered {status}: {reason}")]
    Refused {
        /// Its status.
        status: StatusCode,
        /// Its reason.
        reason: String,
    },
    /// Some shards failed or ran out of time. That must not pass for "there is nothing".
    #[error("the search engine gave only part of an answer")]
    Partial,
}

impl From<reqwest::Error> for Error {
    fn from(error: reqwest::Error) -> Self {
        Self::Unreachable(retry::Causes(&error.without_url()).to_string())
    }
}

/// One cluster.
#[derive(Debug, Clone)]
pub struct Engine {
    pub(crate) client: reqwest::Client,
    pub(crate) roots: Arc<Hosts>,
    /// The server that answered last.
    pub(crate) preferred: Arc<AtomicUsize>,
}

impl Engine {
    /// How long a server may be silent.
    pub const PATIENCE: Duration = Duration::from_secs(30);

    /// Makes no request. A login in a URL is sent as Basic authentication.
    pub fn new(roots: &Hosts) -> Result<Self, Error> {
        let client = outbound::http_client(Self::PATIENCE).build()?;
        Ok(Self { client, roots: Arc::new(roots.clone()), preferred: Arc::default() })
    }

    /// The root of each.
    pub fn servers(&self) -> &[Url] {
        &self.roots.0
    }

    /// Begins a request. Each segment is encoded, so none can name another route.
    pub fn call<'a>(&'a self, method: Method, segments: &[&'a str]) -> Call<'a> {
        Call::new(self, method, segments)
    }

    /// A whole answer to a search, or `None` if there is no such index.
    pub async fn search(&self, index: &str, body: &Value) -> Result<Option<Value>, Error> {
        let answer = self.call(Method::POST, &[index, "_search"]).json(body).answer().await?;
        if answer.lacks_index() { Ok(None) } else { answer.whole().map(Some) }
    }

    /// The mappings of the indices behind a name, or `None` if there is no such index.
    pub async fn mappings(&self, index: &str) -> Result<Option<Value>, Error> {
        let answer = self.call(Method::GET, &[index, "_mapping"]).answer().await?;
        if answer.lacks_index() { Ok(None) } else { answer.success().map(Some) }
    }

    /// What to say if the engine is too old to filter by `_access` and to write conditionally. It need not tell us.
    pub async fn too_old(&self) -> Result<Option<String>, Error> {
        let about = self.call(Method::GET, &[]).answer().await?.body["version"].take();
        let number = about["number"].as_str().filter(|_| about["distribution"] != "opensearch").unwrap_or_default();
        let major = number.split('.').next().and_then(|major| major.parse::<u32>().ok());
        Ok(major.filter(|major| *major < 7).map(|_| {
            format!(
                "the engine is Elasticsearch {number:.20}, and filtering takes Elasticsearch 7 or later, or OpenSearch"
            )
        }))
    }

    /// A document as it is now, whether or not searches see that yet.
    pub async fn document(&self, index: &str, id: &str) -> Result<Option<Value>, Error> {
        // A URL cannot carry these as a segment.
        if matches!(id, "" | "." | "..") {
            return Ok(None);
        }
        let answer = self.call(Method::GET, &[index, "_doc", id]).answer().await?;
        if answer.body["found"] == false { Ok(None) } else { answer.success().map(Some) }
    }

    /// Creates an index unless it exists.
    pub async fn ensure_index(&self, index: &str, definition: &Value) -> Result<(), Error> {
        if self.mappings(index).await?.is_some() {
            return Ok(());
        }
        let answer = self.call(Method::PUT, &[index]).json(definition).answer().await?;
        if answer.body["error"]["type"] == "resource_already_exists_exception" {
            return Ok(());
        }
        answer.success().map(drop)
    }
}

/// One version of a document, on which a write can be made conditional.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Version {
    /// Its `_seq_no`.
    pub sequence: u64,
    /// Its `_primary_term`.
    pub term: u64,
}

impl Version {
    /// That of a hit or a fetched document.
    pub fn of(document: &Value) -> Result<Self, Error> {
        let numbers = document["_seq_no"].as_u64().zip(document["_primary_term"].as_u64());
        numbers.map(|(sequence, term)| Self { sequence, term }).ok_or(Error::Partial)
    }
}
