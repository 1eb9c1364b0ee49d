//! What every pass-authz program does in the same way: settings, logs, metrics, health, shutdown and retry.
//!
//! A program's `main` is [`settings::parse`], [`LogSettings::init`] and [`run`]. No other library depends on this one.
//!
//! ```
//! #[derive(clap::Parser)]
//! struct Settings {
//!     #[arg(env = "PASS_FEDORA_USER")]
//!     user: String,
//! }
//!
//! let settings: Settings = service::settings::parse_from(["program", "-Dpass.fedora.user=admin"], &|_| None)?;
//! assert_eq!(settings.user, "admin");
//! # Ok::<(), service::settings::Error>(())
//! ```

#[cfg(feature = "admin")]
mod admin;
mod log;
mod manuals;
mod program;
pub mod settings;
#[cfg(feature = "admin")]
mod statuses;

#[cfg(feature = "admin")]
pub use admin::{Admin, AdminSettings};
pub use log::LogSettings;
pub use outbound::{http_client, install_tls_provider, read_body};
pub use program::{Exit, run, run_on, shutdown};
pub use retry::{Backoff, Causes};
#[cfg(feature = "admin")]
pub use statuses::StatusCounts;
