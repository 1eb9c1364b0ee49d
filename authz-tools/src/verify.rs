//! `--verify`: what the server answers the agents concerned, held against what the policy gives them.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Once;

use acl_sync::{Answer, Ask, Diff, Error, Inspect, Resource, Snapshot};
use serde::Serialize;
use webac::rdf::Iri;
use webac::{ANONYMOUS, Agent, Dialect, EffectiveAcl, Judge, Mode, Principal, ResourcePath, Target};

use crate::backend::Backend;
use crate::session::{Read, Session};

const FIX_THE_ACL: &str = "Run this command without --verify. If Fedora then answers 404 for the ACL, it has cached \
    the resource as missing: restart Fedora first";
const FIX_THE_CACHE: &str = "If the ACL is right, Fedora judges by a stale cache: restart Fedora, and then run this \
    command without --verify";
const FIX_THE_ROLES: &str = "Run doctor, which checks the role header. If it finds nothing, Fedora judges by a stale \
    cache: restart Fedora, and then run this command without --verify";
const FIX_THE_SERVER: &str = "Run doctor, and make sure that no cache in front of the server keeps its answers";
const FIX_THE_GATEWAY: &str = "Make sure that AUTHZ_PUBLIC_URL is the gateway, and that nothing in front of it demands \
    a login, gives this machine a role or keeps answers";

/// One answer of the server's that is not the policy's.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Difference {
    /// As the role header carries it, or a WebID.
    agent: String,
    mode: Mode,
    /// Whether the policy gives it.
    wanted: bool,
    answer: Answer,
    /// What to do about it.
    #[serde(skip)]
    pub(crate) fix: &'static str,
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
        let Self { agent, mode, wanted, answer, server, stranger, .. } = self;
        let agent = stranger.unwrap_or(agent);
        let policy = if *wanted { "gives" } else { "withholds" };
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
    session: &'a Session<S>,
    repository: &'a S,
    dialect: Dialect,
    warning: Once,
}

impl<'a, S: Backend> Verifier<'a, S> {
    /// Fails unless ACLs bind its questions.
    pub(crate) async fn start(session: &'a Session<S>) -> anyhow::Result<Self> {
        let repository = session.repository();
        Ok(Self {
            asker: repository.asker(&session.visitors).await?,
            session,
            repository,
            dialect: repository.dialect().await?,
            warning: Once::new(),
        })
    }

    /// Asks as a stranger, as the resource's authors, and as all whom its ACL names, inherits or should name.
    pub(crate) async fn of_plan(
        &self,
        plan: &Diff<Read<S>>,
        container: &EffectiveAcl,
    ) -> Result<Vec<Difference>, Error> {
        let (wanted, in_force) = (plan.afterwards(container), plan.in_force(container));
        let authors = self.repository.authors(plan.snapshot.resource()).into_iter().map(Agent::Iri);
        let named = wanted.by_agent().into_keys().chain(in_force.by_agent().into_keys()).cloned();
        let names = named.chain(authors).filter_map(|agent| match agent {
            Agent::Iri(iri) => Some(self.name(&iri)),
            Agent::Name(name) => Some(name),
            Agent::Class(_) | Agent::Group(_) => None,
        });
        let own = (!plan.wanted.rules.is_empty()).then(|| (plan.snapshot.iri().clone(), plan.wanted.clone()));
        let judge = self.session.inspector().judge(container.child(plan.snapshot.target(), own)).await?;
        let members =
            judge.principals.iter().filter(|(agent, _)| !matches!(agent, Agent::Iri(_))).flat_map(|(_, all)| all);
        let members = members.filter_map(|it| if let Principal::Named(name) = it { Some(name.clone()) } else { None });
        let is_entitled = |name: &str, mode| judge.decide(&[name.to_owned()], mode).allowed;
        let path = plan.snapshot.resource().path();
        let mut differences = self.compare(path, &names.chain(members).collect(), &Mode::ALL, is_entitled).await?;
        if !plan.is_empty() {
            differences.iter_mut().for_each(|difference| difference.fix = FIX_THE_ACL);
        }
        Ok(differences)
    }

    /// The judge of a member of `container` that has no ACL of its own.
    pub(crate) async fn judge_of_heirs(&self, container: &ResourcePath) -> Result<Judge, Error> {
        let any = container.child("any");
        let heir = Target { iri: self.repository.iri(&any), types: BTreeSet::new() };
        let inspector = self.session.inspector();
        inspector.judge(inspector.above(&any).await?.child(heir, None)).await
    }

    /// Asks whether a member that should only inherit is read as the [judge of heirs](Self::judge_of_heirs) says.
    pub(crate) async fn of_heir(&self, path: &ResourcePath, judge: &Judge) -> Result<Vec<Difference>, Error> {
        let names = judge.principals.values().flatten().filter_map(|principal| match principal {
            Principal::Named(name) => Some(name.clone()),
            Principal::Everyone => None,
        });
        let is_entitled = |name: &str, mode| judge.decide(&[name.to_owned()], mode).allowed;
        self.compare(path, &names.collect(), &[Mode::Read], is_entitled).await
    }

    async fn compare(
        &self,
        path: &ResourcePath,
        names: &BTreeSet<String>,
        modes: &[Mode],
        is_entitled: impl Fn(&str, Mode) -> bool,
    ) -> Result<Vec<Difference>, Error> {
        let (stranger, words) = self.asker.stranger();
        let server = self.repository.title();
        let mut differences = Vec::new();
        for agent in names.iter().map(String::as_str).filter(|name| self.asker.can_be(name)).chain([stranger]) {
            for (mode, answer) in self.asker.answers(path, agent, modes).await? {
                let wanted = is_entitled(agent, mode);
                let stranger = (agent == stranger).then_some(words);
                if wanted != (answer == Answer::Allowed) {
                    let fix = match answer {
                        _ if !self.asker.has_a_cache() => FIX_THE_SERVER,
                        Answer::Refused if stranger.is_none() => FIX_THE_ROLES,
                        _ => FIX_THE_CACHE,
                    };
                    let agent = agent.to_owned();
                    differences.push(Difference { agent, mode, wanted, answer, fix, server, stranger });
                }
            }
        }
        if stranger != ANONYMOUS {
            let fix = differences.first().map_or(FIX_THE_GATEWAY, |difference| difference.fix);
            let expected = if is_entitled(ANONYMOUS, Mode::Read) { Answer::Allowed } else { Answer::Refused };
            differences.extend(self.for_the_public(path, expected, fix).await?);
        }
        differences.sort_by_key(|difference| difference.mode);
        Ok(differences)
    }

    /// Reads with no credentials.
    async fn for_the_public(
        &self,
        path: &ResourcePath,
        expected: Answer,
        fix: &'static str,
    ) -> Result<Option<Difference>, Error> {
        let wanted = expected == Answer::Allowed;
        let Some(answer) = self.asker.answer_to_the_public(path, expected).await? else {
            if wanted {
                self.warning.call_once(|| {
                    tracing::warn!(
                        "what the public gets is not verified: Fedora wants a login for everything, so the public \
                         needs the gateway. Name it in AUTHZ_PUBLIC_URL"
                    );
                });
            }
            return Ok(None);
        };
        Ok((wanted != (answer == Answer::Allowed)).then(|| Difference {
            agent: ANONYMOUS.to_owned(),
            mode: Mode::Read,
            wanted,
            answer,
            fix,
            server: self.repository.title(),
            stranger: Some("a caller who is not logged in"),
        }))
    }

    fn name(&self, agent: &Iri) -> String {
        self.repository.agent_name(agent, self.dialect)
    }
}
