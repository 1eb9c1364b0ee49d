//! The commands that need no system.

mod author;
mod like;
