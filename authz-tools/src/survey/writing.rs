//! Writing observations to a temporary file, and indexing them.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;
use std::sync::Arc;

use acl_sync::journal::Archive;
use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension};
use webac::ResourcePath;

use super::observation::{Deviation, Flaw, Observation, Openness};
use super::reading::{Counts, day_number};
use super::sets::{SetName, Unstored};
use crate::naming;
use crate::people::Party;
use crate::people::holders::{Holders, LOGGED_IN, PUBLIC};
use crate::wording::LocalTime;

/// How many wholes one resource counts as being within.
const MAX_WHOLES: usize = 1000;

/// How many holders, and how many links, are kept in memory to spare the file.
const MAX_REMEMBERED: usize = 20_000;

/// The file has no name, so only this process can read it and it goes with the connection. Nothing needs a journal.
const SETTINGS: &str = "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -6144; BEGIN;";

/// What a resource without an ACL takes from the one around it.
#[derive(Clone, Copy)]
struct Container {
    id: u32,
    opens: Option<i64>,
}

pub(super) struct Writer {
    connection: Connection,
    local_time: LocalTime,
    is_on_a_pod: bool,
    counts: Counts,
    sets: Unstored,
    /// The rows of recent holders, and how many holders those have in all.
    holders: (HashMap<Arc<Holders>, i64>, usize),
    /// The last parent that was looked up, and the nearest resource at or above it.
    parent: Option<(ResourcePath, Option<Container>)>,
}

impl Writer {
    pub(super) fn new(local_time: LocalTime, is_on_a_pod: bool) -> anyhow::Result<Self> {
        let connection = Connection::open("")?;
        connection.set_prepared_statement_cache_capacity(48);
        connection.execute_batch(SETTINGS)?;
        connection.execute_batch(include_str!("schema.sql"))?;
        let (counts, sets, holders) = Default::default();
        Ok(Self { connection, local_time, is_on_a_pod, counts, sets, holders, parent: None })
    }

    fn run(&self, sql: &str, values: impl rusqlite::Params) -> rusqlite::Result<usize> {
        self.connection.prepare_cached(sql)?.execute(values)
    }

    /// A resource must come after the one around it.
    pub(super) fn add(&mut self, observation: &Observation) -> anyhow::Result<()> {
        let Observation { path, title, words, holders, .. } = observation;
        let container = self.container_of(path)?;
        let inherited = container.and_then(|it| it.opens).filter(|_| observation.inherits);
        let (openness, opens) = match observation.openness {
            Openness::Restricted if inherited.is_some() => (Openness::UnderEmbargo, inherited),
            own => (own, observation.opens.map(Timestamp::as_millisecond)),
        };
        let id = self.counts.resources;
        let row = (id, path.as_str(), title, openness as u8, self.row_of(holders)?, opens);
        // A server may list a resource twice while it changes.
        if self.run("INSERT OR IGNORE INTO resources VALUES (?, ?, ?, ?, ?, ?)", row)? == 0 {
            return Ok(());
        }
        self.counts.resources += 1;
        self.run("INSERT INTO resource_words (rowid, words) VALUES (?, ?)", (id, words))?;

        let sorts = [
            (true, SetName::Of(openness)),
            (observation.is_a_file, SetName::Files),
            (observation.is_a_collection, SetName::Collections),
            (observation.is_a_container, SetName::Containers),
        ];
        let modes = holders.0.iter().flat_map(|(holder, modes)| modes.iter().map(|mode| SetName::May(holder, *mode)));
        for name in sorts.into_iter().filter_map(|(is_so, name)| is_so.then_some(name)).chain(modes) {
            self.sets.add(&self.connection, name, id)?;
        }
        if let Some(container) = container {
            self.run("INSERT INTO parts VALUES (?, ?)", (id, container.id))?;
        }
        for (others, is_whole) in [(&observation.wholes, true), (&observation.parts, false)] {
            for other in others {
                self.run("INSERT INTO links VALUES (?, ?, ?)", (id, other.as_str(), is_whole))?;
            }
        }
        for (at, event, shifts) in &observation.dates {
            let day = day_number(event.day(*at, &self.local_time));
            let row = (day, at.as_millisecond(), id, *event as u8, serde_json::to_string(shifts)?);
            self.run("INSERT OR IGNORE INTO dates VALUES (?, ?, ?, ?, ?)", row)?;
            shifts.iter().try_for_each(|shift| self.meet(&shift.holder))?;
        }
        for (group, member) in &observation.members {
            self.run("INSERT OR IGNORE INTO members VALUES (?, ?)", (group, member))?;
            [group, member].into_iter().try_for_each(|holder| self.meet(holder))?;
        }
        observation.parties.iter().try_for_each(|party| self.add_party(party))?;
        observation.deviations.iter().try_for_each(|deviation| self.add_deviation(deviation))
    }

    fn container_of(&mut self, path: &ResourcePath) -> rusqlite::Result<Option<Container>> {
        let Some(parent) = path.parent() else { return Ok(None) };
        if let Some((_, found)) = self.parent.as_ref().filter(|(known, _)| *known == parent) {
            return Ok(*found);
        }
        let mut select = self.connection.prepare_cached("SELECT id, opens FROM resources WHERE path = ?")?;
        let read = |row: &rusqlite::Row<'_>| Ok(Container { id: row.get(0)?, opens: row.get(1)? });
        let found = path.ancestors().find_map(|above| select.query_row([above.as_str()], read).optional().transpose());
        Ok(self.parent.insert((parent, found.transpose()?)).1)
    }

    fn row_of(&mut self, holders: &Arc<Holders>) -> anyhow::Result<i64> {
        if let Some(row) = self.holders.0.get(holders) {
            return Ok(*row);
        }
        self.run("INSERT INTO holders VALUES (NULL, ?)", [serde_json::to_string(holders)?])?;
        let row = self.connection.last_insert_rowid();
        holders.0.keys().try_for_each(|holder| self.meet(holder))?;
        if self.holders.1 > MAX_REMEMBERED {
            self.holders = Default::default();
        }
        self.holders.0.insert(holders.clone(), row);
        self.holders.1 += 1 + holders.0.len();
        Ok(row)
    }

    pub(super) fn meet(&self, holder: &str) -> rusqlite::Result<()> {
        self.run("INSERT OR IGNORE INTO met VALUES (?)", [holder]).map(drop)
    }

    fn add_party(&self, party: &Party) -> anyhow::Result<()> {
        let row = (&party.key, party.sort as u8, naming::folded(&party.label), serde_json::to_string(party)?);
        if self.run("INSERT OR IGNORE INTO parties VALUES (NULL, ?, ?, ?, ?)", row)? == 0 {
            return Ok(());
        }
        let id = self.connection.last_insert_rowid();
        self.run("INSERT INTO party_words (rowid, words) VALUES (?, ?)", (id, party.words()))?;
        for name in party.names() {
            self.run("INSERT OR IGNORE INTO party_names VALUES (?, ?)", (name, id))?;
        }
        for holder in &party.holders {
            self.run("INSERT OR IGNORE INTO party_holders VALUES (?, ?)", (holder, id))?;
        }
        for role in &party.roles {
            self.run("INSERT OR IGNORE INTO members VALUES (?, ?)", (role, &party.key))?;
            self.meet(role)?;
        }
        Ok(())
    }

    pub(super) fn add_deviation(&mut self, deviation: &Deviation) -> anyhow::Result<()> {
        let count = &mut self.counts.deviations[deviation.flaw as usize];
        let concerns = |class: &&str| deviation.shifts.iter().any(|shift| shift.holder == *class);
        let rank = (0_u8..).zip([PUBLIC, LOGGED_IN]).find(|(_, class)| concerns(class)).map_or(u8::MAX, |it| it.0);
        let row = (deviation.flaw as u8, rank, *count, serde_json::to_string(deviation)?);
        *count += 1;
        self.run("INSERT INTO deviations VALUES (?, ?, ?, ?)", row)?;
        for shift in &deviation.shifts {
            self.meet(&shift.holder)?;
            if deviation.flaw == Flaw::Unapproved {
                let sql = "INSERT INTO gains VALUES (?, ?, 1) ON CONFLICT DO UPDATE SET count = count + 1";
                self.run(sql, (&shift.holder, &shift.modes))?;
            }
        }
        Ok(())
    }

    /// Notes where each agent has gained or lost since then, which the journal itself has no index for.
    pub(super) fn add_changes(&self, archive: &Archive, since: Timestamp) -> anyhow::Result<()> {
        let mut stored = Ok(());
        archive.each("", Some(since), |entry| {
            let agents = HashSet::<_>::from_iter(entry.gained.iter().chain(&entry.lost).map(|it| &it.agent));
            for agent in agents.into_iter().filter(|_| entry.time >= since) {
                let row = (agent, entry.time.as_millisecond(), &entry.resource);
                if let Err(error) = self.run("INSERT OR IGNORE INTO changes VALUES (?, ?, ?)", row) {
                    stored = Err(error);
                }
            }
        })?;
        Ok(stored?)
    }

    pub(super) fn finish(mut self) -> anyhow::Result<(Connection, Counts)> {
        self.connection.execute_batch(
            "INSERT OR IGNORE INTO parts
                SELECT iif(is_whole, resource, id), iif(is_whole, id, resource)
                FROM links JOIN resources ON path = other WHERE id <> resource;
            DELETE FROM links;
            INSERT INTO days SELECT day, event, count(*) FROM dates GROUP BY day, event;",
        )?;
        self.add_wholes()?;
        self.sets.store(&self.connection)?;
        let mut select =
            self.connection.prepare("SELECT holder FROM met WHERE holder NOT IN (SELECT holder FROM party_holders)")?;
        for holder in select.query_map([], |row| row.get::<_, String>(0))? {
            self.add_party(&Party::of_holder(&holder?, self.is_on_a_pod))?;
        }
        drop(select);
        self.connection.execute_batch(
            "CREATE INDEX sets_by_name ON sets (name);
            CREATE INDEX parties_in_order ON parties (sort, label);
            CREATE INDEX members_by_member ON members (member);
            CREATE INDEX gains_by_count ON gains (count);
            INSERT INTO resource_words (resource_words) VALUES ('optimize');
            COMMIT;",
        )?;
        Ok((self.connection, self.counts))
    }

    /// Puts each resource into the set of each whole that it is within, at any remove.
    fn add_wholes(&mut self) -> anyhow::Result<()> {
        let mut known = HashMap::<u32, Rc<[u32]>>::new();
        for id in 0..self.counts.resources {
            if known.len() > MAX_REMEMBERED {
                known.clear();
            }
            let own = self.wholes_of(id)?;
            own.iter().try_for_each(|whole| self.sets.add(&self.connection, SetName::PartsOf(*whole), id))?;
            let mut seen = HashSet::from([id]);
            let mut next = own.to_vec();
            while let Some(whole) = next.pop().filter(|_| seen.len() <= MAX_WHOLES) {
                if seen.insert(whole) {
                    self.sets.add(&self.connection, SetName::Within(whole), id)?;
                    let further = known.get(&whole).cloned().map_or_else(|| self.wholes_of(whole), Ok)?;
                    next.extend(further.iter());
                    known.insert(whole, further);
                }
            }
            if seen.len() > MAX_WHOLES {
                let sql = "SELECT path FROM resources WHERE id = ?";
                let path = ResourcePath::stored(&self.connection.query_row(sql, [id], |row| row.get::<_, String>(0))?)?;
                let note = "It is a part of too many others, so it is not listed within all of them.";
                self.add_deviation(&Deviation::unread(&path, note, format!("it is within {MAX_WHOLES} or more")))?;
            }
        }
        Ok(())
    }

    fn wholes_of(&self, part: u32) -> rusqlite::Result<Rc<[u32]>> {
        let mut select = self.connection.prepare_cached("SELECT whole FROM parts WHERE part = ?")?;
        select.query_map([part], |row| row.get(0))?.collect()
    }
}
