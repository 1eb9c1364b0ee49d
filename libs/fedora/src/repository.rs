//! The connection to one repository.

mod anonymous;
mod first_acls;
mod last_answer;
mod reading;
mod skim_filter;
mod skimming;
mod triples;
mod writing;

use std::sync::Arc;
use std::time::Duration;

use acl_sync::{Error, Failure, N_TRIPLES, wait_for};
use reqwest::header::{ACCEPT, ALLOW, AUTHORIZATION, HeaderMap, LINK};
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use tokio::sync::OnceCell;
use webac::{Dialect, ResourcePath};

pub use self::anonymous::Anonymous;
use self::first_acls::FirstAcls;
use self::last_answer::LastAnswer;
pub(crate) use self::last_answer::PassedOn;
pub(crate) use self::reading::is_binary;
pub(crate) use self::triples::{ResourceBuilder, View};
pub use self::writing::Creation;
use crate::error::answered;
use crate::{Base, Login, Settings};

/// Fedora 6 sends one for each of a resource's types.
const MAX_HEADERS: usize = 1000;

/// One Fedora, and the account that we use there.
#[derive(Debug)]
pub struct Repository {
    client: reqwest::Client,
    base: Base,
    login: Login,
    /// Shared with other accounts, which may not be allowed to find it out.
    dialect: Arc<OnceCell<Dialect>>,
    pub(crate) acl_base: ResourcePath,
    pub(crate) acl_base_exists: OnceCell<()>,
    pub(crate) last_answer: LastAnswer,
    pub(crate) first_acls: FirstAcls,
    /// What Fedora cuts off an agent's IRI to get a name: the base of users, and that of groups.
    pub(crate) agent_bases: [Option<String>; 2],
}

impl Repository {
    /// Makes no request.
    pub fn new(settings: &Settings) -> Result<Self, reqwest::Error> {
        Self::with_client(settings, service::http_client(Duration::from_secs(settings.fedora_timeout)))
    }

    /// A connection for a program that must [tell](crate::Event::claims_to_be_by) its writes from those of our others.
    pub fn for_program(settings: &Settings, program: &str) -> Result<Self, reqwest::Error> {
        let client = service::http_client(Duration::from_secs(settings.fedora_timeout));
        Self::with_client(settings, client.user_agent(format!("pass-authz-rs/{} {program}", env!("CARGO_PKG_VERSION"))))
    }

    fn with_client(settings: &Settings, client: reqwest::ClientBuilder) -> Result<Self, reqwest::Error> {
        let base = settings.base();
        Ok(Self {
            client: client_for(&base, client)?,
            base,
            login: settings.login(),
            dialect: Arc::new(OnceCell::new_with(settings.dialect())),
            acl_base: settings.acl_base.clone(),
            agent_bases: [&settings.user_agent_base, &settings.group_agent_base]
                .map(|base| base.as_ref().map(|base| base.trim().to_owned())),
            acl_base_exists: OnceCell::new(),
            last_answer: LastAnswer::default(),
            first_acls: FirstAcls::default(),
        })
    }

    /// A connection to this repository under another account.
    #[must_use]
    pub fn as_account(&self, login: Login) -> Self {
        Self {
            client: self.client.clone(),
            base: self.base.clone(),
            login,
            dialect: self.dialect.clone(),
            acl_base: self.acl_base.clone(),
            agent_bases: self.agent_bases.clone(),
            acl_base_exists: OnceCell::new(),
            last_answer: LastAnswer::default(),
            first_acls: FirstAcls::default(),
        }
    }

    /// Whether this account, with no role, gets to see what every ACL of ours keeps from it.
    pub async fn bypasses_acls(&self) -> Result<bool, Error> {
        self.shows_acls_to(|request| request).await
    }

    /// Whether a request of ours, as `dress` leaves it, may read what only those who manage ACLs may.
    pub(crate) async fn shows_acls_to(&self, dress: impl Fn(RequestBuilder) -> RequestBuilder) -> Result<bool, Error> {
        let secrets = match self.dialect().await? {
            Dialect::Fedora4 => [self.acl_base.clone(), ResourcePath::ROOT].to_vec(),
            _ => [ResourcePath::ROOT.child("fcr:acl")].to_vec(),
        };
        for path in &secrets {
            let request = dress(self.request(Method::GET, path)).header(ACCEPT, N_TRIPLES).header("limit", "1");
            match self.send(request, &[StatusCode::FORBIDDEN, StatusCode::NOT_FOUND]).await?.status() {
                StatusCode::NOT_FOUND => {}
                status => return Ok(status.is_success()),
            }
        }
        Ok(false)
    }

    /// The login name or role that Fedora also matches `agent` by, if it starts with one of Fedora's agent bases.
    pub fn short_name<'a>(&self, agent: &'a str) -> Option<&'a str> {
        self.agent_bases.iter().flatten().find_map(|base| agent.strip_prefix(base.as_str()))
    }

    /// Waits until it answers, and tells which Fedora it is.
    pub async fn wait_for_dialect(&self) -> Dialect {
        wait_for(|| self.dialect()).await
    }

    /// Its base URL.
    pub fn base(&self) -> &Base {
        &self.base
    }

    /// Its account's credentials.
    pub fn login(&self) -> &Login {
        &self.login
    }

    /// The container of Fedora 4.7's ACLs.
    pub fn acl_base(&self) -> &ResourcePath {
        &self.acl_base
    }

    /// Which Fedora it is. The first call asks, unless the settings say.
    pub async fn dialect(&self) -> Result<Dialect, Error> {
        let detect = async || {
            let dialect = self.announced_dialect().await?;
            tracing::info!(base = %self.base, %dialect, "found the repository");
            Ok(dialect)
        };
        self.dialect.get_or_try_init(detect).await.copied()
    }

    /// Which Fedora its headers show it to be, whatever the settings say.
    pub async fn announced_dialect(&self) -> Result<Dialect, Error> {
        let headers = self.root_headers().await?;
        let allows_move =
            headers.get_all(ALLOW).iter().any(|list| list.to_str().is_ok_and(|list| list.contains("MOVE")));
        match headers.contains_key("x-state-token") || has_link(&headers, "/fcr:acl>") {
            true => Ok(Dialect::Fedora6),
            false if allows_move => Ok(Dialect::Fedora4),
            false => Err(self.not_fedora("is a linked-data server, but neither Fedora 4.7 nor 6/7")),
        }
    }

    /// The release that its welcome page names, if that page is where Fedora puts it.
    pub async fn release(&self) -> Option<String> {
        let page = self.base.as_str().strip_suffix("rest")?;
        let request = self.client.get(page).header(AUTHORIZATION, self.login.header());
        let page = service::read_body(self.send(request, &[]).await.ok()?, 1 << 20).await.ok()?;
        let release = std::str::from_utf8(&page).ok()?.split_once("id=\"version\">")?.1.split_once('<')?.0;
        (release.len() < 40 && release.starts_with(|c: char| c.is_ascii_digit())).then(|| release.to_owned())
    }

    /// Whether it is up and takes our login.
    pub async fn ping(&self) -> Result<(), Error> {
        self.root_headers().await.map(drop)
    }

    async fn root_headers(&self) -> Result<HeaderMap, Error> {
        let expected = [StatusCode::NOT_FOUND, StatusCode::UNAUTHORIZED, StatusCode::FORBIDDEN];
        let response = self.send(self.request(Method::HEAD, &ResourcePath::ROOT), &expected).await?;
        let status = response.status();
        let headers = response.headers();
        if headers.contains_key("wac-allow") || has_link(headers, "/ns/solid/") || has_link(headers, "/ns/pim/space#") {
            let error = Error::new(&Method::HEAD, response.url(), Failure::Unavailable, "is a Solid server");
            return Err(error.with_hint("name its pods in AUTHZ_SOLID_PODS, and unset PASS_FEDORA_BASEURL"));
        }
        match status {
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => {
                Err(answered(&Method::HEAD, response.url(), status, "", &self.login))
            }
            _ if status.is_success() && has_link(headers, "<http://www.w3.org/ns/ldp#") => Ok(headers.clone()),
            _ => Err(self.not_fedora(&format!("answered {status}, but not as Fedora does"))),
        }
    }

    fn not_fedora(&self, what: &str) -> Error {
        let error = Error::new(&Method::HEAD, &self.base.iri(&ResourcePath::ROOT), Failure::Unavailable, what);
        error.with_hint("check PASS_FEDORA_BASEURL")
    }

    pub(crate) fn request(&self, method: Method, path: &ResourcePath) -> RequestBuilder {
        self.request_without_account(method, path).header(AUTHORIZATION, self.login.header())
    }

    pub(crate) fn request_without_account(&self, method: Method, path: &ResourcePath) -> RequestBuilder {
        self.client.request(method, self.base.iri(path).as_str())
    }

    /// Any status but success and those in `expected` is an error.
    pub(crate) async fn send(&self, request: RequestBuilder, expected: &[StatusCode]) -> Result<Response, Error> {
        let request = request.build().map_err(|cause| Error::unreachable(&Method::GET, &self.base, cause))?;
        let method = request.method().clone();
        let url = request.url().clone();
        let mut response =
            self.client.execute(request).await.map_err(|cause| Error::unreachable(&method, &url, cause))?;
        let status = response.status();
        tracing::debug!(%method, %url, status = status.as_u16(), "repository request");
        if status.is_success() || expected.contains(&status) {
            return Ok(response);
        }
        let start = response.chunk().await.ok().flatten().unwrap_or_default();
        Err(answered(&method, &url, status, &String::from_utf8_lossy(&start), &self.login))
    }
}

pub(crate) fn client_for(base: &Base, client: reqwest::ClientBuilder) -> Result<reqwest::Client, reqwest::Error> {
    // Loading the system's certificates takes half of a short command's time.
    let client = if base.as_str().starts_with("https:") { client } else { client.tls_certs_only([]) };
    client.http1_max_headers(MAX_HEADERS).build()
}

/// Whether any `Link` header has `part` in it.
pub fn has_link(headers: &HeaderMap, part: &str) -> bool {
    headers.get_all(LINK).iter().any(|link| link.to_str().is_ok_and(|link| link.contains(part)))
}
