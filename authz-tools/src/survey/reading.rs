//! The questions that a finished survey answers.

use std::collections::BTreeSet;
use std::ops::{Range, RangeInclusive};

use acl_sync::lint::Lint;
use jiff::Timestamp;
use jiff::civil::Date;
use rusqlite::{Connection, Params, Row};
use serde::Serialize;
use serde::de::DeserializeOwned;
use webac::ResourcePath;

use super::observation::{Deviation, Flaw, Openness, Shift};
use super::sets::{Set, SetName};
use crate::course::Event;
use crate::naming::{Query, folded};
use crate::people::holders::{Holders, LOGGED_IN, MEMBERS_OF, PUBLIC};
use crate::people::{MAX_CHOICES, Match, Party, Sort};
use crate::wording::LocalTime;

#[derive(Debug, Default)]
pub(super) struct Counts {
    pub(super) resources: u32,
    pub(super) deviations: [u32; Flaw::ALL.len()],
}

pub(crate) struct Survey {
    pub(super) connection: Connection,
    pub(super) counts: Counts,
    /// It shows every change until then.
    pub(crate) as_of: Timestamp,
    /// How many objects the access database lacks, having been filled from a folder.
    pub(crate) unfilled: u64,
    /// How many of its gaps are outside the policy, and kept from us by a pod's owner.
    pub(super) withheld: u64,
    /// What tells the policy that it went by from any other.
    pub(crate) policy: String,
    /// Why that gives nothing new, if it waits for approval.
    pub(crate) waiting: Option<String>,
    pub(crate) lint: Lint,
    /// Why the journal's recent changes are not known, if they are not.
    pub(crate) journal_failure: Option<String>,
    pub(crate) local_time: LocalTime,
}

/// A resource's row.
#[derive(Debug, Clone)]
pub(crate) struct Listed {
    pub(crate) id: u32,
    pub(crate) path: ResourcePath,
    pub(crate) title: Option<String>,
    pub(crate) openness: Openness,
    /// When its embargo ends.
    pub(crate) opens: Option<Timestamp>,
    holders: i64,
}

impl Listed {
    pub(crate) fn label(&self) -> String {
        let untitled =
            || if self.path == ResourcePath::ROOT { "The repository".to_owned() } else { self.path.to_string() };
        self.title.clone().unwrap_or_else(untitled)
    }
}

/// An entry of the calendar.
pub(crate) struct Dated {
    pub(crate) at: Timestamp,
    pub(crate) event: Event,
    pub(crate) resource: Listed,
    pub(crate) shifts: Vec<Shift>,
}

/// How many of some resources have each [`Openness`].
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub(crate) struct Proportions {
    pub(crate) public: usize,
    pub(crate) under_embargo: usize,
    pub(crate) restricted: usize,
    pub(crate) unknown: usize,
}

impl Proportions {
    /// Those that there are any of.
    pub(crate) fn each(&self) -> Vec<(Openness, usize)> {
        let counts = [self.public, self.under_embargo, self.restricted, self.unknown];
        Openness::ALL.into_iter().zip(counts).filter(|(_, count)| *count > 0).collect()
    }

    pub(crate) fn total(&self) -> usize {
        self.public + self.under_embargo + self.restricted + self.unknown
    }
}

pub(super) fn day_number(day: Date) -> i32 {
    i32::from(day.year()) * 10_000 + i32::from(day.month()) * 100 + i32::from(day.day())
}

fn day_of(number: i32) -> anyhow::Result<Date> {
    Ok(Date::new((number / 10_000).try_into()?, (number / 100 % 100).try_into()?, (number % 100).try_into()?)?)
}

fn json<T: DeserializeOwned>(row: &Row<'_>, column: usize) -> anyhow::Result<T> {
    Ok(serde_json::from_str(&row.get::<_, String>(column)?)?)
}

fn one_of<T: Copy>(all: &[T], row: &Row<'_>, column: usize) -> anyhow::Result<T> {
    all.get(usize::from(row.get::<_, u8>(column)?)).copied().ok_or_else(|| anyhow::anyhow!("the survey is damaged"))
}

/// As `LIMIT` and `OFFSET` take it.
fn window(rows: &Range<usize>) -> [i64; 2] {
    [rows.len(), rows.start].map(|number| number.try_into().unwrap_or(i64::MAX))
}

/// The words have only letters and digits, so nothing that was typed is read as an operator.
fn expression(query: &Query) -> String {
    query.words().iter().map(|word| format!("\"{}\"{} ", word.text, if word.is_a_start { "*" } else { "" })).collect()
}

impl Survey {
    fn all<T>(
        &self,
        sql: &str,
        values: impl Params,
        read: impl Fn(&Row<'_>) -> anyhow::Result<T>,
    ) -> anyhow::Result<Vec<T>> {
        self.connection.prepare_cached(sql)?.query_and_then(values, read)?.collect()
    }

    fn count(&self, sql: &str, values: impl Params) -> anyhow::Result<usize> {
        Ok(self.connection.prepare_cached(sql)?.query_row(values, |row| row.get::<_, i64>(0))?.try_into()?)
    }

    /// How many things it lacks.
    pub(crate) fn gaps(&self) -> u64 {
        self.flawed(Flaw::Unread) as u64 + self.unfilled
    }

    /// How many things it lacks, although it should have them.
    pub(crate) fn failures(&self) -> u64 {
        self.gaps().saturating_sub(self.withheld)
    }

    pub(crate) fn everything(&self) -> Set {
        (0..self.counts.resources).collect()
    }

    pub(crate) fn set(&self, name: SetName<'_>) -> anyhow::Result<Set> {
        Ok(Set::load(&self.connection, name)?)
    }

    /// Gives what counts the proportions of any set.
    pub(crate) fn proportions(&self) -> anyhow::Result<impl Fn(&Set) -> Proportions + use<>> {
        let [public, under_embargo, restricted, unknown] = Openness::ALL.map(|it| self.set(SetName::Of(it)));
        let sets = [public?, under_embargo?, restricted?, unknown?];
        Ok(move |set: &Set| {
            let [public, under_embargo, restricted, unknown] = sets.each_ref().map(|it| set.and(it).len());
            Proportions { public, under_embargo, restricted, unknown }
        })
    }

    /// The collections, and after them the containers that are none.
    pub(crate) fn collections(&self) -> anyhow::Result<Vec<u32>> {
        let collections = self.set(SetName::Collections)?;
        let containers = self.set(SetName::Containers)?.without(&collections);
        Ok(collections.into_ids().chain(containers.into_ids()).collect())
    }

    fn listed(&self, column: &str, value: impl rusqlite::ToSql) -> anyhow::Result<Option<Listed>> {
        let sql = format!("SELECT id, path, title, openness, opens, holders FROM resources WHERE {column} = ?");
        let mut found = self.all(&sql, [value], |row| {
            Ok(Listed {
                id: row.get(0)?,
                path: ResourcePath::stored(&row.get::<_, String>(1)?)?,
                title: row.get(2)?,
                openness: one_of(&Openness::ALL, row, 3)?,
                opens: row.get::<_, Option<i64>>(4)?.map(Timestamp::from_millisecond).transpose()?,
                holders: row.get(5)?,
            })
        })?;
        Ok(found.pop())
    }

    pub(crate) fn resource(&self, id: u32) -> anyhow::Result<Listed> {
        self.listed("id", id)?.ok_or_else(|| anyhow::anyhow!("the survey is damaged"))
    }

    pub(crate) fn resource_at(&self, path: &ResourcePath) -> anyhow::Result<Option<Listed>> {
        self.listed("path", path.as_str())
    }

    pub(crate) fn holders(&self, resource: &Listed) -> anyhow::Result<Holders> {
        let mut found = self.all("SELECT json FROM holders WHERE id = ?", [resource.holders], |row| json(row, 0))?;
        Ok(found.pop().unwrap_or_default())
    }

    /// Those that have each word in a title or in their path.
    pub(crate) fn search(&self, query: &Query) -> anyhow::Result<Set> {
        if query.words().is_empty() {
            return Ok(Set::default());
        }
        let mut select =
            self.connection.prepare_cached("SELECT rowid FROM resource_words WHERE resource_words MATCH ?")?;
        Ok(select.query_map([expression(query)], |row| row.get(0))?.collect::<Result<_, _>>()?)
    }

    /// How many parties have each word in a name, and some of them. With no words, it is all.
    pub(crate) fn parties(&self, query: &Query, rows: &Range<usize>) -> anyhow::Result<(usize, Vec<Party>)> {
        let [limit, offset] = window(rows);
        let order = "ORDER BY sort, label, id LIMIT ? OFFSET ?";
        if query.words().is_empty() {
            let some = self.all(&format!("SELECT json FROM parties {order}"), [limit, offset], |row| json(row, 0))?;
            return Ok((self.count("SELECT count(*) FROM parties", [])?, some));
        }
        let matching = "FROM party_words WHERE party_words MATCH ?";
        let sql = format!("SELECT json FROM parties WHERE id IN (SELECT rowid {matching}) {order}");
        let some = self.all(&sql, (expression(query), limit, offset), |row| json(row, 0))?;
        Ok((self.count(&format!("SELECT count(*) {matching}"), [expression(query)])?, some))
    }

    /// The party that has this key or this holder.
    pub(crate) fn party(&self, name: &str) -> anyhow::Result<Option<Party>> {
        let sql = "SELECT json FROM parties WHERE key = ?1 OR id = (SELECT party FROM party_holders WHERE holder = ?1)
            ORDER BY key = ?1";
        Ok(self.all(sql, [name], |row| json(row, 0))?.pop())
    }

    /// Whom a name means.
    pub(crate) fn who_is(&self, typed: &str) -> anyhow::Result<Match> {
        let sql = "SELECT json FROM parties JOIN party_names ON party = id WHERE name = ? LIMIT 1000";
        let mut candidates = self.all(sql, [folded(typed)], |row| json(row, 0))?;
        let query = Query::new(typed);
        if !query.words().is_empty() {
            candidates.extend(self.parties(&query, &(0..MAX_CHOICES))?.1);
        }
        Ok(Match::among(typed, candidates))
    }

    /// How many are in a group or have a role, and the holders of some.
    pub(crate) fn members(&self, holder: &str, rows: &Range<usize>) -> anyhow::Result<(usize, Vec<String>)> {
        let [limit, offset] = window(rows);
        let sql = "SELECT member FROM members WHERE holder = ? LIMIT ? OFFSET ?";
        let some = self.all(sql, (holder, limit, offset), |row| Ok(row.get(0)?))?;
        Ok((self.count("SELECT count(*) FROM members WHERE holder = ?", [holder])?, some))
    }

    /// The holders of the groups that a party is in, by a name of its own or by a role.
    pub(crate) fn groups_of(&self, party: &Party) -> anyhow::Result<BTreeSet<String>> {
        let mut groups = BTreeSet::<String>::new();
        for name in party.holders.iter().chain(&party.roles).filter(|_| party.sort > Sort::LoggedIn) {
            groups.extend(self.all("SELECT holder FROM members WHERE member = ?", [name], |row| Ok(row.get(0)?))?);
        }
        groups.retain(|holder| holder.starts_with(MEMBERS_OF));
        Ok(groups)
    }

    /// Every holder whose access a party has.
    pub(crate) fn holders_for(&self, party: &Party) -> anyhow::Result<BTreeSet<String>> {
        let classes =
            [PUBLIC].into_iter().chain((![Sort::Public, Sort::Guest].contains(&party.sort)).then_some(LOGGED_IN));
        let own = party.holders.iter().chain(&party.roles).cloned();
        Ok(classes.map(str::to_owned).chain(own).chain(self.groups_of(party)?).collect())
    }

    /// For each of these days that has any, how many of each event it has.
    pub(crate) fn days(&self, days: &RangeInclusive<Date>) -> anyhow::Result<Vec<(Date, Event, usize)>> {
        let sql = "SELECT day, event, count FROM days WHERE day BETWEEN ? AND ?";
        self.all(sql, [*days.start(), *days.end()].map(day_number), |row| {
            Ok((day_of(row.get(0)?)?, one_of(&Event::ALL, row, 1)?, row.get::<_, u32>(2)? as usize))
        })
    }

    /// The nearest day that has a date, before some days and after them.
    pub(crate) fn days_around(&self, days: &RangeInclusive<Date>) -> anyhow::Result<[Option<Date>; 2]> {
        let nearest = |sql, day: &Date| anyhow::Ok(self.all(sql, [day_number(*day)], |row| day_of(row.get(0)?))?.pop());
        Ok([
            nearest("SELECT day FROM days WHERE day < ? ORDER BY day DESC LIMIT 1", days.start())?,
            nearest("SELECT day FROM days WHERE day > ? ORDER BY day LIMIT 1", days.end())?,
        ])
    }

    pub(crate) fn dates(&self, days: &RangeInclusive<Date>, rows: &Range<usize>) -> anyhow::Result<Vec<Dated>> {
        let [limit, offset] = window(rows);
        let sql = "SELECT at, event, resource, shifts FROM dates WHERE day BETWEEN ? AND ?
            ORDER BY day, at LIMIT ? OFFSET ?";
        self.all(sql, (day_number(*days.start()), day_number(*days.end()), limit, offset), |row| self.dated(row))
    }

    /// How many embargoes end and loans start from `now` through `last`, and some of them.
    pub(crate) fn openings(
        &self,
        now: Timestamp,
        last: Date,
        rows: &Range<usize>,
    ) -> anyhow::Result<(usize, Vec<Dated>)> {
        let [limit, offset] = window(rows);
        let [today, last] = [self.local_time.day(now), last].map(day_number);
        let [embargo, loan] = [Event::EmbargoEnds as u8, Event::LoanStarts as u8];
        let these = format!("FROM dates WHERE (day, at) > (?1, ?2) AND day <= ?3 AND event IN ({embargo}, {loan})");
        let sql = format!("SELECT at, event, resource, shifts {these} ORDER BY day, at LIMIT ?4 OFFSET ?5");
        let some = self.all(&sql, (today, now.as_millisecond(), last, limit, offset), |row| self.dated(row))?;
        Ok((self.count(&format!("SELECT count(*) {these}"), (today, now.as_millisecond(), last))?, some))
    }

    fn dated(&self, row: &Row<'_>) -> anyhow::Result<Dated> {
        Ok(Dated {
            at: Timestamp::from_millisecond(row.get(0)?)?,
            event: one_of(&Event::ALL, row, 1)?,
            resource: self.resource(row.get(2)?)?,
            shifts: json(row, 3)?,
        })
    }

    /// How many deviations have this flaw.
    pub(crate) fn flawed(&self, flaw: Flaw) -> usize {
        self.counts.deviations[flaw as usize] as usize
    }

    pub(crate) fn deviations(&self, flaw: Flaw, rows: &Range<usize>) -> anyhow::Result<Vec<Deviation>> {
        let [limit, offset] = window(rows);
        let sql = "SELECT json FROM deviations WHERE flaw = ? ORDER BY rank, number LIMIT ? OFFSET ?";
        self.all(sql, (flaw as u8, limit, offset), |row| json(row, 0))
    }

    /// How many holders would gain by the policy that waits, and some of them with their numbers of resources.
    pub(crate) fn gains(&self, rows: &Range<usize>) -> anyhow::Result<(usize, Vec<(Shift, u32)>)> {
        let sql = "SELECT holder, modes, count FROM gains ORDER BY count DESC LIMIT ? OFFSET ?";
        let read = |row: &Row<'_>| Ok((Shift { holder: row.get(0)?, is_gain: true, modes: row.get(1)? }, row.get(2)?));
        Ok((self.count("SELECT count(*) FROM gains", [])?, self.all(sql, window(rows), read)?))
    }

    /// How many recent changes the journal has for an agent, and the times and resources of the last few.
    pub(crate) fn changes(&self, agent: &str, most: u32) -> anyhow::Result<(usize, Vec<(Timestamp, String)>)> {
        let sql = "SELECT at, resource FROM changes WHERE agent = ? ORDER BY at DESC LIMIT ?";
        let last = self.all(sql, (agent, most), |row| Ok((Timestamp::from_millisecond(row.get(0)?)?, row.get(1)?)))?;
        Ok((self.count("SELECT count(*) FROM changes WHERE agent = ?", [agent])?, last))
    }
}
