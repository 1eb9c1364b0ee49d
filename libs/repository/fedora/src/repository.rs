//! The connection to one repository.

mod reading;
mod writing;

use std::time::Duration;

use reqwest::header::{ACCEPT, HeaderMap, LINK};
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use secrecy::{ExposeSecret, SecretString};
use tokio::sync::OnceCell;

pub(crate) use self::reading::View;
pub use self::writing::Creation;
use crate::{Base, Dialect, Error, Failure, ResourcePath, Settings};

const N_TRIPLES: &str = "application/n-triples";

/// One Fedora, and the account that we use there.
#[derive(Debug)]
pub struct Repository {
    client: reqwest::Client,
    base: Base,
    user: String,
    password: SecretString,
    dialect: OnceCell<Dialect>,
    pub(crate) acl_base: ResourcePath,
    pub(crate) acl_base_exists: OnceCell<()>,
}

impl Repository {
    /// Makes no request.
    pub fn new(settings: &Settings) -> Result<Self, reqwest::Error> {
        let (base, client) = (settings.base(), outbound::http_client(Duration::from_secs(settings.fedora_timeout)));
        // Loading the system's certificates takes half of a short command's time.
        let client = if base.as_str().starts_with("https:") { client } else { client.tls_certs_only([]) };
        Ok(Self {
            client: client.build()?,
            base,
            user: settings.fedora_user.clone(),
            password: settings.password(),
            dialect: OnceCell::new_with(settings.dialect()),
            acl_base: settings.acl_base.clone(),
            acl_base_exists: OnceCell::new(),
        })
    }

    /// The same repository as another account.
    #[must_use]
    pub fn as_account(&self, user: &str, password: SecretString) -> Self {
        Self {
            client: self.client.clone(),
            base: self.base.clone(),
            user: user.to_owned(),
            password,
            dialect: self.dialect.clone(),
            acl_base: self.acl_base.clone(),
            acl_base_exists: OnceCell::new(),
        }
    }

    /// Whether this account, with no role, gets to see what every ACL of ours keeps from it.
    pub async fn bypasses_acls(&self) -> Result<bool, Error> {
        let secrets = match self.dialect().await? {
            Dialect::Fedora4 => [self.acl_base.clone(), ResourcePath::ROOT].to_vec(),
            Dialect::Fedora6 => [ResourcePath::ROOT.child("fcr:acl")].to_vec(),
        };
        for path in &secrets {
            let request = self.request(Method::GET, path).header(ACCEPT, N_TRIPLES).header("limit", "1");
            match self.send(request, &[StatusCode::FORBIDDEN, StatusCode::NOT_FOUND]).await?.status() {
                StatusCode::NOT_FOUND => {}
                status => return Ok(status.is_success()),
            }
        }
        Ok(false)
    }

    /// Waits until it answers, and tells which Fedora it is.
    pub async fn wait_for_dialect(&self) -> Dialect {
        wait_for(|| self.dialect()).await
    }

    /// Its base URL.
    pub fn base(&self) -> &Base {
        &self.base
    }

    /// The container of Fedora 4.7's ACLs.
    pub fn acl_base(&self) -> &ResourcePath {
        &self.acl_base
    }

    /// Which Fedora it is. The first call asks, unless the settings say.
    pub async fn dialect(&self) -> Result<Dialect, Error> {
        let detect = async || {
            let headers = self.root_headers().await?;
            let is_new = headers.contains_key("x-state-token") || has_link(&headers, "/fcr:acl>");
            let dialect = if is_new { Dialect::Fedora6 } else { Dialect::Fedora4 };
            tracing::info!(base = %self.base, %dialect, "found the repository");
            Ok(dialect)
        };
        self.dialect.get_or_try_init(detect).await.copied()
    }

    /// Whether it is up and takes our login.
    pub async fn ping(&self) -> Result<(), Error> {
        self.root_headers().await.map(drop)
    }

    async fn root_headers(&self) -> Result<HeaderMap, Error> {
        let root = ResourcePath::ROOT;
        let response = self.send(self.request(Method::HEAD, &root), &[StatusCode::NOT_FOUND]).await?;
        if response.status().is_success() && has_link(response.headers(), "<http://www.w3.org/ns/ldp#") {
            return Ok(response.headers().clone());
        }
        let what = format!("answered {}, but not as Fedora does (check PASS_FEDORA_BASEURL)", response.status());
        Err(Error::new(&Method::HEAD, &self.base.iri(&root), Failure::Unavailable, what))
    }

    fn request(&self, method: Method, path: &ResourcePath) -> RequestBuilder {
        self.client
            .request(method, self.base.iri(path).as_str())
            .basic_auth(&self.user, Some(self.password.expose_secret()))
    }

    /// Any status but success and those in `expected` is an error.
    pub(crate) async fn send(&self, request: RequestBuilder, expected: &[StatusCode]) -> Result<Response, Error> {
        let request = request.build().map_err(|cause| Error::unreachable(&Method::GET, &self.base, cause))?;
        let (method, url) = (request.method().clone(), request.url().clone());
        let mut response =
            self.client.execute(request).await.map_err(|cause| Error::unreachable(&method, &url, cause))?;
        let status = response.status();
        tracing::debug!(%method, %url, status = status.as_u16(), "repository request");
        if status.is_success() || expected.contains(&status) {
            return Ok(response);
        }
        let start = response.chunk().await.ok().flatten().unwrap_or_default();
        Err(Error::answered(&method, &url, status, &String::from_utf8_lossy(&start)))
    }
}

/// Repeats a request until it succeeds, for a program that may start before the repository.
pub async fn wait_for<T, F: Future<Output = Result<T, Error>>>(request: impl Fn() -> F) -> T {
    let mut backoff = retry::Backoff::new(Duration::from_millis(250), Duration::from_secs(5));
    loop {
        match request().await {
            Ok(answer) => return answer,
            Err(error) => tracing::warn!(error = %retry::Causes(&error), "waiting for the repository"),
        }
        backoff.wait().await;
    }
}

/// Whether any `Link` header has `part` in it.
pub fn has_link(headers: &HeaderMap, part: &str) -> bool {
    headers.get_all(LINK).iter().any(|link| link.to_str().is_ok_and(|link| link.contains(part)))
}
