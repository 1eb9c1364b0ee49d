//! Turtle that a person wrote.

use sophia_api::parser::TripleParser;
use sophia_api::source::TripleSource;
use sophia_api::triple::Triple as _;
use sophia_iri::resolve::BaseIriRef;
use sophia_turtle::parser::turtle::TurtleParser;

use crate::ntriples::term;
use crate::{Graph, Iri, Term};

/// A mistake in Turtle.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line} of the Turtle is wrong: {what}")]
pub struct InvalidTurtle {
    /// It counts from 1.
    pub line: usize,
    what: String,
}

impl Graph {
    /// Reads a document. Each blank node gets a [stand-in](Iri::is_blank).
    pub fn from_turtle(document: &str, base: &Iri) -> Result<Self, InvalidTurtle> {
        let (parser, mut graph) =
            (TurtleParser::new().with_base(BaseIriRef::new(base.as_str().into()).ok()), Self::new());
        let outcome = parser.parse_str(document).for_each_triple(|triple| {
            if let (Term::Iri(subject), Term::Iri(predicate)) = (term(triple.s()), term(triple.p())) {
                graph.insert(&subject, &predicate, term(triple.o()));
            }
        });
        outcome
            .map(|()| graph)
            .map_err(|error| InvalidTurtle { line: error.position().0 + 1, what: error.kind().to_string() })
    }
}
