//! The gateway in front of mocks.

mod protocols;
mod refusals;
mod rego;
mod rules;
mod tokens;
mod transport;
