//! `history`: who gained and lost what, when and why.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use acl_sync::access_of;
use acl_sync::journal::{Basis, Editors, Entry, Gap, Incarnations, Permission, StoredEntry};
use jiff::Timestamp;
use resource_policy::{Edit, PassedDate, Policy};
use serde::Serialize;
use service::Exit;
use webac::{Change, Reach, ResourcePath};

use crate::backend::Backend;
use crate::batch::lines_of;
use crate::output::{Output, as_text};
use crate::session::{Session, in_each};
use crate::timeline::{Present, Timeline};
use crate::typed;

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("subject").required(true).multiple(true))]
pub(crate) struct Question {
    /// A URL, or a path below the base URL
    #[arg(group = "subject")]
    resource: Option<String>,
    /// Only what this User or role gained and lost, or "everyone"
    #[arg(long, group = "subject")]
    agent: Option<String>,
    /// Only from this date or time on
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    /// Only the newest so many
    #[arg(long, default_value_t = 1000)]
    limit: usize,
}

/// A change that happened.
#[derive(Debug, Serialize)]
pub(crate) struct Event {
    #[serde(serialize_with = "as_text")]
    pub(crate) time: Timestamp,
    /// The resource whose ACL changed.
    pub(crate) resource: String,
    /// Whether that is an ancestor of the resource that was asked about.
    pub(crate) inherited: bool,
    /// Whether it was an earlier resource of that name, which has been deleted.
    pub(crate) former: bool,
    pub(crate) caused_by: Editors,
    /// The values that had changed since the resource's last entry.
    pub(crate) edits: Vec<Edit>,
    /// The dates in the data that had come since then.
    pub(crate) dates: Vec<PassedDate>,
    /// The version of the resource policy, if one decided it.
    pub(crate) policy: Option<String>,
    pub(crate) program: String,
    pub(crate) run: String,
    pub(crate) why: String,
    #[serde(flatten)]
    pub(crate) change: Change,
}

impl Event {
    /// `earlier` are the entries before it. `reach` is `Below` for the entry of an ancestor.
    fn of(
        policy: &Policy,
        entry: &Entry,
        earlier: &[StoredEntry],
        reach: Reach,
        is_relevant: impl Fn(&Permission) -> bool,
    ) -> Self {
        let inherited = reach == Reach::Below;
        let [gained, lost] = [&entry.gained, &entry.lost].map(|all| {
            let passed_on = all
                .iter()
                .filter(|it| it.reach == Reach::Below)
                .map(|it| Permission { reach: Reach::Itself, ..it.clone() });
            let own = all.iter().filter(|it| !inherited || it.reach == Reach::Below).cloned();
            access_of(&Vec::from_iter(own.chain(passed_on.filter(|_| inherited)).filter(&is_relevant)))
        });
        let last = earlier.iter().rev().find(|it| it.is_done && it.entry.basis.policy.is_some());
        let last = last.filter(|it| it.entry.identity.created == entry.identity.created);
        let edits = last.map(|last| entry.basis.edits_since(&last.entry.basis)).unwrap_or_default();
        let dates = last.map(|last| entry.basis.values.dates_passed(policy, last.entry.time, entry.time));
        let dates = dates.unwrap_or_default();
        let Entry { time, resource, caused_by, program, run, why, basis: Basis { policy, .. }, .. } = entry.clone();
        let change = Change { gained, lost };
        Self { time, resource, inherited, former: false, caused_by, edits, dates, policy, program, run, why, change }
    }

    /// The end of the sentence that names the run.
    pub(crate) fn cause(&self) -> String {
        let editors = (!self.caused_by.is_empty()).then(|| format!(", after a change by {}", self.caused_by));
        let policy = self.policy.as_ref().map(|version| format!(", under version {version} of the policy"));
        editors.into_iter().chain(policy).collect()
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { time, resource, inherited, former, program, run, why, change, .. } = self;
        let how = match (inherited, former) {
            (true, _) => ", from which it inherited",
            (_, true) => ", an earlier resource of that name",
            _ => "",
        };
        write!(f, "{time:.3} {resource}{how}: {why}\n  by {program}, in the run {run}{}", self.cause())?;
        self.edits.iter().try_for_each(|edit| write!(f, "\n  {edit}"))?;
        self.dates.iter().try_for_each(|date| write!(f, "\n  {date}"))?;
        lines_of(change).iter().try_for_each(|line| write!(f, "\n  {line}"))
    }
}

/// Changes, oldest first, and what is not known.
#[derive(Debug, Default)]
pub(crate) struct History {
    pub(crate) events: Vec<Event>,
    pub(crate) gaps: Vec<String>,
    /// How many older ones are left out.
    pub(crate) omitted: usize,
}

impl History {
    /// One with no events yet, which names the times from `since` on at which the journal could not be written.
    pub(crate) fn with_gaps<S: Backend>(session: &Session<S>, since: Option<Timestamp>) -> anyhow::Result<Self> {
        let gaps = session.archive()?.gaps()?;
        Ok(Self {
            gaps: gaps.iter().filter(|gap| since <= Some(gap.until)).map(Gap::to_string).collect(),
            ..Self::default()
        })
    }
}

#[derive(Debug, Default, Serialize)]
struct Tally {
    listed: usize,
    omitted: usize,
    /// From when the journal has every entry.
    since: Option<String>,
    gaps: Vec<String>,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.gaps.iter().try_for_each(|gap| writeln!(f, "{gap}"))?;
        write!(f, "{} listed", self.listed)?;
        if self.omitted > 0 {
            write!(f, ", and about {} older ones left out by --limit", self.omitted)?;
        }
        match &self.since {
            Some(since) => write!(f, "; the journal reaches back to {since}"),
            None => f.write_str("; nothing has written to this journal"),
        }
    }
}

pub(crate) async fn run<S: Backend>(
    sessions: &[Session<S>],
    question: &Question,
    mut output: Output,
) -> anyhow::Result<Exit> {
    let place = question.resource.as_deref().map(|resource| typed::place(sessions, resource)).transpose()?;
    let mut tally = Tally::default();
    let failed = in_each(place.map_or(sessions, std::slice::from_ref), &mut output, async |session, output| {
        let History { events, gaps, omitted } = answer(session, question).await?;
        events.iter().try_for_each(|event| output.item("changes", event))?;
        tally.listed += events.len();
        tally.omitted += omitted;
        tally.since = session.archive()?.since()?.map(|since| format!("{since:.0}"));
        tally.gaps.extend(gaps);
        Ok(())
    })
    .await?;
    output.end("changes", &tally)?;
    Ok(if failed == 0 { Exit::Yes } else { Exit::Failed })
}

async fn answer<S: Backend>(session: &Session<S>, question: &Question) -> anyhow::Result<History> {
    let since = question.since.as_deref().map(|text| session.time("--since", text)).transpose()?;
    let names = if let Some(agent) = &question.agent { Some(spellings(session, agent).await?) } else { None };
    match &question.resource {
        Some(resource) => {
            let path = session.repository().whole(&typed::resource(session, resource).await?);
            of_resource(session, &path, names.as_ref(), since, question.limit).await
        }
        None => of_agent(session, &names.unwrap_or_default(), since, question.limit).await,
    }
}

/// The ways in which an ACL may name one agent.
async fn spellings<S: Backend>(session: &Session<S>, text: &str) -> anyhow::Result<BTreeSet<String>> {
    let agent = typed::in_full(session, text);
    let base = session.repository();
    let path = base.locate_on_any_host(&agent).or_else(|| agent.starts_with('/').then(|| agent.parse().ok())?);
    let local = path.iter().flat_map(|path| [base.iri(path).to_string(), base.name_of(path)]);
    let class = (agent == "authenticated").then(|| "everyone logged in".to_owned());
    // Only the server knows whom such a role stands for.
    let custodians = if agent.starts_with("role:") { S::names_of(session.server(), &agent).await? } else { Vec::new() };
    let names = BTreeSet::from_iter(local.chain(class).chain(custodians).chain([agent]));
    Ok(names.iter().map(|name| format!("members of {name}")).chain(names.clone()).collect())
}

/// It includes the changes to an ancestor's ACL while the resource inherited that.
pub(crate) async fn of_resource<S: Backend>(
    session: &Session<S>,
    path: &ResourcePath,
    names: Option<&BTreeSet<String>>,
    since: Option<Timestamp>,
    limit: usize,
) -> anyhow::Result<History> {
    let mut line = vec![Timeline::read(session, path).await?];
    let mut history = History::with_gaps(session, since)?;
    let ever_inherits = |it: &Timeline| {
        it.changes.iter().any(|it| it.entry.before.inherits || it.entry.after.inherits)
            || it.at(Timestamp::MAX).is_none_or(|it| it.inherits)
    };
    // An ancestor's change cannot be known to have touched what is gone. A pod does not say since when a resource is there.
    let created = line[0].created();
    let is_there = matches!(line[0].present, Present::Found { .. });
    for ancestor in path.ancestors().filter(|_| is_there) {
        if line.iter().all(ever_inherits) {
            line.push(Timeline::read(session, &ancestor).await?);
        }
    }
    for (level, timeline) in line.iter().enumerate() {
        for (number, stored) in timeline.changes.iter().enumerate() {
            let former = number < timeline.former;
            if !stored.is_done || since > Some(stored.entry.time) || (former && level > 0) {
                continue;
            }
            let entry = &with_inherited(&stored.entry, &line[level + 1..]);
            let inherits = |below: &Timeline| below.at(entry.time).is_none_or(|state| state.inherits);
            let reach = if level == 0 { Reach::Itself } else { Reach::Below };
            let event =
                Event::of(&session.reconciler.policy().current(), entry, &timeline.changes[..number], reach, |it| {
                    names.is_none_or(|names| names.contains(&it.agent))
                });
            let applies = level == 0 || (created <= Some(entry.time) && line[..level].iter().all(inherits));
            if applies && (event.change != Change::default() || (level == 0 && names.is_none())) {
                history.events.push(Event { former, ..event });
            }
        }
    }
    history.gaps.extend((0..line[0].changes.len()).filter_map(|number| line[0].gap_after(number)));
    if let (Present::Gone, []) = (&line[0].present, &line[0].changes[..]) {
        history.gaps.push(format!("There is no resource at {path}."));
    }
    history.events.sort_by_key(|event| event.time);
    history.omitted = history.events.drain(..history.events.len().saturating_sub(limit)).count();
    Ok(history)
}

/// Under PASS's policy, what a first ACL replaces is not read when it is written. The ancestors' past tells.
fn with_inherited(entry: &Entry, ancestors: &[Timeline]) -> Entry {
    let mut entry = entry.clone();
    let carrier = ancestors.iter().filter_map(|ancestor| ancestor.at(entry.time)).find(|state| !state.inherits);
    if let (None, Some(carrier)) = (&entry.before.access, carrier) {
        let passed_on = carrier.access.iter().flatten().filter(|it| it.reach == Reach::Below);
        let at_both = |it: &Permission| [Reach::Itself, Reach::Below].map(|reach| Permission { reach, ..it.clone() });
        entry.before.access = Some(passed_on.flat_map(at_both).collect());
        entry.compare();
    }
    entry
}

/// It reads the whole journal from the day of `since` on.
async fn of_agent<S: Backend>(
    session: &Session<S>,
    names: &BTreeSet<String>,
    since: Option<Timestamp>,
    limit: usize,
) -> anyhow::Result<History> {
    let mut omitted = 0;
    let mut newest = BTreeMap::new();
    let is_relevant = |permission: &Permission| names.contains(&permission.agent);
    // The end that all spellings share, up to anything that JSON would escape.
    let ends = names
        .iter()
        .map(|name| name.rsplit(|it: char| !it.is_ascii_alphanumeric() && it != '-').next().unwrap_or_default());
    let word = ends.reduce(|one, other| if one == other { one } else { "" }).unwrap_or_default();
    session.archive()?.each(word, since, |entry| {
        let is_here = session.repository().journal_path(&entry.resource).is_some();
        if is_here && since <= Some(entry.time) && entry.gained.iter().chain(&entry.lost).any(is_relevant) {
            newest.insert((entry.time, entry.id), entry.resource);
            omitted += usize::from(newest.len() > limit && newest.pop_first().is_some());
        }
    })?;
    let oldest = newest.first_key_value().map(|((time, _), _)| *time);
    let history = of_agent_in(session, names, &newest.into_values().collect(), oldest).await?;
    let gaps = [History::with_gaps(session, since)?.gaps, history.gaps].concat();
    Ok(History { omitted, gaps, ..history })
}

/// What an agent has gained and lost on some resources, from `oldest` on. Each has its name in the journal.
pub(crate) async fn of_agent_in<S: Backend>(
    session: &Session<S>,
    names: &BTreeSet<String>,
    resources: &BTreeSet<String>,
    oldest: Option<Timestamp>,
) -> anyhow::Result<History> {
    let mut history = History::default();
    let is_relevant = |permission: &Permission| names.contains(&permission.agent);
    for resource in resources {
        let entries = session.archive()?.of(resource, oldest, |_| false)?;
        let changes = match entries.iter().all(|stored| stored.is_done) {
            true => {
                let Incarnations { former, latest } = Incarnations::of(entries, None);
                former
                    .into_iter()
                    .chain([latest])
                    .flat_map(|incarnation| acl_sync::journal::settle(incarnation, None))
                    .collect()
            }
            false => {
                Timeline::read(session, &session.repository().journal_path(resource).unwrap_or_default()).await?.changes
            }
        };
        for (number, stored) in changes.iter().enumerate().filter(|(_, it)| oldest <= Some(it.entry.time)) {
            match Event::of(
                &session.reconciler.policy().current(),
                &stored.entry,
                &changes[..number],
                Reach::Itself,
                is_relevant,
            ) {
                event if event.change == Change::default() => {}
                event if stored.is_done => history.events.push(event),
                Event { time, run, .. } => {
                    history.gaps.push(format!(
                        "At {time:.0} the run {run} began to change {resource}, and it is not known whether it did."
                    ));
                }
            }
        }
    }
    history.events.sort_by_key(|event| event.time);
    Ok(history)
}
