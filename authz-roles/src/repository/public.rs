//! Callers with no login on Fedora 6/7: the public, and those who are known only by their network.
//!
//! A stock Fedora answers nobody who has no account, and gives every account what `authenticated` has. So these
//! callers go under the shared account, but only with a request that the ACL allows them without it. Fedora then judges
//! the request too.

mod claim;
mod memory;
mod writes;

use std::sync::Arc;

use acl_sync::{Error, Lookup};
use fedora::Repository;
use http::request::Parts;
use http::{HeaderValue, StatusCode};
use pass::users::Events;
use service::Causes;
use webac::{ANONYMOUS, Judge, Mode, ResourcePath};

pub(super) use self::claim::Claim;
use self::memory::Memory;
use super::judging::{groups_of, judge_of};
use crate::enforcer::Refusal;

pub(super) struct Public {
    repository: Arc<Repository>,
    separator: String,
    memory: Memory,
}

/// One refusal for whatever the ACL withholds, so that its words tell nothing about the resource.
pub(super) fn needs_login() -> Refusal {
    Refusal::needs_login("this needs a login")
}

impl Public {
    pub(super) fn new(repository: Arc<Repository>, separator: String, events: Events) -> Self {
        Self { repository, separator, memory: Memory::new(events) }
    }

    /// Takes note of a write through this gateway, whose event may arrive after its answer.
    pub(super) fn note_write(&self, path: ResourcePath) {
        self.memory.note_change(path);
    }

    pub(super) async fn admit(&self, request: &Parts, claim: &Claim) -> Result<(), Refusal> {
        if request.method.is_safe() && self.memory.allows(claim) {
            return Ok(());
        }
        let roles = String::from_utf8_lossy(claim.roles.as_ref().map_or(&[], HeaderValue::as_bytes));
        let roles = roles.split(&self.separator).map(str::trim).filter(|role| !role.is_empty());
        let caller = Vec::from_iter([ANONYMOUS].into_iter().chain(roles).map(str::to_owned));
        let verdict = match request.method.is_safe() {
            true => self.judge_read(claim, &caller).await,
            false => writes::are_allowed(&self.repository, &request.method, &claim.path, &caller)
                .await
                .map(|is_allowed| if is_allowed { Ok(()) } else { Err(needs_login()) }),
        };
        verdict.unwrap_or_else(|error| {
            tracing::error!(resource = %claim.path, error = %Causes(&error), "cannot read the ACL for a caller with no login");
            Err(match error.status() {
                // An account with the backend role may not read every ACL that others have made.
                Some(StatusCode::FORBIDDEN) => needs_login(),
                _ => Refusal::unanswered(),
            })
        })
    }

    async fn judge_read(&self, claim: &Claim, caller: &[String]) -> Result<Result<(), Refusal>, Error> {
        let may_read = |judge: &Judge| judge.decide(caller, Mode::Read).allowed;
        let mark = self.memory.mark();
        Ok(match judge_of(&self.repository, &claim.path).await? {
            Lookup::Found(judge) if may_read(&judge) => {
                self.memory.remember(claim, groups_of(&judge, &self.repository), mark);
                Ok(())
            }
            // It is not forwarded, since the resource may be there by the time that Fedora looks.
            Lookup::Missing => match judge_of(&self.repository, &claim.path.parent().unwrap_or_default()).await? {
                Lookup::Found(container) if may_read(&container) => {
                    Err(Refusal::new(StatusCode::NOT_FOUND, "there is no such resource"))
                }
                _ => Err(needs_login()),
            },
            _ => Err(needs_login()),
        })
    }
}
