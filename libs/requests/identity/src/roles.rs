//! The roles that a login or a network gives. No User stores them.

use std::net::IpAddr;

use crate::locator::is_word;
use crate::map::{Map, Rule, ignores_case, is_like};
use crate::person::split_scope;
use crate::{Attribute, Attributes};

/// A role, and what gave it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Role {
    /// The domain that it holds in. Without one, its name is a whole IRI.
    pub domain: Option<String>,
    /// Such as `submitter`.
    pub name: String,
    /// In words.
    pub why: String,
}

impl Attributes {
    /// The roles that these alone give.
    pub fn roles(&self) -> Vec<Role> {
        let rules = self.map.rules.iter().filter(|rule| rule.networks.is_none());
        rules.filter_map(|rule| self.map.apply(rule, Some(self), None)).collect()
    }

    /// Values that end in `@` and a domain in which the User's own roles hold.
    pub fn scoped_values(&self) -> Vec<String> {
        if let Some(domain) = &self.map.domain {
            return vec![format!("@{domain}")];
        }
        let login = self.values(Attribute::Eppn).into_iter().take(1).filter(|login| split_scope(login).is_some());
        login.chain(self.values(Attribute::Affiliation)).collect()
    }
}

impl Map {
    /// The roles that being at `address` adds.
    pub(crate) fn roles_at(&self, address: IpAddr, attributes: Option<&Attributes>) -> Vec<Role> {
        let rules = self.rules.iter().filter(|rule| rule.networks.as_ref().is_some_and(|all| all.contains(address)));
        rules.filter_map(|rule| self.apply(rule, attributes, Some(address))).collect()
    }

    fn apply(&self, rule: &Rule, attributes: Option<&Attributes>, address: Option<IpAddr>) -> Option<Role> {
        let mut reasons = Vec::from_iter(address.map(|address| format!("the address is {address}")));
        for (name, patterns) in &rule.conditions {
            let fold =
                |text: &str| if ignores_case(&self.names[*name]) { text.to_lowercase() } else { text.to_owned() };
            let is_listed = |value: &String| patterns.iter().any(|pattern| is_like(&fold(value), &fold(pattern)));
            reasons.push(format!(
                "{} has {}",
                self.names[*name],
                attributes?.named(*name).into_iter().find(is_listed)?
            ));
        }
        let domain = match rule.role.contains(':') {
            true => None,
            false => Some(self.domain.clone().or_else(|| attributes?.home()).filter(|domain| is_word(domain))?),
        };
        Some(Role { domain, name: rule.role.clone(), why: reasons.join(" and ") })
    }
}
