//! SPARQL's property paths, and how they are read.

use webac::rdf::{Iri, TYPE};
use webac::vocabulary::CONTAINS;

use crate::names::{InvalidName, Prefixes};

const MAX_LENGTH: usize = 2000;
const MAX_DEPTH: usize = 16;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Path {
    /// As it was written.
    pub(crate) text: String,
    pub(crate) route: Route,
}

/// A path in which `^` has been moved down to single steps.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Route {
    Forward(Iri),
    Backward(Iri),
    /// `^ldp:contains`, which the paths of resources answer.
    Container,
    Sequence(Vec<Self>),
    Either(Vec<Self>),
    Optional(Box<Self>),
    OnceOrMore(Box<Self>),
}

impl Route {
    /// Its single steps.
    pub(crate) fn steps(&self) -> Vec<&Self> {
        match self {
            Self::Sequence(parts) | Self::Either(parts) => parts.iter().flat_map(Self::steps).collect(),
            Self::Optional(part) | Self::OnceOrMore(part) => part.steps(),
            step => vec![step],
        }
    }

    /// Whether it reads nothing but the node where it starts.
    pub(crate) fn is_one_step_forward(&self) -> bool {
        match self {
            Self::Forward(_) => true,
            Self::Either(parts) => parts.iter().all(Self::is_one_step_forward),
            Self::Optional(part) => part.is_one_step_forward(),
            _ => false,
        }
    }

    /// The single steps with which it may begin.
    pub(crate) fn first_steps(&self) -> Vec<&Self> {
        match self {
            Self::Sequence(parts) => {
                let optional = parts.iter().take_while(|part| part.may_be_empty()).count();
                parts.iter().take(optional + 1).flat_map(Self::first_steps).collect()
            }
            Self::Either(parts) => parts.iter().flat_map(Self::first_steps).collect(),
            Self::Optional(part) | Self::OnceOrMore(part) => part.first_steps(),
            step => vec![step],
        }
    }

    /// The properties whose values it may end at.
    pub(crate) fn last_properties(&self) -> Vec<&Iri> {
        match self {
            Self::Forward(property) => vec![property],
            Self::Backward(_) | Self::Container => Vec::new(),
            Self::Sequence(parts) => parts.last().map(Self::last_properties).unwrap_or_default(),
            Self::Either(parts) => parts.iter().flat_map(Self::last_properties).collect(),
            Self::Optional(part) | Self::OnceOrMore(part) => part.last_properties(),
        }
    }

    /// Whether it reaches the node where it starts without a step.
    pub(crate) fn may_be_empty(&self) -> bool {
        match self {
            Self::Optional(_) => true,
            Self::Sequence(parts) => parts.iter().all(Self::may_be_empty),
            Self::Either(parts) => parts.iter().any(Self::may_be_empty),
            Self::OnceOrMore(part) => part.may_be_empty(),
            _ => false,
        }
    }

    /// Whether it may begin with a property of the node where it starts.
    pub(crate) fn starts_forward(&self) -> bool {
        self.first_steps().into_iter().any(|step| matches!(step, Self::Forward(_)))
    }
}

/// A mistake in a path, and the number of characters before it.
#[derive(Debug)]
pub(crate) struct ParseError(pub(crate) usize, pub(crate) Cause);

#[derive(Debug)]
pub(crate) enum Cause {
    Name(String, InvalidName),
    /// What is wrong, and the way forward.
    Syntax(String, &'static str),
}

impl Path {
    pub(crate) fn parse(text: &str, prefixes: &Prefixes) -> Result<Self, ParseError> {
        let mut parser = Parser { text, rest: text, prefixes, depth: 0 };
        if text.len() > MAX_LENGTH {
            return Err(parser.error(format!("is longer than {MAX_LENGTH} bytes"), "split it among several grants"));
        }
        let route = parser.either(Direction::Forward)?;
        match parser.rest.trim_start().chars().next() {
            None => Ok(Self { text: text.trim().to_owned(), route }),
            Some(stray) => Err(parser.error(format!("has a stray {stray:?}"), "join steps with / or |")),
        }
    }
}

/// Which way the steps of a path lead. Each `^` around them turns it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Direction {
    Forward,
    Backward,
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    prefixes: &'a Prefixes,
    depth: usize,
}

impl Parser<'_> {
    fn either(&mut self, direction: Direction) -> Result<Route, ParseError> {
        let mut parts = vec![self.sequence(direction)?];
        while self.takes('|') {
            parts.push(self.sequence(direction)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Route::Either(parts) })
    }

    fn sequence(&mut self, direction: Direction) -> Result<Route, ParseError> {
        let mut parts = vec![self.element(direction)?];
        while self.takes('/') {
            parts.push(self.element(direction)?);
        }
        if direction == Direction::Backward {
            parts.reverse();
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Route::Sequence(parts) })
    }

    fn element(&mut self, direction: Direction) -> Result<Route, ParseError> {
        let direction = match (self.takes('^'), direction) {
            (false, same) => same,
            (true, Direction::Forward) => Direction::Backward,
            (true, Direction::Backward) => Direction::Forward,
        };
        let part = Box::new(if self.takes('(') { self.bracketed(direction)? } else { self.step(direction)? });
        Ok(match () {
            () if self.takes('*') => Route::Optional(Box::new(Route::OnceOrMore(part))),
            () if self.takes('+') => Route::OnceOrMore(part),
            () if self.takes('?') => Route::Optional(part),
            () => *part,
        })
    }

    fn bracketed(&mut self, direction: Direction) -> Result<Route, ParseError> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.error(format!("has more than {MAX_DEPTH} levels of brackets"), "leave some out"));
        }
        let inside = self.either(direction)?;
        self.depth -= 1;
        if self.takes(')') { Ok(inside) } else { Err(self.error("lacks a \")\"", "close the bracket")) }
    }

    fn step(&mut self, direction: Direction) -> Result<Route, ParseError> {
        let (word, length) = self.word();
        let property = match word.as_str() {
            "" => return Err(self.error("lacks a property here", "write a prefixed name or <IRI>")),
            "a" => TYPE,
            _ if self.rest[length..].starts_with("//") => {
                return Err(self.error("has a bare IRI", "put it between < and >"));
            }
            _ if word.starts_with('!') => return Err(self.error("has a negated property", "use a condition with not")),
            _ if word.starts_with(|first: char| first.is_ascii_digit()) => {
                return Err(self.error("has a value where a property belongs", "name the property that holds it"));
            }
            _ => self.prefixes.iri(&word).map_err(|why| ParseError(self.offset(), Cause::Name(word.clone(), why)))?,
        };
        let route = match (property == CONTAINS, direction) {
            (true, Direction::Forward) => {
                return Err(self.error("lists a container's children", "ldp:contains can only be followed backwards"));
            }
            (true, Direction::Backward) => Route::Container,
            (false, Direction::Forward) => Route::Forward(property),
            (false, Direction::Backward) => Route::Backward(property),
        };
        self.rest = &self.rest[length..];
        Ok(route)
    }

    /// The name that comes next, without its escapes, and the bytes that it takes.
    fn word(&self) -> (String, usize) {
        if let Some(end) = self.rest.find('>').filter(|_| self.rest.starts_with('<')) {
            return (self.rest[..=end].to_owned(), end + 1);
        }
        let mut word = String::new();
        let mut characters = self.rest.char_indices();
        while let Some((index, character)) = characters.next() {
            match character {
                '\\' => word.extend(characters.next().map(|(_, escaped)| escaped)),
                _ if character.is_whitespace() || "/|^()*+?,".contains(character) => return (word, index),
                _ => word.push(character),
            }
        }
        (word, self.rest.len())
    }

    fn takes(&mut self, sign: char) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(sign).inspect(|rest| self.rest = rest.trim_start()).is_some()
    }

    fn offset(&self) -> usize {
        self.text[..self.text.len() - self.rest.len()].chars().count()
    }

    fn error(&self, what: impl Into<String>, hint: &'static str) -> ParseError {
        ParseError(self.offset(), Cause::Syntax(what.into(), hint))
    }
}
