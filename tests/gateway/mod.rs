//! The gateway, between real Apache or nginx and real Fedora, and with tokens from Keycloak.

mod authors;
pub mod bearer;
mod headers;
mod quick;
mod rego;
mod rules;
mod writes;
