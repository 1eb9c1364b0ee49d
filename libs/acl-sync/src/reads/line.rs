//! What the record's files hold.

use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub(super) const FORMAT: u8 = 1;

/// One request for a resource that is not public.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Read<Text = String, Agents = Vec<String>> {
    /// When it arrived.
    pub at: Timestamp,
    /// The reader as agents: their login or account, their User, and their shares. Failing those, their roles.
    pub who: Agents,
    /// The resource's path, with `fcr:metadata` or the like.
    pub what: Text,
    /// The status of the answer.
    pub status: u16,
    /// How much of the answer's body was sent.
    pub bytes: u64,
}

/// A span in which reads may be missing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Gap {
    /// Its start.
    pub from: Timestamp,
    /// Its end.
    pub until: Timestamp,
    /// Why they may be missing.
    pub cause: Cause,
}

/// Why the record has a gap.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    /// This many reads came faster than they could be written, or while the disk failed.
    Lost(u64),
    /// A gateway ended before it could write all that it had.
    Killed,
    /// No gateway was recording.
    Off,
    /// A line of the record cannot be read.
    Damaged,
}

impl Gap {
    /// What the loss of one read leaves.
    pub fn of_one_read(at: Timestamp) -> Self {
        Self { from: at, until: at, cause: Cause::Lost(1) }
    }

    /// One gap for the reads that are lost in both.
    #[must_use]
    pub fn joined(self, other: Option<Self>) -> Self {
        match (self.cause, other) {
            (Cause::Lost(count), Some(Self { from, until, cause: Cause::Lost(more) })) => {
                Self { from: from.min(self.from), until: until.max(self.until), cause: Cause::Lost(count + more) }
            }
            _ => self,
        }
    }
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Between {:.0} and {:.0}, ", self.from, self.until)?;
        match self.cause {
            Cause::Lost(1) => f.write_str("1 read could not be recorded."),
            Cause::Lost(count) => write!(f, "{count} reads could not be recorded."),
            Cause::Killed => f.write_str("reads may be missing, since a gateway did not stop in order."),
            Cause::Off => f.write_str("no gateway was recording."),
            Cause::Damaged => f.write_str("reads may be missing, since the record is damaged."),
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Line<R = Read> {
    Begin { format: u8, at: Timestamp },
    Read(R),
    Gap(Gap),
    End { at: Timestamp },
}
