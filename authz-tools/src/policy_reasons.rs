//! What the resource policy says of a resource, for `explain` and `who-can`.

use acl_sync::Server;
use std::fmt;

use resource_policy::{Binding, Need, Reason};
use serde::Serialize;
use webac::{Agent, EffectiveAcl, Mode, ResourcePath, Source};

use crate::backend::Backend;
use crate::session::Session;

#[derive(Debug, Serialize)]
pub(crate) struct PolicyReasons {
    /// The resource itself, or the one whose ACL it inherits.
    pub(crate) resource: ResourcePath,
    /// It is empty if only a restriction has a say.
    pub(crate) kind: String,
    pub(crate) restrictions: Vec<Binding>,
    pub(crate) why: String,
    pub(crate) grants: Vec<Reason>,
    /// The next date at which a grant starts or ends.
    pub(crate) next: Option<String>,
    /// Whether the stored ACL is the one that the policy wants.
    pub(crate) in_force: bool,
    /// Whether the kind is that of a resource around it, whose access it has.
    pub(crate) is_copy: bool,
    /// Why the policy gives nothing new, if it waits for approval.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) waiting: Option<String>,
    /// Whether it is closed because it cannot be judged.
    #[serde(skip)]
    pub(crate) is_closed: bool,
}

/// Whether to read all that may link to a resource, if the links that the server finds do not explain its ACL.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum LinkSearch {
    IfNeeded,
    /// For a page, which cannot wait that long.
    Never,
}

impl PolicyReasons {
    /// None if neither the resource nor the one that it inherits from has a kind or a restriction.
    pub(crate) async fn find<S: Backend>(
        session: &Session<S>,
        path: &ResourcePath,
        effective_acl: &EffectiveAcl,
        search: LinkSearch,
    ) -> anyhow::Result<Option<Self>> {
        let repository = session.server();
        let policy = session.reconciler.policy();
        let carrier = match effective_acl.source() {
            Source::Stored { carrier, .. } => repository.locate(carrier.iri.as_str()),
            Source::Fallback(_) => None,
        };
        let own = session.repository().whole(path);
        for resource in [Some(own.clone()), carrier.filter(|it| *it != own)].into_iter().flatten() {
            let snapshot = if policy.covers(repository, &resource) {
                repository.snapshot(&resource, &policy.selection()).await?.found()
            } else {
                None
            };
            let Some(snapshot) = snapshot else { continue };
            let decide = async || {
                let decided = policy
                    .decide(
                        repository,
                        &snapshot,
                        acl_sync::DecisionOptions { detail: acl_sync::Detail::Links, ..Default::default() },
                    )
                    .await?;
                let in_force = session.change_for(&snapshot, &decided).await.is_none();
                anyhow::Ok((decided, in_force))
            };
            // The search takes long, so it is made only if the links that the server finds do not explain the ACL.
            let (decided, in_force) = match decide().await? {
                (decided, false)
                    if search == LinkSearch::IfNeeded
                        && !policy.has_searched_links()
                        && decided.decision.read.iter().any(|need| matches!(need, Need::LinksTo(_))) =>
                {
                    session.find_links().await?;
                    decide().await?
                }
                explained => explained,
            };
            let resource_policy::Decision { guard, restrictions, why, reasons, next, is_closed, .. } = decided.decision;
            // A container's grants are no kind's.
            if let Some(guard) = guard.filter(|guard| !guard.kind.is_empty() || !restrictions.is_empty()) {
                // While a policy waits, a resource with a kind may also have an ACL that is marked as a copy.
                let is_copy = guard.rights.is_copy && policy.waiting().is_none();
                let next = next.map(|turn| turn.at.to_string());
                let waiting = policy.waiting();
                return Ok(Some(Self {
                    resource,
                    kind: guard.kind,
                    restrictions,
                    why,
                    grants: reasons,
                    next,
                    in_force,
                    is_copy,
                    waiting,
                    is_closed,
                }));
            }
        }
        Ok(None)
    }

    /// Keeps the grants that bear on one question. One whose agents are not known may be for anyone.
    pub(crate) fn about(mut self, mode: Mode, is_caller: impl Fn(&Agent) -> bool) -> Self {
        self.grants.retain_mut(|reason| {
            let is_for_anyone = reason.agents.is_empty();
            reason.agents.retain(&is_caller);
            reason.mode >= mode && (is_for_anyone || !reason.agents.is_empty())
        });
        self
    }
}

impl fmt::Display for PolicyReasons {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for binding in &self.restrictions {
            writeln!(f, "Whatever the grants say, {binding}. {}", what_is_left(binding))?;
        }
        let what = if self.is_copy { "has the access of a resource around it, which is" } else { "is" };
        write!(f, "By the resource policy, {} ", self.resource)?;
        match (self.kind.as_str(), self.grants.is_empty()) {
            ("", _) => f.write_str("is of no kind."),
            (kind, true) => write!(f, "{what} of the kind {kind}, and no grant bears on this ({}).", self.why),
            (kind, false) => write!(f, "{what} of the kind {kind}:"),
        }?;
        self.grants.iter().try_for_each(|reason| write!(f, "\n  {reason}"))?;
        let is_told =
            |next: &String| self.restrictions.iter().any(|it| it.until.is_some_and(|it| it.to_string() == *next));
        if let Some(next) = self.next.as_ref().filter(|next| !is_told(next)) {
            write!(f, "\nA grant starts or ends at {next}.")?;
        }
        if let Some(waiting) = &self.waiting {
            write!(f, "\nNote that {waiting}.")?;
        }
        let remedy = match (self.in_force, &self.waiting) {
            (true, _) => return Ok(()),
            (false, None) => "individual-permissions puts it right",
            (false, Some(_)) => "A listener puts it right; individual-permissions would also approve the file",
        };
        write!(f, "\nThe stored ACL is not the one that the policy wants. {remedy}.")
    }
}

fn what_is_left(binding: &Binding) -> String {
    let with = |mode| Vec::from_iter(binding.allows.iter().filter(move |it| *it.1 == mode).map(|it| it.0.to_string()));
    let others = if with(Mode::Read).is_empty() { "gets nothing" } else { "can at most read" };
    match with(Mode::Write).join(", ") {
        only if only.is_empty() => format!("Everyone {others}."),
        only => format!("It spares {only}, and anyone else {others}."),
    }
}
