//! What it takes to make a share.

use resource_policy::shares::{Share, list_for};
use resource_policy::{Answer, Binding, Document, Need};
use webac::rdf::Graph;
use webac::{Agent, Mode, ResourcePath, Rights};

use crate::deciding::site::Names;
use crate::{Container, ContainerError, Error, Reconciler, Server, Snapshot};

/// What a share would do for one resource.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Prospect {
    /// Its holder would have access.
    Gives,
    /// A restriction, a condition or a date keeps them out, as these words say.
    Withheld(String),
    /// No grant is for its holder.
    NoGrant,
}

impl<S: Server> Reconciler<S> {
    /// Makes the list, or the container of all lists, unless it is there, and leaves it to the backend alone.
    pub async fn seal(&self, path: &ResourcePath) -> Result<(), ContainerError> {
        let mut rights = Rights { control: self.policy.backend(), ..Rights::default() };
        self.policy.backend().into_iter().for_each(|role| rights.give(Agent::Iri(role), Mode::Write));
        // It is no change of access, and undoing it would void every share in the list.
        let unrecorded = self.clone().with_journal(None);
        Container { path: path.clone(), rights, policy: "share" }.create(&unrecorded).await
    }

    /// Whether a share of `shared` would give its holder anything on the resource in `snapshot`.
    pub async fn try_share(
        &self,
        shared: &ResourcePath,
        trial: &Share,
        snapshot: &S::Snapshot,
    ) -> Result<Prospect, Error> {
        let server = self.server();
        let list = list_for(shared);
        let mut graph = Graph::new();
        trial.add_to(&mut graph, &server.iri(&list));
        let site = Names { server, dialect: snapshot.dialect() };
        let document = Document::new(&self.policy.current(), &site, &list, &graph);
        let supposed = (Need::Resource(list), Answer::Document(document));
        let decision = self.policy.decide_supposing(server, snapshot, supposed).await?;
        let holder = Agent::Iri(trial.agent.clone());
        if decision.guard.is_some_and(|guard| guard.rights.modes.contains_key(&holder)) {
            return Ok(Prospect::Gives);
        }
        let keeps_out = |binding: &&Binding| holder.mode_in(&binding.allows, |_| true).is_none();
        let restriction = decision.restrictions.iter().find(keeps_out).map(Binding::to_string);
        let grant = decision.reasons.iter().filter(|reason| reason.agents.contains(&holder)).find_map(|reason| {
            Some(format!("{:?} does not count on {}, because {}", reason.grant, reason.on, reason.withheld.as_ref()?))
        });
        Ok(restriction.or(grant).map_or(Prospect::NoGrant, Prospect::Withheld))
    }
}
