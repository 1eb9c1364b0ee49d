//! Turtle that a person wrote.

use sophia_api::parser::TripleParser;
use sophia_api::source::{StreamError, TripleSource};
use sophia_api::triple::Triple as _;
use sophia_iri::is_valid_iri_ref;
use sophia_iri::resolve::BaseIriRef;
use sophia_turtle::parser::turtle::TurtleParser;

use crate::ntriples::term;
use crate::{Graph, Iri, Term, Triple};

/// They are counted wherever they stand, which bounds the nesting without a second parser.
const MAX_BRACKETS: usize = 100_000;
const MAX_QUOTED: usize = 200;

const MAX_EXPANDED: usize = 64 << 20;

/// A mistake in Turtle.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line} of the Turtle is wrong: {what}")]
pub struct InvalidTurtle {
    /// It counts from 1.
    pub line: usize,
    what: String,
}

/// Hands over a document's triples, until `take` complains. Each blank node gets a [stand-in](Iri::is_blank).
///
/// A short text can stand for much, so nesting and the size of all triples are limited.
pub fn each_in_turtle(
    document: &str,
    base: &Iri,
    mut take: impl FnMut(Triple) -> Result<(), &'static str>,
) -> Result<Result<(), &'static str>, InvalidTurtle> {
    if document.matches(['[', '(', '{']).count() > MAX_BRACKETS || document.matches("<<").count() > MAX_QUOTED {
        return Ok(Err("has too many brackets"));
    }
    let (parser, mut size) = (TurtleParser::new().with_base(BaseIriRef::new(base.as_str().into()).ok()), 0);
    let outcome = parser.parse_str(document).try_for_each_triple(|triple| {
        let terms = [term(triple.s()), term(triple.p()), term(triple.o())];
        size += terms.iter().map(|term| 16 + term.as_str().map_or(0, str::len)).sum::<usize>();
        match terms {
            _ if size > MAX_EXPANDED => Err(Complaint("has more than 64 MiB of triples")),
            _ if !terms.iter().all(is_well_formed) => Err(Complaint("has a prefixed name that makes no valid IRI")),
            [Term::Iri(subject), Term::Iri(predicate), object] => {
                take(Triple { subject, predicate, object }).map_err(Complaint)
            }
            _ => Ok(()),
        }
    });
    match outcome {
        Ok(()) => Ok(Ok(())),
        Err(StreamError::SinkError(Complaint(what))) => Ok(Err(what)),
        Err(StreamError::SourceError(error)) => {
            Err(InvalidTurtle { line: error.position().0 + 1, what: error.kind().to_string() })
        }
    }
}

/// The parser checks an IRI in angle brackets, but not one that it makes from a prefix.
fn is_well_formed(term: &Term) -> bool {
    match term {
        Term::Iri(iri) | Term::Literal(_, iri) => iri.is_blank() || is_valid_iri_ref(iri.as_str()),
        _ => true,
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Complaint(&'static str);

impl Graph {
    /// Reads a document as [`each_in_turtle`] does.
    pub fn from_turtle(document: &str, base: &Iri) -> Result<Self, InvalidTurtle> {
        let mut graph = Self::new();
        let keep = |triple| {
            graph.extend([triple]);
            Ok(())
        };
        each_in_turtle(document, base, keep)?
            .map_err(|what| InvalidTurtle { line: 1, what: format!("the document {what}") })?;
        Ok(graph)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefixed_name_must_make_a_valid_iri() {
        let read = |triple| {
            each_in_turtle(&format!("@prefix a: <urn:a#> . {triple} ."), &Iri::constant("http://a/"), |_| Ok(()))
        };
        assert_eq!(read(r"[] a:b\/c 'd'^^a:é"), Ok(Ok(())));
        for triple in [r"a:\%zz a: a:", r"a: a:\# a:", "a: a: a:\u{fffd}", r"a: a: ''^^a:\%"] {
            assert_eq!(read(triple), Ok(Err("has a prefixed name that makes no valid IRI")), "{triple}");
        }
    }

    #[test]
    fn a_short_document_cannot_exhaust_the_stack_or_the_time() {
        let read = |document: String| each_in_turtle(&document, &Iri::constant("http://a/"), |_| Ok(())).unwrap();
        let nested =
            |open: &str, close: &str, depth| format!("<s> <p> {}<o>{} .", open.repeat(depth), close.repeat(depth));
        assert_eq!(read(nested("[ <p> ", " ]", MAX_BRACKETS)), Ok(()));
        assert_eq!(read(nested("<<( <s> <p> ", " )>>", MAX_QUOTED)), Ok(()));
        assert_eq!(read(nested("<<( <s> <p> ", " )>>", 50_000)), Err("has too many brackets"));
        let expanding = format!("@prefix a: <urn:{}> . {}", "a".repeat(100_000), "a: a: a: .".repeat(10_000));
        assert_eq!(read(expanding), Err("has more than 64 MiB of triples"));
    }
}
