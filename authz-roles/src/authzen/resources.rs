//! A resource's kind, and the ACL by which Fedora judges it.

use std::sync::Arc;

use acl_sync::{ActivePolicy, Arbiter, DecisionOptions, Error, Inspect, Resource, Server, Snapshot};
use fedora::vocabulary::{DIRECT_CONTAINER, INDIRECT_CONTAINER};
use fedora::{Inspector, Repository};
use jiff::Timestamp;
use pass::users::Events;
use resource_policy::{Decision, Need};
use webac::{Dialect, ResourcePath};

use crate::memory::{Dependencies, Entry, Loaded, Memory};
use crate::repository::groups_of;

/// The type of a resource that has no kind of its own. Asked for, it stands for any resource.
pub(super) const ANY_TYPE: &str = "resource";

pub(super) struct Facts {
    pub(super) arbiter: Box<dyn Arbiter>,
    kind: Option<String>,
    /// The policy's own words, unless it waits for approval.
    pub(super) why: Option<String>,
    /// What a refused reader may be told.
    pub(super) notice: Option<String>,
}

/// What is at a path, or why nothing can be allowed there.
pub(super) struct Found(Arc<Entry<Result<Facts, &'static str>>>);

impl Found {
    pub(super) fn facts(&self, r#type: &str) -> Result<&Facts, String> {
        match &**self.0 {
            Err(why) => Err((*why).to_owned()),
            Ok(facts) if r#type == ANY_TYPE || facts.kind.as_deref() == Some(r#type) => Ok(facts),
            Ok(facts) => Err(format!("The resource's type is {:?}.", facts.kind.as_deref().unwrap_or(ANY_TYPE))),
        }
    }
}

pub(super) struct Resources {
    repository: Arc<Repository>,
    policy: ActivePolicy,
    /// By the id that was asked for.
    memory: Memory<Result<Facts, &'static str>>,
}

impl Resources {
    pub(super) fn new(repository: Arc<Repository>, policy: ActivePolicy, events: Events) -> Self {
        Self { repository, memory: Memory::new(events, policy.clone()), policy }
    }

    pub(super) async fn look_up(&self, id: &str) -> Result<Found, Error> {
        self.memory.get_or(id, || self.load(id)).await.map(Found)
    }

    async fn load(&self, id: &str) -> Result<Loaded<Result<Facts, &'static str>>, Error> {
        let repository = &*self.repository;
        let nothing = |why, dependencies| Loaded { value: Err(why), dependencies, until: None, weight: 0 };
        let Some(path) = path_of(id) else {
            return Ok(nothing("A resource's id is its path, such as /works/1.", Dependencies::Resources(Vec::new())));
        };
        let Some(snapshot) = repository.snapshot(&path, &self.policy.selection()).await?.found() else {
            return Ok(nothing("There is no such resource.", Dependencies::Resources(vec![path])));
        };
        if snapshot.resource().unreadable().is_some() {
            let unreadable = nothing("The repository cannot serve this resource.", Dependencies::Everything);
            return Ok(Loaded { until: Some(Timestamp::MIN), ..unreadable });
        }
        let inspector = Inspector::new(repository);
        let arbiter = inspector.arbiter_below(&inspector.above(&path).await?, &snapshot).await?;
        let decision = decide(&self.policy, repository, &snapshot).await?;
        let needs = Vec::from_iter(decision.iter().flat_map(|decision| &decision.read));
        let principals = &arbiter.judge().principals;
        let groups = groups_of(arbiter.judge(), repository);
        let read = Vec::from_iter(needs.iter().map(|need| need.path().clone()).chain(groups).chain([path]));
        // A new link, a rule on 4.7 and the resource that a container's members join may each be anywhere.
        let may_depend_on_anything = needs.iter().any(|need| matches!(need, Need::LinksTo(_)))
            || snapshot.dialect() == Dialect::Fedora4
            || [DIRECT_CONTAINER, INDIRECT_CONTAINER].iter().any(|it| snapshot.target().types.contains(it));
        let weight = 4 + read.len() + principals.values().map(|members| members.len().max(1)).sum::<usize>();
        let dependencies =
            if may_depend_on_anything { Dependencies::Everything } else { Dependencies::Resources(read) };
        let until = decision.as_ref().and_then(|decision| decision.next).map(|next| next.at);
        let kind = decision.as_ref().and_then(kind_in).map(str::to_owned);
        let in_force = decision.filter(|it| it.guard.is_some() && self.policy.waiting().is_none());
        let notice = in_force.iter().flat_map(|it| &it.restrictions).find_map(|binding| binding.notice.clone());
        let facts = Facts { arbiter, kind, why: in_force.map(|decision| decision.why), notice };
        Ok(Loaded { value: Ok(facts), dependencies, until, weight })
    }
}

/// An id is a resource's own path, from its first slash and with nothing encoded.
pub(super) fn path_of(id: &str) -> Option<ResourcePath> {
    ResourcePath::stored(id).ok().filter(|path| path.as_str() == id && path.owner() == *path)
}

/// What the policy's file says of a resource. That gives no access here, so it need not have been approved.
pub(super) async fn decide<S: Server>(
    policy: &ActivePolicy,
    server: &S,
    snapshot: &S::Snapshot,
) -> Result<Option<Decision>, Error> {
    let policy = policy.clone().as_if_approved();
    if !policy.covers(server, snapshot.resource().path()) {
        return Ok(None);
    }
    Ok(Some(policy.decide(server, snapshot, DecisionOptions::default()).await?.decision))
}

/// None for a resource that only has the access of one around it.
pub(super) fn kind_in(decision: &Decision) -> Option<&str> {
    decision.guard.as_ref().filter(|guard| !guard.rights.is_copy && !guard.kind.is_empty()).map(|guard| &*guard.kind)
}
