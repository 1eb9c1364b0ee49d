//! Limits on what reading a policy may take. Prefixes, paths and names are copied wherever they are used.

use service::files::{Error, Position, Shape, Spanned, Tree, UserFile};

use crate::names::Prefixes;

pub(super) const MAX_PREFIXES: usize = 1000;

/// For a prefix's IRI, the base of roles and a container.
pub(super) const MAX_IRI: usize = 2000;

pub(super) const MAX_SEGMENTS: usize = 64;

/// For a prefix, a kind, a grant and a restriction.
pub(super) const MAX_NAME: usize = 256;

pub(super) const MAX_NOTICE: usize = 2000;

const MAX_EXPANDED: usize = 64 << 20;

/// What each sign of a path adds once that is parsed.
const SIGN: usize = 32;

pub(super) fn at_most(file: &UserFile, text: &Spanned<String>, noun: &str, limit: usize) -> Result<(), Error> {
    match text.len() > limit {
        true => Err(file.mistake(text.position, format!("this {noun} is longer than {limit} bytes"))),
        false => Ok(()),
    }
}

/// What texts may grow by, counted before any is expanded. Each colon is taken to follow the longest prefix.
pub(super) struct Expansion<'a> {
    file: &'a UserFile,
    longest_prefix: usize,
    bytes: usize,
}

impl<'a> Expansion<'a> {
    pub(super) fn new(file: &'a UserFile, prefixes: &Prefixes) -> Self {
        Self { file, longest_prefix: prefixes.0.values().map(String::len).max().unwrap_or(0), bytes: 0 }
    }

    pub(super) fn add_tree(&mut self, tree: &Tree) -> Result<(), Error> {
        match &tree.value {
            Shape::Nothing => Ok(()),
            Shape::Text(text) => self.add(text, tree.position),
            Shape::List(items) => items.iter().try_for_each(|item| self.add_tree(item)),
            Shape::Map(entries) => entries.iter().try_for_each(|(key, value)| {
                self.add(key, key.position)?;
                self.add_tree(value)
            }),
        }
    }

    pub(super) fn add(&mut self, text: &str, position: Option<Position>) -> Result<(), Error> {
        let growth = |byte| match byte {
            b':' => self.longest_prefix,
            b'/' | b'|' | b'*' | b'+' | b'?' => SIGN,
            _ => 0,
        };
        self.bytes += text.bytes().map(growth).sum::<usize>();
        match self.bytes > MAX_EXPANDED {
            true => Err(self
                .file
                .mistake(position, format!("names and paths expand to more than {} MiB", MAX_EXPANDED >> 20))),
            false => Ok(()),
        }
    }
}
