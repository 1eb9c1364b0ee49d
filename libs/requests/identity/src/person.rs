//! What the attributes say about someone.

use std::collections::BTreeSet;

use crate::locator::{Locator, Weight};
use crate::map::Id;
use crate::{Attribute, Attributes};

/// Someone who has logged in. Whatever is absent or blank is `None`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Person {
    /// The login name as it was spelled: the `Eppn`, unless an identity map names another.
    pub eppn: String,
    /// The name to show.
    pub display_name: Option<String>,
    /// The given name.
    pub given_name: Option<String>,
    /// The family name.
    pub surname: Option<String>,
    /// The first mail address.
    pub mail: Option<String>,
    /// Values such as `FACULTY@example.edu`.
    pub affiliations: BTreeSet<String>,
    /// The one id that is never given to anyone else.
    pub durable_id: Locator,
    /// All ids, in look-up order.
    pub locators: Vec<Locator>,
}

/// Whether a User is a person's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Match {
    /// It is.
    Theirs,
    /// It is someone else's.
    Other,
    /// It has their durable id without its scope, and another login name. That can be either.
    Unclear,
}

/// The name and the domain of `name@domain`.
pub(crate) fn split_scope(value: &str) -> Option<(&str, &str)> {
    value
        .rsplit_once('@')
        .filter(|(name, domain)| !name.is_empty() && !domain.is_empty() && !domain.contains([':', ' ', '!', '/']))
}

fn host_of(url: &str) -> String {
    url::Url::parse(url).ok().and_then(|url| Some(url.domain()?.to_owned())).unwrap_or_else(|| "issuer".to_owned())
}

impl Attributes {
    /// The domain of the login name, or else the map's.
    pub(crate) fn home(&self) -> Option<String> {
        let login = self.values(Attribute::Eppn).into_iter().next().unwrap_or_default();
        split_scope(&login).map(|(_, domain)| domain.to_lowercase()).or_else(|| self.map.domain.clone())
    }

    /// The locators of one id. An id that nothing gives a scope has none.
    fn locators(&self, id: &Id) -> Vec<Locator> {
        let Some(value) = self.named(id.name).into_iter().next() else { return Vec::new() };
        let issuer = self.map.issuer.and_then(|name| self.named(name).pop());
        let (kind, home) = (id.kind.as_str(), self.home());
        let weight = if id.is_durable { Weight::Durable } else { Weight::Other };
        let folded = if id.ignores_case { value.to_lowercase() } else { value.clone() };
        let at_home = |value: &str, weight| Locator::new(home.as_deref()?, kind, value, weight);
        let own = match (kind, split_scope(&folded), issuer) {
            ("eppn", scoped, _) => scoped.and_then(|(name, domain)| Locator::new(domain, kind, name, weight)),
            ("employeeid", ..) => at_home(&value, weight),
            ("persistent-id", ..) => match value.split('!').collect::<Vec<_>>()[..] {
                [provider, _, .., name] if !provider.is_empty() && !name.is_empty() => {
                    Locator::new(&host_of(provider), kind, &value, weight)
                }
                _ => None,
            },
            ("unique-id" | "subject-id" | "pairwise-id", Some((_, scope)), _) | (_, Some((_, scope)), None) => {
                Locator::new(scope, kind, &folded, weight)
            }
            ("subject-id" | "pairwise-id", ..) => None,
            ("unique-id", ..) => at_home(value.split('@').next().unwrap_or_default(), weight),
            (.., Some(issuer)) => Locator::new("", kind, &folded, weight)
                .and_then(|_| Locator::new(&host_of(&issuer), kind, &format!("{issuer}!{folded}"), weight)),
            _ => at_home(&folded, weight),
        };
        // PASS's loaders and the Java service know only this form.
        let abridged = split_scope(&value).filter(|_| kind == "unique-id").and_then(|(name, _)| {
            at_home(name.split('@').next()?, if id.is_durable { Weight::Abridged } else { weight })
        });
        own.into_iter().chain(abridged).collect()
    }
}

impl Person {
    /// Needs a login name and a durable id. The error says which is lacking.
    pub fn new(attributes: &Attributes) -> Result<Self, &'static str> {
        let (first, map) = (|attribute| attributes.values(attribute).into_iter().next(), &attributes.map);
        let eppn = first(Attribute::Eppn).ok_or("there is no login name")?;
        if map.is_built_in() && split_scope(&eppn).is_none() {
            return Err("the Eppn is not of the form name@domain");
        }
        let mut locators = Vec::new();
        for locator in map.ids.iter().flat_map(|id| attributes.locators(id)) {
            locators.extend(Some(locator).filter(|locator| !locators.contains(locator)));
        }
        let lacking = if map.is_built_in() { "there is no unique-id" } else { "there is no durable id with a scope" };
        Ok(Self {
            durable_id: locators.first().filter(|id| id.is_durable()).cloned().ok_or(lacking)?,
            locators,
            display_name: first(Attribute::DisplayName),
            given_name: first(Attribute::GivenName),
            surname: first(Attribute::Surname),
            mail: first(Attribute::Mail),
            affiliations: attributes.values(Attribute::Affiliation).into_iter().collect(),
            eppn,
        })
    }

    /// The `Eppn` and the affiliations, whose domains the person's roles hold in.
    pub fn scoped_values(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.eppn).chain(&self.affiliations).map(String::as_str)
    }

    /// Whether a User with these ids is this person's. The most durable id that both have a value for decides.
    pub fn compare(&self, held: &[Locator]) -> Match {
        let has_other_id = self.locators.iter().any(|id| !id.is_durable() && held.contains(id));
        for id in self.locators.iter().filter(|id| id.is_durable()) {
            if held.contains(id) {
                let is_scoped_at_home = self.locators.iter().any(|whole| {
                    whole.weight == Weight::Durable
                        && whole.as_str().split('@').next().is_some_and(|start| start.eq_ignore_ascii_case(id.as_str()))
                });
                let has_other_name =
                    held.iter().any(|theirs| theirs.kind() == "eppn" && !self.locators.contains(theirs));
                let is_unclear = id.weight == Weight::Abridged && !is_scoped_at_home && has_other_name && !has_other_id;
                return if is_unclear { Match::Unclear } else { Match::Theirs };
            }
            if held.iter().any(|theirs| theirs.contradicts(id)) {
                return Match::Other;
            }
        }
        if has_other_id { Match::Theirs } else { Match::Other }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn person(values: [&[u8]; 8]) -> Result<Person, &'static str> {
        Person::new(&Attributes::new(values).unwrap())
    }

    #[test]
    fn attributes_are_split_unescaped_and_decoded() {
        let values: [&[u8]; 8] = [
            b"JDoe1@Example.edu",
            b"Ab1@idp",
            b" ",
            b"Doe\\; Jo",
            b"Zo\xC3\xAB",
            b"\xC5ngstr\xF6m",
            b";a@x;b@x",
            b"A@x;;B@y",
        ];
        let person = person(values).unwrap();
        let ids: Vec<_> = person.locators.iter().flat_map(Locator::spellings).collect();
        assert_eq!(
            ids,
            [
                "idp:unique-id:ab1@idp",
                "example.edu:unique-id:Ab1",
                "example.edu:unique-id:ab1",
                "example.edu:unique-id:AB1",
                "example.edu:hopkinsid:Ab1",
                "example.edu:hopkinsid:ab1",
                "example.edu:hopkinsid:AB1",
                "example.edu:eppn:jdoe1",
                "example.edu:jhed:jdoe1"
            ]
        );
        let names = [person.display_name, person.given_name, person.surname, person.mail].map(Option::unwrap);
        assert_eq!(names, ["Doe; Jo", "Zoë", "Ångström", "a@x"]);
        assert_eq!(person.affiliations.len(), 2);
    }

    #[test]
    fn one_person_is_one_user_and_two_are_two() {
        let of = |login: &str| {
            let (eppn, id) = login.split_once(' ').unwrap();
            person([eppn.as_bytes(), id.as_bytes(), b"", b"", b"", b"", b"", b""]).unwrap()
        };
        for (first, second, expected) in [
            ("a@x.edu 1004@north.x.edu", "b@x.edu 1004@south.x.edu", Match::Other),
            ("a@x.edu 1004@x.edu", "b@x.edu 1004@south.x.edu", Match::Other),
            ("a@x.edu 7@x.edu", "a@staff.x.edu 7@x.edu", Match::Theirs),
            ("a@x.edu B5F0@x.edu", "a@x.edu b5f0@X.edu", Match::Theirs),
            ("a@x.edu B5F0", "b@x.edu b5f0", Match::Theirs),
            ("a@x.edu 7", "a@x.edu 7@idp", Match::Theirs),
            ("a@x.edu 7@x.edu", "a@x.edu 8@x.edu", Match::Other),
            ("a@x.edu 7", "a@y.edu 7", Match::Other),
        ] {
            assert_eq!(of(second).compare(&of(first).locators), expected, "{first}, then {second}");
        }
        let stored = ["x.edu:hopkinsid:B5", "x.edu:jhed:a"].map(|id| Locator::parse(id).unwrap());
        let logins = ["a@x.edu b5@north.x.edu", "b@x.edu b5@x.edu", "b@x.edu b5@south.x.edu", "a@x.edu c6@x.edu"];
        assert_eq!(
            logins.map(|login| of(login).compare(&stored)),
            [Match::Theirs, Match::Theirs, Match::Unclear, Match::Other]
        );
    }

    #[test]
    fn nobody_is_known_by_a_blank_or_a_bare_name() {
        for (eppn, unique_id) in [
            ("jdoe", "1"),
            ("@x", "1"),
            ("j@", "1"),
            ("j@x:eppn", "1"),
            ("j@x", ""),
            ("j@x", " @x"),
            ("j@x", "(null)"),
            ("j@x", "NULL@x"),
            ("j@x", "%{unique-id}e"),
        ] {
            assert!(
                person([eppn.as_bytes(), unique_id.as_bytes(), b"", b"", b"", b"", b"", b""]).is_err(),
                "{eppn} {unique_id}"
            );
        }
    }
}
