//! Requests that failed.

use std::fmt::Display;

use reqwest::{Method, StatusCode};

const LOCKED: &str = " (another client holds a lock)";

/// A request that failed, and what that says about trying again.
#[derive(Debug, thiserror::Error)]
#[error("{method} {url} {what}")]
pub struct Error {
    method: Method,
    url: String,
    what: String,
    status: Option<StatusCode>,
    failure: Failure,
    source: Option<Box<dyn std::error::Error + Send + Sync>>,
}

/// The kinds of failure that call for different reactions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Failure {
    /// Someone else wrote first. Read again and retry.
    Collision,
    /// The repository is down, or refuses our account. Wait.
    Unavailable,
    /// The repository will not take this request, or its answer makes no sense. Waiting is unlikely to help.
    Rejected,
}

impl Error {
    pub(crate) fn new(method: &Method, url: &impl Display, failure: Failure, what: impl Into<String>) -> Self {
        Self { method: method.clone(), url: url.to_string(), what: what.into(), status: None, failure, source: None }
    }

    pub(crate) fn unreachable(method: &Method, url: &impl Display, cause: reqwest::Error) -> Self {
        Self::new(method, url, Failure::Unavailable, "got no answer").because(cause.without_url())
    }

    pub(crate) fn answered(method: &Method, url: &url::Url, status: StatusCode, body: &str) -> Self {
        let (failure, hint) = match status.as_u16() {
            // The body names the resource first, and so may be cut short below.
            409 if body.contains("another transaction") => (Failure::Collision, LOCKED),
            409 | 412 => (Failure::Collision, ""),
            // Fedora 4.7 registers a class when it is first used, and two requests can race to do that.
            400 if body.starts_with("Node type") && body.contains("already exists") => (Failure::Collision, ""),
            401 => (Failure::Unavailable, " (check PASS_FEDORA_USER and PASS_FEDORA_PASSWORD)"),
            403 => (Failure::Unavailable, " (PASS_FEDORA_USER must be an administrator or hold the backend role)"),
            300..=399 => (Failure::Unavailable, " (redirects are not followed; check PASS_FEDORA_BASEURL)"),
            408 | 429 | 500.. => (Failure::Unavailable, ""),
            _ => (Failure::Rejected, ""),
        };
        let detail: String = body.trim_start().chars().take_while(|c| !c.is_control()).take(200).collect();
        let detail = if detail.is_empty() || detail.starts_with('<') { String::new() } else { format!(": {detail}") };
        Self { status: Some(status), ..Self::new(method, url, failure, format!("answered {status}{detail}{hint}")) }
    }

    pub(crate) fn with_hint(mut self, hint: &str) -> Self {
        self.what += &format!(" ({hint})");
        self
    }

    /// Whether what one resource holds could be the cause. It is, if it keeps happening while the root answers.
    pub(crate) fn may_lie_with_the_resource(&self) -> bool {
        match self.status.map(|status| status.as_u16()) {
            // A proxy gives 502 for too many headers, and 504 for what takes too long to send.
            Some(300..=399 | 500 | 502 | 504) => true,
            None if self.source.is_some() => true,
            _ => self.failure == Failure::Rejected,
        }
    }

    /// Whether another writer is in the way, with a lock or with writes of its own. That passes, however long it takes.
    pub fn is_contention(&self) -> bool {
        self.failure == Failure::Collision && (self.status != Some(StatusCode::CONFLICT) || self.what.ends_with(LOCKED))
    }

    pub(crate) fn because(self, cause: impl std::error::Error + Send + Sync + 'static) -> Self {
        Self { source: Some(Box::new(cause)), ..self }
    }

    /// Its kind.
    pub fn failure(&self) -> Failure {
        self.failure
    }

    /// Whether the server gave no answer, or said that it is in trouble. That tells nothing about the request.
    pub fn is_outage(&self) -> bool {
        self.status.map_or(self.source.is_some() && self.failure == Failure::Unavailable, |it| it.is_server_error())
    }

    /// Fedora's answer, if it gave one.
    pub fn status(&self) -> Option<StatusCode> {
        self.status
    }

    /// Whether the request was meant to change something.
    pub fn was_write(&self) -> bool {
        !self.method.is_safe()
    }

    /// Whether trying again at once may work. Fedora 6 answers 500 when a resource and its ACL are written together.
    pub fn may_be_collision(&self) -> bool {
        self.failure == Failure::Collision || self.status == Some(StatusCode::INTERNAL_SERVER_ERROR)
    }
}
