//! What the attributes say about someone.

use std::collections::BTreeSet;

use crate::{Attribute, Attributes};

/// Someone who has logged in. Whatever is absent or blank is `None`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Person {
    /// The `Eppn` as it was spelled.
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

impl Person {
    /// Needs an `Eppn` of the form `name@domain`, and a `unique-id`. The error says which is lacking.
    pub fn new(attributes: &Attributes) -> Result<Self, &'static str> {
        let first = |attribute| attributes.values(attribute).into_iter().next();
        let eppn = first(Attribute::Eppn).unwrap_or_default();
        let is_domain = |domain: &str| !domain.is_empty() && !domain.contains([':', ' ']);
        let (name, domain) = eppn
            .rsplit_once('@')
            .filter(|(name, domain)| !name.is_empty() && is_domain(domain))
            .ok_or("the Eppn is not of the form name@domain")?;
        let unique_id = first(Attribute::UniqueId).unwrap_or_default();
        let durable_id = Locator::new(domain, "unique-id", unique_id.split('@').next().unwrap_or_default())
            .ok_or("there is no unique-id")?;
        let others = [
            first(Attribute::EmployeeNumber).and_then(|number| Locator::new(domain, "employeeid", &number)),
            Locator::new(domain, "eppn", name),
        ];
        Ok(Self {
            locators: std::iter::once(durable_id.clone()).chain(others.into_iter().flatten()).collect(),
            durable_id,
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
}

/// An id by which a User is found, in its current spelling: `domain:type:value`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Locator(String);

/// Each type that old records spell in another way.
const FORMER_TYPES: [(&str, &str); 2] = [("unique-id", "hopkinsid"), ("eppn", "jhed")];

impl Locator {
    fn new(domain: &str, kind: &str, value: &str) -> Option<Self> {
        let kind = FORMER_TYPES.iter().find(|(_, former)| *former == kind).map_or(kind, |(current, _)| current);
        let value = if kind == "eppn" { value.trim().to_lowercase() } else { value.trim().to_owned() };
        (!value.is_empty()).then(|| Self(format!("{}:{kind}:{value}", domain.to_lowercase())))
    }

    /// Reads a stored id of any age. A blank one, or the `null` that Java makes of an absent value, is none.
    pub fn parse(stored: &str) -> Option<Self> {
        let mut parts = stored.splitn(3, ':');
        Self::new(parts.next()?, parts.next()?, parts.next().filter(|value| *value != "null")?)
    }

    /// The id as it is stored.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// It, and how old records spell it.
    pub fn spellings(&self) -> impl Iterator<Item = String> {
        let (domain, rest) = self.0.split_once(':').unwrap_or_default();
        let former = FORMER_TYPES
            .iter()
            .filter_map(move |(current, former)| Some(format!("{domain}:{former}{}", rest.strip_prefix(current)?)));
        std::iter::once(self.0.clone()).chain(former)
    }

    /// Whether it is of the same domain and type as `other`, but has another value.
    pub fn contradicts(&self, other: &Self) -> bool {
        self != other && self.0.split(':').take(2).eq(other.0.split(':').take(2))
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
                "example.edu:unique-id:Ab1",
                "example.edu:hopkinsid:Ab1",
                "example.edu:eppn:jdoe1",
                "example.edu:jhed:jdoe1"
            ]
        );
        let names = [person.display_name, person.given_name, person.surname, person.mail].map(Option::unwrap);
        assert_eq!(names, ["Doe; Jo", "Zoë", "Ångström", "a@x"]);
        assert_eq!(person.affiliations.len(), 2);
    }

    #[test]
    fn nobody_is_known_by_a_blank_or_a_bare_name() {
        for (eppn, unique_id) in
            [("jdoe", "1"), ("@x", "1"), ("j@", "1"), ("j@x:eppn", "1"), ("j@x", ""), ("j@x", " @x")]
        {
            assert!(
                person([eppn.as_bytes(), unique_id.as_bytes(), b"", b"", b"", b"", b"", b""]).is_err(),
                "{eppn} {unique_id}"
            );
        }
    }
}
