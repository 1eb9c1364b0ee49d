//! Reading resources.

use rdf::{Graph, Term, Triple};
use reqwest::header::{ACCEPT, CONTENT_TYPE};
use reqwest::{Method, Response, StatusCode};

use super::{N_TRIPLES, Repository, has_link};
use crate::resource::Version;
use crate::vocabulary::NON_RDF_SOURCE;
use crate::{Error, Failure, Lookup, Resource, ResourcePath};

/// No submission, User or ACL comes near this, and a larger one must not exhaust memory.
const MAX_DOCUMENT: usize = 16 << 20;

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

    /// Hands over each triple as it arrives, and fails beyond `limit` bytes or on a line longer than a document.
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
            if total > limit || unread.len() > MAX_DOCUMENT {
                return Err(rejected(&format!("gave more than {} MiB", limit.min(MAX_DOCUMENT) >> 20)));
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
}
