//! Shares, which say whom the agent `shared` stands for.
//!
//! A resource's shares are the hash nodes of one **list**, whose path follows from the resource's own. So a decision
//! finds them with one read, and a change to them bears on no other resource. Stored lists depend on all that is here.

use jiff::Timestamp;
use webac::ResourcePath;
use webac::rdf::{Graph, Iri, Term};

/// The properties of a list and of its shares. Their values are all text, which no server respells or follows.
pub mod vocabulary {
    webac::terms!("urn:pass-authz:share#":
        RESOURCE = "resource",
        AGENT = "agent",
        UNTIL = "until",
        MADE = "made",
        NOTE = "note",
    );
}

use self::vocabulary::{AGENT, MADE, NOTE, UNTIL};

const CONTAINER: &str = "/pass-authz-shares";

/// What the agent of a guest starts with. The share's id follows.
const GUEST: &str = "share:";

/// The container of all lists.
pub fn container() -> ResourcePath {
    ResourcePath::ROOT.child(&CONTAINER[1..])
}

/// Where the shares of `resource` are listed.
pub fn list_for(resource: &ResourcePath) -> ResourcePath {
    container().derived(resource.as_str())
}

/// Whether `path` is the container or in it. No kind and no restriction applies there.
pub fn are_kept_at(path: &ResourcePath) -> bool {
    path.as_str().strip_prefix(CONTAINER).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// The agent of whoever has the link of the share with this id.
pub fn guest(id: &str) -> Option<Iri> {
    Iri::parse(format!("{GUEST}{id}")).ok()
}

/// Whether `agent` is a [`guest`].
pub fn is_guest(agent: &Iri) -> bool {
    agent.as_str().starts_with(GUEST)
}

/// One resource, lent to one agent for a time.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Share {
    /// Its fragment in the list.
    pub id: String,
    /// A [`guest`] or a [login](crate::login).
    pub agent: Iri,
    /// It counts before this time.
    pub until: Timestamp,
    /// When it was made.
    pub made: Option<Timestamp>,
    /// What its maker wanted to remember.
    pub note: Option<String>,
}

impl Share {
    /// The shares in a list, also those that have ended. One that is not whole gives nothing, and is left out.
    pub fn all_in(list: &Graph) -> Vec<Self> {
        let shares = list.subjects().filter_map(|(subject, node)| {
            let (agent, until) = terms(node.texts(&AGENT), node.texts(&UNTIL))?;
            let made = node.texts(&MADE).find_map(|text| text.parse().ok());
            let note = node.texts(&NOTE).next().map(str::to_owned);
            Some(Self { id: subject.as_str().split_once('#')?.1.to_owned(), agent, until, made, note })
        });
        shares.collect()
    }

    /// Writes it into the graph of the list at `list`.
    pub fn add_to(&self, graph: &mut Graph, list: &Iri) {
        let Ok(node) = Iri::parse(format!("{list}#{}", self.id)) else { return };
        let values = [
            (AGENT, Some(self.agent.to_string())),
            (UNTIL, Some(self.until.to_string())),
            (MADE, self.made.map(|made| made.to_string())),
            (NOTE, self.note.clone()),
        ];
        for (property, value) in values {
            value.into_iter().for_each(|text| graph.insert(&node, &property, Term::text(text)));
        }
    }
}

/// The properties of a list that a decision reads.
pub(crate) static DECISIVE: [Iri; 2] = [AGENT, UNTIL];

/// The agent and the end of a share that has these values for them.
pub(crate) fn terms<'a>(
    agents: impl Iterator<Item = &'a str>,
    ends: impl Iterator<Item = &'a str>,
) -> Option<(Iri, Timestamp)> {
    let ([agent], [end]) = (&Vec::from_iter(agents)[..], &Vec::from_iter(ends)[..]) else { return None };
    let agent = Iri::parse(*agent).ok().filter(|agent| is_guest(agent) || agent.as_str().starts_with("login:"))?;
    Some((agent, end.parse().ok()?))
}
