//! The triples in an answer, within limits.

use rdf::{Graph, Iri, Term, Triple};
use reqwest::header::CONTENT_TYPE;
use reqwest::{Method, Response};
use webac::vocabulary::ACCESS_CONTROL;

use super::{N_TRIPLES, Repository};
use crate::resource::Lines;
use crate::{Error, Failure};

/// No submission, User or ACL comes near this, and a larger one must not exhaust memory.
const MAX_DOCUMENT: usize = 16 << 20;

/// A skim keeps no value from a longer line.
const SKIMMED_LINE: usize = 8 << 10;

/// The memory that a skimmed resource may take.
const SKIMMED_GRAPH: usize = 1 << 20;

/// Which triples to ask for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum View {
    /// The resource's own.
    Own,
    /// The same, spelled as Fedora compares them, and also those about blank nodes.
    Verbatim,
    /// Its own and its blank nodes', without long values, and one that names a child if it has any.
    Skim,
    /// Its own, and those that name its children.
    Children,
    /// Also those that link to it.
    Inbound,
    /// The same, in any number and without long values.
    Referrers,
    /// Also its children's, and those that link to it. PASS's JSON-LD filter drops a `Prefer` that lacks the latter.
    Embedded,
}

impl Repository {
    /// A verbatim view also gives each triple's line.
    pub(super) async fn graph_in(&self, response: Response, view: View) -> Result<(Graph, Lines), Error> {
        let (mut graph, mut lines, mut size) = (Graph::new(), Lines::new(), 0);
        let keep = |triple: Triple, line: &str| {
            lines.extend((view == View::Verbatim).then(|| (triple.clone(), line.to_owned())));
            if view == View::Skim {
                size += cost(&graph, &triple);
            }
            match view {
                _ if size > SKIMMED_GRAPH => return Err("has more triples than can be judged"),
                View::Verbatim => graph.extend([triple]),
                View::Skim
                    if triple.predicate == ACCESS_CONTROL && triple.object.as_iri().is_some_and(Iri::is_blank) =>
                {
                    // No request can name it, and a link must be replaceable.
                    graph.extend([self.respell(Triple { object: Term::Opaque, ..triple })]);
                }
                _ if triple.subject.is_stand_in() && !(view == View::Skim && triple.subject.is_blank()) => {}
                _ => graph.extend([self.respell(triple)]),
            }
            Ok(())
        };
        self.each_triple(response, view, keep).await?;
        Ok((graph, lines))
    }

    /// Hands over each triple as it arrives. Only a list of children or referrers may be longer than a document.
    pub(crate) async fn each_triple(
        &self,
        mut response: Response,
        view: View,
        mut take: impl FnMut(Triple, &str) -> Result<(), &'static str>,
    ) -> Result<(), Error> {
        let url = response.url().clone();
        let media_type =
            response.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or("nothing");
        if !media_type.starts_with(N_TRIPLES) {
            let what = format!("gave {media_type}, not {N_TRIPLES}");
            return Err(Error::new(&Method::GET, &url, Failure::Unavailable, what));
        }
        let rejected = |what: &str| Error::new(&Method::GET, &url, Failure::Rejected, what);
        let longest = if matches!(view, View::Skim | View::Referrers) { SKIMMED_LINE } else { usize::MAX };
        let parse = if view == View::Skim { rdf::parse_with_blanks } else { rdf::parse_any_subject };
        let (mut line, mut total, mut ended) = (Vec::new(), 0_usize, false);
        while !ended {
            let chunk = response.chunk().await.map_err(|cause| Error::unreachable(&Method::GET, &url, cause))?;
            ended = chunk.is_none();
            let chunk = chunk.unwrap_or_else(|| "\n".into());
            total = if matches!(view, View::Children | View::Referrers) { line.len() } else { total + chunk.len() };
            if total > MAX_DOCUMENT {
                return Err(rejected(&format!("gave more than {} MiB", MAX_DOCUMENT >> 20)));
            }
            for piece in chunk.split_inclusive(|&byte| byte == b'\n') {
                line.extend_from_slice(&piece[..piece.len().min(longest - line.len())]);
                if !piece.ends_with(b"\n") {
                    continue;
                }
                if !line.ends_with(b"\n") {
                    // What is left of its value is malformed, and so becomes opaque.
                    line.extend_from_slice(b" .");
                }
                let text = String::from_utf8_lossy(&line);
                let triple = parse(text.trim_end()).map_err(|cause| rejected("gave bad RDF").because(cause))?;
                triple.into_iter().try_for_each(|triple| take(triple, text.trim_end())).map_err(rejected)?;
                line.clear();
            }
        }
        Ok(())
    }

    pub(super) fn respell(&self, Triple { subject, predicate, object }: Triple) -> Triple {
        let object = match object {
            // Fedora 6 keeps a blank node's links under the host that their writer used.
            Term::Iri(iri) if subject.is_blank() => Term::Iri(self.base.respell(self.base.rehost(iri))),
            Term::Iri(iri) => Term::Iri(self.base.respell(iri)),
            other => other,
        };
        Triple { subject: self.base.respell(subject), predicate, object }
    }
}

/// About how many bytes `triple` adds to `graph`. A new subject or property takes a node of a tree.
fn cost(graph: &Graph, Triple { subject, predicate, object }: &Triple) -> usize {
    let node = graph.about(subject);
    let if_new = |is_new: bool, name: &str| if is_new { name.len() + 600 } else { 0 };
    let value = match object {
        Term::Iri(iri) => iri.as_str().len(),
        Term::Literal(text, datatype) => text.len() + datatype.as_str().len(),
        Term::Tagged(text, tag) => text.len() + tag.len(),
        Term::Opaque => 0,
    };
    if_new(node.is_empty(), subject.as_str()) + if_new(!node.has(predicate), predicate.as_str()) + value + 100
}
