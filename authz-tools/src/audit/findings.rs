//! What an audit finds, as text and as JSON.

use std::collections::BTreeSet;
use std::fmt;

use acl_sync::ActivePolicy;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use service::Exit;
use webac::ResourcePath;

use crate::output::counted;

/// A door chooses where it sends a stranger, so no more than this many places are named.
const MAX_LOGINS: usize = 10;

/// The gravest comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Problem {
    /// The policy closes it, and the door serves it.
    Open,
    /// Its date has passed, and the door does not serve it.
    StillShut,
    /// The door's answer does not tell.
    Failed,
}

/// One resource at one door.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Finding {
    pub(crate) problem: Problem,
    pub(crate) door: String,
    pub(crate) resource: ResourcePath,
    pub(crate) url: Option<String>,
    pub(crate) what: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { problem, door, resource, url, what } = self;
        let problem = match problem {
            Problem::Open => "OPEN",
            Problem::StillShut => "SHUT",
            Problem::Failed => "UNKNOWN",
        };
        write!(f, "{problem:8}{resource} at {door}: {what}")?;
        url.iter().try_for_each(|url| write!(f, "\n        {url}"))
    }
}

/// Of the resources that fit a door, those with one kind of access.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Count {
    pub(crate) total: u64,
    pub(crate) tried: u64,
    pub(crate) served: u64,
}

/// What a door's trial comes to.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Verdict {
    Sound,
    Open,
    StillShut,
    /// It served none of the public resources that were tried.
    RefusesEverything,
    /// No public resource fits it, so its refusals may come from a wrong template.
    NothingPublic,
    NothingFits,
    #[default]
    Failed,
}

/// One door.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) door: String,
    pub(crate) verdict: Verdict,
    pub(crate) closed: Count,
    /// Those that are public since a date.
    pub(crate) released: Count,
    pub(crate) public: Count,
    pub(crate) still_shut: u64,
    pub(crate) failed: u64,
    /// Whether it was down, so that the rest of its sample was not tried.
    pub(crate) given_up: bool,
    /// The origins to which it sent a stranger for closed resources only, which are taken for logins.
    pub(crate) logins: BTreeSet<String>,
}

impl Tally {
    pub(super) fn note_login(&mut self, origin: String) {
        if self.logins.len() < MAX_LOGINS {
            self.logins.insert(origin);
        }
    }

    pub(super) fn concluded(self) -> Self {
        let Self { closed, released, public, .. } = &self;
        let verdict = match (closed.total, released.total + public.total) {
            _ if closed.served > 0 => Verdict::Open,
            _ if self.failed > 0 => Verdict::Failed,
            (0, 0) => Verdict::NothingFits,
            (_, 0) => Verdict::NothingPublic,
            _ if released.served + public.served == 0 => Verdict::RefusesEverything,
            _ if self.still_shut > 0 => Verdict::StillShut,
            _ => Verdict::Sound,
        };
        Self { verdict, ..self }
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (status, verdict) = match self.verdict {
            Verdict::Sound => ("ok", "it serves nothing closed that was tried"),
            Verdict::Open => ("WRONG", "it serves what the policy closes"),
            Verdict::StillShut => ("WRONG", "it withholds what has become public"),
            Verdict::RefusesEverything => {
                ("WRONG", "it serves nothing public either, so its refusals prove nothing (check url, try and open-if)")
            }
            Verdict::NothingPublic => {
                ("WRONG", "no public resource fits it, so its refusals prove nothing (publish one to try it with)")
            }
            Verdict::NothingFits => return write!(f, "WRONG   {}: no resource fits it (check resource)", self.door),
            Verdict::Failed => ("UNKNOWN", "not every answer tells"),
        };
        write!(f, "{status:8}{}: {verdict}", self.door)?;
        for (label, count) in [("closed", &self.closed), ("past their date", &self.released), ("public", &self.public)]
        {
            write!(f, "\n        {label}: {} of {} tried, {} served", count.tried, count.total, count.served)?;
        }
        if self.failed > 0 {
            let rest = if self.given_up { ", and then the door was left alone" } else { "" };
            write!(f, "\n        {} failed{rest}", counted(self.failed, "request"))?;
        }
        self.logins
            .iter()
            .try_for_each(|origin| write!(f, "\n        being sent on to {origin} was taken for a refusal"))
    }
}

/// The whole run.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Summary {
    /// When it began.
    pub(crate) at: Timestamp,
    /// The name of the policy's file.
    pub(crate) policy: String,
    /// How old the data was, if it came from the access database as it is.
    pub(crate) data_as_of: Option<Timestamp>,
    pub(crate) doors: Vec<Tally>,
    /// The resources that could not be read or judged, and so were not tried.
    pub(crate) unread: u64,
}

impl Summary {
    pub(super) fn new(policy: &ActivePolicy) -> Self {
        Self { at: policy.clock().now(), policy: policy.name(), data_as_of: None, doors: Vec::new(), unread: 0 }
    }

    pub(super) fn exit(&self) -> Exit {
        if self.unread > 0 || self.doors.iter().any(|door| door.failed > 0) {
            Exit::Failed
        } else if self.doors.iter().all(|door| door.verdict == Verdict::Sound) {
            Exit::Yes
        } else {
            Exit::No
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.doors.iter().try_for_each(|door| writeln!(f, "{door}"))?;
        let sum = |count: fn(&Tally) -> u64| self.doors.iter().map(count).sum::<u64>();
        write!(
            f,
            "{} tried at {:.0}: {} open, {} still shut, {} failed",
            counted(self.doors.len() as u64, "door"),
            self.at,
            sum(|door| door.closed.served),
            sum(|door| door.still_shut),
            sum(|door| door.failed) + self.unread,
        )
    }
}
