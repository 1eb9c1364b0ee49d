//! The triples in an answer, within limits.

use reqwest::header::CONTENT_TYPE;
use reqwest::{Method, Response};
use webac::rdf::{Iri, SyntaxError, Term, Triple};

use crate::{Error, Failure};

/// What we ask for. The server's own parser has then read the data, and a line can be taken as it arrives.
pub const N_TRIPLES: &str = "application/n-triples";

/// No submission, User or ACL comes near this, and a larger one must not exhaust memory.
const MAX_DOCUMENT: usize = 16 << 20;

/// In a graph, a short line can take over a kilobyte.
const MAX_TRIPLES: usize = 200_000;

/// A skim keeps no value from a longer line.
const SKIMMED_LINE: usize = 8 << 10;

/// Over a million members. A skim keeps little of it, so this only ends an answer that never would.
const MAX_SKIMMED: usize = 256 << 20;

/// Turtle is held whole while it is parsed.
const MAX_TURTLE: usize = 64 << 20;

/// How much of an answer to take.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// A document of limited size.
    Whole,
    /// A much larger one, without long values and with blank nodes that can be followed.
    Skim,
    /// Any number of triples.
    List,
    /// Any number, skimmed.
    SkimmedList,
}

/// Why a [`TripleParser`] stopped.
#[derive(Debug, thiserror::Error)]
pub enum ParseError {
    /// There are more bytes than this.
    #[error("gave more than {} MiB", .0 >> 20)]
    TooLarge(usize),
    /// There are too many triples to hold.
    #[error("gave more than {MAX_TRIPLES} triples")]
    TooMany,
    /// A line is no triple.
    #[error("gave bad RDF")]
    Syntax(#[from] SyntaxError),
    /// Whoever takes the triples has this complaint.
    #[error("{0}")]
    Refused(&'static str),
}

/// Parses N-Triples that come in chunks, within the limits of a [`Reading`].
#[derive(Debug)]
pub struct TripleParser {
    reading: Reading,
    line: Vec<u8>,
    bytes: usize,
    triples: usize,
}

impl TripleParser {
    /// For one document.
    pub fn new(reading: Reading) -> Self {
        Self { reading, line: Vec::new(), bytes: 0, triples: 0 }
    }

    /// Hands over the triple of each line that ends in `chunk`, with that line.
    pub fn feed(
        &mut self,
        chunk: &[u8],
        mut take: impl FnMut(Triple, &str) -> Result<(), &'static str>,
    ) -> Result<(), ParseError> {
        let Self { reading, line, bytes, triples } = self;
        let longest = if matches!(reading, Reading::Skim | Reading::SkimmedList) { SKIMMED_LINE } else { usize::MAX };
        let parse = if longest == SKIMMED_LINE { webac::rdf::parse_with_blanks } else { webac::rdf::parse_any_subject };
        let limit = if *reading == Reading::Skim { MAX_SKIMMED } else { MAX_DOCUMENT };
        *bytes =
            if matches!(reading, Reading::List | Reading::SkimmedList) { line.len() } else { *bytes + chunk.len() };
        if *bytes > limit {
            return Err(ParseError::TooLarge(limit));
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
            let text = String::from_utf8_lossy(line);
            let triple = parse(text.trim_end())?;
            *triples += usize::from(triple.is_some());
            if *reading == Reading::Whole && *triples > MAX_TRIPLES {
                return Err(ParseError::TooMany);
            }
            triple.into_iter().try_for_each(|triple| take(triple, text.trim_end())).map_err(ParseError::Refused)?;
            line.clear();
        }
        Ok(())
    }
}

/// Hands over each triple and its line as they arrive. `take` can end that with a complaint.
pub async fn each_triple(
    mut response: Response,
    reading: Reading,
    mut take: impl FnMut(Triple, &str) -> Result<(), &'static str>,
) -> Result<(), Error> {
    let url = response.url().clone();
    let media_type = response.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or("nothing");
    if !media_type.starts_with(N_TRIPLES) {
        let what = format!("gave {media_type}, not {N_TRIPLES}");
        return Err(Error::new(&Method::GET, &url, Failure::Unavailable, what));
    }
    let rejected = |error: ParseError| {
        let rejected = Error::new(&Method::GET, &url, Failure::Rejected, error.to_string());
        if let ParseError::Syntax(cause) = error { rejected.because(cause) } else { rejected }
    };
    let mut parser = TripleParser::new(reading);
    while let Some(chunk) = response.chunk().await.map_err(|cause| Error::unreachable(&Method::GET, &url, cause))? {
        parser.feed(&chunk, &mut take).map_err(rejected)?;
    }
    parser.feed(b"\n", take).map_err(rejected)
}

/// [`Reading::Skim`] for an answer in Turtle, whose relative IRIs start at `base`.
pub async fn skim_turtle(
    mut response: Response,
    base: &Iri,
    mut take: impl FnMut(Triple) -> Result<(), &'static str>,
) -> Result<(), Error> {
    let rejected = |what: &str| Error::new(&Method::GET, base, Failure::Rejected, what);
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(|cause| Error::unreachable(&Method::GET, base, cause))? {
        if body.len() + chunk.len() > MAX_TURTLE {
            return Err(rejected(&format!("gave more than {} MiB", MAX_TURTLE >> 20)));
        }
        body.extend_from_slice(&chunk);
    }
    let skimmed = |triple: Triple| match triple.object.as_str() {
        Some(value) if value.len() > SKIMMED_LINE => take(Triple { object: Term::Opaque, ..triple }),
        _ => take(triple),
    };
    let (text, _) = encoding_rs::UTF_8.decode_with_bom_removal(&body);
    let outcome = webac::rdf::each_in_turtle(&text, base, skimmed);
    outcome.map_err(|cause| rejected("gave bad RDF").because(cause))?.map_err(|limit| rejected(limit.0))
}
