//! A visitor's role header.

use std::sync::Arc;

use fedora::ResourcePath;
use http::HeaderValue;
use identity::{Attribute, Attributes};
use users::Found;

/// Someone with a Shibboleth session or a bearer token.
#[derive(Debug)]
pub(crate) struct Visitor {
    pub(super) name: Arc<str>,
    pub(super) user: Option<ResourcePath>,
    /// Empty without a User.
    pub(super) roles: HeaderValue,
    /// For the decision log.
    pub(super) summary: Arc<str>,
}

impl Visitor {
    pub(super) fn new(attributes: &Attributes, found: Found, separator: &str) -> Self {
        let (user, roles, summary) = match found {
            Found::Nobody(why) => (None, String::new(), format!("it has no roles: {why}")),
            Found::User(user, mut entries) => {
                entries.retain(|entry| !entry.contains(separator));
                let roles = entries.join(separator);
                (Some(user), roles.clone(), format!("its roles are {roles}"))
            }
        };
        Self {
            name: attributes.values(Attribute::Eppn).join(";").into(),
            user,
            roles: HeaderValue::from_bytes(roles.as_bytes()).unwrap_or(HeaderValue::from_static("")),
            summary: summary.into(),
        }
    }
}
