//! Whom `shared` names.

use jiff::Timestamp;
use webac::rdf::Iri;
use webac::{Agent, ResourcePath};

use super::named::Named;
use super::scope::Judge;
use crate::data::Value;
use crate::walk::{Flow, Trace, Trail, each};
use crate::{Document, Link, Transition, shares};

impl Judge<'_> {
    /// Adds those with whom `resource`, or one that it lies inside, is shared.
    pub(super) fn add_shared(&mut self, resource: &ResourcePath, named: &mut Named) -> Flow<()> {
        each([resource.clone()].into_iter().chain(self.walker.above(resource)), |shared| {
            let Some(list) = self.walker.document(&shares::list_for(&shared))? else { return Ok(()) };
            for (agent, until) in terms_in(list) {
                let trace = &mut *self.walker.trace;
                trace.spend(Trace::COST_OF_STORING)?;
                if until <= self.now {
                    named.lapsed.insert(Agent::Iri(agent), format!("the share of {shared} ended at {until}"));
                    continue;
                }
                trace.next = trace.next.into_iter().chain([Transition { at: until, only_opens: false }]).min();
                let by = format!("is shared until {until} with");
                let link = Link { from: shared.to_string(), by, to: agent.to_string() };
                let trail = trace.extend(Trail::default(), || link.clone());
                named.shares.push(link);
                named.agents.insert(Agent::Iri(agent), trail);
            }
            Ok(())
        })
    }
}

/// The agent and the end of each share in a list.
pub(crate) fn terms_in(list: &Document) -> impl Iterator<Item = (Iri, Timestamp)> {
    let [agent, until] = &shares::DECISIVE;
    list.nodes_with(agent).filter_map(|(node, agents)| {
        shares::terms(agents.iter().filter_map(Value::text), list.values(node, until).iter().filter_map(Value::text))
    })
}
