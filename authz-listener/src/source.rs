//! Where the engine hears of changes.

use acl_sync::Decided;
use jiff::Timestamp;
use resource_policy::Policy;
use webac::ResourcePath;

use crate::event::Event;

pub(crate) trait Source {
    type Receipt: Receipt;

    /// It is cancel safe, and gives none once the source has ended.
    async fn next(&mut self) -> Option<Heard<Self::Receipt>>;

    /// Whether it hears of every change just now, to resources and to ACLs.
    fn hears_all(&self) -> bool;

    /// The trees in which it hears of changes under `policy`.
    fn trees(&self, _policy: &Policy) -> Vec<ResourcePath> {
        vec![ResourcePath::ROOT]
    }

    /// Takes note of a new policy, for a source that must choose what to watch.
    fn cover(&self, _policy: &Policy) {}

    /// Takes note of what a decision has read, for such a source.
    fn include(&self, _decided: &Decided) {}

    async fn close(self);
}

/// The means to settle a message. One that is dropped unsettled comes again.
pub(crate) trait Receipt {
    fn acknowledge(self);

    fn dead_letter(self, reason: &str);

    /// Whether its connection is still up.
    fn is_live(&self) -> bool;
}

/// For a source that keeps nothing.
impl Receipt for () {
    fn acknowledge(self) {}

    fn dead_letter(self, _: &str) {}

    fn is_live(&self) -> bool {
        true
    }
}

pub(crate) enum Heard<R> {
    /// From now on it hears of every change.
    Listening(Missed),
    Event(Event, Message<R>),
    /// A message that tells of no change here.
    Irrelevant(R),
    /// A message that is no event, or names a resource that cannot be here.
    Malformed(R, String),
    /// A message that cannot be read, and may well have told of a change.
    Unreadable(R, String),
}

/// What a source has missed before it began to listen.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Missed {
    /// What a broker could not keep.
    Little,
    Everything,
}

/// A message that waits until its resource's ACL is right.
#[derive(Debug)]
pub(crate) struct Message<R> {
    pub(crate) receipt: R,
    /// When the change was made, if the server says.
    pub(crate) time: Option<Timestamp>,
    /// Why the message is wrong if the repository turns out to have no such resource.
    pub(crate) if_missing: Option<String>,
}
