//! `report`: an access review, as one page or for a spreadsheet.

mod findings;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use acl_sync::{Diff, Inspect, Resource, Server, Snapshot};
use anyhow::{Context, bail};
use askama::Template;
use futures_util::{StreamExt, TryStreamExt, stream};
use pass::ROLE_NAMESPACE;
use serde::Serialize;
use service::Exit;
use webac::{Agent, Mode, Principal, ResourcePath};

use self::findings::Findings;
use crate::answering::for_walks;
use crate::backend::Backend;
use crate::batch::{Action, Batch, Finding, Intent, Summary};
use crate::container_file::ContainerPolicy;
use crate::fallback::public_default;
use crate::output::Output;
use crate::session::{Read, Session, in_each};
use crate::survey::{Flaw, Proportions, SetName, Survey};
use crate::wording::{counted, number};
use crate::{containers, individuals};

#[derive(Debug, clap::Args)]
pub(crate) struct Request {
    /// The page to write
    #[arg(long, value_name = "FILE", required_unless_present_any = ["json", "csv"])]
    html: Option<PathBuf>,
    /// Write only the review of one person, group or role, for a spreadsheet
    #[arg(long, value_name = "FILE", conflicts_with = "html")]
    csv: Option<PathBuf>,
    /// Whose access is reviewed: a person, a group or a role by name
    #[arg(long, default_value = "everyone")]
    agent: String,
    /// Review only this collection or container, by its path or URL
    #[arg(long, value_name = "RESOURCE")]
    within: Option<String>,
}

#[derive(Template)]
#[template(path = "report.html")]
struct Page<'a> {
    reports: &'a [Report],
}

#[derive(Debug, Serialize)]
struct Report {
    repository: String,
    dialect: String,
    time: String,
    warning: Option<String>,
    /// The matrix's columns.
    roles: Vec<String>,
    containers: Vec<Row>,
    drift: Vec<Finding>,
    writers: Vec<Writer>,
    summary: Summary,
    #[serde(flatten)]
    findings: Findings,
}

#[derive(Debug, Serialize)]
struct Row {
    container: ResourcePath,
    /// What each role may do now.
    access: BTreeMap<String, Vec<Mode>>,
    /// Its members have ACLs of their own.
    inside: Proportions,
}

impl Row {
    fn modes_of(&self, role: &str) -> &[Mode] {
        self.access.get(role).or_else(|| self.access.get(EVERYONE)).map_or(&[], Vec::as_slice)
    }
}

#[derive(Debug, Serialize)]
struct Writer {
    agent: String,
    name: Option<String>,
    email: Option<String>,
    resources: BTreeSet<ResourcePath>,
}

const EVERYONE: &str = "everyone";

fn short(role: &str) -> &str {
    role.strip_prefix(ROLE_NAMESPACE).unwrap_or(role)
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.summary.fmt(f)
    }
}

/// The reports of several pods.
#[derive(Debug, Serialize)]
struct Reports {
    pods: Vec<Report>,
}

impl fmt::Display for Reports {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            &Vec::from_iter(self.pods.iter().map(|report| format!("{}: {report}", report.repository))).join("\n"),
        )
    }
}

pub(crate) async fn run<S: Backend>(
    sessions: &[Session<S>],
    policy: &ContainerPolicy,
    request: &Request,
    mut output: Output,
) -> anyhow::Result<Exit> {
    if let Some(path) = &request.csv {
        let [session] = sessions else { bail!("--csv is for one pod: name only that in AUTHZ_SOLID_PODS") };
        return to_csv(&for_walks(session), policy, request, path, output).await;
    }
    let mut reports = Vec::new();
    let failed = in_each(sessions, &mut output, async |session, _| {
        Box::pin(review(&for_walks(session), policy, request)).await.map(|it| reports.push(it))
    })
    .await?;
    if let Some(path) = &request.html {
        write(path, |file| Ok(Page { reports: &reports }.write_into(file)?))?;
    }
    let is_whole = failed == 0 && reports.iter().all(|it| it.summary.failed == 0 && it.findings.failures == 0);
    match (sessions, &reports[..]) {
        ([_], [report]) => output.whole(report)?,
        _ => output.whole(&Reports { pods: reports })?,
    }
    Ok(if is_whole { Exit::Yes } else { Exit::Failed })
}

/// What a review in a file has.
#[derive(Debug, Serialize)]
struct Written {
    heading: String,
    listed: usize,
    /// How many resources or objects could not be read.
    failed: u64,
}

impl fmt::Display for Written {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}, {} failed", self.heading, counted(self.listed, "resource"), self.failed)
    }
}

async fn to_csv<S: Backend>(
    session: &Session<S>,
    policy: &ContainerPolicy,
    request: &Request,
    path: &Path,
    output: Output,
) -> anyhow::Result<Exit> {
    let review = findings::review(session, policy, &request.agent, request.within.as_deref()).await?;
    let written = Written { heading: review.heading(), listed: review.found.len(), failed: review.survey.failures() };
    let mut pieces = review.into_csv(session.repository().root().clone());
    write(path, |file| pieces.try_for_each(|piece| Ok(file.write_all(&piece?)?)))?;
    output.whole(&written)?;
    Ok(if written.failed == 0 { Exit::Yes } else { Exit::Failed })
}

fn write(path: &Path, fill: impl FnOnce(&mut BufWriter<File>) -> anyhow::Result<()>) -> anyhow::Result<()> {
    let written = File::create(path).map_err(anyhow::Error::from).and_then(|file| {
        let mut file = BufWriter::new(file);
        fill(&mut file)?;
        Ok(file.flush()?)
    });
    written.with_context(|| format!("cannot write {}", path.display()))
}

async fn review<S: Backend>(
    session: &Session<S>,
    policy: &ContainerPolicy,
    request: &Request,
) -> anyhow::Result<Report> {
    let review = findings::review(session, policy, &request.agent, request.within.as_deref()).await?;
    let findings = Findings::of(session, &review)?;
    let survey = review.survey;
    let repository = session.repository();
    let mut drift = Vec::new();
    let writable = RefCell::new(BTreeMap::<Agent, BTreeSet<ResourcePath>>::new());
    let note_writers = |plan: &Diff<Read<S>>| {
        let rules = plan.snapshot.acl_in_effect().into_iter().flat_map(|acl| acl.rules.values());
        for agent in rules.filter(|rule| rule.modes.contains(&Mode::Write)).flat_map(|rule| &rule.agents) {
            if !matches!(agent, Agent::Iri(role) if policy.roles.backend.contains(role)) {
                writable.borrow_mut().entry(agent.clone()).or_default().insert(plan.snapshot.resource().path().clone());
            }
        }
    };
    let note_drift = |finding: &Finding| {
        drift.push(finding.clone());
        Ok(())
    };
    let mut batch = Batch::start(session, Intent::DryRun, note_drift).await?;
    containers::run(&mut batch, policy).await?;
    session.find_links().await?;
    for home in session.reconciler.policy().current().homes() {
        individuals::run(&mut batch, &home, note_writers).await?;
    }
    let summary = batch.finish();
    drift.sort_by(|a, b| a.resource.cmp(&b.resource));

    let containers = matrix(session, policy, &survey).await?;
    let writers = stream::iter(writable.into_inner()).map(|(agent, resources)| writer(session, agent, resources));
    Ok(Report {
        repository: repository.pod().unwrap_or_else(|| repository.root().to_string()),
        dialect: session.server().dialect().await?.to_string(),
        time: survey.as_of.strftime("%Y-%m-%d %H:%M UTC").to_string(),
        warning: public_default(session).await?.map(|public| public.to_string()),
        roles: BTreeSet::from_iter(containers.iter().flat_map(|row| row.access.keys().cloned())).into_iter().collect(),
        writers: writers.buffered(session.concurrency).try_collect().await?,
        containers,
        drift,
        summary,
        findings,
    })
}

async fn matrix<S: Backend>(
    session: &Session<S>,
    policy: &ContainerPolicy,
    survey: &Survey,
) -> anyhow::Result<Vec<Row>> {
    let count = survey.proportions()?;
    let inspector = session.inspector();
    let mut rows = Vec::new();
    let mut containers = BTreeSet::from_iter(policy.containers.iter().map(|(path, _)| path.clone()));
    containers.extend(containers.is_empty().then_some(ResourcePath::ROOT));
    containers.extend(session.reconciler.policy().current().homes());
    for container in containers {
        let Some(arbiter) = inspector.arbiter_at(&container).await? else { continue };
        let judge = arbiter.judge();
        let access = judge.granted().into_keys().map(|principal| match principal {
            Principal::Everyone => (EVERYONE.to_owned(), judge.modes(&[])),
            Principal::Named(name) => (name.clone(), judge.modes(std::slice::from_ref(name))),
        });
        let inside = survey.resource_at(&container)?.map(|it| survey.set(SetName::Within(it.id))).transpose()?;
        rows.push(Row { container, access: access.collect(), inside: count(&inside.unwrap_or_default()) });
    }
    Ok(rows)
}

async fn writer<S: Backend>(
    session: &Session<S>,
    agent: Agent,
    resources: BTreeSet<ResourcePath>,
) -> anyhow::Result<Writer> {
    let agent = agent.to_string();
    let user = S::person(session.server(), &agent).await?.unwrap_or_default();
    Ok(Writer { agent, name: user.display_name.or(user.username), email: user.email, resources })
}
