//! Requests to whichever of a cluster's servers answers.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use bytes::Bytes;
use reqwest::header::CONTENT_TYPE;
use reqwest::{Method, Response, StatusCode};
use serde_json::Value;

use crate::Hosts;

/// How long a server may be silent.
const PATIENCE: Duration = Duration::from_secs(30);

/// The largest answer that is parsed. One that is only passed on may be of any size.
const MAX_ANSWER: usize = 32 << 20;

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
    client: reqwest::Client,
    roots: Arc<Hosts>,
    /// The server that answered last.
    preferred: Arc<AtomicUsize>,
}

impl Engine {
    /// Makes no request. A login in a URL is sent as Basic authentication.
    pub fn new(roots: &Hosts) -> Result<Self, Error> {
        let client = outbound::http_client(PATIENCE).build()?;
        Ok(Self { client, roots: Arc::new(roots.clone()), preferred: Arc::default() })
    }

    /// Begins a request. Each segment is encoded, so none can name another route.
    pub fn call<'a>(&'a self, method: Method, segments: &[&'a str]) -> Call<'a> {
        Call { engine: self, method, segments: segments.to_vec(), parameters: Vec::new(), body: None }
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

/// A request that is being put together.
#[derive(Debug)]
#[must_use]
pub struct Call<'a> {
    engine: &'a Engine,
    method: Method,
    segments: Vec<&'a str>,
    parameters: Vec<(&'a str, String)>,
    body: Option<(&'static str, Vec<u8>)>,
}

impl<'a> Call<'a> {
    /// Adds a URL parameter.
    pub fn with(mut self, name: &'a str, value: impl Into<String>) -> Self {
        self.parameters.push((name, value.into()));
        self
    }

    /// Makes a write fail with 409 unless the document is still at `version`.
    pub fn if_at(self, version: Version) -> Self {
        self.with("if_seq_no", version.sequence.to_string()).with("if_primary_term", version.term.to_string())
    }

    /// Makes searches see a write before it is answered.
    pub fn visibly(self) -> Self {
        self.with("refresh", "true")
    }

    /// Sets the body.
    pub fn json(self, body: &Value) -> Self {
        self.json_text(body.to_string().into_bytes())
    }

    /// Sets a body that is serialized already.
    pub fn json_text(self, body: Vec<u8>) -> Self {
        Self { body: Some(("application/json", body)), ..self }
    }

    /// Sets a body of JSON documents that each end in a newline.
    pub fn lines(self, body: Vec<u8>) -> Self {
        Self { body: Some(("application/x-ndjson", body)), ..self }
    }

    /// Sends it, to the next server too if one is down and repeating is harmless.
    pub async fn send(self) -> Result<Response, Error> {
        let Engine { client, roots, preferred } = self.engine;
        let only_reads = self.method.is_safe() || matches!(self.segments[..], [.., "_search" | "_count" | "_msearch"]);
        let body = self.body.map(|(media_type, text)| (media_type, Bytes::from(text)));
        let mut outcome = Err(Error::Unreachable("no server is set".to_owned()));
        for (number, root) in
            roots.0.iter().enumerate().cycle().skip(preferred.load(Ordering::Relaxed)).take(roots.0.len())
        {
            let mut url = root.clone();
            if let Ok(mut path) = url.path_segments_mut() {
                path.pop_if_empty().extend(&self.segments);
            }
            if !self.parameters.is_empty() {
                url.query_pairs_mut().extend_pairs(&self.parameters);
            }
            let mut request = client.request(self.method.clone(), url);
            if let Some((media_type, body)) = &body {
                request = request.header(CONTENT_TYPE, *media_type).body(body.clone());
            }
            match request.send().await {
                Ok(response) if only_reads && matches!(response.status().as_u16(), 502..=504) => outcome = Ok(response),
                Ok(response) => {
                    preferred.store(number, Ordering::Relaxed);
                    return Ok(response);
                }
                Err(error) if only_reads || error.is_connect() => outcome = Err(error.into()),
                Err(error) => return Err(error.into()),
            }
        }
        outcome
    }

    /// Sends it and reads the answer, whatever its status.
    pub async fn answer(self) -> Result<Answer, Error> {
        Answer::read(self.send().await?).await
    }
}

/// What the engine said.
#[derive(Debug)]
pub struct Answer {
    /// Its status.
    pub status: StatusCode,
    /// Its body, which is null if an error came without JSON.
    pub body: Value,
}

impl Answer {
    /// Reads a response to its end.
    pub async fn read(response: Response) -> Result<Self, Error> {
        let status = response.status();
        let bytes = outbound::read_body(response, MAX_ANSWER).await;
        match serde_json::from_slice(&bytes.map_err(|error| Error::Unreachable(format!("{error:#}")))?) {
            Err(error) if status.is_success() => Err(Error::Unreachable(format!("its answer is not JSON: {error}"))),
            body => Ok(Self { status, body: body.unwrap_or_default() }),
        }
    }

    /// The body, unless the status is an error.
    pub fn success(self) -> Result<Value, Error> {
        if self.status.is_success() {
            return Ok(self.body);
        }
        let error = &self.body["error"];
        let reason = [&error["root_cause"][0]["reason"], &error["reason"], error].into_iter().find_map(Value::as_str);
        Err(Error::Refused { status: self.status, reason: reason.unwrap_or("no reason").to_owned() })
    }

    /// The same for a search, all of whose shards must have answered.
    pub fn whole(self) -> Result<Value, Error> {
        let body = self.success()?;
        let is_whole = body["timed_out"] == false && body["_shards"]["failed"] == 0 && body["hits"]["hits"].is_array();
        if is_whole { Ok(body) } else { Err(Error::Partial) }
    }

    fn lacks_index(&self) -> bool {
        self.body["error"]["type"] == "index_not_found_exception"
    }
}
