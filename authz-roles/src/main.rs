//! The gateway: decides on every request, and tells the server behind it who is calling.
//!
//! An [`enforcer::Enforcer`] judges a request and sets the headers that go with it. [`proxy`] then forwards it, or
//! [`forward_auth`] hands the verdict to a proxy that does.

mod arlas_enforcer;
mod author;
mod authzen;
mod backend;
mod choice;
mod command;
mod cors;
mod decisions;
mod enforcer;
mod forward_auth;
mod gate;
mod headers;
mod inmanta_enforcer;
mod memory;
mod path;
mod policies;
mod proxy;
mod rate;
mod repository;
mod serve;
mod settings;

use std::process::ExitCode;

use service::ProgramKind;

use crate::settings::Settings;

fn main() -> ExitCode {
    let mut settings: Settings = service::settings::parse();
    settings.log.init(if settings.command.is_none() { ProgramKind::Service } else { ProgramKind::Batch });
    match settings.command.take() {
        None => service::run(serve::run(settings)),
        Some(command) => service::run(author::run(command, &settings)),
    }
}
