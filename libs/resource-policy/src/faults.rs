//! What a decision finds wrong with the data, in a form that can be counted.

use serde::Serialize;

/// One thing that is wrong with the data which a resource's own grants or restrictions read.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fault {
    /// What sort of thing.
    pub defect: Defect,
    /// The path of the policy that met it, if one did.
    pub term: String,
    /// The value, the resource or the cause, for a person to read.
    pub value: String,
}

/// The sorts of [`Fault`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Defect {
    /// A value is no date.
    NoDate,
    /// A date is needed, and there is none.
    MissingDate,
    /// A link leads to nothing that can be read.
    BrokenLink,
    /// A value is none of those that the policy lists, or names no agent.
    UnknownValue,
    /// The resource is closed, to all or to some, because it cannot be judged.
    Unjudged,
    /// It has less than its own data allows, only because of a folder around it.
    InAFolder,
}
