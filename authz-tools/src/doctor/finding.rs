//! What each check comes to, and what all come to together.

use std::{fmt, io};

use serde::Serialize;
use service::Exit;

use crate::output::Output;

/// A link of the chain.
#[derive(Debug, Clone, Copy, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Check {
    Server,
    Anonymous,
    Token,
    Login,
    Enforcement,
    Fallback,
    GatewayAccount,
    RoleHeader,
    Public,
    Containers,
    Inheritance,
    Roles,
    Approval,
    Broker,
    Index,
    Scratch,
    Event,
    Acl,
    Owner,
    Profile,
    Notifications,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Status {
    Sound,
    Finding,
    /// The check should have been made, and could not be.
    Unknown,
    /// The settings leave nothing to check.
    Skipped,
}

#[derive(Debug, Serialize)]
pub(crate) struct Verdict {
    pub(crate) status: Status,
    pub(crate) what: String,
    pub(crate) fix: Option<String>,
}

impl Verdict {
    pub(super) fn new(status: Status, what: impl Into<String>) -> Self {
        Self { status, what: what.into(), fix: None }
    }

    pub(super) fn sound(what: impl Into<String>) -> Self {
        Self::new(Status::Sound, what)
    }

    pub(super) fn skipped(what: impl Into<String>) -> Self {
        Self::new(Status::Skipped, what)
    }

    pub(super) fn finding(what: impl Into<String>, fix: impl Into<String>) -> Self {
        Self::new(Status::Finding, what).mend(fix)
    }

    pub(super) fn mend(self, fix: impl Into<String>) -> Self {
        Self { fix: Some(fix.into()), ..self }
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct Entry {
    pub(crate) check: Check,
    #[serde(flatten)]
    pub(crate) verdict: Verdict,
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Verdict { status, what, fix } = &self.verdict;
        let status = match status {
            Status::Sound => "ok",
            Status::Finding => "WRONG",
            Status::Unknown => "UNKNOWN",
            Status::Skipped => "skipped",
        };
        write!(f, "{status:8}{}: {what}", self.check)?;
        fix.iter().try_for_each(|fix| write!(f, "\n        {fix}."))
    }
}

#[derive(Debug, Default, Serialize)]
struct Tally {
    sound: u32,
    findings: u32,
    unknown: u32,
    skipped: u32,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { sound, findings, unknown, skipped } = self;
        write!(f, "{sound} sound, {findings} wrong, {unknown} could not be checked, {skipped} skipped")
    }
}

/// Keeps each verdict, and prints it as it comes.
pub(crate) struct Chart {
    output: Option<Output>,
    pub(super) entries: Vec<Entry>,
    tally: Tally,
}

impl Chart {
    pub(super) fn new(output: Option<Output>) -> Self {
        Self { output, entries: Vec::new(), tally: Tally::default() }
    }

    /// Says which pod the next verdicts are about.
    pub(super) fn enter(&mut self, pod: Option<String>) {
        if let Some(output) = &mut self.output {
            output.enter(pod);
        }
    }

    /// Says whether it is sound. An error means that the check could not be made.
    pub(super) fn note(&mut self, check: Check, verdict: anyhow::Result<Verdict>) -> io::Result<bool> {
        let verdict = verdict.unwrap_or_else(|error| Verdict::new(Status::Unknown, format!("{error:#}")));
        let status = verdict.status;
        *match status {
            Status::Sound => &mut self.tally.sound,
            Status::Finding => &mut self.tally.findings,
            Status::Unknown => &mut self.tally.unknown,
            Status::Skipped => &mut self.tally.skipped,
        } += 1;
        let entry = Entry { check, verdict };
        self.output.iter_mut().try_for_each(|output| output.item("checks", &entry))?;
        self.entries.push(entry);
        Ok(status == Status::Sound)
    }

    pub(super) fn finish(self) -> anyhow::Result<Exit> {
        self.output.map(|output| output.end("checks", &self.tally)).transpose()?;
        Ok(match self.tally {
            Tally { unknown: 1.., .. } => Exit::Failed,
            Tally { findings: 1.., .. } => Exit::No,
            _ => Exit::Yes,
        })
    }
}
