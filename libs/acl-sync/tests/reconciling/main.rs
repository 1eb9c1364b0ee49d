//! Reconciling on a server in memory. A changed policy takes away at once, and gives only once it is approved.
#![cfg(test)]
#![allow(unreachable_pub)]

mod access;
mod applying;
mod generate;
mod linting;
mod memory;
mod properties;
mod records;
mod releasing;
mod restricting;
mod site;
mod sizes;
