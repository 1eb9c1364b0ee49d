//! Reading `restrictions`.

use service::files::{Error, Tree};
use webac::Mode;

use super::dates::BOUNDS;
use super::reader::{Fields, Reader};
use super::size::{MAX_NOTICE, at_most};
use crate::keys;
use crate::model::{Fixed, Restriction, Side, Who};

impl Reader<'_> {
    pub(super) fn restriction(&mut self, tree: &Tree) -> Result<Restriction, Error> {
        let fields = self.fields(tree, keys::RESTRICTION)?;
        let name = self.text(fields.need("name")?)?;
        if name.trim().is_empty() {
            return Err(self.file.mistake(name.position, "the name is blank").hint("say what it promises"));
        }
        let scope = self.membership(&name, &fields)?;
        let mut ends = Vec::new();
        for (key, edge, _) in BOUNDS.into_iter().filter(|(.., side)| *side == Side::Closes) {
            // The end of a restriction opens.
            ends.extend(fields.get(key).map(|date| self.bound(date, edge, Side::Opens)).transpose()?);
        }
        let only = fields.get("only").map(|it| self.agents(it)).transpose()?.unwrap_or_default();
        if only.iter().any(|who| matches!(who, Who::Fixed(Fixed::Everyone))) {
            let idle = format!("the restriction {:?} spares everyone, so it restricts nothing", name.value);
            self.warn(name.position, idle, "to let everyone read and no more, write others-may: read");
        }
        let notice = fields.get("notice").map(|it| self.text(it)).transpose()?;
        notice.iter().try_for_each(|notice| at_most(self.file, notice, "notice", MAX_NOTICE))?;
        self.uses.looks_beyond = true;
        self.check_inverse_steps(&scope, "restriction")?;
        let others_may = self.others_may(&fields)?;
        Ok(Restriction { scope, ends, only, others_may, notice: notice.map(|notice| notice.value) })
    }

    fn others_may(&self, fields: &Fields<'_>) -> Result<Option<Mode>, Error> {
        let Some(word) = fields.get("others-may").map(|it| self.text(it)).transpose()? else { return Ok(None) };
        match word.as_str() {
            "nothing" => Ok(None),
            "read" => Ok(Some(Mode::Read)),
            _ => Err(self
                .file
                .mistake(word.position, format!("others-may cannot be {:?}", word.value))
                .suggest(&word, ["nothing", "read"])
                .hint("expected nothing or read")),
        }
    }
}
