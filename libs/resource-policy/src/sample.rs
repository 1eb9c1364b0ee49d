//! A repository in memory, for trying a policy out.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use jiff::Timestamp;
use percent_encoding::percent_decode_str;
use webac::rdf::{Graph, Iri, Term, Triple};
use webac::vocabulary::{AUTHENTICATED_AGENT, EVERYONE, VCARD_MEMBER};
use webac::{Agent, ResourcePath};

use crate::agents::AgentResolver;
use crate::data::Place;
use crate::shares::{self, Share};
use crate::{Answer, Data, Decision, Document, Inquiry, Links, Need, Policy, Roles, Site, Step};

/// A name that is reserved, so that it is nobody's.
static ROOT: Iri = Iri::constant("http://repository.invalid");

/// What a sample may take. A blank node is copied into each resource that leads to it, so a short text can be much.
const MAX_MEMORY: usize = 192 << 20;

/// Resources by their paths. One that no triple is about is missing.
#[derive(Debug, Clone, Default)]
pub struct Sample {
    root: Option<Iri>,
    /// What the data describes that is not in the repository. A decision never reads it.
    outsiders: BTreeSet<Iri>,
    resources: BTreeMap<ResourcePath, Graph>,
    /// The source and the property of each link to a resource.
    inbound: BTreeMap<ResourcePath, Vec<(ResourcePath, Iri)>>,
    memory: usize,
}

/// Turtle that describes no repository.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct InvalidData(String);

impl fmt::Display for InvalidData {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for InvalidData {}

impl Site for Sample {
    fn root(&self) -> &Iri {
        self.root.as_ref().unwrap_or(&ROOT)
    }

    fn locate(&self, url: &str) -> Option<ResourcePath> {
        let rest = url
            .strip_prefix(self.root().as_str())
            .filter(|it| (it.is_empty() || it.starts_with('/')) && !it.contains('?'))?;
        ResourcePath::stored(&percent_decode_str(rest).decode_utf8().ok()?).ok().map(|path| path.owner())
    }
}

impl Sample {
    /// Reads Turtle that may use the policy's prefixes, and in which `</>` is the root.
    pub fn from_turtle(policy: &Policy, turtle: &str) -> Result<Self, InvalidData> {
        Self::from_export(policy, turtle, &ROOT)
    }

    /// Reads Turtle that may also name resources by their URLs below `root`, which has no slash at its end.
    pub fn from_export(policy: &Policy, turtle: &str, root: &Iri) -> Result<Self, InvalidData> {
        let mut sample = Self::at(root);
        sample.add_turtle(policy, turtle).map(|()| sample)
    }

    /// An empty one, whose URL has no slash at its end.
    pub fn at(root: &Iri) -> Self {
        Self { root: Some(root.clone()), ..Self::default() }
    }

    /// Adds one document, as [`Self::from_export`] reads it.
    pub fn add_turtle(&mut self, policy: &Policy, turtle: &str) -> Result<(), InvalidData> {
        let root = &self.root().clone();
        let prefixes =
            String::from_iter(policy.prefixes.0.iter().map(|(name, iri)| format!("@prefix {name}: <{iri}> . ")));
        let graph = Graph::from_turtle(&format!("{prefixes}{turtle}"), &ROOT.extended("/"));
        let mut memory = self.memory;
        let mut spend = |bytes: usize| {
            memory = memory.saturating_add(bytes);
            let too_much = || InvalidData(format!("the data takes more than {} MiB of memory", MAX_MEMORY >> 20));
            if memory > MAX_MEMORY { Err(too_much()) } else { Ok(()) }
        };
        let written = graph.map_err(|error| InvalidData(error.to_string()))?;
        let mut graph = Graph::new();
        for triple in written.triples().map(|triple| moved_to(root, triple)) {
            spend(graph.memory_for(&triple))?;
            graph.extend([triple]);
        }
        drop(written);
        let mut kept = 0;
        // A blank node belongs to each resource that leads to it.
        let mut adopted = BTreeSet::new();
        for (subject, _) in graph.subjects().filter(|(subject, _)| !subject.is_blank()) {
            let place = Place::of(subject.as_str(), self);
            self.outsiders.extend(place.is_none().then(|| subject.clone()));
            let mut nodes = vec![subject];
            let mut seen = BTreeSet::new();
            while let Some(node) = nodes.pop() {
                for (predicate, object) in graph.about(node).statements() {
                    nodes.extend(object.as_iri().filter(|iri| iri.is_blank() && seen.insert(*iri)));
                    let triple = Triple { subject: node.clone(), predicate: predicate.clone(), object: object.clone() };
                    let bytes = self.memory_for(place.as_ref().map(|place| &place.path), &triple);
                    spend(bytes)?;
                    kept += bytes;
                    if let Some(Place { path, .. }) = &place {
                        self.add(path, triple);
                    }
                }
            }
            adopted.extend(seen);
        }
        self.memory += kept;
        match graph.subjects().any(|(subject, _)| subject.is_blank() && !adopted.contains(subject)) {
            true => Err(InvalidData("no resource links to one of the blank nodes, so it is stored nowhere".to_owned())),
            false => Ok(()),
        }
    }

    /// About what it takes to add a triple, and to list the paths above those that it names.
    fn memory_for(&self, path: Option<&ResourcePath>, triple: &Triple) -> usize {
        let with_ancestors = |path: &ResourcePath| path.lineage().map(|above| above.len() + 32).sum::<usize>();
        let target = triple.object.as_iri().and_then(|iri| Place::of(iri.as_str(), self)).map(|place| place.path);
        let names =
            triple.subject.as_str().len() + triple.predicate.as_str().len() + path.map_or(0, |it| it.as_str().len());
        let own = match path.and_then(|path| self.resources.get(path)) {
            Some(graph) => graph.memory_for(triple),
            None => Graph::new().memory_for(triple) + path.map_or(0, with_ancestors),
        };
        own + names + target.as_ref().map_or(0, with_ancestors)
    }

    /// Adds a triple to the resource at `path`.
    pub fn add(&mut self, path: &ResourcePath, triple: Triple) {
        if let Some(target) = triple.object.as_iri().and_then(|iri| Place::of(iri.as_str(), self)) {
            self.inbound.entry(target.path).or_default().push((path.clone(), triple.predicate.clone()));
        }
        self.resources.entry(path.clone()).or_default().extend([triple]);
    }

    /// Adds a share of `resource`.
    pub fn add_share(&mut self, resource: &ResourcePath, share: &Share) {
        let list = shares::list_for(resource);
        let iri = self.root().extended(list.as_str());
        share.add_to(self.resources.entry(list).or_default(), &iri);
    }

    /// Shares `resource` for good with a guest, and gives that agent.
    pub fn share(&mut self, resource: &ResourcePath) -> Option<Agent> {
        let id = "guest".to_owned();
        let agent = shares::guest(&id)?;
        self.add_share(resource, &Share { id, agent: agent.clone(), until: Timestamp::MAX, made: None, note: None });
        Some(Agent::Iri(agent))
    }

    /// Each resource that a triple is about.
    pub fn resources(&self) -> impl Iterator<Item = &ResourcePath> {
        self.resources.keys()
    }

    /// Each resource that a triple is about or links to.
    pub fn mentioned(&self) -> impl Iterator<Item = &ResourcePath> {
        self.resources.keys().chain(self.inbound.keys())
    }

    /// The subjects that are not in the repository.
    pub fn outsiders(&self) -> &BTreeSet<Iri> {
        &self.outsiders
    }

    /// Whether there is a resource at `path`.
    pub fn has(&self, path: &ResourcePath) -> bool {
        self.resources.contains_key(path)
    }

    /// Decides and explains. The resource at `path` is taken to exist, even if no triple is about it.
    pub fn decide(&self, policy: &Policy, roles: &Roles, path: &ResourcePath, at: Timestamp) -> Decision {
        let mut inquiry = Inquiry::new(policy, self, roles, path, at).explaining();
        let mut data = Data::new();
        if !self.has(path) {
            data.insert(Need::Resource(path.clone()), Arc::new(Answer::Document(Document::default())));
        }
        loop {
            match inquiry.advance(&data) {
                Step::Decided(decision) => return *decision,
                Step::Read(needs) => {
                    data.extend(needs.into_iter().map(|it| (it.clone(), self.answer(policy, &it).into())));
                }
            }
        }
    }

    pub(crate) fn answer(&self, policy: &Policy, need: &Need) -> Answer {
        match need {
            Need::Resource(path) => {
                let document = self.resources.get(path).map(|graph| Document::new(policy, self, path, graph));
                document.map_or(Answer::Absent, Answer::Document)
            }
            Need::Acl(path) if self.has(path) => Answer::Acl(crate::StoredAcl::Inherited),
            Need::Acl(_) => Answer::Absent,
            Need::LinksTo(path) => {
                let mut links = Links::default();
                self.inbound.get(path).into_iter().flatten().for_each(|(from, by)| links.note(policy, from, by));
                Answer::Links(links)
            }
        }
    }

    /// Whether `agent` covers a caller who holds `held`. A caller who holds nothing is anonymous.
    pub fn covers(&self, agent: &Agent, held: &[Agent]) -> bool {
        let resolver = AgentResolver { site: self, roles: &Roles::default() };
        let holds = |agent: &Agent| held.iter().any(|it| resolver.identity(it) == resolver.identity(agent));
        match agent {
            Agent::Class(class) if *class == EVERYONE => true,
            Agent::Class(class) if *class == AUTHENTICATED_AGENT => held.iter().any(|it| match it {
                Agent::Iri(agent) => !shares::is_guest(agent),
                other => *other != Agent::Class(EVERYONE),
            }),
            Agent::Group(group) if !holds(agent) => {
                let graph = Place::of(group.as_str(), self).and_then(|place| self.resources.get(&place.path));
                let members = graph.into_iter().flat_map(|graph| graph.about(group).values(&VCARD_MEMBER));
                members.filter_map(|member| Iri::parse(member.as_str()?).ok()).any(|member| holds(&Agent::Iri(member)))
            }
            _ => holds(agent),
        }
    }
}

/// Relative IRIs are resolved against [`ROOT`] and then moved, since `</works>` would drop the path of a real root.
fn moved_to(root: &Iri, Triple { subject, predicate, object }: Triple) -> Triple {
    let moved = |iri: Iri| {
        let rest = iri.as_str().strip_prefix(ROOT.as_str()).filter(|rest| rest.starts_with('/'));
        rest.and_then(|rest| Iri::parse(format!("{root}{rest}")).ok()).unwrap_or(iri)
    };
    let object = if let Term::Iri(iri) = object { moved(iri).into() } else { object };
    Triple { subject: moved(subject), predicate, object }
}
