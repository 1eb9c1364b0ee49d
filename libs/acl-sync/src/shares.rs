//! Reading the lists of [shares](resource_policy::shares), and keeping them from everyone but the backend.
//!
//! Whoever may write near the root could make a list before we do. Only someone in control can give it an ACL, so a
//! list counts only once it is **sealed** with one of its own.

use resource_policy::shares::vocabulary::{AGENT, MADE, NOTE, RESOURCE, UNTIL};
use resource_policy::shares::{Share, container, list_for};
use resource_policy::{Answer, Binding, Document, Need};
use webac::rdf::{Graph, Iri};
use webac::{Agent, Mode, ResourcePath, Rights};

use crate::deciding::site::Names;
use crate::{Container, ContainerError, Error, Reconciler, Resource, Selection, Server, Snapshot, Walk};

/// All that we write in a list.
pub static PROPERTIES: [Iri; 5] = [RESOURCE, AGENT, UNTIL, MADE, NOTE];

/// What the list at one path says.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct List {
    /// The resource that is shared.
    pub resource: ResourcePath,
    /// Its shares, with those that have ended since the list was last written.
    pub shares: Vec<Share>,
}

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

/// The shares of `resource` itself, with those that have ended since its list was last written.
pub async fn of(server: &impl Server, resource: &ResourcePath) -> Result<Vec<Share>, Error> {
    Ok(read(server, &list_for(resource)).await?.map(|list| list.shares).unwrap_or_default())
}

/// The lists that count, of those whose paths are `wanted`.
pub async fn all(server: &impl Server, wanted: impl Fn(&ResourcePath) -> bool) -> Result<Vec<List>, Error> {
    let mut lists = Vec::new();
    let mut walk = Walk::below([container()]);
    while let Some(members) = walk.next(server).await {
        for path in members.map_err(|gap| gap.error)?.paths.into_iter().filter(&wanted) {
            lists.extend(read(server, &path).await?);
        }
    }
    Ok(lists)
}

async fn read(server: &impl Server, path: &ResourcePath) -> Result<Option<List>, Error> {
    let found = server.snapshot(path, &Selection::default().with(&PROPERTIES)).await?.found();
    let Some(list) = found.filter(has_a_seal) else { return Ok(None) };
    if let Some(why) = list.resource().unreadable() {
        return Err(Error::unread(path, why));
    }
    let graph = list.resource().graph();
    let resource = graph.about(list.iri()).texts(&RESOURCE).find_map(|text| ResourcePath::stored(text).ok());
    Ok(resource.map(|resource| List { resource, shares: Share::all_in(graph) }))
}

/// Whether there is a list at `path` that counts.
pub async fn is_sealed(server: &impl Server, path: &ResourcePath) -> Result<bool, Error> {
    Ok(server.snapshot(path, &Selection::default()).await?.found().as_ref().is_some_and(has_a_seal))
}

/// An ACL with our mark was a kind's, and may have let its writers in.
fn has_a_seal(list: &impl Snapshot) -> bool {
    list.acl_in_effect().is_some_and(|acl| !acl.is_marked())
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
