//! Passing grants along `like`, through chains and cycles.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use paths::ResourcePath;
use webac::{Agent, Mode};

use crate::agents::Namer;
use crate::judge::{Effect, Finding};
use crate::model::Holders;
use crate::walk::{Books, Flow};
use crate::{Link, Reason};

/// The findings on a resource, and on all that it is like.
pub(crate) type Findings = BTreeMap<ResourcePath, Vec<Finding>>;

/// The highest mode of each agent on each resource, and the number of the finding there that gives it.
pub(crate) struct Likeness<'a> {
    findings: &'a Findings,
    holders: BTreeMap<&'a ResourcePath, Holders<(Mode, usize)>>,
}

impl<'a> Likeness<'a> {
    /// Starts from what each resource gives by itself and only ever raises a mode, so a cycle adds nothing of its own.
    pub(crate) fn settle(findings: &'a Findings, namer: Namer<'_>, books: &mut Books) -> Flow<Self> {
        let (mut followers, mut offers) = (BTreeMap::<_, Vec<_>>::new(), VecDeque::new());
        for (path, (number, finding)) in
            findings.iter().flat_map(|(path, all)| all.iter().enumerate().map(move |it| (path, it)))
        {
            match &finding.effect {
                Effect::Gives(agents) => offers.extend(agents.keys().map(|agent| (path, agent, finding.mode, number))),
                Effect::Like { other, except, .. } => {
                    followers.entry(other).or_default().push((path, number, finding.mode, except));
                }
                Effect::Withholds { .. } => {}
            }
        }
        let mut holders = BTreeMap::<_, Holders<(Mode, usize)>>::new();
        while let Some((path, agent, mode, number)) = offers.pop_front() {
            let here = holders.entry(path).or_default();
            if here.get(agent).is_none_or(|(held, _)| *held < mode) {
                here.insert(agent.clone(), (mode, number));
                let followers = followers.get(path).map_or(&[][..], Vec::as_slice);
                books.spend(Books::KEEPING + 8 * followers.len())?;
                let takers = followers.iter().filter(|(.., except)| !namer.is_among(agent, except));
                offers.extend(takers.map(|(follower, number, cap, _)| (*follower, agent, mode.min(*cap), *number)));
            }
        }
        Ok(Self { findings, holders })
    }

    pub(crate) fn modes(&self, path: &ResourcePath) -> Holders<Mode> {
        self.holders.get(path).into_iter().flatten().map(|(agent, (mode, _))| (agent.clone(), *mode)).collect()
    }

    /// The grants that give on `path`, and then those that are withheld.
    pub(crate) fn reasons(&self, path: &'a ResourcePath, books: &Books) -> Vec<Reason> {
        let mut reasons = Vec::<Reason>::new();
        for (agent, mode) in self.modes(path) {
            let Some(reason) = self.origin(path, agent, mode, books) else { continue };
            let is_alike = |it: &&mut Reason| {
                (&it.grant, &it.on, it.mode, &it.links) == (&reason.grant, &reason.on, mode, &reason.links)
            };
            match reasons.iter_mut().rev().take(16).find(is_alike) {
                Some(alike) => alike.agents.extend(reason.agents),
                None => reasons.push(reason),
            }
        }
        reasons.extend(self.withheld(path, books));
        reasons
    }

    fn origin(&self, mut on: &'a ResourcePath, agent: Agent, mode: Mode, books: &Books) -> Option<Reason> {
        let mut links = Vec::new();
        // Each entry points at one that was made before it, so this ends at a grant that names the agent.
        for _ in 0..self.findings.len() {
            let finding = self.findings.get(on)?.get(self.holders.get(on)?.get(&agent)?.1)?;
            match &finding.effect {
                Effect::Like { other, trail, .. } => {
                    links.extend(books.links(*trail));
                    on = other;
                }
                Effect::Gives(agents) => {
                    links.extend(books.links(*agents.get(&agent)?));
                    let (grant, on, agents) = (finding.grant.clone(), on.clone(), [agent].into());
                    return Some(Reason { grant, on, mode, agents, links, withheld: None });
                }
                Effect::Withholds { .. } => break,
            }
        }
        None
    }

    /// Nearest first, and each resource by the shortest way to it.
    fn withheld(&self, path: &'a ResourcePath, books: &Books) -> Vec<Reason> {
        let (mut reasons, mut seen) = (Vec::new(), BTreeSet::from([path]));
        let mut queue = VecDeque::from([(path, Mode::Write, Vec::<Link>::new())]);
        while let Some((on, cap, way)) = queue.pop_front() {
            for Finding { grant, mode, effect } in self.findings.get(on).into_iter().flatten() {
                let (mode, links) = (cap.min(*mode), |trail| [way.clone(), books.links(trail)].concat());
                let (why, agents, trail) = match effect {
                    Effect::Withholds { why, agents, trail } => (why.clone(), agents.clone(), *trail),
                    Effect::Like { other, trail, .. } if self.findings.get(other).is_none_or(Vec::is_empty) => {
                        (format!("{other} is missing, of no kind, or has no grants"), BTreeSet::new(), *trail)
                    }
                    Effect::Like { other, trail, .. } if seen.insert(other) => {
                        queue.push_back((other, mode, links(*trail)));
                        continue;
                    }
                    _ => continue,
                };
                let (grant, on) = (grant.clone(), on.clone());
                reasons.push(Reason { grant, on, mode, agents, links: links(trail), withheld: Some(why) });
            }
        }
        reasons
    }
}
