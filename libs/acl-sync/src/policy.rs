//! The policy that a program applies.

pub(crate) mod approvals;
pub(crate) mod record;
pub(crate) mod reloads;
pub(crate) mod settings;
pub(crate) mod version;
pub(crate) mod watching;

use std::collections::BTreeSet;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use arc_swap::ArcSwap;
use resource_policy::{Need, Policy, Roles};
use webac::ResourcePath;
use webac::rdf::Iri;

use self::approvals::{Applied, ApprovalError, Approvals, Limit};
use self::record::Deployment;
use self::version::{PolicyFile, RoleSource, Version};
use crate::deciding::cache::Cache;
use crate::journal::{self, Archive, StateFolder};
use crate::{Clock, Selection, Server};

/// Whether a changed policy gives access at once.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Approval {
    /// It gives only once it is approved.
    #[default]
    Required,
    /// It gives at once.
    None,
}

/// A policy, its roles, and the clock that it goes by.
#[derive(Debug, Clone)]
pub struct ActivePolicy {
    file: Arc<ArcSwap<PolicyFile>>,
    roles: Option<Arc<dyn RoleSource>>,
    approval: Approval,
    approvals: Option<Arc<Approvals>>,
    /// It has the ACLs that ours have replaced.
    pub(crate) archive: Option<Archive>,
    /// Whether it decides as it will once it is approved.
    is_preview: bool,
    clock: Clock,
    cache: Option<Arc<Cache>>,
}

impl ActivePolicy {
    /// Whichever policy `file` holds at each moment. A server with custodians has no `roles`.
    pub fn new(file: Arc<ArcSwap<PolicyFile>>, roles: Option<Arc<dyn RoleSource>>, approval: Approval) -> Self {
        let clock = Clock::System;
        Self { file, roles, approval, approvals: None, archive: None, is_preview: false, clock, cache: None }
    }

    /// One with no kinds, for trying others with these roles.
    pub fn unnamed(roles: Arc<dyn RoleSource>) -> Self {
        Self::new(Arc::new(ArcSwap::from_pointee(PolicyFile::empty())), Some(roles), Approval::None)
    }

    /// One with its roles, its clock and its journal, for another file that needs no approval.
    #[must_use]
    pub fn with_file(&self, file: PolicyFile) -> Self {
        let file = Arc::new(ArcSwap::from_pointee(file));
        Self { file, approval: Approval::None, approvals: None, ..self.clone() }.caching_reads()
    }

    /// Holds it to the approvals in a repository's state folder, and lets it read that repository's journal.
    #[must_use]
    pub fn approved_for(self, server: &impl Server, state: &journal::Settings) -> Self {
        let archive = state.archive(server.journal_base()).ok();
        Self { archive, ..self.approved_in(state.state_folder(server.root())) }
    }

    /// Holds it to the approvals in `folder`. Without one, it is held to its first version.
    #[must_use]
    pub fn approved_in(self, folder: io::Result<StateFolder>) -> Self {
        let version = self.version();
        let approvals = Approvals::open(folder, &version);
        approvals.applied(&version);
        Self { approvals: Some(Arc::new(approvals)), ..self }
    }

    /// Has it decide as it will once it is approved.
    #[must_use]
    pub fn as_if_approved(self) -> Self {
        Self { is_preview: true, ..self }
    }

    /// Has it go by another clock than the machine's.
    #[must_use]
    pub fn by_clock(self, clock: Clock) -> Self {
        Self { clock, ..self }
    }

    /// Has it read a linked resource once for all decisions, until that is [forgotten](Self::forget).
    #[must_use]
    pub fn caching_reads(self) -> Self {
        Self { cache: Some(Arc::default()), ..self }
    }

    /// Has the next decision that needs it read it again.
    pub fn forget(&self, need: &Need) {
        self.cache.iter().for_each(|cache| cache.forget(need));
    }

    /// Has the next decisions read everything again.
    pub fn forget_all(&self) {
        self.cache.iter().for_each(|cache| cache.forget_all());
    }

    /// The clock that it goes by.
    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// What its file is called.
    pub fn name(&self) -> String {
        self.file.load().file.name().to_owned()
    }

    /// A hash of all that bears on its decisions. Two programs with the same one decide alike.
    pub fn digest(&self) -> String {
        let applied = self.applied();
        let limit = match &applied.limit {
            None => String::new(),
            Some(Limit::Approved(approved)) => approved.meaning(),
            Some(Limit::Present) => "what each resource has".to_owned(),
        };
        let text = format!("{}\0{limit}", applied.version.meaning());
        let digest = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, text.as_bytes());
        digest.as_ref()[..8].iter().map(|byte| format!("{byte:02x}")).collect()
    }

    /// Whether it applies because no other is named.
    pub fn is_built_in(&self) -> bool {
        self.file.load().is_built_in()
    }

    /// The policy as it is at this moment. While it waits for approval, that is [joined] with the approved one.
    ///
    /// [joined]: Policy::joined_with
    pub fn current(&self) -> Arc<Policy> {
        self.applied().joined.clone()
    }

    /// The policy's own file, and while that waits for approval the approved one, if that is known.
    pub fn files(&self) -> (Arc<Policy>, Option<Arc<Policy>>) {
        let applied = self.applied();
        let approved =
            if let Some(Limit::Approved(approved)) = &applied.limit { Some(approved.policy()) } else { None };
        (applied.version.policy().clone(), approved.cloned())
    }

    /// The triples to read of a resource that is to be [decided](Self::decide) on.
    pub fn selection(&self) -> Selection {
        Selection::of(self.current())
    }

    /// Whether a resource at `path` could be given an ACL.
    pub fn covers(&self, server: &impl Server, path: &ResourcePath) -> bool {
        !server.is_reserved(path) && self.applied().covers(path)
    }

    /// What `role:NAME` stands for, unless that is to be found on the server.
    pub fn roles(&self) -> Option<Roles> {
        self.version().roles()
    }

    /// The roles that keep their access to a resource that stays closed.
    pub(crate) fn backend(&self) -> BTreeSet<Iri> {
        self.roles().map(|roles| roles.backend).unwrap_or_default()
    }

    /// Whether a change to it gives access only once it is approved.
    pub fn needs_approval(&self) -> bool {
        self.held_to().is_some()
    }

    /// A sentence that says why the policy gives nothing new, unless it is approved or needs no approval.
    pub fn waiting(&self) -> Option<String> {
        self.held_to()?.applied(&self.version()).notice.clone()
    }

    /// The containers in which the approved policy, or the one before it, may have left ACLs.
    pub fn approved_homes(&self) -> Vec<ResourcePath> {
        self.held_to().map(Approvals::homes).unwrap_or_default()
    }

    /// Where its approval is recorded.
    pub fn record_path(&self) -> Result<PathBuf, ApprovalError> {
        self.recorded()?.path()
    }

    /// Approves it. What is `running` stays approved until some program applies this one.
    pub fn approve(&self, running: &Self) -> Result<(), ApprovalError> {
        self.recorded()?.approve(&self.version(), &running.version(), &Deployment::Later)
    }

    /// Approves it for a `run` of the journal that is about to apply it, unless no approval is needed.
    pub fn approve_to_apply(&self, run: Option<String>) -> Result<(), ApprovalError> {
        let version = self.version();
        self.held_to().map_or(Ok(()), |approvals| approvals.approve(&version, &version, &Deployment::Now { run }))
    }

    /// Takes back the approval that `run` gave by applying a policy. It is false if that is not the last approval.
    pub fn undo_approval(&self, run: &str) -> Result<bool, ApprovalError> {
        self.recorded()?.undo(run)
    }

    fn recorded(&self) -> Result<&Approvals, ApprovalError> {
        self.approvals.as_deref().ok_or_else(|| ApprovalError::NoFolder("the policy has no state folder".to_owned()))
    }

    pub(crate) fn held_to(&self) -> Option<&Approvals> {
        self.approvals.as_deref().filter(|_| self.approval == Approval::Required)
    }

    pub(crate) fn version(&self) -> Version {
        Version { file: self.file.load_full(), source: self.roles.clone() }
    }

    pub(crate) fn applied(&self) -> Arc<Applied> {
        match self.held_to().filter(|_| !self.is_preview) {
            Some(approvals) => approvals.applied(&self.version()),
            None => Arc::new(Applied::approved(self.version())),
        }
    }

    /// Changes are followed only for a policy that looks beyond a resource, so only that one may keep what it read.
    pub(crate) fn cache(&self, policy: &Policy) -> Option<&Cache> {
        self.cache.as_deref().filter(|_| policy.looks_beyond())
    }
}
