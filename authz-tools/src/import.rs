//! `policy import`: drafting a policy from the ACLs that a repository has.
//!
//! A draft is learnt from the resources in memory, and then tried on each of them as any policy would be. It is printed
//! only if nobody gains by it.

mod draft;
mod holdings;
mod learning;
mod splits;

use std::collections::BTreeMap;
use std::fmt;

use access_db::{Database, Trust};
use acl_sync::{PolicyFile, Server, Trial};
use anyhow::{bail, ensure};
use jiff::Timestamp;
use serde::Serialize;
use service::Exit;
use service::files::UserFile;
use webac::{Agent, Mode, Modes, ResourcePath};

use self::draft::Names;
use self::holdings::{Holdings, Item, normalised};
use self::learning::{Lesson, Tolerance};
use crate::backend::Backend;
use crate::output::{Output, counted};
use crate::session::Session;
use crate::typed;

/// The text lists no more of the resources that fit no rule, nor of the totals. The JSON has them all.
const SHOWN: usize = 50;

#[derive(Debug, Default, Serialize)]
struct Imported {
    policy: String,
    checked: u64,
    /// How many resources open to someone at a date that is still to come.
    opening_later: u64,
    misfits: Vec<Misfit>,
    losses: Vec<Loss>,
}

/// A resource whose access the draft does not reproduce.
#[derive(Debug, Serialize)]
struct Misfit {
    resource: ResourcePath,
    /// Whether the draft leaves its ACL as it is, since a rule would give more.
    is_left_alone: bool,
    /// Who loses, with the mode that they have now.
    lost: Modes,
}

#[derive(Debug, Serialize)]
struct Loss {
    agent: Agent,
    mode: Mode,
    resources: u64,
}

/// All but the policy is a comment, so that the whole can be saved as its file.
impl fmt::Display for Imported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut notes = vec![format!(
            "Drafted from the ACLs of {}. Only the backend role gains by it today.",
            counted(self.checked, "resource")
        )];
        if self.opening_later > 0 {
            notes.push(format!(
                "Its dates will open {} later: see that this is meant.",
                counted(self.opening_later, "resource")
            ));
        }
        notes.push(if self.losses.is_empty() { "Nobody loses." } else { "Who would lose:" }.to_owned());
        for Loss { agent, mode, resources } in self.losses.iter().take(SHOWN) {
            notes.push(format!("  - {agent} loses {mode} on {}", counted(*resources, "resource")));
        }
        notes.push(
            if self.misfits.is_empty() { "Every resource fits a rule." } else { "What fits no rule:" }.to_owned(),
        );
        for Misfit { resource, is_left_alone, lost } in self.misfits.iter().take(SHOWN) {
            let lost = Vec::from_iter(lost.iter().take(5).map(|(agent, mode)| format!("{agent} loses {mode}")));
            let what = if *is_left_alone {
                "it keeps its ACL, since a rule would give more".to_owned()
            } else {
                lost.join(", ")
            };
            notes.push(format!("  {resource}: {what}"));
        }
        if self.misfits.len().max(self.losses.len()) > SHOWN {
            notes.push(format!("Only the first {SHOWN} of each are here, and --json lists all."));
        }
        f.write_str(&self.policy)?;
        notes.iter().try_for_each(|note| write!(f, "\n# {}", note.replace(['\n', '\u{2028}', '\u{2029}'], " ")))
    }
}

pub(crate) async fn run<S: Backend>(session: &Session<S>, under: &str, output: Output) -> anyhow::Result<Exit> {
    let top = session.repository().whole(&typed::resource(session, under).await?);
    // What the first walk has read serves the second.
    let recorded = session.server().database().filter(|_| session.server().is_first_hand()).map(Database::now);
    let holdings = Holdings::read(session, &top).await?;
    ensure!(
        holdings.items.iter().any(|item| item.has_own_acl),
        "nothing in the containers below {top} has an ACL of its own to learn from"
    );
    let rereading = recorded.map(|since| session.trusting(Trust::Since(since)));
    let session = rereading.as_ref().unwrap_or(session);

    let read = |text: &str| PolicyFile::read(&UserFile::from_text("the draft", text));
    let roles = session.reconciler.policy().with_file(read("kinds: {}")?).roles().unwrap_or_default();
    let mut gainer = ResourcePath::ROOT;
    for tolerance in [Tolerance::Exceptions, Tolerance::None] {
        let lesson = Lesson::learn(&holdings, session.server(), tolerance);
        let policy = draft::in_yaml(&lesson, &holdings, Names::new(session.server(), &roles));
        let trial = Trial::new(session.reconciler.policy(), [read(&policy)?]);
        match try_out(session, &trial, &holdings, &lesson).await? {
            Ok(imported) => return Ok(output.whole(&Imported { policy, ..imported }).map(|()| Exit::Yes)?),
            Err(path) => gainer = path,
        }
    }
    bail!(
        "no draft was found under which nobody gains on {gainer} (leave that out with --under, or run it again if it has just changed)"
    )
}

/// Says what the draft does, or gives the first resource on which someone gains.
async fn try_out<S: Backend>(
    session: &Session<S>,
    trial: &Trial,
    holdings: &Holdings,
    lesson: &Lesson,
) -> anyhow::Result<Result<Imported, ResourcePath>> {
    let server = session.server();
    let mut imported = Imported::default();
    let mut losses = BTreeMap::<(Agent, Mode), u64>::new();
    session.terminal.expect(holdings.items.len() as u64, &"trying the draft");
    for (number, Item { path, modes: before, .. }) in holdings.items.iter().enumerate() {
        session.terminal.advance();
        let Some(snapshot) = server.snapshot(path, &trial.reader().selection()).await?.found() else { continue };
        let mut timeline = trial.timelines(server, &snapshot, Timestamp::MAX).await?.concat().into_iter();
        let Some((_, rights)) = timeline.next() else { continue };
        let after = normalised(server, &rights.modes);
        // Our own account must be able to read whatever it is to judge.
        let is_ours = |agent: &Agent| matches!(agent, Agent::Iri(iri) if rights.control.contains(iri));
        let is_kept = !rights.is_marked;
        let gains = |(agent, mode): (&Agent, &Mode)| !is_ours(agent) && agent.mode_in(before, |_| true) < Some(*mode);
        if after.iter().any(gains) && !(is_kept && holdings.is_by_fallback(number)) {
            return Ok(Err(path.clone()));
        }
        imported.checked += 1;
        imported.opening_later += u64::from(
            timeline.any(|(_, later)| later.modes.iter().any(|(it, mode)| rights.modes.get(it) < Some(mode))),
        );
        let is_lost = |(agent, mode): &(&Agent, &Mode)| agent.mode_in(&after, |_| true) < Some(**mode);
        let lost = Modes::from_iter(before.iter().filter(is_lost).map(|(agent, mode)| (agent.clone(), *mode)));
        let is_left_alone = lesson.exceptions.contains(&number);
        let lost = if is_kept && holdings.items[number].has_own_acl { Modes::new() } else { lost };
        lost.iter().for_each(|(agent, mode)| *losses.entry((agent.clone(), *mode)).or_default() += 1);
        imported.misfits.extend((is_left_alone || !lost.is_empty()).then(|| Misfit {
            resource: path.clone(),
            is_left_alone,
            lost,
        }));
    }
    imported.losses = losses.into_iter().map(|((agent, mode), resources)| Loss { agent, mode, resources }).collect();
    imported.losses.sort_by_key(|loss| std::cmp::Reverse(loss.resources));
    Ok(Ok(imported))
}
