//! Reading `when`, and what else says which resources a kind or a restriction has.

use service::files::{Error, Shape, Spanned, Tree};

use super::dates::BOUNDS;
use super::reader::{Fields, Reader};
use super::size::{MAX_NAME, at_most};
use crate::model::{Condition, Listed, Nesting, Nodes, Quantifier, Test};
use crate::{Kind, keys};

const TESTS: [&str; 14] =
    ["in", "has", "exists", "only", "every", "some", "is", "all", "any", "not", "from", "after", "until", "through"];

/// Whether a condition may test a date.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dates {
    Allowed,
    Refused,
}

impl Reader<'_> {
    /// A kind with nothing but its `under`, `is`, `when` and `links-from`. [`Self::check_inverse_steps`] must follow.
    pub(super) fn membership(&mut self, name: &Spanned<String>, fields: &Fields<'_>) -> Result<Kind, Error> {
        at_most(self.file, name, "name", MAX_NAME)?;
        self.first_inverse = None;
        Ok(Kind {
            name: name.clone(),
            under: self.containers(fields.need("under")?)?,
            anywhere_but: None,
            classes: fields.get("is").map(|it| self.classes(it)).transpose()?.unwrap_or_default(),
            when: self.when(fields, Dates::Refused)?,
            nesting: Nesting::Independent,
            links_from: fields.get("links-from").map(|it| self.containers(it)).transpose()?.unwrap_or_default(),
            grants: Vec::new(),
            if_closed: Vec::new(),
            stated_reasons: Vec::new(),
            is_unmarked: false,
            trusts_writers: false,
        })
    }

    pub(super) fn check_inverse_steps(&mut self, kind: &Kind, noun: &str) -> Result<(), Error> {
        let Some(path) = self.first_inverse.take().filter(|_| kind.links_from.is_empty()) else { return Ok(()) };
        Err(self
            .file
            .mistake(path.position, format!("{:?} has an inverse step, but its {noun} has no links-from", path.value))
            .hint("list the containers whose links count; whoever can write there can claim a resource"))
    }

    pub(super) fn when(&mut self, fields: &Fields<'_>, dates: Dates) -> Result<Option<Condition>, Error> {
        fields.get("when").map(|tree| self.condition(tree, dates)).transpose()
    }

    fn condition(&mut self, tree: &Tree, dates: Dates) -> Result<Condition, Error> {
        let fields = self.fields(tree, keys::CONDITION).map_err(|error| error.hint("join several with all or any"))?;
        let (key, value) = fields.one_of(&TESTS, "join several tests with all or any")?;
        if !matches!(key, "every" | "some") {
            fields.refuse("local", key)?;
        }
        let test = match key {
            "in" => Test::In(self.values(value)?),
            "only" => Test::Only(self.values(value)?),
            "has" => Test::Has(self.values(value)?),
            "exists" => Test::Exists(self.switch(value)?),
            "every" | "some" => {
                self.uses.looks_beyond = true;
                return Ok(Condition::Nodes(Nodes {
                    path: self.path(fields.need("path")?)?,
                    quantifier: if key == "every" { Quantifier::Every } else { Quantifier::Some },
                    condition: Box::new(self.condition(value, dates)?),
                    is_local: self.is_on(&fields, "local")?,
                }));
            }
            _ => return fields.refuse("path", key).and_then(|()| self.without_path(key, value, dates)),
        };
        let path = self.path(fields.need("path")?)?;
        self.note_values(&path, &test.listed().iter());
        Ok(Condition::Values(path, test))
    }

    fn without_path(&mut self, key: &str, value: &Tree, dates: Dates) -> Result<Condition, Error> {
        if let Some((_, edge, side)) = BOUNDS.into_iter().find(|(name, ..)| *name == key) {
            if dates == Dates::Refused {
                let misplaced = self.file.mistake(value.position, format!("{key:?} cannot be tested here"));
                return Err(misplaced.hint("a date belongs in the when of a grant, and not under not"));
            }
            self.uses.looks_beyond = true;
            return self.bound(value, edge, side).map(Condition::Date);
        }
        Ok(match key {
            "is" => Condition::Is(self.classes(value)?),
            "all" => Condition::All(self.each(value, |reader, part| reader.condition(part, dates))?),
            "any" => Condition::Any(self.each(value, |reader, part| reader.condition(part, dates))?),
            _ => Condition::Not(Box::new(self.condition(value, Dates::Refused)?)),
        })
    }

    /// A list may hold lists, since YAML has no other way to join two that have anchors.
    fn values(&mut self, tree: &Tree) -> Result<Vec<Listed>, Error> {
        match tree.value {
            Shape::List(_) => Ok(self.each(tree, Self::values)?.concat()),
            _ => Ok(vec![self.listed(&self.text(tree)?)]),
        }
    }
}
