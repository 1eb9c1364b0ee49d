//! `lint`: what in the data and the hand-made ACLs does not fit the policy.

use std::fmt;

use acl_sync::Server;
use acl_sync::lint::{Example, Finding, Observer};
use serde::Serialize;
use service::{Causes, Exit};
use webac::ResourcePath;

use crate::backend::Backend;
use crate::output::{Output, counted};
use crate::session::{Session, in_each};

/// How many resources a finding names as text, and as JSON.
const SHOWN: usize = 10;
const LISTED: usize = 1000;

#[derive(Serialize)]
struct Shown<'a>(&'a Finding);

impl fmt::Display for Shown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Finding { what, mend, count, resources, .. } = self.0;
        match count {
            0 => writeln!(f, "In the policy: {what}."),
            count => writeln!(f, "On {}: {what}.", counted(*count, "resource")),
        }?;
        for Example { resource, value } in resources.iter().take(SHOWN) {
            writeln!(f, "  {resource}{}", value.as_ref().map_or(String::new(), |value| format!(": {value}")))?;
        }
        if resources.len() > SHOWN {
            writeln!(f, "  and more, of which --json lists up to {LISTED}")?;
        }
        write!(f, "  To mend it, {mend}.")
    }
}

#[derive(Debug, Default, Serialize)]
struct Tally {
    checked: u64,
    findings: u64,
    failed: u64,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} checked: {}, {} failed", self.checked, counted(self.findings, "finding"), self.failed)
    }
}

impl<S: Backend> Observer for &Session<S> {
    fn concurrency(&self) -> usize {
        self.concurrency
    }

    fn examples(&self) -> usize {
        LISTED
    }

    async fn saw(&mut self, path: &ResourcePath, failure: Option<Causes<'_>>) {
        self.terminal.count(1, &"resources");
        if let Some(error) = failure {
            tracing::error!(resource = %path, %error, "cannot tell for this resource or those below it");
        }
    }
}

pub(crate) async fn run<S: Backend>(sessions: &[Session<S>], mut output: Output) -> anyhow::Result<Exit> {
    let mut tally = Tally::default();
    tally.failed += in_each(sessions, &mut output, async |session, output| {
        session.server().ping().await?;
        let lint = session.reconciler.policy().lint(session.server(), session).await?;
        lint.findings.iter().try_for_each(|finding| output.item("findings", &Shown(finding)))?;
        tally.checked += lint.checked;
        tally.findings += lint.findings.len() as u64;
        tally.failed += lint.failed;
        Ok(())
    })
    .await?;
    output.end("findings", &tally)?;
    Ok(match tally {
        Tally { failed: 1.., .. } => Exit::Failed,
        Tally { findings: 1.., .. } => Exit::No,
        _ => Exit::Yes,
    })
}
