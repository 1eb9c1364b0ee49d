//! Reading what it takes to find the smallest change that would let a caller in.

use resource_policy::limits;
use resource_policy::remedy::{Question, Remedy, Search};

use crate::{ActivePolicy, Custodians, DecisionOptions, Error, Layout, Server};

impl ActivePolicy {
    /// The smallest first, by the policy as it will be once it is approved. `snapshot` is of the question's resource.
    pub async fn remedies<S: Server>(
        &self,
        server: &S,
        snapshot: &S::Snapshot,
        question: &Question<'_>,
    ) -> Result<Vec<Remedy>, Error> {
        let version = self.version();
        let policy = version.policy();
        let roles = server.custodians().await?.as_ref().map(Custodians::roles).or_else(|| version.roles());
        let roles = roles.unwrap_or_default();
        let mut case = self.case(server, snapshot, policy, None, DecisionOptions::default()).await?;
        let site = &case.reader.site;
        let can_be_stored =
            |remedy: &Remedy| server.stored_agent(remedy.through.clone(), Layout::Marked, site.dialect).is_ok();
        for _ in 0..limits::CHAIN {
            let known = case.gathered.data.len();
            match policy.remedies(site, &roles, question, &case.gathered.data) {
                Search::Found(remedies) => return Ok(remedies.into_iter().filter(can_be_stored).collect()),
                Search::Read(needs) if known + needs.len() > limits::RESOURCES => break,
                Search::Read(needs) => case.reader.gather(needs, &mut case.gathered).await?,
            }
            // Nothing more is read past the limit on bytes.
            if case.gathered.data.len() == known {
                break;
            }
        }
        Ok(Vec::new())
    }
}
