//! `--verify`: what Fedora answers the agents concerned, held against what the policy gives them.

use std::collections::BTreeSet;
use std::fmt;

use anyhow::{Context, ensure};
use fedora::{Answer, Asker, Base, Dialect, Error, Inspector, Repository, ResourcePath};
use pass::{Plan, Submission};
use rdf::Iri;
use serde::Serialize;
use webac::{Agent, Grants, Mode, Principal, Standing};

use crate::session::Session;

/// One answer of Fedora's that is not the policy's.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Difference {
    /// As the role header carries it.
    agent: String,
    mode: Mode,
    /// Whether the policy gives it.
    wanted: bool,
    answer: Answer,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { agent, mode, wanted, answer } = self;
        let agent = if agent == Asker::STRANGER { "a caller with no role" } else { agent };
        let verb = match answer {
            Answer::Allowed => "allows",
            Answer::Refused => "refuses",
            Answer::Failed => "fails with 500 on",
        };
        write!(
            f,
            "! Fedora {verb} {mode} for {agent}, which the policy {}",
            if *wanted { "gives" } else { "withholds" }
        )
    }
}

pub(crate) struct Verifier<'a> {
    asker: Asker<'a>,
    repository: &'a Repository,
    base: &'a Base,
    dialect: Dialect,
}

impl<'a> Verifier<'a> {
    /// Fails unless ACLs bind its questions.
    pub(crate) async fn start(session: &'a Session) -> anyhow::Result<Self> {
        let (asker, dialect) = (session.asker()?, session.repository().dialect().await?);
        let remedy = match session.as_gateway {
            Ok(_) => "AUTHZ_UPSTREAM_USER is an administrator",
            Err(_) => "it ignores On-Behalf-Of, so that AUTHZ_UPSTREAM_USER and AUTHZ_UPSTREAM_PASSWORD must be set",
        };
        let is_bound = asker.is_bound().await.context("cannot ask Fedora as another agent")?;
        ensure!(is_bound, "Fedora lets a caller with no role read ACLs: it enforces none, or {remedy}");
        if dialect == Dialect::Fedora4 {
            tracing::warn!(
                "only reading is verified, since Fedora 4.7 cannot be asked about a write without making it"
            );
        }
        Ok(Self { asker, repository: session.repository(), base: session.repository().base(), dialect })
    }

    /// Asks as a stranger, as the resource's authors, and as all whom its ACL names, inherits or should name.
    pub(crate) async fn of_plan(&self, plan: &Plan, container: &Standing) -> Result<Vec<Difference>, Error> {
        let resource = &plan.guarded.resource;
        let (wanted, in_force) = (plan.afterwards(container), plan.in_force(container));
        let authors = Submission::read(resource.node(), self.base, self.dialect).authors.into_iter().map(Agent::Iri);
        let named = wanted.by_agent().into_keys().chain(in_force.by_agent().into_keys()).cloned();
        let names = named.chain(authors).filter_map(|agent| match agent {
            Agent::Iri(iri) => Some(self.name(&iri)),
            Agent::Name(name) => Some(name),
            Agent::Class(_) | Agent::Group(_) => None,
        });
        let own = (!plan.wanted.rules.is_empty()).then(|| (resource.iri.clone(), plan.wanted.clone()));
        let judge = Inspector::new(self.repository).judge(container.child(plan.guarded.target(), own)).await?;
        let members =
            judge.principals.iter().filter(|(agent, _)| !matches!(agent, Agent::Iri(_))).flat_map(|(_, all)| all);
        let members = members.filter_map(|it| if let Principal::Named(name) = it { Some(name.clone()) } else { None });
        let (names, mut differences) = (BTreeSet::from_iter(names.chain(members)), Vec::new());
        for mode in Asker::modes(self.dialect) {
            let all = names.iter().cloned().chain([Asker::STRANGER.to_owned()]);
            let entitled = all.filter(|name| judge.decide(std::slice::from_ref(name), *mode).allowed).collect();
            differences.extend(self.compare(&resource.path, &names, *mode, &entitled).await?);
        }
        Ok(differences)
    }

    /// Asks whether a member that should only inherit is read as its container's `grants` say.
    pub(crate) async fn of_heir(&self, path: &ResourcePath, grants: &Grants) -> Result<Vec<Difference>, Error> {
        let readers = grants.read.iter().chain(&grants.append).chain(&grants.write).map(|role| self.name(role));
        let readers = BTreeSet::from_iter(readers);
        self.compare(path, &readers, Mode::Read, &readers).await
    }

    async fn compare(
        &self,
        path: &ResourcePath,
        names: &BTreeSet<String>,
        mode: Mode,
        entitled: &BTreeSet<String>,
    ) -> Result<Vec<Difference>, Error> {
        let mut differences = Vec::new();
        // No header can carry the others.
        let names = names.iter().map(String::as_str).filter(|name| !name.contains(char::is_control));
        for agent in names.chain([Asker::STRANGER]) {
            let (wanted, answer) = (entitled.contains(agent), self.asker.ask(path, agent, mode).await?);
            if wanted != (answer == Answer::Allowed) {
                differences.push(Difference { agent: agent.to_owned(), mode, wanted, answer });
            }
        }
        Ok(differences)
    }

    fn name(&self, agent: &Iri) -> String {
        self.base.agent_name(agent, self.dialect)
    }
}
