//! Paths, spelled so that each sorts just before all that is below it.

use rusqlite::types::{Assign, FromSql, FromSqlResult, ValueRef};
use webac::ResourcePath;

use crate::Error;

/// A path in which the slash has moved to the front of the alphabet. The root's is empty.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key(Vec<u8>);

impl From<&ResourcePath> for Key {
    fn from(path: &ResourcePath) -> Self {
        let spell = |byte| match byte {
            b'/' => 0,
            ..b'/' => byte + 1,
            _ => byte,
        };
        Self(path.lineage().next().unwrap_or_default().bytes().map(spell).collect())
    }
}

impl Key {
    pub(crate) fn path(&self) -> Result<ResourcePath, Error> {
        let read = |byte: &u8| match *byte {
            0 => b'/',
            byte @ ..=b'/' => byte - 1,
            byte => byte,
        };
        let text = String::from_utf8(self.0.iter().map(read).collect()).map_err(Error::damaged)?;
        ResourcePath::stored(&text).map_err(Error::damaged)
    }

    /// Greater than this key and than all below it, and less than any other that is greater.
    pub(crate) fn end_of_tree(&self) -> Self {
        Self([&self.0[..], &[0, u8::MAX]].concat())
    }

    pub(crate) fn is_below(&self, other: &Self) -> bool {
        self.0.strip_prefix(&other.0[..]).is_some_and(|rest| rest.first() == Some(&0))
    }

    pub(crate) fn parent(&self) -> Option<Self> {
        self.0.iter().rposition(|byte| *byte == 0).map(|slash| Self(self.0[..slash].to_vec()))
    }
}

impl rusqlite::ToSql for Key {
    fn to_sql(&self, parameter: Assign) -> rusqlite::Result<()> {
        self.0.to_sql(parameter)
    }
}

impl FromSql for Key {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        Vec::column_result(value).map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tree_is_one_range_whatever_its_neighbours_are_called() {
        let paths = ["/", "/a", "/a/\0", "/a/é", "/a\0", "/a b", "/a.b/c", "/a0"];
        let paths = paths.map(|text| ResourcePath::stored(text).unwrap());
        let keys = paths.each_ref().map(Key::from);
        assert!(keys.is_sorted());
        for (path, key) in paths.iter().zip(&keys) {
            assert_eq!(&key.path().unwrap(), path);
            assert_eq!(key.parent(), path.parent().as_ref().map(Key::from));
            for (other_path, other) in paths.iter().zip(&keys) {
                assert_eq!(other > key && *other < key.end_of_tree(), other_path.is_below(path));
                assert_eq!(other.is_below(key), other_path.is_below(path));
            }
        }
    }
}
