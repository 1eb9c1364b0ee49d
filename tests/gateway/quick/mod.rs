//! The gateway in front of mocks.

mod rego;
mod rules;
mod tokens;
mod transport;
