//! A small test that fails, to show how writers can steer a policy.
//!
//! Data is drafted at random from what the policy asks for. It is a witness once the policy's own decisions show that
//! one triple, on a resource that an outsider may write, lets someone in.

mod draft;

use jiff::Timestamp;
use service::files::Error;
use webac::vocabulary::EVERYONE;
use webac::{Agent, Mode, Modes, ResourcePath};

use self::draft::{Draft, Statement};
use crate::model::Steered;
use crate::{Policy, Roles, Sample, Site};

/// How many drafts are tried for one warning.
const DRAFTS: u64 = 60;

/// No more warnings get a test.
const MAX_TESTS: usize = 20;

/// A draft with more is given up, since each of its triples costs several decisions.
const MAX_STATEMENTS: usize = 40;

const AT: Timestamp = Timestamp::constant(1_798_761_600, 0);
const ROLE_BASE: &str = "urn:role#";

impl Policy {
    /// For each warning that writers can steer something, a file for `policy test` that fails, where one is found.
    ///
    /// `file` is the name by which that is to find the policy.
    pub fn steering_tests(&self, file: &str) -> Vec<(&Error, String)> {
        let test = |steered: &Steered| {
            let found = (0..DRAFTS).find_map(|seed| Witness::in_draft(self, &Draft::new(self, *steered, seed)))?;
            Some(found.smallest().in_yaml(file))
        };
        self.steered.iter().take(MAX_TESTS).filter_map(|(warning, it)| Some((warning, test(it)?))).collect()
    }
}

/// Data in which an edit of one statement opens `subject` to someone.
#[derive(Clone)]
struct Witness<'a> {
    policy: &'a Policy,
    subject: ResourcePath,
    /// All but the one that is edited.
    statements: Vec<Statement>,
    edited: Statement,
    edit: Edit,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Edit {
    Added,
    Removed,
}

/// What a witness shows.
struct Proof {
    /// In words.
    writer: String,
    gainer: Agent,
    /// What the gainer had before the edit.
    had: Option<Mode>,
}

impl<'a> Witness<'a> {
    fn in_draft(policy: &'a Policy, draft: &Draft<'_>) -> Option<Self> {
        let candidates = draft.levers.iter().filter(|_| draft.statements.len() <= MAX_STATEMENTS).take(MAX_STATEMENTS);
        let mut witnesses = candidates.flat_map(|lever| {
            let statements = Vec::from_iter(draft.statements.iter().filter(|it| *it != lever).cloned());
            let witness =
                Self { policy, subject: draft.subject.clone(), statements, edited: lever.clone(), edit: Edit::Added };
            [witness.clone(), Self { edit: Edit::Removed, ..witness }]
        });
        witnesses.find(|witness| witness.proof().is_some())
    }

    /// The data before the edit, and after it.
    fn samples(&self) -> Option<[Sample; 2]> {
        let without = String::from_iter(self.statements.iter().map(|it| format!("{it}\n")));
        let with = format!("{without}{}\n", self.edited);
        let [before, after] = if self.edit == Edit::Added { [without, with] } else { [with, without] };
        Some([Sample::from_turtle(self.policy, &before).ok()?, Sample::from_turtle(self.policy, &after).ok()?])
    }

    fn proof(&self) -> Option<Proof> {
        let roles = Roles { base: ROLE_BASE.parse().ok(), ..Roles::default() };
        let modes = |sample: &Sample, path: &ResourcePath| -> Modes {
            sample.decide(self.policy, &roles, path, AT).guard.map(|guard| guard.rights.modes).unwrap_or_default()
        };
        let [before, after] = self.samples().filter(|[_, after]| after.has(&self.subject))?;
        let had = if before.has(&self.subject) { modes(&before, &self.subject) } else { Modes::new() };
        let had = |agent: &Agent| agent.mode_in(&had, |it| roles.may_include(it));
        let (gainer, _) = modes(&after, &self.subject).into_iter().find(|(agent, mode)| had(agent) < Some(*mode))?;

        let edited = &self.edited.subject;
        let needed = if self.edit == Edit::Added { Mode::Append } else { Mode::Write };
        let outsider = |path: &ResourcePath, needed: Mode| {
            let is_staff = |agent: &Agent, mode| mode == Mode::Write && self.is_named(agent, &before, &roles);
            let mut holders = modes(&before, path).into_iter().filter(|_| before.has(path));
            holders
                .find(|(agent, mode)| *mode >= needed && !is_staff(agent, *mode))
                .map(|(it, _)| in_policy(&it, &before))
        };
        let writer =
            outsider(edited, needed).map(|agent| format!("{agent}, who may change {edited},")).or_else(|| {
                let container = edited.parent()?;
                let is_open = self.policy.deposits.iter().any(|it| edited.is_below(it));
                let agent = outsider(&container, Mode::Append).or(is_open.then(|| "a depositor".to_owned()))?;
                Some(format!("{agent}, who may make resources in {container},"))
            })?;
        Some(Proof { writer, had: had(&gainer), gainer })
    }

    /// Whether the agent is one that the policy names itself, and not one that a draft has made up.
    fn is_named(&self, agent: &Agent, sample: &Sample, roles: &Roles) -> bool {
        let resolver = crate::agents::AgentResolver { site: sample, roles };
        let fixed = self.policy.kinds.iter().flat_map(|kind| &kind.grants).flat_map(draft::fixed_agents);
        !Agent::CLASSES.contains(agent) && fixed.flat_map(|it| resolver.fixed(it)).any(|it| it == *agent)
    }

    fn smallest(mut self) -> Self {
        for number in (0..self.statements.len()).rev() {
            let mut smaller = self.clone();
            smaller.statements.remove(number);
            let keeps_its_resources =
                smaller.samples().is_some_and(|[it, _]| it.has(&self.subject) && it.has(&self.edited.subject));
            if keeps_its_resources && smaller.proof().is_some() {
                self = smaller;
            }
        }
        self
    }

    fn in_yaml(&self, file: &str) -> String {
        let Some(Proof { writer, gainer, had }) = self.proof() else { return String::new() };
        let mut lines = vec![format!("policy: {}", serde_json::Value::from(file)), "data: |".to_owned()];
        lines.extend(self.statements.iter().map(|statement| format!("  {statement}")));
        lines.extend(match self.edit {
            Edit::Added => [format!("  # {writer} has added:"), format!("  {}", self.edited)],
            Edit::Removed => [format!("  # {writer} has removed:"), format!("  # {}", self.edited)],
        });
        let caller = match gainer {
            Agent::Class(class) if class == EVERYONE => String::new(),
            agent => serde_json::Value::from(in_policy(&agent, &Sample::default())).to_string(),
        };
        let resource = serde_json::Value::from(self.subject.as_str());
        let may = had.map_or("nothing", Mode::name);
        lines.push(format!("tests:\n  - {{ resource: {resource}, as: [{caller}], at: {AT}, may: {may} }}"));
        lines.join("\n")
    }
}

/// An agent of a sample, as a policy writes it.
fn in_policy(agent: &Agent, sample: &Sample) -> String {
    let name = |iri: &str| match (iri.strip_prefix(sample.root().as_str()), iri.strip_prefix(ROLE_BASE)) {
        (Some(path), _) => path.to_owned(),
        (_, Some(role)) => format!("role:{role}"),
        _ if iri.starts_with("login:") => iri.to_owned(),
        _ => format!("<{iri}>"),
    };
    match agent {
        Agent::Class(class) if *class == EVERYONE => "everyone".to_owned(),
        Agent::Class(_) => "authenticated".to_owned(),
        Agent::Group(group) => format!("group:{}", name(group.as_str())),
        Agent::Iri(iri) => name(iri.as_str()),
        Agent::Name(account) => format!("account:{account}"),
    }
}
