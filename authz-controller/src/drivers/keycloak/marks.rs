//! What we note in a role's attributes. They are created with it, so no crash leaves a role of ours unmarked.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::realm::Role;
use crate::digest::sha256;

const SOURCE: &str = "pass-authz.source";
const GRANTS: &str = "pass-authz.grants";
const POLICIES: &str = "pass-authz.policies";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Policy,
    /// Such a role is never deleted, as in Inmanta.
    Rego,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Marks {
    pub(super) source: Source,
    /// What the role gives, in words. By them a later run knows who loses something.
    pub(super) grants: BTreeSet<String>,
    /// The client roles that we linked, whose effect `grants` covers.
    pub(super) policies: BTreeSet<String>,
}

impl Marks {
    pub(super) fn new(source: Source, grants: impl IntoIterator<Item = String>, policies: BTreeSet<String>) -> Self {
        // Keycloak's column holds 255 UTF-16 units.
        let fitted = |grant: String| match grant.len() {
            ..=250 => grant,
            _ => format!("{}… {:.16}", &grant[..grant.floor_char_boundary(230)], sha256(grant.as_bytes())),
        };
        Self { source, grants: grants.into_iter().map(fitted).collect(), policies }
    }

    pub(super) fn on(role: &Role) -> Option<Self> {
        let values = |key| role.attributes.get(key).cloned().unwrap_or_default();
        let source = if role.attributes.get(SOURCE)?.contains("rego") { Source::Rego } else { Source::Policy };
        Some(Self { source, grants: values(GRANTS), policies: values(POLICIES) })
    }

    /// The role's representation. What others wrote on an `existing` one is kept.
    pub(super) fn represent(&self, name: &str, existing: Option<&Role>) -> Value {
        let mut attributes: BTreeMap<_, _> = existing.map(|role| role.attributes.clone()).unwrap_or_default();
        let source = if self.source == Source::Rego { "rego" } else { "policy" };
        let ours =
            [(SOURCE, [source.to_owned()].into()), (GRANTS, self.grants.clone()), (POLICIES, self.policies.clone())];
        attributes.extend(ours.map(|(key, values)| (key.to_owned(), values)));
        attributes.retain(|_, values| !values.is_empty());
        let description = existing.map_or(Some("Managed by authz-controller"), |role| role.description.as_deref());
        json!({"name": name, "description": description, "attributes": attributes})
    }
}
