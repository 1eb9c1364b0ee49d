//! Writing a resource's list of shares.

use std::sync::Arc;

use acl_sync::shares::{PROPERTIES, is_sealed};
use acl_sync::{Reconciler, Server, retry_collisions};
use anyhow::{Context, bail};
use fedora::Repository;
use jiff::Timestamp;
use resource_policy::shares::vocabulary::RESOURCE;
use resource_policy::shares::{Share, container, list_for};
use webac::ResourcePath;
use webac::rdf::{Graph, Term, Update};

use crate::backend::Backend;
use crate::session::Session;

/// How many characters of a list's name an id starts with, so that a share is found without reading every list.
const OF_THE_LIST: usize = 6;

/// Fedora 6 can take two writes on one version and keep only one, so a write is made until a read shows it.
const ROUNDS: usize = 8;

pub(super) fn repository(session: &Session<impl Backend>) -> anyhow::Result<Arc<Repository>> {
    session.server().server().of_pass().context("a pod has no shares: name the person's WebID in its data instead")
}

/// An id is no secret, since only the gateway can act as a guest.
pub(super) fn new_id(resource: &ResourcePath) -> String {
    format!("{}{:010x}", &list_for(resource).name()[..OF_THE_LIST], fastrand::u64(..1 << 40))
}

pub(super) fn may_hold(list: &ResourcePath, id: &str) -> bool {
    id.get(..OF_THE_LIST).is_some_and(|start| list.name().starts_with(start))
}

/// Sees to it that `resource` has a list which counts.
pub(super) async fn prepare(
    reconciler: &Reconciler<impl Server>,
    repository: &Repository,
    resource: &ResourcePath,
) -> anyhow::Result<()> {
    let list = list_for(resource);
    reconciler
        .seal(&container())
        .await
        .with_context(|| format!("cannot set up {}, which holds the shares", container()))?;
    if !is_sealed(repository, &list).await? {
        repository.ensure_container(&list).await?;
        edit(repository, resource, |_| {}).await?;
    }
    reconciler.seal(&list).await.with_context(|| format!("cannot set up {list}, the list of its shares"))
}

/// Applies `change`, which may be repeated, and drops the shares that have ended or that someone else has put there.
pub(super) async fn edit(
    repository: &Repository,
    resource: &ResourcePath,
    change: impl Fn(&mut Vec<Share>),
) -> anyhow::Result<()> {
    let path = list_for(resource);
    let attempt = || async {
        let Some(list) = repository.read(&path).await?.found() else { return Ok(None) };
        let mut stored = Graph::new();
        stored.extend(list.graph.triples().filter(|triple| PROPERTIES.contains(&triple.predicate)));
        let mut shares = if is_sealed(repository, &path).await? { Share::all_in(&stored) } else { Vec::new() };
        shares.retain(|share| share.until > Timestamp::now());
        change(&mut shares);
        let mut wanted = Graph::new();
        wanted.insert(&list.iri, &RESOURCE, Term::text(resource.as_str()));
        shares.iter().for_each(|share| share.add_to(&mut wanted, &list.iri));
        let update = Update::between(&stored, &wanted);
        if !update.is_empty() {
            repository.update(&list, &update).await?;
        }
        Ok(Some(update))
    };
    for _ in 0..ROUNDS {
        match retry_collisions(attempt).await? {
            None => bail!("the list of its shares, {path}, was deleted; to go on, delete {path}/fcr:tombstone"),
            Some(update) if update.is_empty() => return Ok(()),
            Some(_) => {}
        }
    }
    bail!("the list of its shares, {path}, does not keep what is written to it")
}
