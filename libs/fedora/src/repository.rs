//! Reading and writing resources.

use std::time::Duration;

use rdf::{Graph, Term, Triple, Update};
use reqwest::header::{ACCEPT, CONTENT_TYPE, HeaderMap, LINK};
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use secrecy::{ExposeSecret, SecretString};
use tokio::sync::OnceCell;

use crate::resource::Version;
use crate::vocabulary::NON_RDF_SOURCE;
use crate::{Base, Dialect, Error, Failure, Lookup, Resource, ResourcePath, Settings};

const N_TRIPLES: &str = "application/n-triples";

/// No submission, User or ACL comes near this, and a larger one must not exhaust memory.
const MAX_DOCUMENT: usize = 16 << 20;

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

/// Whether [`Repository::create`] made the resource.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Creation {
    /// It did.
    Created,
    /// Someone else has made it, or is making it.
    Taken,
    /// A tombstone is in the way.
    Buried,
}

/// Which triples to ask for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum View {
    /// The resource's own.
    Own,
    /// Also those that name its children.
    Children,
    /// Also those that link to it.
    Inbound,
    /// Also its children's, and those that link to it. PASS's JSON-LD filter drops a `Prefer` that lacks the latter.
    Embedded,
}

impl Repository {
    /// Makes no request.
    pub fn new(settings: &Settings) -> Result<Self, reqwest::Error> {
        Ok(Self {
            client: service::http_client(Duration::from_secs(settings.fedora_timeout)).build()?,
            base: settings.base(),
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
        let mut backoff = service::Backoff::new(Duration::from_millis(250), Duration::from_secs(5));
        loop {
            match self.dialect().await {
                Ok(dialect) => return dialect,
                Err(error) => tracing::warn!(error = %service::Causes(&error), "waiting for the repository"),
            }
            backoff.wait().await;
        }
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

    /// Reads a resource, without the list of its children.
    pub async fn read(&self, path: &ResourcePath) -> Result<Lookup<Resource>, Error> {
        let lookup = self.view(path, View::Own).await?;
        if matches!(lookup, Lookup::Missing) {
            // A servlet container that has not deployed Fedora answers 404 to everything.
            self.ping().await?;
        }
        Ok(lookup)
    }

    pub(crate) async fn view(&self, path: &ResourcePath, view: View) -> Result<Lookup<Resource>, Error> {
        let mut document = path.clone();
        let mut response = self.get(&document, view).await?;
        if response.status() == StatusCode::NOT_ACCEPTABLE
            || has_link(response.headers(), &format!("<{NON_RDF_SOURCE}>"))
        {
            document = path.child("fcr:metadata");
            response = self.get(&document, view).await?;
        }
        match response.status() {
            StatusCode::NOT_FOUND => return Ok(Lookup::Missing),
            StatusCode::GONE => return Ok(Lookup::Deleted),
            _ => {}
        }
        let version = Version::of(response.headers(), self.dialect().await?);
        let mut graph = Graph::new();
        self.each_triple(response, MAX_DOCUMENT, |triple| graph.extend([triple])).await?;
        let iri = self.base.iri(path);
        // Fedora says something about every resource. Silence means that it spells its URLs in another way, and
        // must not be read as "no submitter" or "no ACL". Only the root's fallback ACL has no subject of its own.
        if graph.about(&iri).is_empty() && path.as_str() != "/fcr:acl" {
            let what = "gave no triple about that URL (PASS_FEDORA_BASEURL must be the URL that Fedora answers with)";
            return Err(Error::new(&Method::GET, &iri, Failure::Unavailable, what));
        }
        Ok(Lookup::Found(Resource { path: path.clone(), iri, graph, document, version }))
    }

    pub(crate) async fn get(&self, path: &ResourcePath, view: View) -> Result<Response, Error> {
        const FEDORA: &str = "http://fedora.info/definitions/v4/repository#";
        const LDP: &str = "http://www.w3.org/ns/ldp#";
        let preference = match view {
            View::Own => format!("omit=\"{LDP}PreferContainment {LDP}PreferMembership\""),
            View::Children => format!("omit=\"{LDP}PreferMembership\""),
            View::Inbound => format!("include=\"{FEDORA}InboundReferences\"; omit=\"{LDP}PreferContainment\""),
            View::Embedded => format!("include=\"{FEDORA}EmbedResources {FEDORA}InboundReferences\""),
        };
        let mut request = self.request(Method::GET, path).header(ACCEPT, N_TRIPLES);
        request = request.header("prefer", format!("return=representation; {preference}"));
        if matches!(view, View::Own) {
            // For where the preference is dropped on the way.
            request = request.header("limit", "1");
        }
        self.send(request, &[StatusCode::NOT_FOUND, StatusCode::GONE, StatusCode::NOT_ACCEPTABLE]).await
    }

    /// Hands over each triple as it arrives, and fails beyond `limit` bytes.
    pub(crate) async fn each_triple(
        &self,
        mut response: Response,
        limit: usize,
        mut take: impl FnMut(Triple),
    ) -> Result<(), Error> {
        let url = response.url().clone();
        let media_type =
            response.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or("nothing");
        if !media_type.starts_with(N_TRIPLES) {
            return Err(Error::new(
                &Method::GET,
                &url,
                Failure::Unavailable,
                format!("gave {media_type}, not {N_TRIPLES}"),
            ));
        }
        let rejected = |what: &str| Error::new(&Method::GET, &url, Failure::Rejected, what);
        let (mut unread, mut total, mut ended) = (Vec::new(), 0_usize, false);
        while !ended {
            let chunk = response.chunk().await.map_err(|cause| Error::unreachable(&Method::GET, &url, cause))?;
            ended = chunk.is_none();
            let chunk = chunk.unwrap_or_else(|| "\n".into());
            total = total.saturating_add(chunk.len());
            if total > limit {
                return Err(rejected(&format!("gave more than {} MiB", limit >> 20)));
            }
            let line_end = chunk.iter().rposition(|&byte| byte == b'\n').map(|at| unread.len() + at + 1);
            unread.extend_from_slice(&chunk);
            let Some(line_end) = line_end else { continue };
            for line in String::from_utf8_lossy(&unread[..line_end]).lines() {
                let triple = rdf::parse_line(line).map_err(|cause| rejected("gave bad RDF").because(cause))?;
                triple.into_iter().for_each(|triple| take(self.respell(triple)));
            }
            unread.drain(..line_end);
        }
        Ok(())
    }

    fn respell(&self, Triple { subject, predicate, object }: Triple) -> Triple {
        let object = match object {
            Term::Iri(iri) => Term::Iri(self.base.respell(iri)),
            other => other,
        };
        Triple { subject: self.base.respell(subject), predicate, object }
    }

    /// Whether `resource` is still the current version.
    pub async fn is_current(&self, resource: &Resource) -> Result<bool, Error> {
        let request = self.request(Method::HEAD, &resource.document).header(ACCEPT, N_TRIPLES);
        let response = self.send(request, &[StatusCode::NOT_FOUND, StatusCode::GONE]).await?;
        let version = Version::of(response.headers(), self.dialect().await?);
        Ok(response.status().is_success() && version == resource.version)
    }

    /// Creates a resource at `path`, and never replaces one.
    pub async fn create(&self, path: &ResourcePath, graph: &Graph) -> Result<Creation, Error> {
        let request = match self.dialect().await? {
            // It fails every If-None-Match, but refuses a PUT over a resource that lacks the server's own triples.
            Dialect::Fedora4 => self.put(path, graph),
            Dialect::Fedora6 => self.put(path, graph).header("if-none-match", "*"),
        };
        let expected = [StatusCode::CONFLICT, StatusCode::PRECONDITION_FAILED, StatusCode::GONE];
        Ok(match self.send(request, &expected).await?.status() {
            StatusCode::CREATED => Creation::Created,
            StatusCode::GONE => Creation::Buried,
            _ => Creation::Taken,
        })
    }

    /// Creates an empty container unless it exists.
    ///
    /// A PUT below a missing container would turn that path into a mere folder, which can carry no ACL.
    pub async fn ensure_container(&self, path: &ResourcePath) -> Result<(), Error> {
        if self.read(path).await?.found().is_none() {
            self.create(path, &Graph::new()).await?;
        }
        Ok(())
    }

    /// Applies `update` if `resource` is still the current version. Otherwise it fails with [`Failure::Collision`].
    pub async fn update(&self, resource: &Resource, update: &Update) -> Result<(), Error> {
        let request = self.patch(&resource.document, update);
        let request = match &resource.version {
            Some(version) => request.header(version.condition, &version.value),
            // The root of a new Fedora 4.7 has no version.
            None if resource.path == ResourcePath::ROOT => request,
            None => {
                let what =
                    "was not sent: Fedora gave no version to make it conditional on (check AUTHZ_FEDORA_DIALECT)";
                return Err(Error::new(&Method::PATCH, &resource.iri, Failure::Unavailable, what));
            }
        };
        self.send(request, &[]).await.map(drop)
    }

    /// Deletes a resource and its tombstone, so that the path can be used again.
    pub(crate) async fn purge(&self, path: &ResourcePath) -> Result<(), Error> {
        self.delete(path).await?;
        self.remove_tombstone(path).await
    }

    pub(crate) async fn remove_tombstone(&self, path: &ResourcePath) -> Result<(), Error> {
        self.delete(&path.child("fcr:tombstone")).await
    }

    async fn delete(&self, path: &ResourcePath) -> Result<(), Error> {
        self.send(self.request(Method::DELETE, path), &[StatusCode::NOT_FOUND, StatusCode::GONE]).await.map(drop)
    }

    pub(crate) fn put(&self, path: &ResourcePath, graph: &Graph) -> RequestBuilder {
        // Fedora takes a PUT with an empty body for something else than RDF without triples.
        self.request(Method::PUT, path).header(CONTENT_TYPE, "text/turtle").body(graph.to_ntriples() + "\n")
    }

    pub(crate) fn patch(&self, path: &ResourcePath, update: &Update) -> RequestBuilder {
        self.request(Method::PATCH, path).header(CONTENT_TYPE, "application/sparql-update").body(update.to_sparql())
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

/// Whether any `Link` header has `part` in it.
pub fn has_link(headers: &HeaderMap, part: &str) -> bool {
    headers.get_all(LINK).iter().any(|link| link.to_str().is_ok_and(|link| link.contains(part)))
}
