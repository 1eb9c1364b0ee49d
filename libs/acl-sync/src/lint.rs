//! Holding a repository's data and its hand-made ACLs to the policy. Nothing here writes.

mod acls;
mod findings;

use std::collections::BTreeSet;

use futures_util::{StreamExt, stream};
use resource_policy::{Answer, Census, Defect, Fault, NearMiss, Policy};
use service::Causes;
use webac::{EffectiveAcl, ResourcePath, Target};

use self::findings::Tally;
pub use self::findings::{Example, Finding, Problem};
use crate::deciding::site::Names;
use crate::{ActivePolicy, Decided, DecisionOptions, Error, Inspectable, Members, Omissions, Resource, Snapshot, Walk};

/// How a run of [`ActivePolicy::lint`] goes about its work.
pub trait Observer {
    /// How many resources are read at a time.
    fn concurrency(&self) -> usize;

    /// How many resources each finding names.
    fn examples(&self) -> usize;

    /// It is told of each resource, and of each one that cannot be read. The run waits for it.
    fn saw(&mut self, path: &ResourcePath, failure: Option<Causes<'_>>) -> impl Future<Output = ()>;
}

/// What a run has found.
#[derive(Debug)]
pub struct Lint {
    /// One for each cause, the gravest first.
    pub findings: Vec<Finding>,
    /// How many resources it has read.
    pub checked: u64,
    /// How many resources and listings it could not read.
    pub failed: u64,
}

/// One resource, as far as it can be judged apart from the others.
struct Visit<R> {
    snapshot: R,
    decided: Option<Decided>,
    effective_acl: EffectiveAcl,
    of_its_acl: Vec<(Problem, String)>,
}

struct Run<'a, S, O> {
    server: &'a S,
    active: &'a ActivePolicy,
    policy: &'a Policy,
    observer: O,
    census: Census<'a>,
    tally: Tally,
    lint: Lint,
    /// The policy's trees that have not been listed yet.
    unreached: BTreeSet<ResourcePath>,
    /// Whether a resource that may have a kind has been read, and whether one could not be.
    has_judged: bool,
    has_missed: bool,
}

impl ActivePolicy {
    /// Goes through the whole repository, and on past whatever cannot be read.
    pub async fn lint<S: Inspectable>(&self, server: &S, observer: impl Observer) -> Result<Lint, Error> {
        let active = &self.clone().as_if_approved().caching_reads();
        // A search that fails leaves links in doubt, and the resources that it missed fail again below.
        drop(active.find_links(server, observer.concurrency()).await);
        let policy = &active.current();
        let site = Names { server, dialect: server.dialect().await? };
        let root = Target { iri: server.iri(&ResourcePath::ROOT), types: [].into() };
        let fallback = EffectiveAcl::at_root(site.dialect, root.clone(), server.fallback_acl().await?);
        let mut run = Run {
            server,
            active,
            policy,
            census: Census::new(policy, &site),
            tally: Tally::new(observer.examples()),
            observer,
            lint: Lint { findings: Vec::new(), checked: 0, failed: 0 },
            unreached: policy.reach().into_iter().collect(),
            has_judged: false,
            has_missed: false,
        };
        let paths = vec![ResourcePath::ROOT];
        let mut walk = Walk::default();
        run.members(Members { container: ResourcePath::ROOT, context: fallback, paths, total: None }, &mut walk).await;
        run.walk(&mut walk).await;
        // What is above a tree may be unreadable while the tree is not.
        for tree in std::mem::take(&mut run.unreached) {
            walk.descend_with(tree, EffectiveAcl::at_root(site.dialect, root.clone(), None));
            run.walk(&mut walk).await;
        }
        if run.has_judged && !run.has_missed {
            run.census.unseen().for_each(|(usage, term)| run.tally.add_unused(usage, term));
        }
        Ok(Lint { findings: run.tally.finish(), ..run.lint })
    }
}

impl<S: Inspectable, O: Observer> Run<'_, S, O> {
    async fn walk(&mut self, walk: &mut Walk<EffectiveAcl>) {
        while let Some(members) = walk.next(self.server).await {
            match members {
                Ok(members) => {
                    self.unreached.remove(&members.container);
                    self.members(members, walk).await;
                }
                Err(gap) => self.fail(&gap.container, &gap.error).await,
            }
        }
    }

    async fn members(&mut self, members: Members<EffectiveAcl>, walk: &mut Walk<EffectiveAcl>) {
        let Self { server, active, .. } = *self;
        let paths = members.paths.iter().filter(|path| !server.is_reserved(path));
        let visit = async |path| (path, visit(server, active, path, &members.context).await);
        let mut visits = stream::iter(paths).map(visit).buffered(self.observer.concurrency());
        while let Some((path, visited)) = visits.next().await {
            match visited {
                Ok(None) => {}
                Ok(Some(visit)) => {
                    self.take(path, &visit);
                    if visit.snapshot.resource().has_children() {
                        walk.descend_with(path.clone(), visit.effective_acl);
                    }
                    self.observer.saw(path, None).await;
                }
                Err(error) => self.fail(path, &error).await,
            }
        }
    }

    async fn fail(&mut self, path: &ResourcePath, error: &Error) {
        self.lint.failed += 1;
        // A tree that is not reached from above gets a walk of its own.
        self.has_missed |= self.policy.has_a_say(&path.child("any")) && !self.unreached.contains(path);
        self.observer.saw(path, Some(Causes(error))).await;
    }

    fn take(&mut self, path: &ResourcePath, visit: &Visit<S::Snapshot>) {
        self.lint.checked += 1;
        self.has_judged |= visit.decided.is_some();
        let graph = visit.snapshot.resource().graph();
        let misses = self.census.count(path, graph, Omissions(graph).properties());
        for answer in visit.decided.iter().flat_map(|decided| decided.data.values()) {
            if let Answer::Document(document) = &**answer {
                self.census.count_read(document);
            }
        }
        let faults = visit.decided.iter().flat_map(|decided| &decided.decision.faults);
        for fault in faults.filter(|fault| !misses.iter().any(|miss| explains(miss, fault))) {
            self.tally.add_fault(path, fault);
        }
        misses.into_iter().for_each(|miss| self.tally.add_near_miss(path, miss));
        visit.of_its_acl.iter().for_each(|(problem, value)| self.tally.add_acl(path, *problem, value));
    }
}

/// Whether the fault is only what comes of the near miss.
fn explains(miss: &NearMiss, fault: &Fault) -> bool {
    match fault.defect {
        Defect::MissingDate => fault.term.contains(&miss.meant),
        Defect::UnknownValue => fault.value.contains(&miss.found),
        _ => false,
    }
}

async fn visit<S: Inspectable>(
    server: &S,
    active: &ActivePolicy,
    path: &ResourcePath,
    container: &EffectiveAcl,
) -> Result<Option<Visit<S::Snapshot>>, Error> {
    let Some(snapshot) = server.snapshot(path, &active.selection().with_small_triples()).await?.found() else {
        return Ok(None);
    };
    let decided = match (active.current().has_a_say(path), snapshot.resource().unreadable()) {
        (true, _) => Some(active.decide(server, &snapshot, DecisionOptions::default()).await?),
        (false, Some(why)) => return Err(Error::unread(path, why)),
        (false, None) => None,
    };
    let is_ours = snapshot.acl_in_effect().is_some_and(acls::is_ours);
    let is_needed = !is_ours || snapshot.resource().has_children();
    let carried = if is_needed { server.carried_acl(&snapshot).await? } else { None };
    let effective_acl = container.child(snapshot.target(), carried);
    let of_its_acl = if is_ours { Vec::new() } else { acls::problems(&snapshot, &effective_acl, container) };
    Ok(Some(Visit { snapshot, decided, effective_acl, of_its_acl }))
}
