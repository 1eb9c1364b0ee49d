//! Someone whose access can be asked about.

use acl_sync::{Resource, Server};
use pass::User;
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};
use webac::ResourcePath;
use webac::rdf::Iri;
use webac::vocabulary::{FOAF_GROUP, VCARD_GROUP};

use super::holders::{LOGGED_IN, MEMBERS_OF, PUBLIC, members_of};
use crate::backend::Backend;
use crate::naming::{self, Query, folded};
use crate::session::Session;

/// How many of those whom a name may mean are offered.
pub(crate) const MAX_CHOICES: usize = 20;

/// In the order in which they are listed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Sort {
    Public,
    LoggedIn,
    Role,
    Group,
    Person,
    /// Whoever has the link of a share.
    Guest,
    /// A name that an ACL has, and of which nothing else is known.
    Account,
}

/// The public, a role, a group or a person.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Party {
    pub(crate) sort: Sort,
    /// What to type so as to mean it and no other.
    pub(crate) key: String,
    pub(crate) label: String,
    /// What tells it from another with its label.
    pub(crate) detail: String,
    /// Its other names.
    pub(crate) aliases: Vec<String>,
    /// The holders that stand for it alone.
    pub(crate) holders: Vec<String>,
    /// A person's roles as of their last login.
    pub(crate) roles: Vec<String>,
    /// The resource that describes it.
    pub(crate) path: Option<ResourcePath>,
}

impl Party {
    /// One that no resource describes, by its holder.
    pub(crate) fn of_holder(holder: &str, is_on_a_pod: bool) -> Self {
        let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let last_word = || decoded(holder.rsplit(['#', '/', ':']).find(|it| !it.is_empty()).unwrap_or(holder));
        let (sort, key, label) = match holder {
            PUBLIC => (Sort::Public, PUBLIC.to_owned(), "The public".to_owned()),
            LOGGED_IN => (Sort::LoggedIn, "authenticated".to_owned(), "Anyone logged in".to_owned()),
            _ if holder.starts_with(MEMBERS_OF) => (Sort::Group, holder.replacen(MEMBERS_OF, "group:", 1), last_word()),
            _ if let Some(name) = holder.strip_prefix("login:") => (Sort::Person, decoded(holder), decoded(name)),
            _ if let Some(id) = holder.strip_prefix("share:") => {
                (Sort::Guest, holder.to_owned(), format!("The guest of the share {id}"))
            }
            _ if holder.starts_with("account:") => (Sort::Account, holder.to_owned(), holder.to_owned()),
            _ if Iri::parse(holder).is_err() => (Sort::Account, format!("account:{holder}"), holder.to_owned()),
            _ if is_on_a_pod => (Sort::Person, holder.to_owned(), holder.to_owned()),
            _ if holder.contains("/users/") || holder.starts_with("info:") || holder.starts_with("mailto:") => {
                (Sort::Account, holder.to_owned(), holder.trim_start_matches("info:fedora").to_owned())
            }
            _ => (Sort::Role, holder.to_owned(), last_word()),
        };
        let aliases = match sort {
            Sort::Public => ["public", "everyone", "anonymous"].map(str::to_owned).into(),
            Sort::LoggedIn => ["authenticated", LOGGED_IN].map(str::to_owned).into(),
            // A manager speaks of the curators.
            Sort::Role => vec![label.strip_suffix('s').map_or(format!("{label}s"), str::to_owned)],
            _ => Vec::new(),
        };
        let is_worth_showing = matches!(sort, Sort::Role | Sort::Group);
        let detail = if is_worth_showing { holder.trim_start_matches(MEMBERS_OF).to_owned() } else { String::new() };
        Self { sort, key, label, detail, aliases, holders: vec![holder.to_owned()], roles: Vec::new(), path: None }
    }

    /// The person or the groups that a resource describes. It must have been read with [`naming::PROPERTIES`].
    pub(crate) fn described_by<S: Backend>(session: &Session<S>, resource: &impl Resource) -> Vec<Self> {
        let is_own = |iri: &Iri| iri.as_str().split('#').next() == Some(resource.iri().as_str());
        let groups = resource.graph().subjects().filter(|(iri, _)| is_own(iri));
        let groups = groups.filter(|(_, node)| node.is_a(&VCARD_GROUP) || node.is_a(&FOAF_GROUP));
        let mut parties = Vec::from_iter(groups.map(|(iri, node)| {
            let plain = Self::of_holder(&members_of(session.server(), iri), false);
            let mut aliases = Vec::from_iter(naming::titles(node).map(naming::shortened));
            aliases.push(plain.label.clone());
            let detail = format!("{}{}", resource.path(), &iri.as_str()[resource.iri().as_str().len()..]);
            Self { label: aliases.remove(0), detail, aliases, path: Some(resource.path().clone()), ..plain }
        }));
        parties.extend(Self::person(session, resource).filter(|_| parties.is_empty()));
        parties
    }

    fn person<S: Backend>(session: &Session<S>, resource: &impl Resource) -> Option<Self> {
        let path = resource.path();
        let user = User::read(resource);
        let user = user.or_else(|| session.server().is_user(resource.iri()).then(User::default))?;
        let user = User { path: path.clone(), ..user };
        let repository = session.server().server().of_pass()?;
        let mut holders = user.agents(repository.base(), []);
        let roles = user.last_agents(repository.base()).into_iter().filter(|it| !holders.contains(it)).collect();
        // The role header has a login name only under a site's own policy.
        let login = user.username.as_deref().filter(|_| !session.reconciler.policy().is_built_in());
        holders.extend(login.and_then(resource_policy::login).map(|login| login.to_string()));

        let parts = [&user.first_name, &user.middle_name, &user.last_name].map(Option::as_deref);
        let in_full = Vec::from_iter(parts.into_iter().flatten()).join(" ");
        let inverted =
            user.last_name.as_ref().zip(user.first_name.as_ref()).map(|(last, first)| format!("{last}, {first}"));
        let others = [naming::full_name(&user), Some(in_full), inverted, user.username.clone(), user.email.clone()];
        let titles = naming::titles(resource.graph().about(resource.iri())).map(str::to_owned);
        let aliases = titles.chain(others.into_iter().flatten()).chain(user.orcid_id.clone());
        let mut details = Vec::from_iter([user.email, user.username, Some(path.to_string())].into_iter().flatten());
        details.dedup();
        Some(Self {
            sort: Sort::Person,
            key: repository.base().iri(path).to_string(),
            label: naming::title(resource).unwrap_or_else(|| path.to_string()),
            detail: naming::shortened(&details.join(" · ")),
            aliases: aliases.filter(|alias| !alias.is_empty()).map(|alias| naming::shortened(&alias)).collect(),
            holders,
            roles,
            path: Some(path.clone()),
        })
    }

    /// Each whole name, [`folded`].
    pub(crate) fn names(&self) -> impl Iterator<Item = String> {
        [&self.label].into_iter().chain(&self.aliases).map(|name| folded(name))
    }

    /// The [`naming::words`] by which a search finds it.
    pub(crate) fn words(&self) -> String {
        let own = self.path.iter().map(ResourcePath::name);
        [self.label.as_str()]
            .into_iter()
            .chain(self.aliases.iter().map(String::as_str))
            .chain(own)
            .map(naming::words)
            .collect()
    }

    /// Whether a typed name may mean it.
    pub(crate) fn answers_to(&self, typed: &str) -> bool {
        self.is_called(typed) || Query::new(typed).matches(&self.words())
    }

    fn is_called(&self, typed: &str) -> bool {
        let typed = folded(typed);
        self.names().any(|name| name == typed)
    }

    /// As the subject of a sentence.
    pub(crate) fn subject(&self) -> String {
        match self.sort {
            Sort::Role => format!("Someone with the role {}", self.label),
            Sort::Group => format!("A member of “{}”", self.label),
            Sort::Account => format!("The account “{}”", self.label),
            Sort::Public | Sort::LoggedIn | Sort::Person | Sort::Guest => self.label.clone(),
        }
    }

    /// As a line of a command's choices.
    pub(crate) fn as_a_choice(&self) -> String {
        let detail = if self.detail.is_empty() || self.detail == self.key {
            String::new()
        } else {
            format!(" ({})", self.detail)
        };
        format!("\n  {}  {}{}", self.key, self.label.escape_debug(), detail.escape_debug())
    }

    /// As an item of a list.
    pub(crate) fn in_a_list(&self) -> String {
        match self.sort {
            Sort::Role => format!("the role {}", self.label),
            Sort::Group => format!("the group “{}”", self.label),
            Sort::Account => format!("the account “{}”", self.label),
            Sort::Public | Sort::LoggedIn | Sort::Guest => self.label[..1].to_lowercase() + &self.label[1..],
            Sort::Person => self.label.clone(),
        }
    }
}

/// Whom a typed name means.
#[derive(Debug)]
pub(crate) enum Match {
    /// It is a whole name of this one, and of no other.
    Found(Box<Party>),
    /// It is a whole name of each of these.
    Shared(Vec<Party>),
    /// It is nobody's name. These have its words in theirs.
    Unknown(Vec<Party>),
}

impl Match {
    /// A part of a name is never taken for the person, even if only one has it.
    pub(crate) fn among(typed: &str, mut candidates: Vec<Party>) -> Self {
        candidates.sort_by(|one, other| (one.sort, &one.label, &one.key).cmp(&(other.sort, &other.label, &other.key)));
        candidates.dedup_by(|one, other| one.key == other.key);
        let (mut called, mut others): (Vec<_>, Vec<_>) = candidates.into_iter().partition(|it| it.is_called(typed));
        others.truncate(MAX_CHOICES);
        match called.len() {
            0 => Self::Unknown(others),
            1 => Self::Found(called.remove(0).into()),
            _ => Self::Shared(called),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn person(name: &str, email: &str) -> Party {
        Party {
            label: name.to_owned(),
            aliases: vec![email.to_owned()],
            ..Party::of_holder(&format!("login:{email}"), false)
        }
    }

    #[test]
    fn a_name_is_found_offered_as_a_choice_or_unknown() {
        let all = [
            person("Ann Archer", "ann.archer@example.edu"),
            person("José Núñez", "jn@example.edu"),
            person("Sam Lee", "sam1@example.edu"),
            person("Sam Lee", "sam2@example.edu"),
            Party::of_holder("http://example.edu/roles#curator", false),
        ];
        for (typed, expected) in [
            ("Ann.Archer@example.edu ", "found Ann Archer"),
            ("jose  nunez", "found José Núñez"),
            ("Curators", "found curator"),
            ("sam lee", "shared by 2"),
            ("Ann", "unknown, and 1 alike"),
            ("ann-archer@example.edu", "unknown, and 1 alike"),
            ("Zed", "unknown, and 0 alike"),
        ] {
            let found = match Match::among(typed, all.iter().filter(|it| it.answers_to(typed)).cloned().collect()) {
                Match::Found(party) => format!("found {}", party.label),
                Match::Shared(all) => format!("shared by {}", all.len()),
                Match::Unknown(alike) => format!("unknown, and {} alike", alike.len()),
            };
            assert_eq!(found, expected, "{typed}");
        }
    }
}
