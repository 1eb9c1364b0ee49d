//! The gateway, between real Apache or nginx and real Fedora, and with tokens from Keycloak.

mod allowed;
mod authors;
pub mod bearer;
mod costs;
mod headers;
mod inmanta;
mod markers;
mod neighbours;
mod opa;
mod public;
mod quick;
mod readers;
mod rego;
mod rules;
mod uploads;
mod writes;
