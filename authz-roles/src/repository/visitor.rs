//! A visitor's role header.

use std::sync::Arc;

use http::HeaderValue;
use identity::{Attribute, Attributes, Role};
use pass::users::{Found, agent_of, login_of};
use webac::ResourcePath;

/// Someone with a login or a guest's link, or at an address that gives a role.
#[derive(Debug)]
pub(crate) struct Visitor {
    pub(super) name: Option<Arc<str>>,
    pub(super) user: Option<ResourcePath>,
    /// The names in the role header.
    pub(super) entries: Vec<String>,
    pub(super) roles: HeaderValue,
    /// For the decision log.
    pub(super) summary: Arc<str>,
    /// For the record of reads.
    pub(super) reader: Arc<[String]>,
}

/// Whether the role header has a visitor's `login:NAME`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Logins {
    Named,
    /// Under PASS's policy, the header is the one that the Java filter sent.
    Omitted,
}

impl Visitor {
    pub(super) fn new(attributes: &Attributes, found: Found, logins: Logins, separator: &str) -> Self {
        let name = Self::name_in(attributes);
        let login = login_of(attributes);
        let (user, mut entries, lack) = match found {
            Found::User(user, entries) => (Some(user), entries, String::new()),
            Found::Nobody(why) => (None, Vec::new(), format!(", since {why}")),
        };
        entries.extend(login.clone().filter(|_| logins == Logins::Named));
        // Anyone may have chosen a name that the provider does not vouch for.
        let called = login.unwrap_or_else(|| format!("unproved:{name}"));
        let reader = [called].into_iter().chain(user.iter().map(|user| user.as_str().to_owned())).collect();
        let more = attributes.roles();
        let visitor = Self::holding(entries, more.iter().map(agent_of), separator);
        Self { name: Some(name), user, reader, summary: format!("{}{lack}", visitor.summary).into(), ..visitor }
    }

    pub(super) fn name_in(attributes: &Attributes) -> Arc<str> {
        attributes.values(Attribute::Eppn).join(";").into()
    }

    /// The `known` visitor, or else one without a name, with the roles of their network and the agents of their links.
    pub(super) fn passing(known: Option<&Self>, roles: &[Role], guests: Vec<String>, separator: &str) -> Self {
        let (name, user, entries) =
            known.map(|it| (it.name.clone(), it.user.clone(), it.entries.clone())).unwrap_or_default();
        let mut reader = Vec::from_iter(known.iter().flat_map(|it| it.reader.iter()).chain(&guests).cloned());
        if reader.is_empty() {
            reader.extend(roles.iter().map(agent_of));
        }
        let visitor = Self::holding(entries, roles.iter().map(agent_of).chain(guests), separator);
        Self { name, user, reader: reader.into(), ..visitor }
    }

    /// Whether more is known of them than their network and their links.
    pub(super) fn is_logged_in(&self) -> bool {
        self.name.is_some()
    }

    fn holding(mut entries: Vec<String>, more: impl Iterator<Item = String>, separator: &str) -> Self {
        for entry in more {
            entries.extend(Some(entry).filter(|entry| !entries.contains(entry)));
        }
        entries.retain(|entry| !entry.contains(separator));
        let line = entries.join(separator);
        let summary = if line.is_empty() { "it has no roles".to_owned() } else { format!("its roles are {line}") };
        let roles = HeaderValue::from_bytes(line.as_bytes()).unwrap_or(HeaderValue::from_static(""));
        Self { name: None, user: None, entries, roles, summary: summary.into(), reader: Arc::default() }
    }
}
