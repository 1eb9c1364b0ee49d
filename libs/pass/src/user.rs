//! People.

use std::collections::BTreeSet;

use acl_sync::Resource;
use fedora::Base;
use serde::Serialize;
use webac::ResourcePath;
use webac::rdf::{Iri, Term};

use crate::ROLE_NAMESPACE;
use crate::vocabulary::*;

/// A User. It serializes with the keys that PASS's web client expects.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct User {
    /// Where it is.
    #[serde(skip)]
    pub path: ResourcePath,
    /// The `Eppn`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub username: Option<String>,
    /// The name to show.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub display_name: Option<String>,
    /// The given name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_name: Option<String>,
    /// The middle name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub middle_name: Option<String>,
    /// The family name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_name: Option<String>,
    /// The mail address.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub email: Option<String>,
    /// The ORCID iD.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub orcid_id: Option<String>,
    /// The ids by which it is found.
    pub locator_ids: BTreeSet<String>,
    /// Values such as `FACULTY@example.edu`.
    pub affiliation: BTreeSet<String>,
    /// Names such as `submitter`.
    pub roles: BTreeSet<String>,
}

impl User {
    /// The properties that [`Self::read`] needs.
    pub const PROPERTIES: &[Iri] =
        &[USERNAME, DISPLAY_NAME, FIRST_NAME, MIDDLE_NAME, LAST_NAME, EMAIL, ORCID_ID, LOCATOR_IDS, AFFILIATION, ROLES];

    /// Reads a resource, if it is a User.
    pub fn read(resource: &impl Resource) -> Option<Self> {
        let node = resource.graph().about(resource.iri());
        let all =
            |property| node.values(&property).filter_map(Term::as_str).map(str::to_owned).collect::<BTreeSet<_>>();
        let one = |property| all(property).pop_first();
        node.is_a(&USER).then(|| Self {
            path: resource.path().clone(),
            username: one(USERNAME),
            display_name: one(DISPLAY_NAME),
            first_name: one(FIRST_NAME),
            middle_name: one(MIDDLE_NAME),
            last_name: one(LAST_NAME),
            email: one(EMAIL),
            orcid_id: one(ORCID_ID),
            locator_ids: all(LOCATOR_IDS),
            affiliation: all(AFFILIATION),
            roles: all(ROLES),
        })
    }

    /// The entries of the role header for someone whose `Eppn` and affiliations are `scoped`: each role in each
    /// domain, then both names of the User.
    ///
    /// A domain or role with unusual characters is left out, so that it cannot be read as another.
    pub fn agents<'a>(&self, base: &Base, scoped: impl IntoIterator<Item = &'a str>) -> Vec<String> {
        let is_plain = |text: &&str| {
            !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
        };
        let domains = scoped.into_iter().filter_map(|value| Some(value.rsplit_once('@')?.1)).filter(is_plain);
        let mut agents = Vec::new();
        for domain in domains.map(str::to_lowercase).collect::<BTreeSet<_>>() {
            agents.extend(
                self.roles
                    .iter()
                    .map(String::as_str)
                    .filter(is_plain)
                    .map(|role| format!("{ROLE_NAMESPACE}{domain}#{role}")),
            );
        }
        let url = base.iri(&self.path).to_string();
        let name = Base::internal_name(&self.path);
        // Fedora 6 does not decode an agent, so a name with a space or an accent needs a third spelling.
        let encoded = base.stored_name(&url).filter(|encoded| *encoded != name);
        agents.extend([url, name].into_iter().chain(encoded));
        agents
    }

    /// [`Self::agents`] as of the last login.
    pub fn last_agents(&self, base: &Base) -> Vec<String> {
        // What follows an `@` in a persistent id is no domain.
        let login = self.username.iter().filter(|name| name.matches('!').count() < 2);
        self.agents(base, login.chain(&self.affiliation).map(String::as_str))
    }
}
