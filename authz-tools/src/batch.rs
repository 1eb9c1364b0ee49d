//! A run over many resources: what is found, and the count at the end.

use std::fmt;
use std::io;

use fedora::{Error, Inspector, ResourcePath};
use pass::{Outcome, Plan, Survey};
use serde::Serialize;
use service::{Causes, Exit};
use webac::{Change, Principal, Source, Standing};

use crate::output::Output;
use crate::session::Session;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Intent {
    Apply,
    DryRun,
    Check,
}

/// What was done to a resource, or would be.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Action {
    Create,
    Change,
    Remove,
    /// Its readers in the search index.
    Index,
    Fail,
}

/// A resource that was not as it should be.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Finding {
    pub(crate) resource: ResourcePath,
    pub(crate) action: Action,
    pub(crate) why: String,
    #[serde(flatten)]
    pub(crate) change: Change,
}

impl Finding {
    /// `container` is the standing of what the resource inherits from while it has no ACL.
    pub(crate) fn of(plan: &Plan, container: &Standing) -> Self {
        let resource = plan.guarded.resource.path.clone();
        Self { resource, action: Action::Change, why: plan.why(), change: plan.change(container) }
    }

    /// One line for each agent that gains or loses.
    pub(crate) fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (sign, verb, access) in [('+', "gains", &self.change.gained), ('-', "loses", &self.change.lost)] {
            lines.extend(
                access.by_agent().iter().map(|(agent, modes)| format!("{sign} {agent} {verb} {}", modes.join(", "))),
            );
        }
        lines
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let action = match self.action {
            Action::Create => "create",
            Action::Change => "change",
            Action::Remove => "remove",
            Action::Index => "index",
            Action::Fail => "FAILED",
        };
        write!(f, "{action} {}: {}", self.resource, self.why)?;
        self.lines().iter().try_for_each(|line| write!(f, "\n  {line}"))
    }
}

/// How one resource turned out.
#[derive(Debug)]
pub(crate) enum Verdict {
    Right,
    /// It is gone, or is not for the policy to say.
    Skipped(Outcome),
    Wrong(Finding),
}

#[derive(Debug, Serialize)]
pub(crate) struct Summary {
    mode: Intent,
    checked: u64,
    unchanged: u64,
    pub(crate) changed: u64,
    skipped: u64,
    pub(crate) failed: u64,
}

impl Summary {
    pub(crate) fn print(&self, output: Output) -> anyhow::Result<Exit> {
        output.end("resources", self)?;
        Ok(match self {
            Self { failed: 1.., .. } => Exit::Failed,
            Self { mode: Intent::Check, changed: 1.., .. } => Exit::No,
            _ => Exit::Yes,
        })
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { mode, checked, unchanged, changed, skipped, failed } = self;
        let verb = if *mode == Intent::Apply { "changed" } else { "would change" };
        write!(f, "{checked} checked: {unchanged} already right, {changed} {verb}, {skipped} skipped, {failed} failed")
    }
}

/// What the resources of one run share.
#[derive(Clone, Copy)]
pub(crate) struct Worker<'a> {
    pub(crate) session: &'a Session,
    pub(crate) writes: bool,
}

impl Worker<'_> {
    /// Carries out what `survey` plans, or only describes it.
    pub(crate) async fn settle<F>(self, survey: impl Fn() -> F, container: &Standing) -> Result<Verdict, Error>
    where
        F: Future<Output = Result<Survey, Error>>,
    {
        let finding = std::cell::OnceCell::new();
        let noting = || async {
            let survey = survey().await?;
            if let Survey::Planned(plan) = &survey
                && !plan.is_met()
            {
                finding.get_or_init(|| Finding::of(plan, container));
            }
            Ok(survey)
        };
        let outcome = match self.writes {
            true => self.session.reconciler.carry_out(noting).await?,
            false => match noting().await? {
                Survey::Planned(_) => Outcome::Unchanged,
                Survey::Skipped(outcome) => outcome,
            },
        };
        Ok(match (outcome, finding.into_inner()) {
            (Outcome::Changed | Outcome::Unchanged, Some(finding)) => Verdict::Wrong(finding),
            (Outcome::Changed | Outcome::Unchanged, None) => Verdict::Right,
            (other, _) => Verdict::Skipped(other),
        })
    }
}

type Show<'a> = Box<dyn FnMut(&Finding) -> io::Result<()> + 'a>;

/// A run in progress. One resource that fails does not stop it.
pub(crate) struct Batch<'a> {
    pub(crate) worker: Worker<'a>,
    summary: Summary,
    show: Show<'a>,
}

impl<'a> Batch<'a> {
    pub(crate) async fn start(
        session: &'a Session,
        intent: Intent,
        show: impl FnMut(&Finding) -> io::Result<()> + 'a,
    ) -> Result<Self, Error> {
        if let Some(warning) = public_default(session).await? {
            tracing::warn!("{warning}");
        }
        let summary = Summary { mode: intent, checked: 0, unchanged: 0, changed: 0, skipped: 0, failed: 0 };
        Ok(Self { worker: Worker { session, writes: intent == Intent::Apply }, summary, show: Box::new(show) })
    }

    pub(crate) fn record(
        &mut self,
        resource: &ResourcePath,
        result: Result<Verdict, impl Into<anyhow::Error>>,
    ) -> io::Result<()> {
        self.worker.session.terminal.advance();
        self.summary.checked += 1;
        match result {
            Ok(Verdict::Right) => self.summary.unchanged += 1,
            Ok(Verdict::Skipped(_)) => self.summary.skipped += 1,
            Ok(Verdict::Wrong(finding)) => {
                self.summary.changed += 1;
                (self.show)(&finding)?;
            }
            Err(error) => {
                self.summary.failed += 1;
                let why = Causes(error.into().as_ref()).to_string();
                (self.show)(&Finding {
                    resource: resource.clone(),
                    action: Action::Fail,
                    why,
                    change: Change::default(),
                })?;
            }
        }
        Ok(())
    }

    pub(crate) fn finish(self) -> Summary {
        self.summary
    }
}

/// A warning, if what applies in the absence of any other ACL is open to everyone.
pub(crate) async fn public_default(session: &Session) -> Result<Option<String>, Error> {
    let inspector = Inspector::new(session.repository());
    let judge = inspector.judge(inspector.above(&ResourcePath::ROOT.child("any")).await?).await?;
    let open =
        |name: &str, fix: &str| format!("{name} is public: everyone has access to whatever has no other ACL. {fix}");
    let granted = judge.granted();
    Ok(granted.get(&Principal::Everyone).filter(|modes| !modes.is_empty()).map(|_| match judge.standing.source() {
        Source::Fallback(_) => {
            open("the repository's fallback ACL", "Point fcrepo.auth.webac.authorization at a file that grants nothing")
        }
        Source::Stored { .. } => {
            open("the root's ACL, which is the fallback for the rest,", "container-permissions replaces it")
        }
    }))
}
