//! Who may read a resource, where Fedora cannot be asked as the caller.

use acl_sync::{Error, Lookup, Server};
use fedora::{Inspector, Repository};
use webac::{ANONYMOUS, Agent, Dialect, Judge, Mode, ResourcePath};

use super::visitor::Visitor;

/// Reads a resource's effective ACL, and the groups that it names.
pub(super) async fn judge_of(repository: &Repository, path: &ResourcePath) -> Result<Lookup<Judge>, Error> {
    let inspector = Inspector::new(repository);
    let effective_acl = match Server::dialect(repository).await? {
        Dialect::Fedora6 => repository.effective_acl(path).await?,
        _ => inspector.effective_acl(path).await?.map_or(Lookup::Missing, Lookup::Found),
    };
    Ok(match effective_acl {
        Lookup::Found(effective_acl) => Lookup::Found(inspector.judge(effective_acl).await?),
        Lookup::Missing => Lookup::Missing,
        Lookup::Deleted => Lookup::Deleted,
    })
}

/// With no `visitor`, whether anyone may.
pub(super) fn may_read(judge: &Judge, visitor: Option<&Visitor>) -> bool {
    let entries = visitor.map_or(&[][..], |visitor| &visitor.entries);
    match visitor.is_some_and(Visitor::is_logged_in) {
        true => judge.decide(entries, Mode::Read).allowed,
        false => judge.decide(&[entries, &[ANONYMOUS.to_owned()]].concat(), Mode::Read).allowed,
    }
}

/// The groups whose members `judge` has read.
pub(crate) fn groups_of(judge: &Judge, repository: &Repository) -> Vec<ResourcePath> {
    let groups = judge.principals.keys().filter_map(|agent| match agent {
        Agent::Group(group) => repository.base().locate(group.as_str().split('#').next()?),
        _ => None,
    });
    groups.collect()
}
