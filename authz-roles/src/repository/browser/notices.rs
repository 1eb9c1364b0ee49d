//! What the policy lets a refused reader be told.

use acl_sync::{ActivePolicy, DecisionOptions, Error, Server};
use fedora::Repository;
use jiff::Timestamp;
use jiff::civil::Time;
use jiff::tz::TimeZone;
use resource_policy::Binding;
use service::Causes;
use webac::vocabulary::{AUTHENTICATED_AGENT, EVERYONE};
use webac::{Agent, ResourcePath};

use crate::repository::visitor::Visitor;

pub(super) struct Notice {
    pub(super) text: String,
    /// When the restriction ends, in words.
    pub(super) end: Option<String>,
}

/// Those of the restrictions that keep this reader out. A refusal stays one if they cannot be found.
pub(super) async fn on(
    path: &ResourcePath,
    visitor: Option<&Visitor>,
    policy: &ActivePolicy,
    repository: &Repository,
) -> Vec<Notice> {
    let current = policy.current();
    if !current.may_give_notice(path) {
        return Vec::new();
    }
    let mut bindings = Box::pin(bindings(path, policy, repository)).await.unwrap_or_else(|error| {
        tracing::warn!(resource = %path, error = %Causes(&error), "cannot find the notice for a refused reader");
        Vec::new()
    });
    bindings.retain(|binding| !binding.allows.keys().any(|agent| covers(agent, visitor)));
    // One restriction may bind a file and the record around it, and then ends with the later of the two.
    bindings
        .sort_by_key(|binding| (binding.notice.clone(), std::cmp::Reverse(binding.until.unwrap_or(Timestamp::MAX))));
    bindings.dedup_by_key(|binding| binding.notice.clone());
    let notice = |Binding { notice, until, .. }| {
        Some(Notice { text: notice?, end: until.map(|until| in_words(until, current.time_zone())) })
    };
    bindings.into_iter().filter_map(notice).collect()
}

async fn bindings(path: &ResourcePath, policy: &ActivePolicy, repository: &Repository) -> Result<Vec<Binding>, Error> {
    let Some(snapshot) = repository.snapshot(path, &policy.selection()).await?.found() else { return Ok(Vec::new()) };
    let decision = policy.decide(repository, &snapshot, DecisionOptions::default()).await?.decision;
    // What cannot be judged is bound by every restriction that might apply, and their notices would mislead.
    Ok(if decision.is_closed { Vec::new() } else { decision.restrictions })
}

fn covers(agent: &Agent, visitor: Option<&Visitor>) -> bool {
    match agent {
        Agent::Class(class) if *class == AUTHENTICATED_AGENT => visitor.is_some_and(Visitor::is_logged_in),
        Agent::Class(class) => *class == EVERYONE,
        Agent::Iri(iri) => visitor.is_some_and(|visitor| visitor.entries.iter().any(|entry| entry == iri.as_str())),
        _ => false,
    }
}

pub(super) fn in_words(time: Timestamp, zone: &TimeZone) -> String {
    let time = time.to_zoned_datetime(zone.clone());
    time.strftime(if time.time() == Time::midnight() { "%-d %B %Y" } else { "%-d %B %Y at %R %Z" }).to_string()
}
