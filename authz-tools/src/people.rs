//! People, groups and roles, and which of them a typed name means.

pub(crate) mod holders;
pub(crate) mod look_up;
mod party;

pub(crate) use self::party::{MAX_CHOICES, Match, Party, Sort};
