//! Finding out what is at a path, and where its ACL and its description are.

use ldp::{Error, Failure, ResourcePath};
use rdf::Iri;
use reqwest::header::{ACCEPT, CONTENT_TYPE};
use reqwest::{Method, Response, StatusCode};

use crate::client::refusal;
use crate::links::links;
use crate::pod::Pod;
use crate::vocabulary::STREAM;

/// Where a resource's own triples are to be had.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Syntax {
    Turtle,
    /// RDF that the server must convert for us.
    Other,
    NotRdf,
}

impl Syntax {
    fn of(media_type: &str) -> Self {
        match media_type.split(';').next().unwrap_or_default().trim().to_lowercase().as_str() {
            "text/turtle" => Self::Turtle,
            "text/n3"
            | "application/n-triples"
            | "application/n-quads"
            | "application/trig"
            | "application/ld+json"
            | "application/rdf+xml" => Self::Other,
            _ => Self::NotRdf,
        }
    }
}

/// What a resource's headers say.
#[derive(Debug, Clone)]
pub(crate) struct Found {
    pub(crate) path: ResourcePath,
    pub(crate) iri: Iri,
    pub(crate) acl: Iri,
    pub(crate) description: Option<Iri>,
    pub(crate) stream: Option<Iri>,
    pub(crate) syntax: Syntax,
    pub(crate) version: Option<String>,
    /// The `WAC-Allow` header.
    pub(crate) allowed: Option<String>,
}

impl Found {
    pub(crate) fn is_container(&self) -> bool {
        self.iri.as_str().ends_with('/')
    }
}

impl Pod {
    /// A path does not say whether it is a container's, so both URLs are tried, the likelier first.
    pub(crate) async fn find(&self, path: &ResourcePath) -> Result<Option<Found>, Error> {
        let (likely, mut forbidden) = (self.was_container(path), None);
        for is_container in [likely, !likely] {
            let iri = self.url.iri(path, is_container);
            let response = self.head(&iri).await?;
            match (response.status(), self.link(&response, "acl")) {
                (StatusCode::FORBIDDEN, _) => forbidden = forbidden.or(Some(response)),
                // A proxy without its server answers 404 to everything.
                (StatusCode::NOT_FOUND, None) => drop(self.examine().await?),
                (StatusCode::NOT_FOUND, Some(_)) => {}
                // An ACL or a description, which has no ACL of its own.
                (_, None) if links(&response, "acl").is_empty() && response.status().is_success() => return Ok(None),
                (_, None) => return Err(without_acl(&iri)),
                (_, Some(acl)) => return Ok(Some(self.found(path, iri, acl, &response))),
            }
        }
        match forbidden {
            Some(response) => Err(refusal(&Method::HEAD, &response, &self.client.webid().await?)),
            None => {
                self.forget_container(path);
                Ok(None)
            }
        }
    }

    fn found(&self, path: &ResourcePath, iri: Iri, acl: Iri, response: &Response) -> Found {
        let header = |name: &str| response.headers().get(name).and_then(|value| value.to_str().ok());
        let media_type = header(CONTENT_TYPE.as_str()).filter(|_| response.status().is_success());
        let found = Found {
            path: path.clone(),
            description: self.link(response, "describedby"),
            stream: self.link(response, STREAM.as_str()).filter(|_| response.status().is_success()),
            syntax: media_type.map_or(Syntax::Other, Syntax::of),
            version: header("etag").map(str::to_owned),
            allowed: header("wac-allow").map(str::to_owned),
            iri,
            acl,
        };
        match found.is_container() {
            true => self.note_container(path, Some(&found.acl)),
            false => self.forget_container(path),
        }
        found
    }

    /// An author can break a resource's headers through its description. A refusal has the links without those.
    async fn head(&self, iri: &Iri) -> Result<Response, Error> {
        let request = || self.client.request(Method::HEAD, iri);
        let expected = [403, 404, 406, 501].map(|code| StatusCode::from_u16(code).unwrap_or_default());
        match self.client.send(request(), &expected[..2]).await {
            Err(error) if error.may_lie_with_the_resource() => {
                let refused = self.client.send(request().header(ACCEPT, "application/x-nothing"), &expected).await;
                refused.ok().filter(|response| self.link(response, "acl").is_some()).ok_or(error)
            }
            answer => answer,
        }
    }

    /// The URL of a container's ACL. Neither need exist.
    pub(crate) async fn acl_of_container(&self, path: &ResourcePath) -> Result<Iri, Error> {
        if let Some(known) = self.known_acl(path) {
            return Ok(known);
        }
        self.acl_of(&self.url.iri(path, true)).await.inspect(|acl| self.note_container(path, Some(acl)))
    }

    pub(crate) async fn acl_of(&self, iri: &Iri) -> Result<Iri, Error> {
        self.link(&self.head(iri).await?, "acl").ok_or_else(|| without_acl(iri))
    }

    /// Whether the server offers streams of notifications.
    pub async fn has_streams(&self) -> Result<bool, Error> {
        Ok(self.find(&ResourcePath::ROOT).await?.is_some_and(|root| root.stream.is_some()))
    }

    /// The one link of a relation, unless it leaves the server.
    pub(crate) fn link(&self, response: &Response, relation: &str) -> Option<Iri> {
        <[Iri; 1]>::try_from(links(response, relation))
            .ok()
            .map(|[it]| it)
            .filter(|it| self.url.shares_a_server_with(it.as_str()))
    }
}

fn without_acl(iri: &Iri) -> Error {
    Error::new(&Method::HEAD, iri, Failure::Rejected, "does not link to one ACL on its own server")
}
