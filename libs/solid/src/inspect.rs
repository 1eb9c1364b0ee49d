//! Gathering what it takes to decide as the server would.

use std::collections::{BTreeSet, HashMap};
use std::sync::Mutex;

use acl_sync::{Error, Inspect, Snapshot};
use reqwest::Method;
use reqwest::header::ACCEPT;
use url::Url;
use webac::rdf::{Graph, Iri};
use webac::vocabulary::VCARD_MEMBER;
use webac::{Acl, Agent, Decision, Dialect, EffectiveAcl, Judge, Mode, Principal, Principals, ResourcePath, Source};

use crate::acl::target;
use crate::pod::{Pod, locked};

const MAX_GROUP: usize = 4 << 20;

/// The members of a group, unless they cannot be known from here.
type Members = Option<BTreeSet<Principal>>;

/// Decides as a pod would. It remembers the groups that it has read.
pub struct Inspector<'a> {
    pod: &'a Pod,
    groups: Mutex<HashMap<Iri, Members>>,
}

impl Pod {
    /// What is above the root, where nobody has access.
    pub(crate) fn top(&self) -> EffectiveAcl {
        EffectiveAcl::at_root(Dialect::Solid, target(self.url.root().clone()), Some(Acl::default()))
    }

    /// The effective ACL of the container of `path`. No header names the ACL that is inherited, so it walks up.
    pub(crate) async fn above(&self, path: &ResourcePath) -> Result<EffectiveAcl, Error> {
        self.ownership().await?;
        for (steps, ancestor) in path.ancestors().enumerate() {
            let iri = self.url.iri(&ancestor, true);
            let document = self.read_acl(self.acl_of_container(&ancestor).await?, &iri).await?;
            if let Some(acl) = document.acl {
                let effective_acl = self.top().child(target(iri), Some((document.iri, acl)));
                let parent = path.parent().filter(|_| steps > 0).map(|parent| self.url.iri(&parent, true));
                return Ok(parent.map(|parent| effective_acl.child(target(parent), None)).unwrap_or(effective_acl));
            }
        }
        Ok(self.top())
    }

    /// The effective ACL of the resource at `path`, if there is one.
    pub(crate) async fn effective_acl(&self, path: &ResourcePath) -> Result<Option<EffectiveAcl>, Error> {
        self.ownership().await?;
        let Some(found) = self.find(path).await? else { return Ok(None) };
        let own = self.read_acl(found.acl.clone(), &found.iri).await?.acl;
        let above = if own.is_some() { self.top() } else { self.above(path).await? };
        Ok(Some(above.child(target(found.iri), own.map(|acl| (found.acl, acl)))))
    }
}

/// A judge for whom every group is empty.
pub(crate) fn without_groups(effective_acl: EffectiveAcl) -> Judge {
    let (Source::Stored { acl, .. } | Source::Fallback(Some(acl))) = effective_acl.source() else {
        return Judge { effective_acl, principals: Principals::new() };
    };
    let resolved = acl.rules.values().flat_map(|rule| &rule.agents).filter_map(|agent| match agent {
        Agent::Iri(webid) => Some((agent.clone(), [Principal::Named(webid.to_string())].into())),
        _ => agent.is_everyone(Dialect::Solid).then(|| (agent.clone(), [Principal::Everyone].into())),
    });
    Judge { principals: resolved.collect(), effective_acl }
}

impl<'a> Inspector<'a> {
    /// Makes no request.
    pub fn new(pod: &'a Pod) -> Self {
        Self { pod, groups: Mutex::default() }
    }

    pub(crate) async fn arbiter(&self, effective_acl: EffectiveAcl) -> Result<Arbiter, Error> {
        let agents = effective_acl.rules().flat_map(|(_, rule)| &rule.agents);
        let groups = BTreeSet::from_iter(
            agents.filter_map(|it| if let Agent::Group(group) = it { Some(group.clone()) } else { None }),
        );
        let mut judge = without_groups(effective_acl);
        let mut doubt = None;
        for group in groups {
            let known = locked(&self.groups).get(&group).cloned();
            let members = if let Some(known) = known { known } else { self.members(&group).await };
            locked(&self.groups).insert(group.clone(), members.clone());
            match members {
                Some(members) => drop(judge.principals.insert(Agent::Group(group), members)),
                None => {
                    doubt =
                        Some(format!("The group {group} cannot be read from here, so its members cannot be known."));
                }
            }
        }
        Ok(Arbiter { judge, doubt, owners: self.pod.ownership().await?.certain.clone() })
    }

    /// The server reads a group with no login, and so do we. One that is not public has no members.
    async fn members(&self, group: &Iri) -> Members {
        let client = &self.pod.client;
        let address = Iri::parse(group.as_str().split('#').next()?).ok()?;
        let [url, own] = [&address, self.pod.url.root()].map(|iri| Url::parse(iri.as_str()).ok());
        // An ACL must not be able to point us at a plain HTTP service of the network that we run in.
        url.zip(own).filter(|(url, own)| url.scheme() == "https" || url.host() == own.host())?;
        let request = client.request(Method::GET, &address).header(ACCEPT, "text/turtle, application/n-triples;q=0.9");
        let response = client.send_anonymously(request).await.ok()?;
        match response.status().as_u16() {
            200 => {}
            400..=406 | 410 | 501 => return Some(BTreeSet::new()),
            _ => return None,
        }
        let text = String::from_utf8(service::read_body(response, MAX_GROUP).await.ok()?).ok()?;
        let graph = Graph::from_turtle(&text, &address).ok()?;
        Some(graph.about(group).iris(&VCARD_MEMBER).map(|webid| Principal::Named(webid.to_string())).collect())
    }
}

impl<G: Snapshot> Inspect<G> for Inspector<'_> {
    async fn above(&self, path: &ResourcePath) -> Result<EffectiveAcl, Error> {
        self.pod.above(path).await
    }

    async fn judge(&self, effective_acl: EffectiveAcl) -> Result<Judge, Error> {
        Ok(self.arbiter(effective_acl).await?.judge)
    }

    async fn arbiter_at(&self, path: &ResourcePath) -> Result<Option<Box<dyn acl_sync::Arbiter>>, Error> {
        let Some(effective_acl) = self.pod.effective_acl(path).await? else { return Ok(None) };
        Ok(Some(Box::new(self.arbiter(effective_acl).await?)))
    }

    async fn arbiter_below(&self, container: &EffectiveAcl, snapshot: &G) -> Result<Box<dyn acl_sync::Arbiter>, Error> {
        let own = snapshot.acl_in_effect().map(|acl| (snapshot.acl_iri().clone(), acl.clone()));
        Ok(Box::new(self.arbiter(container.child(snapshot.target(), own)).await?))
    }
}

pub(crate) struct Arbiter {
    pub(crate) judge: Judge,
    doubt: Option<String>,
    owners: BTreeSet<Iri>,
}

impl acl_sync::Arbiter for Arbiter {
    fn judge(&self) -> &Judge {
        &self.judge
    }

    fn decide(&self, caller: &[String], mode: Mode) -> Decision {
        let decision = self.judge.decide(caller, mode);
        let is_owner = self.owners.iter().any(|owner| caller.contains(&owner.to_string()));
        match &self.doubt {
            _ if decision.allowed => decision,
            _ if is_owner && mode == Mode::Control => {
                let reason = "A pod's owner always has control access, whatever the ACL says.".to_owned();
                Decision { allowed: true, rule: None, reason }
            }
            Some(doubt) => Decision { reason: format!("{} {doubt}", decision.reason), ..decision },
            None => decision,
        }
    }

    fn doubt(&self) -> Option<&str> {
        self.doubt.as_deref()
    }

    fn principals(&self) -> BTreeSet<Principal> {
        let owners = self.owners.iter().map(|owner| Principal::Named(owner.to_string()));
        self.judge.granted().into_keys().cloned().chain(owners).collect()
    }
}
