//! The gains and losses between two policies, by agent.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use jiff::Timestamp;
use resource_policy::Roles;
use serde::Serialize;
use webac::rdf::Iri;
use webac::vocabulary::EVERYONE;
use webac::{Agent, Mode, Modes, ResourcePath};

use crate::output::counted;
use crate::totals::Direction;

/// How many resources each total names.
const EXAMPLES: usize = 10;

/// How many totals are printed in each direction. The JSON has them all.
const SHOWN: usize = 50;

/// What one policy gives on a resource at one time.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Given {
    pub(super) modes: Modes,
    /// The most that is let through of an inherited ACL which the data does not show.
    pub(super) if_inherited: Modes,
}

pub(super) type Timeline = Vec<(Timestamp, Given)>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Markup {
    Plain,
    Markdown,
}

/// In the order in which they are listed.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct Key {
    change: Direction,
    #[serde(skip)]
    audience: Audience,
    /// Whether it depends on an inherited ACL that the data does not show.
    if_inherited: bool,
    when: When,
    agent: Agent,
    mode: Mode,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Audience {
    Public,
    LoggedIn,
    Named,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
enum When {
    Now,
    Later,
}

/// The first stretch of time in which the policies differ so on a resource.
#[derive(Debug, Serialize)]
struct Stretch {
    resource: ResourcePath,
    from: Option<Timestamp>,
    until: Option<Timestamp>,
}

#[derive(Debug, Serialize)]
struct Total {
    #[serde(flatten)]
    key: Key,
    count: u64,
    resources: Vec<Stretch>,
}

pub(super) struct Changes {
    pub(super) now: Timestamp,
    pub(super) checked: u64,
    changed: u64,
    roles: [Roles; 2],
    markup: Markup,
    totals: BTreeMap<Key, (u64, Vec<Stretch>)>,
}

impl Changes {
    pub(super) fn new(now: Timestamp, roles: [Roles; 2], markup: Markup) -> Self {
        Self { now, checked: 0, changed: 0, roles, markup, totals: BTreeMap::new() }
    }

    pub(super) fn add(&mut self, path: &ResourcePath, [old, new]: &[Timeline; 2]) {
        self.checked += 1;
        if old == new {
            return;
        }
        let mut stretches = BTreeMap::<Key, (Timestamp, Option<Timestamp>)>::new();
        for time in BTreeSet::from_iter(old.iter().chain(new).map(|(time, _)| *time)) {
            let [before, after] =
                [old, new].map(|it| it.iter().rfind(|(from, _)| *from <= time).map(|(_, given)| given));
            let differences = before.zip(after).map(|(before, after)| self.between(before, after)).unwrap_or_default();
            for (_, (_, until)) in stretches.iter_mut().filter(|(key, _)| !differences.contains(key)) {
                until.get_or_insert(time);
            }
            differences.into_iter().for_each(|key| _ = stretches.entry(key).or_insert((time, None)));
        }
        self.changed += u64::from(!stretches.is_empty());
        for (key, (from, until)) in stretches {
            let from = (from > self.now).then_some(from);
            let when = if from.is_some() { When::Later } else { When::Now };
            let (count, examples) = self.totals.entry(Key { when, ..key }).or_default();
            *count += 1;
            examples.extend((examples.len() < EXAMPLES).then(|| Stretch { resource: path.clone(), from, until }));
        }
    }

    fn between(&self, before: &Given, after: &Given) -> BTreeSet<Key> {
        let is_role = |agent: &Iri| self.roles.iter().any(|roles| roles.may_include(agent));
        let mut keys = BTreeSet::new();
        for (change, less, more) in [(Direction::Gains, before, after), (Direction::Loses, after, before)] {
            for (if_inherited, less, more) in
                [(false, &less.modes, &more.modes), (true, &less.if_inherited, &more.if_inherited)]
            {
                for (agent, mode) in more.iter().filter(|(agent, mode)| agent.mode_in(less, is_role) < Some(**mode)) {
                    let audience = match agent {
                        Agent::Class(class) if *class == EVERYONE => Audience::Public,
                        _ if Agent::CLASSES.contains(agent) => Audience::LoggedIn,
                        _ => Audience::Named,
                    };
                    keys.insert(Key {
                        change,
                        audience,
                        if_inherited,
                        when: When::Now,
                        agent: agent.clone(),
                        mode: *mode,
                    });
                }
            }
        }
        keys
    }

    /// Agents of the repository at `root` are shown by their paths.
    pub(super) fn report(self, root: &Iri) -> Report {
        let mut totals =
            Vec::from_iter(self.totals.into_iter().map(|(key, (count, resources))| Total { key, count, resources }));
        totals.sort_by_key(|Total { key, count, .. }| (key.audience, key.when, std::cmp::Reverse(*count)));
        let (gains, losses) = totals.into_iter().partition(|total| total.key.change == Direction::Gains);
        Report {
            checked: self.checked,
            changed: self.changed,
            gains,
            losses,
            root: root.to_string(),
            markup: self.markup,
        }
    }
}

#[derive(Debug, Serialize)]
pub(super) struct Report {
    checked: u64,
    changed: u64,
    gains: Vec<Total>,
    losses: Vec<Total>,
    #[serde(skip)]
    root: String,
    #[serde(skip)]
    markup: Markup,
}

impl Report {
    pub(super) fn has_gains(&self) -> bool {
        !self.gains.is_empty()
    }

    /// In Markdown, a name from the data must not become a link, a mention or a heading.
    fn quoted(&self, name: &str) -> String {
        let name = name.replace(['\n', '\r'], " ");
        if self.markup == Markup::Plain {
            return name;
        }
        let fence = "`".repeat(name.split(|it| it != '`').map(str::len).max().unwrap_or(0) + 1);
        if fence.len() == 1 { format!("`{name}`") } else { format!("{fence} {name} {fence}") }
    }

    fn write_total(&self, f: &mut fmt::Formatter<'_>, Total { key, count, resources }: &Total) -> fmt::Result {
        let agent = key.agent.to_string().replace(&self.root, "").replace("urn:role#", "role:");
        let agent = if key.audience == Audience::Named { self.quoted(&agent) } else { agent };
        let (sign, verb) = if key.change == Direction::Gains { ('+', "gain") } else { ('-', "lose") };
        let when = if key.when == When::Now { "now" } else { "later" };
        let resources_counted = counted(*count, "resource");
        let (outer, inner) =
            if self.markup == Markup::Markdown { ("*".to_owned(), "  *") } else { (sign.to_string(), "   ") };
        match key.if_inherited {
            true => writeln!(
                f,
                "{outer} {agent} may {verb} whatever is inherited, up to {}, on {resources_counted} {when}",
                key.mode
            ),
            false => writeln!(f, "{outer} {agent} {verb}s {} on {resources_counted} {when}", key.mode),
        }?;
        for Stretch { resource, from, until } in resources {
            let times =
                [("from", from), ("until", until)].map(|(word, time)| time.map(|time| format!(", {word} {time}")));
            writeln!(
                f,
                "{inner} {}{}",
                self.quoted(resource.as_str()),
                String::from_iter(times.into_iter().flatten())
            )?;
        }
        match count - resources.len() as u64 {
            0 => Ok(()),
            more => writeln!(f, "{inner} and {more} more"),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (heading, totals) in [("Who gains", &self.gains), ("Who loses", &self.losses)] {
            match self.markup {
                _ if totals.is_empty() => continue,
                Markup::Markdown => writeln!(f, "### {heading}\n"),
                Markup::Plain => writeln!(f, "{heading}:"),
            }?;
            totals.iter().take(SHOWN).try_for_each(|total| self.write_total(f, total))?;
            if totals.len() > SHOWN {
                writeln!(f, "\nThere are {} smaller totals, which --json lists.", totals.len() - SHOWN)?;
            }
            writeln!(f)?;
        }
        let verdict = if self.has_gains() { "Someone gains" } else { "Nobody gains" };
        write!(f, "{verdict}. Access changes on {} of {}.", self.changed, counted(self.checked, "resource"))
    }
}
