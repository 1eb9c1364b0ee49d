//! On how many resources each agent gains and loses.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Serialize, Serializer};
use webac::{Agent, Change, Mode};

use crate::output::counted;

/// The text lists no more than this. The JSON has them all.
const SHOWN: usize = 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Direction {
    Gains,
    Loses,
}

#[derive(Debug, Default)]
pub(crate) struct Totals {
    changed: u64,
    counts: BTreeMap<(Direction, Agent, Mode), u64>,
}

#[derive(Serialize)]
struct Total<'a> {
    agent: &'a Agent,
    change: Direction,
    mode: Mode,
    resources: u64,
}

impl Totals {
    pub(crate) fn add(&mut self, change: &Change) {
        self.changed += 1;
        for (direction, access) in [(Direction::Gains, &change.gained), (Direction::Loses, &change.lost)] {
            for (agent, mode) in access.on_itself() {
                *self.counts.entry((direction, agent.clone(), mode)).or_default() += 1;
            }
        }
    }

    /// The widest first.
    fn list(&self) -> Vec<Total<'_>> {
        let totals = self.counts.iter().map(|((change, agent, mode), count)| Total {
            agent,
            change: *change,
            mode: *mode,
            resources: *count,
        });
        let mut totals = Vec::from_iter(totals);
        totals.sort_by_key(|total| std::cmp::Reverse(total.resources));
        totals
    }
}

impl Serialize for Totals {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.list().serialize(serializer)
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let totals = self.list();
        writeln!(f, "In total, {} would change.", counted(self.changed, "resource"))?;
        for Total { agent, change, mode, resources } in totals.iter().take(SHOWN) {
            let (sign, verb) = if *change == Direction::Gains { ('+', "gains") } else { ('-', "loses") };
            writeln!(f, "  {sign} {agent} {verb} {mode} on {}", counted(*resources, "resource"))?;
        }
        if totals.len() > SHOWN {
            writeln!(f, "  and {} smaller totals, which --json lists", totals.len() - SHOWN)?;
        }
        Ok(())
    }
}
