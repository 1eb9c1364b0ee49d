//! `--verify`: what the server answers the agents concerned, held against what the policy gives them.

use std::collections::BTreeSet;
use std::fmt;

use ldp::{Answer, Ask, Error, Guarded, Inspect, Resource, ResourcePath};
use rdf::Iri;
use reconcile::{Plan, Snapshot};
use serde::Serialize;
use webac::{Agent, Grants, Mode, Principal, Semantics, Standing};

use crate::backend::Backend;
use crate::session::Session;

/// One answer of the server's that is not the policy's.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Difference {
    /// As the role header carries it, or a WebID.
    agent: String,
    mode: Mode,
    /// Whether the policy gives it.
    wanted: bool,
    answer: Answer,
    #[serde(skip)]
    server: &'static str,
    /// What to call the agent, if no rule can name it.
    #[serde(skip)]
    stranger: Option<&'static str>,
}

impl Difference {
    pub(crate) fn server(&self) -> &'static str {
        self.server
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { agent, mode, wanted, answer, server, stranger } = self;
        let (agent, policy) = (stranger.unwrap_or(agent), if *wanted { "gives" } else { "withholds" });
        let verb = match answer {
            Answer::Allowed => "allows",
            Answer::Refused => "refuses",
            Answer::Failed => "fails with 500 on",
        };
        write!(f, "! {server} {verb} {mode} for {agent}, which the policy {policy}")
    }
}

pub(crate) struct Verifier<'a, S: Backend> {
    pub(crate) asker: S::Asker<'a>,
    repository: &'a S,
    semantics: Semantics,
}

impl<'a, S: Backend> Verifier<'a, S> {
    /// Fails unless ACLs bind its questions.
    pub(crate) async fn start(session: &'a Session<S>) -> anyhow::Result<Self> {
        let repository = session.repository();
        Ok(Self {
            asker: repository.asker(&session.visitors).await?,
            repository,
            semantics: repository.semantics().await?,
        })
    }

    /// Asks as a stranger, as the resource's authors, and as all whom its ACL names, inherits or should name.
    pub(crate) async fn of_plan(
        &self,
        plan: &Plan<S::Snapshot>,
        container: &Standing,
    ) -> Result<Vec<Difference>, Error> {
        let (wanted, in_force) = (plan.afterwards(container), plan.in_force(container));
        let authors = self.repository.authors(&plan.guarded).into_iter().map(Agent::Iri);
        let named = wanted.by_agent().into_keys().chain(in_force.by_agent().into_keys()).cloned();
        let names = named.chain(authors).filter_map(|agent| match agent {
            Agent::Iri(iri) => Some(self.name(&iri)),
            Agent::Name(name) => Some(name),
            Agent::Class(_) | Agent::Group(_) => None,
        });
        let own = (!plan.wanted.rules.is_empty()).then(|| (plan.guarded.iri().clone(), plan.wanted.clone()));
        let judge = self.repository.inspector().judge(container.child(plan.guarded.target(), own)).await?;
        let members =
            judge.principals.iter().filter(|(agent, _)| !matches!(agent, Agent::Iri(_))).flat_map(|(_, all)| all);
        let members = members.filter_map(|it| if let Principal::Named(name) = it { Some(name.clone()) } else { None });
        let is_entitled = |name: &str, mode| judge.decide(&[name.to_owned()], mode).allowed;
        self.compare(plan.guarded.resource().path(), &names.chain(members).collect(), &Mode::ALL, is_entitled).await
    }

    /// Asks whether a member that should only inherit is read as its container's `grants` say.
    pub(crate) async fn of_heir(&self, path: &ResourcePath, grants: &Grants) -> Result<Vec<Difference>, Error> {
        let readers = grants.read.iter().chain(&grants.append).chain(&grants.write).map(|role| self.name(role));
        let readers = BTreeSet::from_iter(readers);
        self.compare(path, &readers, &[Mode::Read], |name, _| readers.contains(name)).await
    }

    async fn compare(
        &self,
        path: &ResourcePath,
        names: &BTreeSet<String>,
        modes: &[Mode],
        is_entitled: impl Fn(&str, Mode) -> bool,
    ) -> Result<Vec<Difference>, Error> {
        let ((stranger, words), server, mut differences) = (self.asker.stranger(), self.repository.title(), Vec::new());
        for agent in names.iter().map(String::as_str).filter(|name| self.asker.can_be(name)).chain([stranger]) {
            for (mode, answer) in self.asker.answers(path, agent, modes).await? {
                let (wanted, stranger) = (is_entitled(agent, mode), (agent == stranger).then_some(words));
                if wanted != (answer == Answer::Allowed) {
                    differences.push(Difference { agent: agent.to_owned(), mode, wanted, answer, server, stranger });
                }
            }
        }
        differences.sort_by_key(|difference| difference.mode);
        Ok(differences)
    }

    fn name(&self, agent: &Iri) -> String {
        self.repository.agent_name(agent, self.semantics)
    }
}
