//! A visitor's role header.

use std::sync::Arc;

use http::HeaderValue;
use identity::{Attribute, Attributes, Role};
use pass::users::{Found, agent_of};
use webac::ResourcePath;

/// Someone with a Shibboleth session or a bearer token, or at an address that gives a role.
#[derive(Debug)]
pub(crate) struct Visitor {
    pub(super) name: Option<Arc<str>>,
    pub(super) user: Option<ResourcePath>,
    /// The names in the role header.
    pub(super) entries: Vec<String>,
    pub(super) roles: HeaderValue,
    /// For the decision log.
    pub(super) summary: Arc<str>,
}

impl Visitor {
    /// `login` is their entry as `login:NAME`.
    pub(super) fn new(attributes: &Attributes, found: Found, login: Option<String>, separator: &str) -> Self {
        let name = Some(Self::name_in(attributes));
        match found {
            Found::User(user, mut entries) => {
                entries.extend(login);
                Self::with(name, Some(user), entries, &attributes.roles(), separator)
            }
            Found::Nobody(why) => {
                let visitor = Self::with(name, None, Vec::from_iter(login), &attributes.roles(), separator);
                Self { summary: format!("{}, since {why}", visitor.summary).into(), ..visitor }
            }
        }
    }

    pub(super) fn name_in(attributes: &Attributes) -> Arc<str> {
        attributes.values(Attribute::Eppn).join(";").into()
    }

    /// The `known` visitor, or else one without a name, with the roles of their network added.
    pub(super) fn at_network(known: Option<&Self>, roles: &[Role], separator: &str) -> Self {
        let (name, user, entries) =
            known.map(|it| (it.name.clone(), it.user.clone(), it.entries.clone())).unwrap_or_default();
        Self::with(name, user, entries, roles, separator)
    }

    /// Whether more than their network is known of them.
    pub(super) fn is_logged_in(&self) -> bool {
        self.name.is_some()
    }

    fn with(
        name: Option<Arc<str>>,
        user: Option<ResourcePath>,
        mut entries: Vec<String>,
        more: &[Role],
        separator: &str,
    ) -> Self {
        for entry in more.iter().map(agent_of) {
            entries.extend(Some(entry).filter(|entry| !entries.contains(entry)));
        }
        entries.retain(|entry| !entry.contains(separator));
        let line = entries.join(separator);
        let summary = if line.is_empty() { "it has no roles".to_owned() } else { format!("its roles are {line}") };
        let roles = HeaderValue::from_bytes(line.as_bytes()).unwrap_or(HeaderValue::from_static(""));
        Self { name, user, entries, roles, summary: summary.into() }
    }
}
