//! `report`: one page for an access review.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::Path;

use anyhow::Context;
use askama::Template;
use fedora::{Inspector, ResourcePath};
use futures_util::{StreamExt, TryStreamExt, stream};
use pass::{Plan, ROLE_NAMESPACE, User};
use serde::Serialize;
use service::Exit;
use webac::{Agent, Mode, Principal};

use crate::batch::{Action, Batch, Finding, Intent, Summary};
use crate::container_file::ContainerPolicy;
use crate::fallback::public_default;
use crate::output::Output;
use crate::session::Session;
use crate::{containers, individuals};

#[derive(Template)]
#[template(path = "report.html")]
struct Page<'a> {
    report: &'a Report,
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
}

#[derive(Debug, Serialize)]
struct Row {
    container: ResourcePath,
    /// What each role may do now.
    access: BTreeMap<String, Vec<Mode>>,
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

pub(crate) async fn run(
    session: &Session,
    policy: &ContainerPolicy,
    html: Option<&Path>,
    output: Output,
) -> anyhow::Result<Exit> {
    let (repository, mut drift) = (session.repository(), Vec::new());
    let writable = RefCell::new(BTreeMap::<Agent, BTreeSet<ResourcePath>>::new());
    let note_writers = |plan: &Plan| {
        let rules = plan.guarded.acl().into_iter().flat_map(|(_, acl)| acl.rules.values());
        for agent in rules.filter(|rule| rule.modes.contains(&Mode::Write)).flat_map(|rule| &rule.agents) {
            if !matches!(agent, Agent::Iri(role) if policy.roles.backend.contains(role)) {
                writable.borrow_mut().entry(agent.clone()).or_default().insert(plan.guarded.resource.path.clone());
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
    let summary = batch.finish().await?;
    drift.sort_by(|a, b| a.resource.cmp(&b.resource));

    let containers = matrix(session, policy).await?;
    let writers = stream::iter(writable.into_inner()).map(|(agent, resources)| writer(session, agent, resources));
    let report = Report {
        repository: repository.base().to_string(),
        dialect: repository.dialect().await?.to_string(),
        time: jiff::Timestamp::now().strftime("%Y-%m-%d %H:%M UTC").to_string(),
        warning: public_default(session).await?.map(|public| public.to_string()),
        roles: BTreeSet::from_iter(containers.iter().flat_map(|row| row.access.keys().cloned())).into_iter().collect(),
        writers: writers.buffered(session.concurrency).try_collect().await?,
        containers,
        drift,
        summary,
    };
    if let Some(path) = html {
        std::fs::write(path, Page { report: &report }.render()?)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    output.whole(&report)?;
    Ok(if report.summary.failed == 0 { Exit::Yes } else { Exit::Failed })
}

async fn matrix(session: &Session, policy: &ContainerPolicy) -> anyhow::Result<Vec<Row>> {
    let (inspector, mut rows) = (Inspector::new(session.repository()), Vec::new());
    for container in BTreeSet::from_iter(policy.containers.iter().map(|(path, _)| path)) {
        let Some(standing) = inspector.standing(container).await? else { continue };
        let judge = inspector.judge(standing).await?;
        let access = judge.granted().into_keys().map(|principal| match principal {
            Principal::Everyone => (EVERYONE.to_owned(), judge.modes(&[])),
            Principal::Named(name) => (name.clone(), judge.modes(std::slice::from_ref(name))),
        });
        rows.push(Row { container: container.clone(), access: access.collect() });
    }
    Ok(rows)
}

async fn writer(session: &Session, agent: Agent, resources: BTreeSet<ResourcePath>) -> anyhow::Result<Writer> {
    let (repository, agent) = (session.repository(), agent.to_string());
    let user = match repository.base().locate_on_any_host(&agent) {
        Some(path) => repository.read(&path).await?.found().as_ref().and_then(User::read).unwrap_or_default(),
        None => User::default(),
    };
    Ok(Writer { agent, name: user.display_name.or(user.username), email: user.email, resources })
}
