//! Shibboleth's attributes, as they arrived.

use std::sync::Arc;

use http::{HeaderMap, HeaderName, HeaderValue};

/// An attribute that PASS uses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Attribute {
    /// `Eppn`: a login name and its domain.
    Eppn,
    /// `unique-id`: never reassigned.
    UniqueId,
    /// `Employeenumber`.
    EmployeeNumber,
    /// `Displayname`.
    DisplayName,
    /// `Givenname`.
    GivenName,
    /// `Sn`.
    Surname,
    /// `Mail`.
    Mail,
    /// `Affiliation`.
    Affiliation,
}

impl Attribute {
    /// All of them.
    pub const ALL: [Self; 8] = [
        Self::Eppn,
        Self::UniqueId,
        Self::EmployeeNumber,
        Self::DisplayName,
        Self::GivenName,
        Self::Surname,
        Self::Mail,
        Self::Affiliation,
    ];

    const NAMES: [&str; 8] =
        ["eppn", "unique-id", "employeenumber", "displayname", "givenname", "sn", "mail", "affiliation"];

    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    /// The attribute of this name, in any case.
    pub fn named(name: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|attribute| attribute.name().as_bytes().eq_ignore_ascii_case(name))
    }
}

/// The undecoded values, each followed by a zero. They are the key of caches, so a known caller costs no parsing.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Attributes(Arc<[u8]>);

impl Attributes {
    /// Takes values in the order of [`Attribute::ALL`], unless there is no `Eppn`.
    pub fn new(values: [&[u8]; 8]) -> Option<Self> {
        if values[0].trim_ascii().is_empty() {
            return None;
        }
        let mut bytes = Vec::with_capacity(values.iter().map(|value| value.len() + 1).sum());
        for value in values {
            bytes.extend_from_slice(if value.contains(&0) { &[] } else { value });
            bytes.push(0);
        }
        Some(Self(bytes.into()))
    }

    fn raw(&self, attribute: Attribute) -> &[u8] {
        self.0.split(|byte| *byte == 0).nth(attribute as usize).unwrap_or_default()
    }

    /// An attribute's values, none of them blank. The bytes are UTF-8, or else Latin-1.
    pub fn values(&self, attribute: Attribute) -> Vec<String> {
        let raw = self.raw(attribute);
        let text = String::from_utf8(raw.to_vec()).unwrap_or_else(|_| raw.iter().copied().map(char::from).collect());
        // No value has a zero, so one can stand for an escaped semicolon.
        let text = text.replace(char::is_control, " ").replace("\\;", "\0");
        text.split(';').map(|value| value.trim().replace('\0', ";")).filter(|value| !value.is_empty()).collect()
    }

    /// Text from which [`Self::new`] makes attributes with the same values.
    pub fn spelled(&self) -> [String; 8] {
        let escaped = |values: Vec<String>| Vec::from_iter(values.iter().map(|value| value.replace(';', "\\;")));
        Attribute::ALL.map(|attribute| escaped(self.values(attribute)).join(";"))
    }

    /// Makes `attributes` the only ones that `headers` carry, for a service behind us.
    pub fn write_headers(attributes: Option<&Self>, headers: &mut HeaderMap) {
        for attribute in Attribute::ALL {
            let name = HeaderName::from_static(attribute.name());
            match attributes
                .and_then(|all| HeaderValue::from_bytes(all.raw(attribute)).ok())
                .filter(|value| !value.is_empty())
            {
                Some(value) => headers.insert(name, value),
                None => headers.remove(name),
            };
        }
    }
}
