//! What each ACL was decided from, and when it is next due.
//!
//! What has not been saved is kept in memory and counts like the rest, so a full disk makes nothing be forgotten.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{Hash, Hasher};
use std::ops::Bound::{Excluded, Unbounded};

use acl_sync::Decided;
use jiff::Timestamp;
use resource_policy::{Answer, Need};
use rusqlite::{Connection, OptionalExtension};
use siphasher::sip::SipHasher13;
use webac::ResourcePath;

use crate::encoding::{decode, encode};
use crate::key::Key;
use crate::{Database, Error};

/// Counting stops here, since it is done several times a second.
const MAX_OVERDUE: i64 = 100_000;

/// A topic is the hash of a need, which is negative, or one of these. The value of a date is its millisecond.
pub(crate) const CLOSING: i64 = 0;
pub(crate) const OPENING: i64 = 1;
const CLOSED: i64 = 2;

/// No answer has this hash, so any change finds a decision that has it.
const NOT_IN_FORCE: i64 = 0;

/// A topic and its value.
type Dependency = (i64, i64);

/// Whether the server acts on a decision.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Enforcement {
    /// It does.
    InForce,
    /// Not yet.
    Owed,
}

/// The last decision on each resource that rests on anything but that resource.
#[derive(Debug)]
pub struct Decisions {
    database: Database,
    pub(crate) secret: (u64, u64),
    /// For each resource that differs from the database, what that has and what it is to have.
    unsaved: BTreeMap<Key, (Vec<Dependency>, Vec<Dependency>)>,
    /// Those that it is to have, as the database would order them.
    index: BTreeSet<(i64, i64, Key)>,
    dates: usize,
    closed: usize,
}

/// Goes through the decisions that a change bears on.
#[derive(Debug, Clone)]
pub struct Dependents {
    topic: i64,
    /// The hash of the answer that is right.
    answer: Option<i64>,
    /// A decision that has this topic too is passed over.
    unless: Option<i64>,
    /// None once it has ended.
    after: Option<(i64, Key)>,
}

impl Dependents {
    /// Whether it has handed out all.
    pub fn has_ended(&self) -> bool {
        self.after.is_none()
    }

    /// Has it start again, for those that are still not in force.
    pub fn rewind(&mut self) {
        self.after = Some((i64::MIN, Key::default()));
    }
}

/// Goes through the dates of one sort as they come, starting with all that are past.
#[derive(Debug, Clone)]
pub struct Dates {
    topic: i64,
    after: (i64, Key),
    /// Whether more have come than it has handed out.
    pub has_more: bool,
}

impl Dates {
    /// Those at which a grant ends.
    pub fn closing() -> Self {
        Self { topic: CLOSING, after: (i64::MIN, Key::default()), has_more: true }
    }

    /// Those at which grants only begin.
    pub fn opening() -> Self {
        Self { topic: OPENING, ..Self::closing() }
    }
}

impl Decisions {
    pub(crate) fn open(database: Database, secret: (u64, u64)) -> Self {
        let count = |topics: [i64; 2]| {
            let sql = "SELECT count(*) FROM dependencies WHERE topic BETWEEN ? AND ?";
            let count = database.lock().read(|it| Ok(it.query_row(sql, topics, |row| row.get::<_, i64>(0))?));
            count.map_or(0, |count| count.try_into().unwrap_or_default())
        };
        let dates = count([CLOSING, OPENING]);
        let closed = count([CLOSED, CLOSED]);
        Self { database, secret, unsaved: BTreeMap::new(), index: BTreeSet::new(), dates, closed }
    }

    fn hash(&self, feed: impl FnOnce(&mut SipHasher13)) -> i64 {
        let mut hasher = SipHasher13::new_with_keys(self.secret.0, self.secret.1);
        feed(&mut hasher);
        hasher.finish().cast_signed() | i64::MIN
    }

    /// It is spelled out, since a topic that changed with the compiler would lose its dependents.
    fn topic(&self, need: &Need) -> i64 {
        let sort = match need {
            Need::Resource(_) => b'r',
            Need::LinksTo(_) => b'l',
            Need::Acl(_) => b'a',
        };
        self.hash(|hasher| [&[sort], need.path().as_str().as_bytes()].into_iter().for_each(|part| hasher.write(part)))
    }

    fn answer(&self, answer: &Answer) -> i64 {
        self.hash(|hasher| answer.hash(hasher))
    }

    fn of(&self, key: &Key) -> Vec<Dependency> {
        if let Some((_, dependencies)) = self.unsaved.get(key) {
            return dependencies.clone();
        }
        let stored = self.database.lock().read(|connection| {
            let mut select = connection.prepare_cached("SELECT dependencies FROM decisions WHERE key = ?")?;
            select.query_row([key], |row| row.get::<_, Vec<u8>>(0)).optional()?.as_deref().map(decode).transpose()
        });
        stored.ok().flatten().unwrap_or_default()
    }

    /// Replaces what is known of a resource. A date that had come by `now` stays until a later decision is in force.
    pub fn record(&mut self, path: &ResourcePath, decided: &Decided, enforcement: Enforcement, now: Timestamp) {
        let Decided { decision, data, .. } = decided;
        let key = Key::from(path);
        let before = self.of(&key);
        let mut dependencies = Vec::new();
        for need in &decision.read {
            let answer = data.get(need).map(|answer| &**answer);
            // A resource's own events see to what it says, and the folders of a minted path cannot become resources.
            let is_its_own = matches!(need, Need::Resource(own) if own == path);
            if !(is_its_own || (answer == Some(&Answer::Absent) && path.is_below(need.path()))) {
                let answer = answer.filter(|_| enforcement == Enforcement::InForce);
                dependencies.push((self.topic(need), answer.map_or(NOT_IN_FORCE, |answer| self.answer(answer))));
            }
        }
        if enforcement == Enforcement::Owed {
            // The change that it is owed to must find it again, even if this decision no longer reads that.
            let is_dropped = |topic: &i64| *topic < 0 && dependencies.iter().all(|(other, _)| other != topic);
            let dropped = Vec::from_iter(before.iter().map(|(topic, _)| *topic).filter(is_dropped));
            dependencies.extend(dropped.into_iter().map(|topic| (topic, NOT_IN_FORCE)));
        }
        let owed = date_in(&before).filter(|(_, due)| enforcement == Enforcement::Owed && *due <= now.as_millisecond());
        let next = decision.next.map(|date| {
            let is_between = date.at.subsec_nanosecond() % 1_000_000 != 0;
            (if date.only_opens { OPENING } else { CLOSING }, date.at.as_millisecond() + i64::from(is_between))
        });
        dependencies.extend(owed.or(next));
        dependencies.extend(decision.is_closed.then_some((CLOSED, 0)));
        self.replace(key, before, dependencies);
    }

    /// Drops what is known of a resource.
    pub fn forget(&mut self, path: &ResourcePath) {
        let key = Key::from(path);
        let before = self.of(&key);
        self.replace(key, before, Vec::new());
    }

    fn replace(&mut self, key: Key, before: Vec<Dependency>, after: Vec<Dependency>) {
        if before == after {
            return;
        }
        let counts = |it: &[Dependency]| [date_in(it).is_some(), it.contains(&(CLOSED, 0))].map(usize::from);
        let [[had_date, was_closed], [has_date, is_closed]] = [counts(&before), counts(&after)];
        self.dates = (self.dates + has_date).saturating_sub(had_date);
        self.closed = (self.closed + is_closed).saturating_sub(was_closed);
        for (topic, value) in &before {
            self.index.remove(&(*topic, *value, key.clone()));
        }
        self.index.extend(after.iter().map(|(topic, value)| (*topic, *value, key.clone())));
        self.unsaved.entry(key).or_insert((before, Vec::new())).1 = after;
    }

    /// Whether the resource's last decision rests on anything but the resource.
    pub fn knows(&self, path: &ResourcePath) -> bool {
        !self.of(&path.into()).is_empty()
    }

    /// Whether the date of the resource's last decision has come.
    pub fn is_due(&self, path: &ResourcePath, now: Timestamp) -> bool {
        date_in(&self.of(&path.into())).is_some_and(|(_, due)| due <= now.as_millisecond())
    }

    /// Up to `count` of a topic's values up to `last`, each with its resource. It moves `after` on, or ends it.
    fn page(&self, topic: i64, after: &mut Option<(i64, Key)>, last: i64, count: usize) -> Vec<(i64, Key)> {
        let Some((value, key)) = after.take() else { return Vec::new() };
        let stored = self.database.lock().read(|connection| {
            let mut select = connection.prepare_cached(
                "SELECT value, key FROM dependencies WHERE topic = ? AND (value, key) > (?, ?) AND value <= ?
                ORDER BY value, key",
            )?;
            let rows = select.query_map((topic, value, &key, last), |row| Ok((row.get(0)?, row.get(1)?)))?;
            let holds =
                |row: &Result<(i64, Key), _>| !row.as_ref().is_ok_and(|(_, key)| self.unsaved.contains_key(key));
            Ok(rows.filter(holds).take(count).collect::<Result<Vec<_>, _>>()?)
        });
        let unsaved = self.index.range((Excluded((topic, value, key)), Unbounded));
        let unsaved = unsaved.take_while(|(other, value, _)| *other == topic && *value <= last).take(count);
        let mut page = stored.unwrap_or_default();
        page.extend(unsaved.map(|(_, value, key)| (*value, key.clone())));
        page.sort();
        page.truncate(count);
        *after = page.last().filter(|_| page.len() == count).cloned();
        page
    }

    fn first(&self, topic: i64, from: i64) -> Option<i64> {
        self.page(topic, &mut Some((from, Key::default())), i64::MAX, 1).first().map(|(value, _)| *value)
    }

    /// Whether some decision has read it.
    pub fn has_dependents(&self, need: &Need) -> bool {
        self.first(self.topic(need), i64::MIN).is_some()
    }

    /// The decisions that found something else for `need` than `answer`. With none, that is all which read it.
    pub fn outdated_by(&self, need: &Need, answer: Option<&Answer>) -> Dependents {
        let answer = answer.map(|answer| self.answer(answer));
        Dependents { topic: self.topic(need), answer, unless: None, after: Some((i64::MIN, Key::default())) }
    }

    /// The decisions that asked for `links`, and did not come to read `source`.
    pub fn unaware_of(&self, source: &ResourcePath, links: &Need) -> Dependents {
        Dependents { unless: Some(self.topic(&Need::Resource(source.clone()))), ..self.outdated_by(links, None) }
    }

    /// Whether they would hand out the resource if they started again.
    pub fn is_among(&self, dependents: &Dependents, path: &ResourcePath) -> bool {
        dependents.unless.is_none() && self.of(&path.into()).contains(&(dependents.topic, NOT_IN_FORCE))
    }

    /// The next of them: at most twice `count`, and maybe none before the end. Of those with one answer, a container comes first.
    pub fn next(&self, dependents: &mut Dependents, count: usize) -> Vec<ResourcePath> {
        let Dependents { topic, answer, unless, after } = dependents;
        // Those with the right answer are stepped over, so a change that matters to nobody costs the same at any size.
        let ahead = answer.filter(|answer| after.as_ref().is_some_and(|(value, _)| value < answer));
        let mut page = self.page(*topic, after, ahead.map_or(i64::MAX, |answer| answer - 1), count);
        if let (None, Some(answer)) = (&after, ahead) {
            *after = Some((answer + 1, Key::default()));
            page.extend(self.page(*topic, after, i64::MAX, count));
        }
        let is_wanted = |key: &Key| unless.is_none_or(|unless| self.of(key).iter().all(|(topic, _)| *topic != unless));
        page.into_iter().filter(|(_, key)| is_wanted(key)).filter_map(|(_, key)| key.path().ok()).collect()
    }

    /// Up to `count` more resources whose date has come. After the clock has gone back, dates come again.
    pub fn come(&self, dates: &mut Dates, now: Timestamp, count: usize) -> Vec<ResourcePath> {
        let reached = (now.as_millisecond() + 1, Key::default());
        let mut after = Some(dates.after.clone().min(reached.clone()));
        let page = self.page(dates.topic, &mut after, now.as_millisecond(), count);
        dates.has_more = after.is_some();
        dates.after = after.unwrap_or(reached);
        page.into_iter().filter_map(|(_, key)| key.path().ok()).collect()
    }

    /// The first date after `now`.
    pub fn next_date(&self, now: Timestamp) -> Option<Timestamp> {
        let firsts = [CLOSING, OPENING].map(|topic| self.first(topic, now.as_millisecond() + 1));
        Timestamp::from_millisecond(firsts.into_iter().flatten().min()?).ok()
    }

    /// How many dates had come by `time`, and are not in force. It counts no more than 100,000 of those that are saved.
    pub fn overdue(&self, time: Timestamp) -> usize {
        let time = time.as_millisecond();
        let saved = self.database.lock().read(|connection| {
            let sql = "SELECT count(*) FROM (SELECT 1 FROM dependencies WHERE topic IN (?, ?) AND value <= ? LIMIT ?)";
            let values = (CLOSING, OPENING, time, MAX_OVERDUE);
            Ok(connection.prepare_cached(sql)?.query_row(values, |row| row.get::<_, i64>(0))?)
        });
        let is_overdue = |it: &[Dependency]| i64::from(date_in(it).is_some_and(|(_, due)| due <= time));
        let unsaved: i64 = self.unsaved.values().map(|(saved, now)| is_overdue(now) - is_overdue(saved)).sum();
        (saved.unwrap_or_default() + unsaved).try_into().unwrap_or_default()
    }

    /// How many resources wait for a date.
    pub fn dates(&self) -> usize {
        self.dates
    }

    /// How many resources are closed because they cannot be judged.
    pub fn closed(&self) -> usize {
        self.closed
    }

    pub(crate) fn unsaved(&self) -> usize {
        self.unsaved.len()
    }

    /// A transaction must be open, and [`Self::saved`] must follow its commit.
    pub(crate) fn save(&self, connection: &Connection) -> Result<(), Error> {
        let mut delete = connection.prepare_cached("DELETE FROM dependencies WHERE (topic, value, key) = (?, ?, ?)")?;
        let mut insert = connection.prepare_cached("INSERT OR IGNORE INTO dependencies VALUES (?, ?, ?)")?;
        for (key, (saved, now)) in &self.unsaved {
            for (topic, value) in saved.iter().filter(|it| !now.contains(it)) {
                delete.execute((topic, value, key))?;
            }
            for (topic, value) in now.iter().filter(|it| !saved.contains(it)) {
                insert.execute((topic, value, key))?;
            }
            match now.is_empty() {
                true => connection.prepare_cached("DELETE FROM decisions WHERE key = ?")?.execute([key])?,
                false => {
                    connection.prepare_cached("REPLACE INTO decisions VALUES (?, ?)")?.execute((key, encode(now)))?
                }
            };
        }
        Ok(())
    }

    pub(crate) fn saved(&mut self) {
        self.unsaved.clear();
        self.index.clear();
    }
}

fn date_in(dependencies: &[Dependency]) -> Option<Dependency> {
    dependencies.iter().find(|(topic, _)| [CLOSING, OPENING].contains(topic)).copied()
}
