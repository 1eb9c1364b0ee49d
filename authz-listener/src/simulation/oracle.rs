//! What must hold, by the naive model.
//!
//! - Nobody gains access that no recent state gives. A state is recent if it has been since the ACLs were last all right.
//! - Whenever the listeners say that they owe nothing, every ACL is right.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use acl_sync::Clock;
use acl_sync::memory::{Holdings, ROOT, effective_acl};
use jiff::Timestamp;
use naive::model::{Modes, Origin, Policy, Triples, World, mode_of, owner};
use tokio::time::Instant;
use webac::{Mode, ResourcePath};

/// The model counts hours from here.
pub(super) const EPOCH: Timestamp = Timestamp::constant(1_811_808_000, 0);

pub(super) const ROLE_BASE: &str = "urn:role#";

pub(super) type Access = BTreeMap<String, Modes>;

pub(super) struct Oracle {
    clock: Clock,
    began: Instant,
    /// What has happened, for the message of a failure.
    story: String,
    /// Each with its text.
    pub(super) policies: Vec<(Policy, String)>,
    /// The last is the present one.
    recent_data: Vec<Triples>,
    recent_hours: BTreeSet<i64>,
    recent_policies: BTreeSet<usize>,
    /// What the ACLs gave when each resource was last looked at.
    given: Access,
}

impl Oracle {
    pub(super) fn new(name: String, clock: Clock) -> Self {
        Self {
            clock,
            began: Instant::now(),
            story: name,
            policies: Vec::new(),
            recent_data: vec![Triples::new()],
            recent_hours: BTreeSet::new(),
            recent_policies: BTreeSet::new(),
            given: Access::new(),
        }
    }

    pub(super) fn note(&mut self, what: std::fmt::Arguments<'_>) {
        let hour = self.hour();
        self.recent_hours.insert(hour);
        write!(self.story, "\n{:8.3} {what}", self.began.elapsed().as_secs_f64()).unwrap();
    }

    fn hour(&self) -> i64 {
        EPOCH.duration_until(self.clock.now()).as_hours()
    }

    pub(super) fn data(&self) -> &Triples {
        self.recent_data.last().unwrap()
    }

    pub(super) fn set_data(&mut self, triples: Triples) {
        self.recent_data.push(triples);
    }

    pub(super) fn note_policy(&mut self, number: usize) {
        self.recent_policies.insert(number);
    }

    /// What the newest policy gives under these triples.
    pub(super) fn access(&self, triples: &Triples) -> Access {
        World { policy: &self.policies.last().unwrap().0, triples, hour: self.hour() }.modes()
    }

    pub(super) fn gives(&self, resource: &str, agent: &str) -> bool {
        self.given.get(resource).is_some_and(|modes| mode_of(modes, agent) > 0)
    }

    /// Nobody had access to a resource before it was made.
    pub(super) fn forget(&mut self, path: &ResourcePath) {
        self.given.remove(path.as_str());
    }

    /// Takes what someone else has done to a resource's ACL as given.
    pub(super) fn excuse(&mut self, top: &ResourcePath, holdings: &Holdings) {
        self.given.extend(at_and_below(top, holdings));
    }

    /// Fails if anyone has gained access at or below `top` that no recent state gives.
    pub(super) fn check_gains(&mut self, top: &ResourcePath, holdings: &Holdings) {
        for (resource, now) in at_and_below(top, holdings) {
            let before = self.given.insert(resource.clone(), now.clone()).unwrap_or_default();
            if now != before {
                self.note(format_args!("{resource} gives {now:?}"));
            }
            let mut unexplained =
                Vec::from_iter(now.into_iter().filter(|(agent, mode)| *mode > mode_of(&before, agent)));
            let is_explained = unexplained.is_empty()
                || self.inherits_in_doubt(&resource, holdings)
                || self.recent_access().any(|access| {
                    let allowed = access.get(&resource).cloned().unwrap_or_default();
                    unexplained.retain(|(agent, mode)| *mode > mode_of(&allowed, agent));
                    unexplained.is_empty()
                });
            assert!(
                is_explained,
                "{}",
                self.complaint(&format!("no recent state gives {unexplained:?} on {resource}"))
            );
        }
    }

    /// Until it is judged, a resource inherits what every kind gives, even if it will be closed for having no sure kind.
    fn inherits_in_doubt(&self, resource: &str, holdings: &Holdings) -> bool {
        let is_in_doubt = |policy: &usize| {
            let world = World { policy: &self.policies[*policy].0, triples: self.data(), hour: self.hour() };
            matches!(world.origin(resource), Origin::Closed)
        };
        !holdings.acls.contains_key(&resource.parse().unwrap()) && self.recent_policies.iter().any(is_in_doubt)
    }

    /// A decision takes several reads, so it may see each resource as it was at another time.
    fn recent_access(&self) -> impl Iterator<Item = Access> {
        let of = |triples: &Triples, resource: &str| {
            Triples::from_iter(triples.iter().filter(|it| owner(&it.0) == resource).cloned())
        };
        let mixtures = std::iter::once_with(move || {
            let resources = BTreeSet::from_iter(self.recent_data.iter().flatten().map(|(subject, ..)| owner(subject)));
            resources.into_iter().fold(vec![Triples::new()], |mixtures, resource| {
                let versions = BTreeSet::from_iter(self.recent_data.iter().map(|triples| of(triples, resource)));
                mixtures.iter().flat_map(|mixture| versions.iter().map(move |version| mixture | version)).collect()
            })
        });
        self.recent_data.iter().rev().cloned().chain(mixtures.flatten()).flat_map(move |triples| {
            let states = self
                .recent_policies
                .iter()
                .flat_map(|policy| self.recent_hours.iter().map(move |hour| (*policy, *hour)));
            states
                .map(move |(policy, hour)| World { policy: &self.policies[policy].0, triples: &triples, hour }.modes())
        })
    }

    /// Fails unless each ACL is as the policy says. Where there are several, it must give no more than any.
    pub(super) fn check_all(&mut self, policies: &BTreeSet<usize>, holdings: &Holdings) {
        let hour = self.hour();
        let given = Access::from_iter(at_and_below(&ResourcePath::ROOT, holdings));
        for policy in policies {
            for (resource, expected) in
                (World { policy: &self.policies[*policy].0, triples: self.data(), hour }).modes()
            {
                let found = &given[&resource];
                let is_within = found.iter().all(|(agent, mode)| *mode <= mode_of(&expected, agent));
                let what = || {
                    format!(
                        "nothing is said to be owed, but {resource} gives {found:?}, and policy {policy} {expected:?}"
                    )
                };
                assert!(*found == expected || (policies.len() > 1 && is_within), "{}", self.complaint(&what()));
            }
        }
        self.recent_data.drain(..self.recent_data.len() - 1);
        self.recent_hours = [hour].into();
        self.recent_policies.clone_from(policies);
    }

    pub(super) fn complaint(&self, what: &str) -> String {
        let policies = self.policies.iter().enumerate().map(|(number, (_, text))| format!("policy {number}:\n{text}"));
        let data = naive::generate::turtle(self.data());
        format!("{what}\n{}\n{}at hour {}:\n{data}", self.story, String::from_iter(policies), self.hour())
    }
}

/// What the ACLs in force give on each resource, in the model's words.
fn at_and_below(top: &ResourcePath, holdings: &Holdings) -> Vec<(String, Modes)> {
    let modes_at = |path: &ResourcePath| {
        let mut modes = Modes::new();
        for (_, rule) in effective_acl(&holdings.acls, path).rules() {
            let Some(mode) = rule.modes.iter().filter(|mode| **mode != Mode::Control).max() else { continue };
            for agent in &rule.agents {
                let name = naive::in_words(&agent.to_string());
                let held = modes.entry(name.replace(ROLE_BASE, "role:").replace(ROOT.as_str(), "")).or_default();
                *held = (*held).max(*mode as usize + 1);
            }
        }
        modes
    };
    let paths = holdings.graphs.keys().filter(|path| *path == top || path.is_below(top));
    paths.map(|path| (path.as_str().to_owned(), modes_at(path))).collect()
}
