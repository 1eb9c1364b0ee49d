//! The commands that need no real system.

mod author;
mod aws;
mod iam;
mod like;
