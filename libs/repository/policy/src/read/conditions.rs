//! Reading `when`.

use userfile::{Error, Tree};

use super::reader::{Fields, Reader};
use crate::keys;
use crate::model::{Condition, Test};

impl Reader<'_> {
    pub(super) fn when(&mut self, fields: &Fields<'_>) -> Result<Option<Condition>, Error> {
        fields.get("when").map(|tree| self.condition(tree)).transpose()
    }

    fn condition(&mut self, tree: &Tree) -> Result<Condition, Error> {
        let fields = self.fields(tree, keys::CONDITION).map_err(|error| error.hint("join several with all or any"))?;
        let tests = ["in", "has", "exists", "only", "is", "all", "any", "not"];
        let (key, value) = fields.one_of(&tests, "join several tests with all or any")?;
        if matches!(key, "is" | "all" | "any" | "not") {
            fields.refuse("path", key)?;
        }
        let mut values = || self.each(value, |reader, item| Ok(reader.listed(&reader.text(item)?)));
        let test = match key {
            "in" => Test::In(values()?),
            "only" => Test::Only(values()?),
            "has" => Test::Has(values()?),
            "exists" => Test::Exists(self.switch(value)?),
            "is" => return Ok(Condition::Is(self.classes(value)?)),
            "all" => return Ok(Condition::All(self.each(value, Self::condition)?)),
            "any" => return Ok(Condition::Any(self.each(value, Self::condition)?)),
            _ => return Ok(Condition::Not(Box::new(self.condition(value)?))),
        };
        Ok(Condition::Values(self.path(fields.need("path")?)?, test))
    }
}
