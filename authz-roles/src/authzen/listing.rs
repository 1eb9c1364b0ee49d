//! A page of the resources to which a caller has access, with a bound on the work that it takes.

use std::sync::Arc;

use access_db::{Database, Mirror, Trust};
use acl_sync::{ActivePolicy, Inspect, Resource, Server, Snapshot};
use fedora::{Inspector, Repository};
use tokio::runtime::Handle;
use tokio::sync::Semaphore;
use webac::{Mode, ResourcePath};

use super::frontier::Frontier;
use super::request::Failure;
use super::resources::{ANY_TYPE, decide, kind_in};

/// How many resources one page looks at, if the database has them all.
const WORK: usize = 10_000;

/// What one counts for that has to be read from Fedora.
const REQUEST_COST: usize = 50;

const AT_A_TIME: usize = 2;

#[derive(Debug)]
pub(super) struct Query {
    pub(super) names: Vec<String>,
    pub(super) mode: Mode,
    pub(super) r#type: String,
    pub(super) under: ResourcePath,
    pub(super) after: Option<ResourcePath>,
    pub(super) limit: usize,
}

#[derive(Debug, Default)]
pub(super) struct Listed {
    pub(super) paths: Vec<ResourcePath>,
    /// The last resource that was looked at.
    pub(super) last: Option<ResourcePath>,
    pub(super) has_more: bool,
    /// How many resources Fedora cannot serve. Whatever is below them is left out too.
    pub(super) unreadable: u64,
}

pub(super) struct Lister {
    repository: Arc<Repository>,
    policy: ActivePolicy,
    state: acl_sync::journal::Settings,
    turns: Arc<Semaphore>,
}

impl Lister {
    pub(super) fn new(repository: Arc<Repository>, policy: ActivePolicy, state: acl_sync::journal::Settings) -> Self {
        Self { repository, policy, state, turns: Arc::new(Semaphore::new(AT_A_TIME)) }
    }

    /// It has a thread of its own, since reading the database would hold up the gateway's other requests.
    pub(super) async fn list(self: Arc<Self>, query: Query) -> Result<Listed, Failure> {
        let turn = self.turns.clone().acquire_owned().await;
        let runtime = Handle::current();
        let listing = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            runtime.block_on(async { self.walk(&self.mirror().await, &query).await })
        });
        listing.await.map_err(|error| Failure::unread(&error))?
    }

    /// It is opened for each page, since the listener may have made its database anew.
    async fn mirror(&self) -> Mirror<Repository> {
        let open = || anyhow::Ok(Database::open(&self.state.state_folder(self.repository.root())?)?);
        match open().inspect_err(|error| tracing::debug!(%error, "there is no access database to search")) {
            Ok(database) if database.is_kept_current().await => {
                Mirror::new(self.repository.clone(), Some(database)).trusting(Trust::Kept)
            }
            _ => Mirror::new(self.repository.clone(), None),
        }
    }

    async fn walk(&self, mirror: &Mirror<Repository>, query: &Query) -> Result<Listed, Failure> {
        let policy = self.policy.clone().caching_reads();
        let inspector = Inspector::reading(mirror, &self.repository);
        let mut frontier = Frontier::new(query.after.clone(), WORK);
        let selection = policy.selection();
        for top in self.tops(query) {
            add_members(&mut frontier, mirror, top).await?;
        }
        let mut listed = Listed { last: query.after.clone(), ..Listed::default() };
        let mut work = 0;
        while work < WORK && listed.paths.len() < query.limit {
            let Some(path) = frontier.pop() else { break };
            work += if mirror.knows(&path) { 1 } else { REQUEST_COST };
            listed.last = Some(path.clone());
            let Some(snapshot) = mirror.snapshot(&path, &selection).await?.found() else { continue };
            if snapshot.resource().unreadable().is_some() {
                listed.unreadable += 1;
                continue;
            }
            let arbiter = inspector.arbiter_below(&inspector.above(&path).await?, &snapshot).await?;
            let is_listed = match arbiter.decide(&query.names, query.mode).allowed {
                true if query.r#type != ANY_TYPE => {
                    decide(&policy, mirror, &snapshot).await?.as_ref().and_then(kind_in) == Some(&query.r#type)
                }
                is_allowed => is_allowed,
            };
            if is_listed {
                listed.paths.push(path.clone());
            }
            if snapshot.resource().has_children() {
                add_members(&mut frontier, mirror, path).await?;
            }
        }
        Ok(Listed { has_more: frontier.pop().is_some(), ..listed })
    }

    /// The containers below which the results can be.
    fn tops(&self, query: &Query) -> Vec<ResourcePath> {
        let policy = self.policy.current();
        let kinds = policy.kinds().iter().filter(|kind| kind.name() == query.r#type);
        let homes = kinds.flat_map(|kind| kind.homes().to_vec());
        let homes = homes.chain((query.r#type == ANY_TYPE).then_some(ResourcePath::ROOT));
        let narrowed = |home: ResourcePath| match home.is_within(&query.under) {
            true => Some(home),
            false => query.under.is_below(&home).then(|| query.under.clone()),
        };
        ResourcePath::outermost(homes.filter_map(narrowed))
    }
}

async fn add_members(frontier: &mut Frontier, server: &impl Server, container: ResourcePath) -> Result<(), Failure> {
    let mut next = Some(container);
    while let Some(container) = next.take() {
        for member in server.members(&container).await?.into_iter().flatten() {
            let member = member.map_err(|error| Failure::unread(&error))?;
            if !server.is_reserved(&member) && !resource_policy::shares::are_kept_at(&member) {
                next = frontier.offer(member).or(next);
            }
        }
    }
    Ok(())
}
