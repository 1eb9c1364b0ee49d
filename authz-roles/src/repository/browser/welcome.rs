//! What a guest sees first. Fedora's own page for a resource is made for administrators.

use std::collections::BTreeSet;

use acl_sync::{Error, Resource, Selection, Server, Walk};
use fedora::Repository;
use futures_util::{StreamExt, TryStreamExt, stream};
use webac::rdf::{Iri, Triple};
use webac::{Agent, ResourcePath};

use crate::repository::judging::{judge_of, may_read};
use crate::repository::visitor::Visitor;

/// How many resources are looked at.
const MAX_RESOURCES: usize = 200;
const AT_ONCE: usize = 4;

static TITLES: [Iri; 3] = [
    Iri::constant("http://purl.org/dc/terms/title"),
    Iri::constant("http://purl.org/dc/elements/1.1/title"),
    Iri::constant("http://www.w3.org/2000/01/rdf-schema#label"),
];

/// What a share opens.
pub(super) struct Contents {
    /// It is there only if the guest may read the resource itself.
    pub(super) title: Option<String>,
    pub(super) files: Vec<ResourcePath>,
    pub(super) is_whole: bool,
}

/// The files that `guest` may read inside a resource, and those that the share opens which are linked with it.
pub(super) async fn contents(repository: &Repository, shared: &ResourcePath, guest: &Iri) -> Result<Contents, Error> {
    let visitor = &Visitor::passing(None, &[], vec![guest.to_string()], ",");
    let mut paths = BTreeSet::from([shared.clone()]);
    let note = |Triple { subject, object, .. }: Triple| {
        let linked =
            [Some(&subject), object.as_iri()].into_iter().flatten().filter_map(|it| repository.linked_by(it.as_str()));
        paths.extend(linked.take(MAX_RESOURCES.saturating_sub(paths.len())));
    };
    repository.each_referrer(shared, note).await?;

    let look = |path: ResourcePath| async move {
        let Some(judge) = judge_of(repository, &path).await?.found() else { return Ok(None) };
        let is_opened = path.is_within(shared) || judge.principals.contains_key(&Agent::Iri(guest.clone()));
        let resource =
            if is_opened { repository.look_up(&path, &Selection::default().with(&TITLES)).await? } else { None };
        Ok::<_, Error>(resource.map(|resource| (resource, may_read(&judge, Some(visitor)))))
    };
    let mut contents = Contents { title: None, files: Vec::new(), is_whole: true };
    let mut walk = Walk::default();
    let mut next = Vec::from_iter(paths.iter().cloned());
    loop {
        let found: Vec<_> = stream::iter(next).map(look).buffered(AT_ONCE).try_collect().await?;
        for (resource, is_readable) in found.into_iter().flatten() {
            if is_readable && resource.path == *shared {
                contents.title = TITLES.iter().find_map(|title| resource.node().texts(title).next()).map(str::to_owned);
            }
            if resource.has_children() && resource.path.is_within(shared) {
                walk.descend(resource.path);
            } else if is_readable && resource.is_binary() {
                contents.files.push(resource.path);
            }
        }
        contents.is_whole = paths.len() < MAX_RESOURCES;
        let Some(members) = walk.next(repository).await.filter(|_| contents.is_whole) else { break };
        let unseen = members.map_err(|gap| gap.error)?.paths.into_iter();
        next = unseen.filter(|path| paths.len() < MAX_RESOURCES && paths.insert(path.clone())).collect();
    }
    contents.files.sort();
    Ok(contents)
}
