//! The shapes and names that all parts of a policy are made of.

use std::collections::BTreeSet;

use percent_encoding::percent_decode_str;
use service::files::{Error, Position, Shape, Spanned, Tree, UserFile};
use webac::ResourcePath;
use webac::rdf::Iri;

use super::size::{MAX_IRI, MAX_SEGMENTS, at_most};
use crate::keys::Key;
use crate::model::{Listed, Uses};
use crate::names::{InvalidName, Prefixes};
use crate::path::{Cause, ParseError, Path, Route};

/// Past this many warnings, no prefix is suggested, since that takes a look at each.
const MAX_SUGGESTIONS: usize = 20;

/// Past this many, no more values are warned of. Each warning takes far more than its value.
const MAX_WARNINGS: usize = 1000;

/// Data is compared with no more of one property's values, to find those that nearly match.
const MAX_VALUES: usize = 200;

pub(super) struct Reader<'a> {
    pub(super) file: &'a UserFile,
    pub(super) prefixes: Prefixes,
    pub(super) uses: Uses,
    pub(super) warnings: Vec<Error>,
    /// In the kind that is being read.
    pub(super) first_inverse: Option<Spanned<String>>,
}

/// The keys of one map, all of them known.
pub(super) struct Fields<'a> {
    file: &'a UserFile,
    position: Option<Position>,
    entries: &'a [(Spanned<String>, Tree)],
}

impl<'a> Fields<'a> {
    pub(super) fn get(&self, key: &str) -> Option<&'a Tree> {
        self.entries.iter().find(|(name, _)| name.value == key).map(|(_, value)| value)
    }

    pub(super) fn need(&self, key: &str) -> Result<&'a Tree, Error> {
        self.get(key).ok_or_else(|| self.file.mistake(self.position, format!("the key {key:?} is missing")))
    }

    /// The one of `keys` that it has.
    pub(super) fn one_of(&self, keys: &[&str], hint: &str) -> Result<(&'a str, &'a Tree), Error> {
        match Vec::from_iter(self.entries.iter().filter(|(name, _)| keys.contains(&name.as_str())))[..] {
            [(key, value)] => Ok((key, value)),
            [] => Err(self.file.mistake(self.position, format!("one of these keys is missing: {}", keys.join(", ")))),
            [(first, _), (second, _), ..] => Err(self.clash(second, first).hint(hint)),
        }
    }

    /// Fails if it has `key`, which makes no sense beside `other`.
    pub(super) fn refuse(&self, key: &str, other: &str) -> Result<(), Error> {
        self.entries.iter().find(|(name, _)| name.value == key).map_or(Ok(()), |(name, _)| Err(self.clash(name, other)))
    }

    fn clash(&self, key: &Spanned<String>, other: &str) -> Error {
        self.file.mistake(key.position, format!("{:?} cannot stand beside {other:?}", key.value))
    }
}

impl<'a> Reader<'a> {
    pub(super) fn new(file: &'a UserFile) -> Self {
        Self { file, prefixes: Prefixes::default(), uses: Uses::default(), warnings: Vec::new(), first_inverse: None }
    }

    pub(super) fn warn(&mut self, position: Option<Position>, what: String, hint: &str) {
        self.warnings.push(self.file.mistake(position, what).hint(hint));
    }

    pub(super) fn entries<'t>(&self, tree: &'t Tree) -> Result<&'t [(Spanned<String>, Tree)], Error> {
        match &tree.value {
            Shape::Map(entries) => Ok(entries),
            _ => Err(self.file.mistake(tree.position, "expected keys with values here")),
        }
    }

    /// A key with no value is a mistake, since leaving out a condition by accident would widen access.
    pub(super) fn fields<'t>(&self, tree: &'t Tree, keys: &[Key]) -> Result<Fields<'t>, Error>
    where
        'a: 't,
    {
        let entries = self.entries(tree)?;
        let known = Vec::from_iter(keys.iter().map(|(key, ..)| *key));
        for (key, value) in entries {
            if !known.contains(&key.as_str()) {
                let unknown = self.file.mistake(key.position, format!("unknown key {:?}", key.value));
                return Err(unknown.suggest(key, &known).hint(format!("expected one of: {}", known.join(", "))));
            }
            if value.value == Shape::Nothing {
                let empty = self.file.mistake(key.position, format!("{:?} has no value", key.value));
                return Err(empty.hint("give it one, or leave it out; an empty list is []"));
            }
        }
        Ok(Fields { file: self.file, position: tree.position, entries })
    }

    /// Reads each item of a list, which may also be written as its only item.
    pub(super) fn each<T>(
        &mut self,
        tree: &Tree,
        mut read: impl FnMut(&mut Self, &Tree) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        let items = if let Shape::List(items) = &tree.value { items } else { std::slice::from_ref(tree) };
        items.iter().map(|item| read(self, item)).collect()
    }

    pub(super) fn text(&self, tree: &Tree) -> Result<Spanned<String>, Error> {
        let mistake = self.file.mistake(tree.position, "expected a single value here");
        match &tree.value {
            Shape::Text(text) => Ok(Spanned { value: text.clone(), position: tree.position }),
            Shape::Map(_) => Err(mistake.hint("put it in quotes if it has braces, or a colon and a space")),
            _ => Err(mistake),
        }
    }

    pub(super) fn switch(&self, tree: &Tree) -> Result<bool, Error> {
        let text = self.text(tree)?;
        let neither = || self.file.mistake(tree.position, format!("expected true or false, not {:?}", text.value));
        text.to_lowercase().parse().map_err(|_| neither())
    }

    pub(super) fn is_on(&self, fields: &Fields<'_>, key: &str) -> Result<bool, Error> {
        fields.get(key).map_or(Ok(false), |value| self.switch(value))
    }

    pub(super) fn container(&self, text: &Spanned<String>) -> Result<ResourcePath, Error> {
        let mistake = |what: &str| {
            let bad = self.file.mistake(text.position, format!("the container {:?} {what}", text.value));
            bad.hint("write a path below the base URL, such as /works, or a list of them in [brackets]")
        };
        at_most(self.file, text, "container", MAX_IRI)?;
        let name = text.trim();
        if name.is_empty() || name.contains("://") || name.contains(", ") || name.contains(['*', '?', '\\']) {
            return Err(mistake("is not a plain path"));
        }
        let path = ResourcePath::parse(&percent_decode_str(name).decode_utf8_lossy());
        let path = path.map_err(|why| mistake(&format!("is no path: {why}")))?;
        if path.segments().count() > MAX_SEGMENTS {
            return Err(mistake(&format!("has more than {MAX_SEGMENTS} segments")));
        }
        if path.owner() == path { Ok(path) } else { Err(mistake("is the server's own")) }
    }

    pub(super) fn containers(&mut self, tree: &Tree) -> Result<Vec<ResourcePath>, Error> {
        let containers = self.each(tree, |reader, item| reader.container(&reader.text(item)?))?;
        if containers.is_empty() { Err(self.file.mistake(tree.position, "lists no container")) } else { Ok(containers) }
    }

    /// Properties or classes.
    pub(super) fn terms(&mut self, tree: &Tree) -> Result<BTreeSet<Iri>, Error> {
        let term = |reader: &mut Self, item: &Tree| {
            let text = reader.text(item)?;
            reader.prefixes.iri(text.trim()).map_err(|why| reader.invalid_name(text.position, &text, &why))
        };
        Ok(BTreeSet::from_iter(self.each(tree, term)?))
    }

    pub(super) fn classes(&mut self, tree: &Tree) -> Result<BTreeSet<Iri>, Error> {
        let classes = self.terms(tree)?;
        self.uses.classes.extend(classes.iter().cloned());
        Ok(classes)
    }

    pub(super) fn invalid_name(&self, position: Option<Position>, text: &str, why: &InvalidName) -> Error {
        match why {
            InvalidName::UnknownPrefix(prefix) => self
                .file
                .mistake(position, format!("unknown prefix {prefix:?}"))
                .suggest(prefix, self.prefixes.0.keys())
                .hint("declare it under prefixes"),
            InvalidName::Malformed => self
                .file
                .mistake(position, format!("{text:?} is not a valid IRI"))
                .hint("write a prefixed name, such as dct:creator, or <IRI>"),
        }
    }

    pub(super) fn listed(&mut self, text: &Spanned<String>) -> Listed {
        let name = self.prefixes.name(text);
        if let Err(InvalidName::UnknownPrefix(prefix)) = &name
            && prefix.chars().all(char::is_alphabetic)
            && !text.contains(' ')
            && self.warnings.len() < MAX_WARNINGS
        {
            let what = format!("{:?} matches no IRI of a vocabulary, since its prefix is unknown", text.value);
            let known = self.prefixes.0.keys().take_while(|_| self.warnings.len() < MAX_SUGGESTIONS);
            let warning = self.file.mistake(text.position, what).suggest(prefix, known);
            self.warnings.push(warning.hint("declare it under prefixes, unless text is meant"));
        }
        Listed { text: text.value.clone(), name: name.ok() }
    }

    /// Takes note of the values that the policy expects at the end of `path`.
    pub(super) fn note_values<'l>(&mut self, path: &Path, listed: &(impl Iterator<Item = &'l Listed> + Clone)) {
        for property in path.route.last_properties() {
            let known = self.uses.values.entry(property.clone()).or_default();
            for value in listed.clone() {
                if known.len() < MAX_VALUES && !known.contains(value) {
                    known.push(value.clone());
                }
            }
        }
    }

    pub(super) fn path(&mut self, tree: &Tree) -> Result<Path, Error> {
        let text = self.text(tree)?;
        let path = Path::parse(&text, &self.prefixes).map_err(|ParseError(offset, cause)| {
            let position = self.file.within(&text, offset);
            match cause {
                Cause::Name(word, why) => self.invalid_name(position, &word, &why),
                Cause::Syntax(what, hint) => self.file.mistake(position, format!("the path {what}")).hint(hint),
            }
        })?;
        self.uses.looks_beyond |= !path.route.is_one_step_forward();
        for step in path.route.steps() {
            if let Route::Forward(property) | Route::Backward(property) = step {
                self.uses.properties.insert(property.clone());
            }
            if let Route::Forward(property) = step {
                self.uses.forwards.insert(property.clone());
            }
            if let Route::Backward(property) = step {
                self.uses.inverses.insert(property.clone());
                self.first_inverse.get_or_insert_with(|| text.clone());
            }
        }
        Ok(path)
    }
}
