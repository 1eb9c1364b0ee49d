//! Passing grants along `like`, through chains and cycles, and capping them by the resources around.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use webac::rdf::Iri;
use webac::{Agent, Mode, Modes, ResourcePath};

use crate::agents::AgentResolver;
use crate::judge::{Effect, Finding};
use crate::model::Holders;
use crate::walk::{Flow, Trace};
use crate::{Binding, Link, Reason};

/// What one resource's kind says of it.
#[derive(Debug, Default)]
pub(crate) struct Judged {
    pub(crate) findings: Vec<Finding>,
    /// The resource around it, if it gets only what both allow.
    pub(crate) outer: Option<ResourcePath>,
    /// The restrictions that it matches itself.
    pub(crate) bindings: Vec<Binding>,
}

/// A resource, all that it is like, and all that they lie inside.
pub(crate) type Findings = BTreeMap<ResourcePath, Judged>;

/// Where an agent is named.
#[derive(Debug, Clone, Copy)]
enum Source {
    /// In the resource's finding with this number.
    Finding(usize),
    /// On the outer resource, while the resource's own grants name a class.
    Outer,
}

/// The highest mode of each agent on one resource.
#[derive(Default)]
struct HighestModes {
    modes: Modes,
    sources: Holders<Source>,
}

impl HighestModes {
    /// It is false if the agent has that much already.
    fn raise(&mut self, agent: &Agent, mode: Mode, source: Source) -> bool {
        let is_higher = self.modes.get(agent) < Some(&mode);
        if is_higher {
            self.modes.insert(agent.clone(), mode);
            self.sources.insert(agent.clone(), source);
        }
        is_higher
    }
}

/// Who has which mode on each resource.
pub(crate) struct Propagation<'a> {
    findings: &'a Findings,
    /// What the grants give, for each resource that an outer one caps.
    uncapped: BTreeMap<&'a ResourcePath, HighestModes>,
    held: BTreeMap<&'a ResourcePath, HighestModes>,
}

/// A mode that may be higher than the one that an agent has.
enum Offer<'a> {
    /// From a resource's finding with this number.
    Granted(&'a ResourcePath, Agent, Mode, usize),
    /// From a rise on one side of a cap.
    Uncapped(&'a ResourcePath, Agent),
}

impl<'a> Propagation<'a> {
    /// Starts from what each resource gives by itself and only ever raises a mode, so a cycle adds nothing of its own.
    pub(crate) fn settle(findings: &'a Findings, resolver: AgentResolver<'_>, trace: &mut Trace) -> Flow<Self> {
        let mut followers = BTreeMap::<_, Vec<_>>::new();
        let mut inner = BTreeMap::<_, Vec<_>>::new();
        let mut offers = VecDeque::new();
        for (path, judged) in findings {
            judged.outer.iter().for_each(|outer| inner.entry(outer).or_default().push(path));
            for (number, Finding { mode, effect, .. }) in judged.findings.iter().enumerate() {
                match effect {
                    Effect::Gives(agents) => {
                        offers.extend(agents.keys().map(|agent| Offer::Granted(path, agent.clone(), *mode, number)));
                    }
                    Effect::Like { other, except, .. } => {
                        followers.entry(other).or_default().push((path, number, *mode, except));
                    }
                    Effect::Withholds { .. } => {}
                }
            }
        }
        let mut propagation = Self { findings, uncapped: BTreeMap::new(), held: BTreeMap::new() };
        while let Some(offer) = offers.pop_front() {
            let (path, agent, mode, source) = match offer {
                Offer::Granted(path, agent, mode, number) if propagation.outer(path).is_some() => {
                    if propagation.uncapped.entry(path).or_default().raise(&agent, mode, Source::Finding(number)) {
                        offers.extend(propagation.affected(path, &agent, trace)?);
                    }
                    continue;
                }
                Offer::Granted(path, agent, mode, number) => (path, agent, mode, Source::Finding(number)),
                Offer::Uncapped(path, agent) => match propagation.capped(path, &agent, resolver) {
                    Some((mode, source)) => (path, agent, mode, source),
                    None => continue,
                },
            };
            if !propagation.held.entry(path).or_default().raise(&agent, mode, source) {
                continue;
            }
            let followers = followers.get(path).map_or(&[][..], Vec::as_slice);
            trace.spend(Trace::COST_OF_STORING + 8 * followers.len())?;
            for (follower, number, cap, _) in followers.iter().filter(|(.., except)| !resolver.is_among(&agent, except))
            {
                offers.push_back(Offer::Granted(follower, agent.clone(), mode.min(*cap), *number));
            }
            for inside in inner.get(path).into_iter().flatten() {
                offers.extend(propagation.affected(inside, &agent, trace)?);
            }
        }
        Ok(propagation)
    }

    fn outer(&self, path: &ResourcePath) -> Option<&'a ResourcePath> {
        self.findings.get(path)?.outer.as_ref()
    }

    /// What the grants of a capped resource give, and what its outer resource has.
    fn sides(&self, path: &ResourcePath) -> Option<[&HighestModes; 2]> {
        Some([self.uncapped.get(path)?, self.held.get(self.outer(path)?)?])
    }

    /// Those whose mode on a capped resource may rise with that of `agent` on either side.
    fn affected(&self, path: &'a ResourcePath, agent: &Agent, trace: &mut Trace) -> Flow<Vec<Offer<'a>>> {
        let agents: Vec<_> = match self.sides(path) {
            Some(sides) if Agent::CLASSES.contains(agent) => sides.iter().flat_map(|it| it.modes.keys()).collect(),
            _ => vec![agent],
        };
        trace.spend(Trace::COST_OF_STORING * agents.len())?;
        Ok(agents.into_iter().map(|agent| Offer::Uncapped(path, agent.clone())).collect())
    }

    fn capped(&self, path: &ResourcePath, agent: &Agent, resolver: AgentResolver<'_>) -> Option<(Mode, Source)> {
        let [own, outer] = self.sides(path)?;
        let mode = agent.mode_in_both(&own.modes, &outer.modes, |iri: &Iri| resolver.roles.may_include(iri))?;
        let is_own = own.modes.get(agent) >= Some(&mode);
        Some((mode, if is_own { *own.sources.get(agent)? } else { Source::Outer }))
    }

    pub(crate) fn modes(&self, path: &ResourcePath) -> Modes {
        self.held.get(path).map(|tier| tier.modes.clone()).unwrap_or_default()
    }

    /// What the grants of `path` would give if it did not lie inside another resource.
    pub(crate) fn lost_to_outer(&self, path: &ResourcePath, trace: &Trace) -> Vec<Reason> {
        let Some((own, outer)) = self.uncapped.get(path).zip(self.outer(path)) else { return Vec::new() };
        let held = self.modes(path);
        let mut lost = BTreeMap::<_, BTreeSet<_>>::new();
        for (agent, mode) in own.modes.iter().filter(|(agent, mode)| held.get(agent) < Some(mode)) {
            if let Some(Source::Finding(number)) = own.sources.get(agent) {
                lost.entry((*number, *mode)).or_default().insert(agent.clone());
            }
        }
        let reason = |((number, mode), agents): ((usize, Mode), _)| {
            let Finding { grant, effect, .. } = self.findings.get(path)?.findings.get(number)?;
            let links = if let Effect::Like { trail, .. } = effect { trace.links(*trail) } else { Vec::new() };
            let withheld = Some(format!("it lies inside {outer}, which gives less"));
            Some(Reason { grant: grant.clone(), on: path.clone(), mode, agents, links, withheld })
        };
        lost.into_iter().filter_map(reason).collect()
    }

    /// The grants that give on `path`, and then those that are withheld.
    pub(crate) fn reasons(&self, path: &'a ResourcePath, trace: &Trace) -> Vec<Reason> {
        let mut reasons = Vec::<Reason>::new();
        for (agent, mode) in self.modes(path) {
            let Some(reason) = self.origin(path, agent, mode, trace) else { continue };
            let is_alike = |it: &&mut Reason| {
                (&it.grant, &it.on, it.mode, &it.links) == (&reason.grant, &reason.on, mode, &reason.links)
            };
            match reasons.iter_mut().rev().take(16).find(is_alike) {
                Some(alike) => alike.agents.extend(reason.agents),
                None => reasons.push(reason),
            }
        }
        reasons.extend(self.withheld(path, trace));
        reasons
    }

    fn origin(&self, mut on: &'a ResourcePath, agent: Agent, mode: Mode, trace: &Trace) -> Option<Reason> {
        let mut links = Vec::new();
        // Each entry points at one that was made before it, so this ends at a grant that names the agent.
        for _ in 0..self.findings.len() {
            let Source::Finding(number) = *self.held.get(on)?.sources.get(&agent)? else {
                on = self.outer(on)?;
                continue;
            };
            let finding = self.findings.get(on)?.findings.get(number)?;
            match &finding.effect {
                Effect::Like { other, trail, .. } => {
                    links.extend(trace.links(*trail));
                    on = other;
                }
                Effect::Gives(agents) => {
                    links.extend(trace.links(*agents.get(&agent)?));
                    let grant = finding.grant.clone();
                    let on = on.clone();
                    let agents = [agent].into();
                    return Some(Reason { grant, on, mode, agents, links, withheld: None });
                }
                Effect::Withholds { .. } => break,
            }
        }
        None
    }

    /// Nearest first, and each resource by the shortest way to it.
    fn withheld(&self, path: &'a ResourcePath, trace: &Trace) -> Vec<Reason> {
        let mut reasons = Vec::new();
        let mut seen = BTreeSet::from([path]);
        let mut queue = VecDeque::from([(path, Mode::Write, Vec::<Link>::new())]);
        while let Some((on, cap, way)) = queue.pop_front() {
            reasons.extend(self.lost_to_outer(on, trace));
            queue.extend(self.outer(on).filter(|outer| seen.insert(outer)).map(|outer| (outer, cap, way.clone())));
            for Finding { grant, mode, effect } in self.findings.get(on).into_iter().flat_map(|it| &it.findings) {
                let mode = cap.min(*mode);
                let links = |trail| [way.clone(), trace.links(trail)].concat();
                let (why, agents, trail) = match effect {
                    Effect::Withholds { why, agents, trail } => (why.clone(), agents.clone(), *trail),
                    Effect::Like { other, trail, .. }
                        if self.findings.get(other).is_none_or(|it| it.findings.is_empty()) =>
                    {
                        (format!("{other} is missing, of no kind, or has no grants"), BTreeSet::new(), *trail)
                    }
                    Effect::Like { other, trail, .. } if seen.insert(other) => {
                        queue.push_back((other, mode, links(*trail)));
                        continue;
                    }
                    _ => continue,
                };
                let grant = grant.clone();
                let on = on.clone();
                reasons.push(Reason { grant, on, mode, agents, links: links(trail), withheld: Some(why) });
            }
        }
        reasons
    }
}
