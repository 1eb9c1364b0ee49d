//! The enforcers, as settings name them.

use clap::ValueEnum;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Choice {
    /// Supply roles, and let Fedora's ACLs decide
    Webac,
    /// ARLAS's request rules
    Rules,
    /// A Rego policy, as in Inmanta
    #[value(alias = "policy-engine")]
    Rego,
    /// Inmanta's checks of client type and environment
    Legacy,
}
