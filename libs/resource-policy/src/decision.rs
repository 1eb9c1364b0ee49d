//! What a policy says of one resource at one time.

use std::collections::BTreeSet;
use std::fmt;

use jiff::Timestamp;
use serde::Serialize;
use webac::{Agent, Mode, Modes, ResourcePath, Rights};

use crate::{Fault, Need};

/// An answer, its reasons, and how long it holds.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Decision {
    /// The ACL that the resource should have. With none, it inherits.
    pub guard: Option<WantedAcl>,
    /// The restrictions that bind it. `guard` keeps to them.
    pub restrictions: Vec<Binding>,
    /// With any: the most that it may keep of what it has where there is no `guard`.
    pub limit: Option<Rights>,
    /// One sentence, for plans and audit lines.
    pub why: String,
    /// Whether the resource is closed, to all or to some, because it cannot be judged in full.
    pub is_closed: bool,
    /// What each grant gives, or why it gives nothing.
    pub reasons: Vec<Reason>,
    /// What is wrong with the data.
    pub warnings: BTreeSet<String>,
    /// Those of them that lie with its own grants and restrictions, and the dates that it lacks.
    pub faults: BTreeSet<Fault>,
    /// The answer holds until one of these changes, or until `next`.
    pub read: BTreeSet<Need>,
    /// The next date at which a grant starts or stops counting, or a restriction ends.
    pub next: Option<Transition>,
}

/// What a resource gets that has a kind, or that is to have more than it would inherit.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct WantedAcl {
    /// The kind's name. For a [copy](Rights::is_copy) it is that of the outer resource, or empty for a container's.
    pub kind: String,
    /// Who may do what.
    pub rights: Rights,
    /// What the kind leaves of that for a resource that cannot be judged.
    pub if_closed: Rights,
}

/// A restriction that applies.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Binding {
    /// The restriction's name.
    pub restriction: String,
    /// The resource that matched. That is another if the one decided on lies inside it, or is like it.
    pub on: ResourcePath,
    /// The facts that make it apply.
    pub why: String,
    /// When it ends, if it does.
    pub until: Option<Timestamp>,
    /// What a refused reader may be told.
    pub notice: Option<String>,
    /// The most that it leaves to each agent.
    pub allows: Modes,
}

impl fmt::Display for Binding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let until = self.until.map_or(String::new(), |until| format!(" until {until}"));
        write!(f, "the restriction {:?} applies to {}{until}, because {}", self.restriction, self.on, self.why)
    }
}

/// A date at which a grant starts or stops counting.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Transition {
    /// When it comes.
    pub at: Timestamp,
    /// False if some grant stops counting then.
    pub only_opens: bool,
}

/// What one grant does for the resource.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Reason {
    /// The grant's name.
    pub grant: String,
    /// The resource on which it was judged. That is another one if it came through `like`.
    pub on: ResourcePath,
    /// The mode that it gives, or would.
    pub mode: Mode,
    /// To whom. For a grant that is withheld, only an [explaining](crate::Inquiry::explaining) inquiry finds them.
    pub agents: BTreeSet<Agent>,
    /// The links that lead from the resource to the grant and its agents, if the inquiry is explaining.
    pub links: Vec<Link>,
    /// The condition or the date that keeps it from counting.
    pub withheld: Option<String>,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { grant, on, mode, agents, links, withheld } = self;
        let agents = Vec::from_iter(agents.iter().map(Agent::to_string)).join(", ");
        let whom = if agents.is_empty() { agents } else { format!(" to {agents}") };
        match withheld {
            None => write!(f, "{grant:?} on {on} gives {mode}{whom}")?,
            Some(why) => write!(f, "{grant:?} on {on} does not give {mode}{whom}, because {why}")?,
        }
        let links = Vec::from_iter(links.iter().map(|Link { from, by, to }| format!("{from} {by} {to}")));
        if links.is_empty() { Ok(()) } else { write!(f, " (through {})", links.join(", ")) }
    }
}

/// One step that was taken, in the policy's spelling.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Link {
    /// Where it starts.
    pub from: String,
    /// The property, after `^` if it is followed backwards.
    pub by: String,
    /// What it reaches.
    pub to: String,
}
