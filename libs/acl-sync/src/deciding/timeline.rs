//! What policies that are not in force would give a resource, now and as dates pass.

use std::sync::Arc;

use jiff::Timestamp;
use webac::Rights;

use super::Case;
use crate::policy::version::Version;
use crate::{ActivePolicy, DecisionOptions, Error, PolicyFile, Server};

/// Who has which access from each time on. The first time is now.
pub type Timeline = Vec<(Timestamp, Rights)>;

/// Policies that are to be tried on the same answers.
#[derive(Debug)]
pub struct Trial {
    /// It reads all that any of them does.
    joined: ActivePolicy,
    versions: Vec<Version>,
}

impl Trial {
    /// Each of the `files` has the roles that it would have in place of `active`'s.
    pub fn new(active: &ActivePolicy, files: impl IntoIterator<Item = PolicyFile>) -> Self {
        let source = active.version().source;
        let versions =
            Vec::from_iter(files.into_iter().map(|it| Version { file: Arc::new(it), source: source.clone() }));
        let joined = PolicyFile::joined(versions.iter().map(|version| &**version.policy()));
        Self { joined: active.with_file(joined), versions }
    }

    /// The policy to read resources and to [find links](ActivePolicy::find_links) by.
    pub fn reader(&self) -> &ActivePolicy {
        &self.joined
    }

    /// One for each file, up to the `horizon`.
    pub async fn timelines<S: Server>(
        &self,
        server: &S,
        snapshot: &S::Snapshot,
        horizon: Timestamp,
    ) -> Result<Vec<Timeline>, Error> {
        let policy = self.joined.current();
        let source = self.joined.version().source;
        let mut case =
            self.joined.case(server, snapshot, &policy, source.as_deref(), DecisionOptions::default()).await?;
        let now = case.now;
        let mut timelines = Vec::new();
        for version in &self.versions {
            case.now = now;
            timelines.push(case.timeline(version, horizon).await?);
        }
        Ok(timelines)
    }
}

impl<S: Server> Case<'_, S> {
    async fn timeline(&mut self, version: &Version, horizon: Timestamp) -> Result<Timeline, Error> {
        let mut timeline = Timeline::new();
        loop {
            let mut decision = self.decide_alone(version).await?;
            let rights = match decision.guard.take() {
                Some(guard) => guard.rights,
                None => Box::pin(self.without_a_kind(version, &mut decision)).await?,
            };
            timeline.push((self.now, rights));
            match decision.next.filter(|next| next.at <= horizon) {
                Some(next) => self.now = next.at,
                None => return Ok(timeline),
            }
        }
    }
}
