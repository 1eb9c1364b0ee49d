//! Sets of resources, at a bit for each, so that a million are counted and intersected in milliseconds.

use std::collections::HashMap;
use std::fmt;

use rusqlite::Connection;
use webac::Mode;

use super::observation::Openness;

/// How many members are gathered in memory before they are stored.
const BATCH: usize = 1 << 18;

/// How many sets are.
const NAMES: usize = 1 << 14;

/// The sets that a survey keeps.
#[derive(Debug, Clone, Copy)]
pub(crate) enum SetName<'a> {
    /// Those on which a holder has a mode.
    May(&'a str, Mode),
    Of(Openness),
    /// What is a part of this resource, or of one of its parts.
    Within(u32),
    /// Only its own parts.
    PartsOf(u32),
    Files,
    /// Those that call themselves a collection.
    Collections,
    /// Those just below the root, and the policy's containers.
    Containers,
}

impl fmt::Display for SetName<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::May(holder, mode) => write!(f, "{mode} {holder}"),
            Self::Of(openness) => write!(f, "{openness:?}"),
            Self::Within(id) => write!(f, "in {id}"),
            Self::PartsOf(id) => write!(f, "of {id}"),
            Self::Files | Self::Collections | Self::Containers => write!(f, "{self:?}"),
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Set(Vec<u64>);

impl Set {
    pub(super) fn load(connection: &Connection, name: SetName<'_>) -> rusqlite::Result<Self> {
        let mut set = Self::default();
        let mut select = connection.prepare_cached("SELECT ids FROM sets WHERE name = ?")?;
        for ids in select.query_map([name.to_string()], |row| row.get::<_, Vec<u8>>(0))? {
            set.extend(ids?.as_chunks().0.iter().map(|id| u32::from_le_bytes(*id)));
        }
        Ok(set)
    }

    pub(crate) fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    #[must_use]
    pub(crate) fn and(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(one, other)| one & other).collect())
    }

    #[must_use]
    pub(crate) fn without(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(other.0.iter().chain(std::iter::repeat(&0))).map(|(one, other)| one & !other).collect())
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        self.0.iter_mut().zip(&other.0).for_each(|(one, other)| *one |= other);
    }

    /// Its ids in order.
    pub(crate) fn into_ids(self) -> impl Iterator<Item = u32> {
        (0..).step_by(64).zip(self.0).flat_map(|(first, word): (u32, u64)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|rest| *rest != 0).map(move |rest| first + rest.trailing_zeros())
        })
    }
}

impl Extend<u32> for Set {
    fn extend<I: IntoIterator<Item = u32>>(&mut self, ids: I) {
        for id in ids {
            let word = id as usize / 64;
            if word >= self.0.len() {
                self.0.resize(word + 1, 0);
            }
            self.0[word] |= 1 << (id % 64);
        }
    }
}

impl FromIterator<u32> for Set {
    fn from_iter<I: IntoIterator<Item = u32>>(ids: I) -> Self {
        let mut set = Self::default();
        set.extend(ids);
        set
    }
}

/// Members on their way into the file.
#[derive(Default)]
pub(super) struct Unstored {
    sets: HashMap<String, Vec<u8>>,
    members: usize,
}

impl Unstored {
    pub(super) fn add(&mut self, connection: &Connection, name: SetName<'_>, id: u32) -> rusqlite::Result<()> {
        self.sets.entry(name.to_string()).or_default().extend(id.to_le_bytes());
        self.members += 1;
        if self.members >= BATCH || self.sets.len() >= NAMES { self.store(connection) } else { Ok(()) }
    }

    pub(super) fn store(&mut self, connection: &Connection) -> rusqlite::Result<()> {
        let mut insert = connection.prepare_cached("INSERT INTO sets VALUES (?, ?)")?;
        self.members = 0;
        self.sets.drain().try_for_each(|row| insert.execute(row).map(drop))
    }
}
