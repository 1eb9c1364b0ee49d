//! Judging a resource, all that it is like, and all that those lie inside.

use std::collections::BTreeSet;

use webac::{Modes, ResourcePath, Rights, both_allow};

use crate::Kind;
use crate::agents::AgentResolver;
use crate::judge::{Classification, Effect, Finding, Judge};
use crate::propagation::{Findings, Judged};
use crate::walk::{Flow, Trail, each};

/// It is kept from one round of reading to the next, so that a long chain is judged once.
#[derive(Default)]
pub(crate) struct Exploration {
    findings: Findings,
    unjudged: BTreeSet<ResourcePath>,
}

impl Exploration {
    /// `start` and its `classification` must be the same in each round.
    pub(crate) fn run<'a>(
        &mut self,
        judge: &mut Judge<'a>,
        start: &ResourcePath,
        classification: &Classification<'a>,
    ) -> Flow<&Findings> {
        if !self.findings.contains_key(start) {
            self.add(judge, start.clone(), classification)?;
        }
        while !self.unjudged.is_empty() {
            each(self.unjudged.clone(), |path| {
                let classification = judge.classify(&path)?;
                if matches!(classification, Classification::Ambiguous(..)) && !start.is_below(&path) {
                    // What is like an unreadable resource cannot be judged either.
                    judge.walker.document(&path)?;
                }
                self.add(judge, path, &classification)
            })?;
        }
        Ok(&self.findings)
    }

    fn add<'a>(&mut self, judge: &mut Judge<'a>, path: ResourcePath, classification: &Classification<'a>) -> Flow<()> {
        let judged = Judged { bindings: judge.bindings(&path)?, ..judged(judge, &path, classification)? };
        // A restriction binds all that is inside a resource, whatever `nested` says.
        let container = judge.walker.above(&path).next().filter(|_| !judge.walker.policy.restrictions.is_empty());
        let likes = judged.findings.iter().filter_map(|finding| match &finding.effect {
            Effect::Like { other, .. } => Some(other),
            _ => None,
        });
        let others = likes.chain(&judged.outer).chain(&container);
        self.unjudged.extend(others.filter(|other| !self.findings.contains_key(other)).cloned());
        self.unjudged.remove(&path);
        self.findings.insert(path, judged);
        Ok(())
    }
}

fn judged<'a>(judge: &mut Judge<'a>, path: &ResourcePath, classification: &Classification<'a>) -> Flow<Judged> {
    Ok(match classification {
        Classification::Kindless | Classification::Inside(_) => Judged::default(),
        Classification::Of(kind) => Judged { findings: judge.findings(kind, path)?, ..Judged::default() },
        Classification::Within(kind) => {
            Judged { outer: judge.outer(path)?, findings: judge.findings(kind, path)?, ..Judged::default() }
        }
        Classification::Ambiguous(kinds, _) => {
            let kept = |(agent, mode)| Finding {
                grant: "if-closed".to_owned(),
                mode,
                effect: Effect::Gives([(agent, Trail::default())].into()),
            };
            Judged { findings: if_closed(kinds, judge.resolver).into_iter().map(kept).collect(), ..Judged::default() }
        }
    })
}

/// What all of `kinds` leave to a resource that cannot be judged.
pub(crate) fn if_closed(kinds: &[&Kind], resolver: AgentResolver<'_>) -> Modes {
    let kept = kinds.iter().map(|kind| {
        let mut rights = Rights::default();
        for (mode, who) in &kind.if_closed {
            resolver.fixed(who).into_iter().for_each(|agent| rights.give(agent, *mode));
        }
        rights.modes
    });
    kept.reduce(|one, other| both_allow(&one, &other, |agent| resolver.roles.may_include(agent))).unwrap_or_default()
}
