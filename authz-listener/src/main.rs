//! Keeps the ACLs of PASS submissions right as they change.

fn main() {}
