//! Reading resources.

use acl_sync::{Error, Failure, Lookup, each_triple};
use reqwest::header::{ACCEPT, HeaderMap};
use reqwest::{Method, Response, StatusCode};
use webac::ResourcePath;

use super::{N_TRIPLES, Repository, ResourceBuilder, View, has_link};
use crate::Resource;
use crate::resource::Version;
use crate::vocabulary::NON_RDF_SOURCE;

impl Repository {
    /// Reads a resource, without the list of its children.
    pub async fn read(&self, path: &ResourcePath) -> Result<Lookup<Resource>, Error> {
        self.verified(self.view(path, View::Own).await?).await
    }

    /// A servlet container that has not deployed Fedora answers 404 to everything.
    pub(crate) async fn verified(&self, lookup: Lookup<Resource>) -> Result<Lookup<Resource>, Error> {
        if matches!(lookup, Lookup::Missing) {
            self.ping().await?;
        }
        Ok(lookup)
    }

    pub(crate) async fn view(&self, path: &ResourcePath, view: View<'_>) -> Result<Lookup<Resource>, Error> {
        let (document, response) = self.get_described(path, view).await?;
        match response.status() {
            StatusCode::NOT_FOUND => return Ok(Lookup::Missing),
            StatusCode::GONE => return Ok(Lookup::Deleted),
            _ => {}
        }
        let dialect = self.dialect().await?;
        let version = Version::of(response.headers(), dialect);
        let mut builder = ResourceBuilder::new(&self.base, path, view, dialect);
        let described = if matches!(view, View::Verbatim) { builder.printed().clone() } else { self.base.iri(path) };
        each_triple(response, builder.reading(), |triple, line| builder.add(triple, line)).await?;
        let resource = builder.finish(document, version);
        // Fedora says something about every resource. Silence means that it spells its URLs in another way, and
        // must not be read as "no submitter" or "no ACL". Only the root's fallback ACL has no subject of its own.
        if resource.graph.about(&described).is_empty() && path.as_str() != "/fcr:acl" {
            let what = "gave no triple about that URL (PASS_FEDORA_BASEURL must be the URL that Fedora answers with)";
            return Err(Error::new(&Method::GET, &resource.iri, Failure::Unavailable, what));
        }
        Ok(Lookup::Found(resource))
    }

    /// The answer for a resource, or for a file's description, and where that was asked for.
    pub(crate) async fn get_described(
        &self,
        path: &ResourcePath,
        view: View<'_>,
    ) -> Result<(ResourcePath, Response), Error> {
        let response = self.get(path, view).await?;
        if !is_binary(&response) {
            return Ok((path.clone(), response));
        }
        let description = path.child("fcr:metadata");
        self.get(&description, view).await.map(|response| (description, response))
    }

    pub(crate) async fn get(&self, path: &ResourcePath, view: View<'_>) -> Result<Response, Error> {
        const FEDORA: &str = "http://fedora.info/definitions/v4/repository#";
        const LDP: &str = "http://www.w3.org/ns/ldp#";
        let preference = match view {
            View::Own | View::Verbatim => format!("omit=\"{LDP}PreferContainment {LDP}PreferMembership\""),
            View::Children | View::Skim(_) => format!("omit=\"{LDP}PreferMembership\""),
            // The two generations name the preference differently.
            View::Referrers => format!(
                "include=\"{FEDORA}InboundReferences http://fedora.info/definitions/fcrepo#PreferInboundReferences\"; \
                 omit=\"{LDP}PreferContainment {LDP}PreferMembership\""
            ),
            View::Embedded => format!("include=\"{FEDORA}EmbedResources {FEDORA}InboundReferences\""),
        };
        let mut request = self.request(Method::GET, path).header(ACCEPT, N_TRIPLES);
        request = request.header("prefer", format!("return=representation; {preference}"));
        if matches!(view, View::Own | View::Verbatim | View::Skim(_)) {
            // Also for where the preference is dropped on the way.
            request = request.header("limit", "1");
        }
        self.send(request, &[StatusCode::NOT_FOUND, StatusCode::GONE, StatusCode::NOT_ACCEPTABLE]).await
    }

    /// The headers of whatever is at `path`, unless nothing is or was.
    pub async fn head(&self, path: &ResourcePath) -> Result<Option<HeaderMap>, Error> {
        // Only a resource that is there can make Fedora fail, or send us on to its content.
        let expected = [404, 410, 307, 500].map(|code| StatusCode::from_u16(code).unwrap_or_default());
        let response = self.send(self.request(Method::HEAD, path), &expected).await?;
        Ok((response.status() != StatusCode::NOT_FOUND).then(|| response.headers().clone()))
    }

    /// Whether `resource` is still the current version.
    pub async fn is_current(&self, resource: &Resource) -> Result<bool, Error> {
        Ok(self.version_of(&resource.document).await?.is_some_and(|version| version == resource.version))
    }

    /// Whether we gave the resource its first ACL, and it has not changed since. That takes one request at most.
    pub async fn is_as_linked(&self, path: &ResourcePath) -> Result<bool, Error> {
        if !self.first_acls.knows(path) {
            return Ok(false);
        }
        Ok(self.version_of(path).await?.flatten().is_some_and(|version| self.first_acls.knows_at(path, &version)))
    }

    /// None if it is gone. The root of a new Fedora 4.7 is there without a version.
    async fn version_of(&self, document: &ResourcePath) -> Result<Option<Option<Version>>, Error> {
        let request = self.request(Method::HEAD, document).header(ACCEPT, N_TRIPLES);
        let response = self.send(request, &[StatusCode::NOT_FOUND, StatusCode::GONE]).await?;
        let version = Version::of(response.headers(), self.dialect().await?);
        Ok(response.status().is_success().then_some(version))
    }
}

/// Whether a request for triples met a file.
pub(crate) fn is_binary(response: &Response) -> bool {
    response.status() == StatusCode::NOT_ACCEPTABLE || has_link(response.headers(), &format!("<{NON_RDF_SOURCE}>"))
}
