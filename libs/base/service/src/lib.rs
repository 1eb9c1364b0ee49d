//! What every pass-authz program does in the same way: settings, logs, metrics, health, shutdown and retry.
//!
//! A program's `main` is [`settings::parse`], [`LogSettings::init`] and [`run`].

mod admin;
mod backoff;
mod client;
mod log;
mod program;
pub mod settings;
mod statuses;

pub use admin::{Admin, AdminSettings};
pub use backoff::Backoff;
pub use client::{http_client, read_body};
pub use log::{Causes, LogSettings};
pub use program::{Exit, install_tls_provider, run, run_on, shutdown};
pub use statuses::StatusCounts;
