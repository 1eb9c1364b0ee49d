//! Reading what a resource says of itself, and what a container holds.

use std::collections::HashMap;
use std::time::Duration;

use acl_sync::{Error, Failure, Listing, N_TRIPLES, Reading, Selection, Skim, Spool, each_triple, skim_turtle};
use reqwest::header::ACCEPT;
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use webac::ResourcePath;
use webac::rdf::{Graph, Iri, Term, Triple};

use crate::finding::{Found, Syntax};
use crate::pod::Pod;
use crate::vocabulary::{CONTAINS, MODIFIED, MTIME};

/// The server never answers when it is to convert a document that it cannot parse. So we parse Turtle ourselves, and
/// wait only this long for any other syntax.
const CONVERSION: Duration = Duration::from_secs(3);

/// One version of a resource's triples, with its description's.
#[derive(Debug, Clone)]
pub struct Resource {
    pub(crate) found: Found,
    pub(crate) graph: Graph,
    pub(crate) selection: Selection,
    pub(crate) has_children: bool,
    pub(crate) unreadable: Option<acl_sync::Unreadable>,
}

/// Whether a container's triple changes with its children, and so says nothing of the container itself.
pub(crate) fn follows_the_children(triple: &Triple) -> bool {
    [CONTAINS, MODIFIED, MTIME].contains(&triple.predicate)
}

/// Numbers blank nodes as they come, since the server names them anew for each request.
#[derive(Default)]
pub(crate) struct Blanks {
    numbers: HashMap<Iri, usize>,
}

impl Blanks {
    pub(crate) fn numbered(&mut self, iri: Iri) -> Iri {
        let next = self.numbers.len();
        if iri.is_blank() { Iri::blank(*self.numbers.entry(iri).or_insert(next)) } else { iri }
    }
}

impl Pod {
    pub(crate) fn for_triples(&self, iri: &Iri) -> RequestBuilder {
        self.client.request(Method::GET, iri).header(ACCEPT, N_TRIPLES)
    }

    /// The answer to a request for triples, unless the resource is gone.
    pub(crate) async fn get(&self, request: RequestBuilder, also: &[StatusCode]) -> Result<Option<Response>, Error> {
        let response = self.client.send(request, &[also, &[StatusCode::NOT_FOUND]].concat()).await?;
        if response.status() != StatusCode::NOT_FOUND {
            return Ok(Some(response));
        }
        // A proxy without its server answers 404 to everything, which must not be read as "no ACL".
        if !response.headers().contains_key(reqwest::header::LINK) {
            self.examine().await?;
        }
        Ok(None)
    }

    /// [`Self::read`], but a resource that cannot be read while the pod works is found all the same.
    pub(crate) async fn skim(&self, found: &Found, selection: &Selection) -> Result<Option<Resource>, Error> {
        let read = acl_sync::blame(|| self.read(found, selection), || async { self.examine().await.map(drop) }).await?;
        read.or_else(|error| {
            // What is closed to us has an ACL that is not ours to replace.
            if error.status() == Some(StatusCode::FORBIDDEN) {
                return Err(error);
            }
            let unreadable = Some(error.into());
            Ok(Some(Resource {
                found: found.clone(),
                graph: Graph::new(),
                selection: selection.clone(),
                has_children: found.is_container(),
                unreadable,
            }))
        })
    }

    /// Only the selected triples about the resource itself, its hash nodes and its blank nodes are kept.
    async fn read(&self, found: &Found, selection: &Selection) -> Result<Option<Resource>, Error> {
        let mut skim = Skim::new(selection, &found.path);
        let mut blanks = Blanks::default();
        let mut has_children = false;
        let alias = self.url.alias(&found.iri);
        let is_container = found.is_container();
        let respelled = |iri: Iri| {
            let rest = alias.as_ref().and_then(|alias| iri.as_str().strip_prefix(alias.as_str()));
            let rest = rest.filter(|rest| rest.is_empty() || rest.starts_with('#'));
            rest.and_then(|rest| Iri::parse(format!("{}{rest}", found.iri)).ok()).unwrap_or(iri)
        };
        let is_its_own = |iri: &Iri| iri.is_blank() || self.profile_of(iri).as_ref() == Some(&found.path);
        let own = match found.syntax {
            _ if is_container => Some((self.for_triples(&found.iri), None)),
            Syntax::Turtle => {
                Some((self.client.request(Method::GET, &found.iri).header(ACCEPT, "text/turtle"), Some(&found.iri)))
            }
            Syntax::Other => Some((self.for_triples(&found.iri).timeout(CONVERSION), None)),
            Syntax::NotRdf => None,
        };
        // A container's description comes with its listing.
        let description = found.description.as_ref().filter(|_| !is_container).map(|iri| (self.for_triples(iri), None));
        for (request, turtles_base) in own.into_iter().chain(description) {
            let Some(response) = self.get(request, &[StatusCode::NOT_ACCEPTABLE, StatusCode::NOT_IMPLEMENTED]).await?
            else {
                return Ok(None);
            };
            let mut keep = |triple: Triple| {
                has_children |= is_container && triple.predicate == CONTAINS;
                let is_selected = skim.wants(&triple);
                if (is_container && follows_the_children(&triple)) || !(is_selected || skim.takes_offers()) {
                    return Ok(());
                }
                let subject = respelled(triple.subject);
                if is_its_own(&subject) {
                    let (subject, object) = match (blanks.numbered(subject), triple.object) {
                        (subject, Term::Iri(iri)) => (subject, blanks.numbered(respelled(iri)).into()),
                        other => other,
                    };
                    let triple = Triple { subject, predicate: triple.predicate, object };
                    if is_selected { skim.keep(triple)? } else { skim.offer(triple) }
                }
                Ok(())
            };
            let reading = if is_container { Reading::SkimmedList } else { Reading::Skim };
            match turtles_base {
                _ if !response.status().is_success() => {}
                Some(base) => skim_turtle(response, base, keep).await?,
                None => each_triple(response, reading, |triple, _| keep(triple)).await?,
            }
        }
        Ok(Some(Resource {
            found: found.clone(),
            graph: skim.finish(),
            selection: selection.clone(),
            has_children,
            unreadable: None,
        }))
    }

    /// Hands over each triple of a container's listing. It is false if there is no such container.
    pub(crate) async fn each_in(&self, path: &ResourcePath, mut take: impl FnMut(Triple)) -> Result<bool, Error> {
        let iri = self.url.iri(path, true);
        let Some(response) = self.get(self.for_triples(&iri), &[]).await? else { return Ok(false) };
        let mut is_described = false;
        let take = |triple: Triple, _: &str| {
            is_described |= triple.subject == iri;
            take(triple);
            Ok(())
        };
        each_triple(response, Reading::SkimmedList, take).await?;
        let silence = || Error::new(&Method::GET, &iri, Failure::Rejected, "gave no triple about that URL");
        if is_described { Ok(true) } else { Err(silence()) }
    }

    /// The path of a child that a listing names. It remembers which are containers.
    pub(crate) fn child(&self, container: &ResourcePath, url: &str) -> Option<ResourcePath> {
        let path = self.url.locate(url).filter(|path| path.parent().as_ref() == Some(container))?;
        if url.ends_with('/') {
            self.note_container(&path, None);
        }
        Some(path)
    }

    pub(crate) async fn children(&self, container: &ResourcePath) -> Result<Option<Listing>, Error> {
        let iri = self.url.iri(container, true);
        let mut spool = Spool::default();
        let note = |triple: Triple| {
            if triple.subject == iri && triple.predicate == CONTAINS {
                let url = triple.object.as_str().unwrap_or_default();
                spool.add(self.child(container, url).as_ref().ok_or(url));
            }
        };
        if !self.each_in(container, note).await? {
            return Ok(None);
        }
        spool.finish().map(Some).map_err(|cause| {
            Error::new(&Method::GET, &iri, Failure::Rejected, "gave a listing that cannot be kept").because(cause)
        })
    }
}
