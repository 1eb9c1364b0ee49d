//! Reading the lists of [shares](resource_policy::shares), and keeping them from everyone but the backend.
//!
//! Whoever may write near the root could make a list before we do. Only someone in control can give it an ACL, so a
//! list counts only once it is **sealed** with one of its own.

mod lending;

use resource_policy::shares::vocabulary::{AGENT, MADE, NOTE, RESOURCE, UNTIL};
use resource_policy::shares::{Share, container, list_for};
use webac::ResourcePath;
use webac::rdf::Iri;

pub use self::lending::Prospect;
use crate::{Error, Resource, Selection, Server, Snapshot, Walk};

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
