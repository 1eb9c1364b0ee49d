//! A resource policy's tests.

use std::borrow::Cow;
use std::fmt;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use resource_policy::{Decision, Reason, Sample, Site};
use serde::{Deserialize, Serialize};
use service::Exit;
use service::files::{Error, OneOrMany, Spanned, UserFile};
use webac::{Agent, Mode, ResourcePath};

use super::data::TestData;
use super::subject::{Carrier, Standing, Subject};
use crate::output::Output;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    policy: Spanned<String>,
    root: Option<Spanned<String>>,
    data: Option<Spanned<String>>,
    tests: Vec<Spanned<Case>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    name: Option<String>,
    resource: Spanned<String>,
    #[serde(rename = "as")]
    held: OneOrMany<String>,
    at: Option<Spanned<String>>,
    may: May,
    /// Words that a warning about the data must have.
    warns: Option<String>,
}

/// The highest mode.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
enum May {
    Nothing,
    Read,
    Append,
    Write,
}

impl From<Option<Mode>> for May {
    fn from(mode: Option<Mode>) -> Self {
        match mode {
            None => Self::Nothing,
            Some(Mode::Read) => Self::Read,
            Some(Mode::Append) => Self::Append,
            Some(Mode::Write | Mode::Control) => Self::Write,
        }
    }
}

#[derive(Debug, Serialize)]
struct Verdict {
    file: String,
    line: Option<u64>,
    name: String,
    passed: bool,
    expected: May,
    got: May,
    /// The grants and the missing conditions that explain what it got.
    why: Vec<String>,
    /// What is wrong with the data, unless the test expects it.
    warnings: Vec<String>,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, line, name, expected, got, why, warnings, .. } = self;
        if self.passed {
            return write!(f, "warning: {file}:{}: {name}: {}", line.unwrap_or_default(), warnings.join("; "));
        }
        let [expected, got] = [expected, got].map(|may| format!("{may:?}").to_lowercase());
        write!(f, "FAILED {file}:{}: {name}: expected {expected}, got {got}", line.unwrap_or_default())?;
        why.iter().try_for_each(|line| write!(f, "\n  {line}"))
    }
}

#[derive(Debug, Default, Serialize)]
struct Tally {
    passed: u64,
    failed: u64,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} passed, {} failed", self.passed, self.failed)
    }
}

pub(crate) fn run(
    paths: &[PathBuf],
    load: impl Fn(&Path) -> Result<Subject, Error>,
    mut output: Output,
) -> anyhow::Result<Exit> {
    // All are read first, so that a mistake in a file does not cut the results short.
    let mut verdicts = Vec::new();
    for path in paths {
        let file = UserFile::read(path)?;
        let written: Written = file.yaml()?;
        if written.tests.is_empty() {
            return Err(file.mistake(None, "lists no tests").into());
        }
        let subject = load(&path.with_file_name("").join(written.policy.trim()))?;
        let containers = subject.containers.iter().map(|(container, _)| container.clone());
        let data = TestData::read(&file, &subject.policy, containers, written.root.as_ref(), written.data.as_ref())?;
        for case in &written.tests {
            verdicts.push(Trial { file: &file, subject: &subject, sample: &data.sample, data: &data }.run(case)?);
        }
    }
    let mut tally = Tally::default();
    for verdict in verdicts {
        *if verdict.passed { &mut tally.passed } else { &mut tally.failed } += 1;
        if !verdict.passed || !verdict.warnings.is_empty() || output.is_json {
            output.item("tests", &verdict)?;
        }
    }
    output.end("tests", &tally)?;
    Ok(if tally.failed == 0 { Exit::Yes } else { Exit::No })
}

struct Trial<'a> {
    file: &'a UserFile,
    subject: &'a Subject,
    sample: &'a Sample,
    data: &'a TestData<'a>,
}

impl Trial<'_> {
    fn run(&self, case: &Spanned<Case>) -> Result<Verdict, Error> {
        let file = self.file;
        let Subject { policy, roles, .. } = self.subject;
        let (shared, others): (Vec<_>, Vec<_>) =
            case.held.iter().cloned().partition(|it| it.split(':').next() == Some("shared"));
        let path = self.data.resource(&case.resource)?;
        let time = |text: &Spanned<String>| {
            policy
                .time(text)
                .ok_or_else(|| file.mistake(text.position, "expected a time, such as 2027-06-01T12:00:00Z"))
        };
        let at = case.at.as_ref().map_or(Ok(Timestamp::now()), time)?;
        let mut held = policy.agents_in(file, &others, roles, self.sample)?;
        let mut sample = Cow::Borrowed(self.sample);
        for text in shared {
            let named =
                text.strip_prefix("shared:").map(|it| Spanned { value: it.to_owned(), position: text.position });
            let resource = named.map_or(Ok(path.clone()), |named| self.data.resource(&named))?;
            held.extend(sample.to_mut().share(&resource));
        }
        let sample = &*sample;
        let is_caller = |agent: &Agent| sample.covers(agent, &held);
        let standing = self.subject.standing(sample, &path, at);
        let mode = standing.modes.iter().flatten().filter(|(agent, _)| is_caller(agent)).map(|(_, mode)| *mode).max();
        let mut why = explanation(&path, &standing, is_caller);
        let mut warnings = Vec::from_iter(standing.own.warnings);
        let unheard = case.warns.as_ref().filter(|words| !warnings.iter().any(|warning| warning.contains(*words)));
        why.extend(unheard.map(|words| format!("no warning has {words:?}")));
        warnings.retain(|warning| case.warns.as_ref().is_none_or(|words| !warning.contains(words)));
        let caller = Vec::from_iter(case.held.iter().map(|agent| agent.as_str())).join(", ");
        let name =
            format!("{path} as [{caller}]{}", case.at.as_ref().map_or(String::new(), |at| format!(" at {}", at.value)));
        Ok(Verdict {
            file: file.name().to_owned(),
            line: case.position.map(|position| position.line),
            name: case.name.clone().unwrap_or(name),
            passed: case.may == mode.into() && unheard.is_none(),
            expected: case.may,
            got: mode.into(),
            why: why.iter().map(|line| line.replace(sample.root().as_str(), "")).collect(),
            warnings,
        })
    }
}

/// The restrictions, the grants and the missing conditions behind what a caller gets.
fn explanation(path: &ResourcePath, standing: &Standing, is_caller: impl Fn(&Agent) -> bool) -> Vec<String> {
    let by_kind = |carrier: &ResourcePath, Decision { guard, reasons, warnings, .. }: &Decision| {
        let bears = |reason: &&Reason| reason.agents.is_empty() || reason.agents.iter().any(&is_caller);
        let lines = Vec::from_iter(reasons.iter().filter(bears).map(Reason::to_string));
        let none = if lines.is_empty() { ", and no grant is for this caller" } else { "" };
        let kind = guard.iter().map(|guard| {
            let what = if guard.rights.is_copy { "lies inside one" } else { "is" };
            format!("{carrier} {what} of the kind {}{none}", guard.kind)
        });
        Vec::from_iter(kind.chain(lines).chain(warnings.iter().map(|warning| format!("warning: {warning}"))))
    };
    let Standing { own, carrier, .. } = standing;
    let restrictions = Vec::from_iter(own.restrictions.iter().map(ToString::to_string));
    let inherits = vec![format!("{path} inherits, because {}", own.why)];
    let of_container = |container| vec![format!("the container {container} has its ACL from the key containers")];
    match carrier {
        Carrier::Itself => [restrictions, by_kind(path, own)],
        Carrier::Container(container) if container == path => [restrictions, of_container(container)],
        Carrier::Container(container) => [inherits, of_container(container)],
        Carrier::Above(above, decision) => [inherits, by_kind(above, decision)],
        Carrier::Unknown => [inherits, vec!["nothing above it has an ACL from this file".to_owned()]],
    }
    .concat()
}
