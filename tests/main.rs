//! End-to-end tests, in a folder for each program. What they share is the crate `e2e`, in `shared`.
//!
//! A test that needs no server, only our programs and mocks, belongs in a module named `quick`.

mod console;
mod contract;
mod controller;
mod database;
mod deployment;
mod gateway;
mod journal;
mod listener;
mod pods;
mod promises;
mod resources;
mod search;
mod servers;
mod tools;
mod whoami;
