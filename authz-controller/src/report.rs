//! What was found or done in one system.

use std::collections::BTreeSet;
use std::fmt;

use serde::Serialize;

/// How many people the text names for one change. JSON names all.
const NAMES_SHOWN: usize = 20;

/// Whether changes are only listed, or made.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Plan,
    Apply,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Report {
    pub(crate) system: &'static str,
    #[serde(skip)]
    pub(crate) mode: Mode,
    /// Those that were made, or in a plan those that are due.
    pub(crate) changes: Vec<Change>,
    /// Why the system may still differ from the policy.
    pub(crate) problems: Vec<String>,
}

/// One change, and who gains and loses what by it.
#[derive(Debug, Clone, Default, Serialize)]
pub(crate) struct Change {
    pub(crate) what: String,
    pub(crate) loses: BTreeSet<String>,
    pub(crate) gains: BTreeSet<String>,
    pub(crate) who: BTreeSet<String>,
}

impl Change {
    pub(crate) fn new(what: impl Into<String>) -> Self {
        Self { what: what.into(), ..Self::default() }
    }

    pub(crate) fn losing(self, loses: impl IntoIterator<Item = String>) -> Self {
        Self { loses: loses.into_iter().collect(), ..self }
    }

    pub(crate) fn gaining(self, gains: impl IntoIterator<Item = String>) -> Self {
        Self { gains: gains.into_iter().collect(), ..self }
    }

    pub(crate) fn of(self, who: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { who: who.into_iter().map(Into::into).collect(), ..self }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", self.system)?;
        match (self.changes.len(), self.mode) {
            _ if !self.problems.is_empty() => f.write_str("failed")?,
            (0, _) => f.write_str("in line")?,
            (count, Mode::Plan) => write!(f, "{count} to change")?,
            (count, Mode::Apply) => write!(f, "{count} changed")?,
        }
        // Names come from other systems, and their control characters must not reach a terminal.
        let mut line = |mark: &str, text: &str| write!(f, "\n  {mark}{}", text.replace(char::is_control, "\u{fffd}"));
        for Change { what, loses, gains, who } in &self.changes {
            line("", what)?;
            if !who.is_empty() {
                let more = Some(who.len().saturating_sub(NAMES_SHOWN)).filter(|more| *more > 0);
                let names = who.iter().take(NAMES_SHOWN).cloned().chain(more.map(|more| format!("and {more} more")));
                line("  for: ", &Vec::from_iter(names).join(", "))?;
            }
            loses.iter().try_for_each(|lost| line("  - ", lost))?;
            gains.iter().try_for_each(|gained| line("  + ", gained))?;
        }
        self.problems.iter().try_for_each(|problem| line("error: ", problem))
    }
}
