//! A resource's own ACL.

use acl_sync::{Error, Failure, Reading, Selection, each_triple};
use reqwest::header::{CONTENT_TYPE, ETAG, HeaderValue, IF_MATCH, IF_NONE_MATCH};
use reqwest::{Method, Response, StatusCode};
use webac::rdf::{Graph, Iri, Triple};
use webac::{Acl, ResourcePath, Rule, Target};

use crate::pod::{Pod, locked};
use crate::reading::{Blanks, Resource};

/// What the journal keeps of an ACL that has no triples. Such an ACL still decides, so it is not the same as none.
const EMPTY: &str = "<urn:pass-authz:acl> <urn:pass-authz:is> \"empty\" .\n";

/// A resource, and what is stored as its ACL.
#[derive(Debug, Clone)]
pub struct PodSnapshot {
    pub(crate) resource: Resource,
    pub(crate) document: Document,
    pub(crate) name: String,
    pub(crate) alias: Option<Iri>,
}

/// What is at the URL of an ACL.
#[derive(Debug, Clone)]
pub(crate) struct Document {
    pub(crate) iri: Iri,
    /// None if there is no ACL. One without rules denies everything.
    pub(crate) acl: Option<Acl>,
    graph: Graph,
    lines: Vec<(Iri, String)>,
    version: Option<HeaderValue>,
}

impl Document {
    fn absent(iri: Iri) -> Self {
        Self { iri, acl: None, graph: Graph::new(), lines: Vec::new(), version: None }
    }

    pub(crate) async fn from_answer(response: Response, iri: Iri, carrier: &Iri) -> Result<Self, Error> {
        let mut document = Self { version: response.headers().get(ETAG).cloned(), ..Self::absent(iri) };
        let mut blanks = Blanks::default();
        let keep = |triple: Triple, line: &str| {
            let subject = blanks.numbered(triple.subject);
            document.lines.push((subject.clone(), line.to_owned()));
            document.graph.extend([Triple { subject, ..triple }]);
            Ok(())
        };
        each_triple(response, Reading::Whole, keep).await?;
        Ok(Self { acl: Some(Acl::from_solid(&document.iri, carrier, &document.graph)), ..document })
    }

    /// The rules in a text that [`PodSnapshot::text`] once gave.
    pub(crate) fn rules_in(&self, text: &str, carrier: &Iri) -> Option<Acl> {
        let graph = text.lines().filter_map(|line| webac::rdf::parse_any_subject(line).ok().flatten()).collect();
        (!text.is_empty()).then(|| Acl::from_solid(&self.iri, carrier, &graph))
    }
}

/// No rule on a pod names a class, so types do not matter.
pub(crate) fn target(iri: Iri) -> Target {
    Target { iri, types: [].into() }
}

impl PodSnapshot {
    fn triples_of(&self, wanted: &Acl) -> Graph {
        wanted.to_solid(&self.document.iri, self.alias.as_ref())
    }

    pub(crate) fn has_only(&self, wanted: &Acl) -> bool {
        self.document.acl.is_some() != wanted.rules.is_empty()
            && Rule::triples_in(&self.document.graph) == self.triples_of(wanted)
    }

    /// The whole ACL as N-Triples. It is empty only if there is none.
    pub(crate) fn text(&self) -> String {
        match (&self.document.acl, &self.document.lines[..]) {
            (Some(_), []) => EMPTY.to_owned(),
            (_, lines) => lines.iter().map(|(_, line)| format!("{line}\n")).collect(),
        }
    }

    /// What others have said of anything but a rule stays.
    pub(crate) fn text_after(&self, wanted: &Acl) -> String {
        if wanted.rules.is_empty() {
            return String::new();
        }
        let ours = self.triples_of(wanted);
        let rules = Graph::from_iter(self.document.graph.triples().filter(Rule::is_part).chain(ours.triples()));
        let kept = self.document.lines.iter().filter(|(subject, _)| rules.about(subject).is_empty());
        kept.map(|(_, line)| format!("{line}\n")).chain([ours.to_ntriples()]).collect()
    }
}

impl Pod {
    pub(crate) async fn read_acl(&self, iri: Iri, carrier: &Iri) -> Result<Document, Error> {
        match self.get(self.for_triples(&iri), &[]).await? {
            Some(response) => Document::from_answer(response, iri, carrier).await,
            None => Ok(Document::absent(iri)),
        }
    }

    pub(crate) async fn read_with_acl(
        &self,
        path: &ResourcePath,
        selection: &Selection,
    ) -> Result<Option<PodSnapshot>, Error> {
        // Nothing is taken for an ACL in a pod that uses ACP.
        self.ownership().await?;
        let Some(found) = self.find(path).await? else { return Ok(None) };
        // The ACL comes first. A write that is conditional on it then cannot undo what another copy made of a newer
        // state of the resource.
        let document = self.read_acl(found.acl.clone(), &found.iri).await?;
        let alias = self.url.alias(&found.iri);
        let name = self.journal_name(path);
        Ok(self.skim(&found, selection).await?.map(|resource| PodSnapshot { resource, document, name, alias }))
    }

    /// Puts `text` in place of `document` if that is unchanged. With no text, the ACL is removed.
    pub(crate) async fn replace(&self, document: &Document, text: String) -> Result<(), Error> {
        let method = if text.is_empty() { Method::DELETE } else { Method::PUT };
        let iri = &document.iri;
        let request = self.client.request(method.clone(), iri);
        let request = match (&document.acl, &document.version) {
            (None, _) if text.is_empty() => return Ok(()),
            (None, _) => request.header(IF_NONE_MATCH, "*"),
            (Some(_), Some(version)) => request.header(IF_MATCH, version),
            (Some(_), None) => {
                return Err(Error::new(&Method::GET, iri, Failure::Rejected, "gave no ETag to write by"));
            }
        };
        if document.acl.is_none() || text.is_empty() {
            self.expect_echo(iri);
        }
        if document.iri == self.acl_of_container(&ResourcePath::ROOT).await? {
            *locked(&self.ownership) = None;
        }
        let request = match text.as_str() {
            "" => request,
            EMPTY => request.header(CONTENT_TYPE, "text/turtle").body("\n"),
            _ => request.header(CONTENT_TYPE, "text/turtle").body(text),
        };
        let expected = Vec::from_iter((method == Method::DELETE).then_some(StatusCode::NOT_FOUND));
        self.client.send(request, &expected).await.map(drop)
    }

    /// Whether the resource is as it was before its ACL was written.
    ///
    /// The server stores an ACL for a resource that has just been deleted, whatever the conditions. That would govern
    /// the next one of its name, so it is removed.
    pub(crate) async fn confirm(&self, read: &PodSnapshot) -> Result<bool, Error> {
        let then = &read.resource;
        let is_same = match &then.unreadable {
            // Failing to read it again would take as long, and say no more.
            Some(_) => self.find(&then.found.path).await?.map(|now| now.version == then.found.version),
            None => self.skim(&then.found, &then.selection).await?.map(|now| now.graph == then.graph),
        };
        if is_same.is_none() && !then.found.is_container() {
            self.remove_orphan(&then.found.iri, &read.document.iri).await?;
        }
        Ok(is_same == Some(true))
    }

    /// Makes a container. It is false if the path is taken.
    pub(crate) async fn create(&self, path: &ResourcePath) -> Result<bool, Error> {
        self.create_empty(&self.url.iri(path, true)).await
    }

    pub(crate) async fn create_empty(&self, iri: &Iri) -> Result<bool, Error> {
        let request = self
            .client
            .request(Method::PUT, iri)
            .header(IF_NONE_MATCH, "*")
            .header(CONTENT_TYPE, "text/turtle")
            .body("\n");
        let response = self.client.send(request, &[StatusCode::CONFLICT, StatusCode::PRECONDITION_FAILED]).await?;
        Ok(response.status().is_success())
    }
}
