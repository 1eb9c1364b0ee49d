//! Which domains a login's provider speaks for, and whether it is the site's own.
//!
//! Shibboleth's SP holds a provider to its registered scopes, but only in a few attributes. For a token, the list of
//! issuers says which domains are whose. Any other domain in a login is only text that its provider chose.

use crate::domain::{are_related, host_of, is_within, provider_in, scope_of};
use crate::map::{Name, is_like};
use crate::token::{Account, Doubt};
use crate::{Attribute, Attributes};

impl Attributes {
    pub(crate) fn doubt(&self, name: Name) -> Option<Doubt> {
        self.token.as_ref()?.doubts.get(&self.map.names[name].to_lowercase()).copied()
    }

    /// A token's issuer.
    pub(crate) fn issuer(&self) -> Option<String> {
        self.named(self.map.issuer?).pop()
    }

    /// A token's issuer, or the entity ID of a Shibboleth provider, if the login tells it.
    fn provider(&self) -> Option<String> {
        if self.token.is_some() {
            return self.issuer();
        }
        let persistent = self.map.ids.iter().filter(|id| id.kind == "persistent-id").flat_map(|id| self.named(id.name));
        let mut providers = persistent.filter_map(|value| provider_in(&value).map(str::to_owned));
        providers.next().or_else(|| self.named(self.map.entity_id?).pop())
    }

    fn checked_domains(&self) -> impl Iterator<Item = String> {
        self.map.scope_checked.iter().flat_map(|name| self.named(*name)).filter_map(|value| scope_of(&value))
    }

    /// Whether the map tells providers apart by nothing but their entity ID, and this one is the site's.
    fn is_from_sole_provider(&self) -> bool {
        let is_own = |provider: String| match &self.map.own_providers[..] {
            [] => host_of(&provider).zip(self.map.domain.as_ref()).is_some_and(|(host, own)| is_within(&host, own)),
            _ => self.map.lists_as_own(&provider),
        };
        let needs_no_name = || self.map.own_providers.is_empty() || self.map.lists_as_own("");
        self.token.is_none() && self.map.entity_id.is_some() && self.provider().map_or_else(needs_no_name, is_own)
    }

    /// The domain in a value of the attribute `name`, if the provider may say so. The error says why not.
    pub(crate) fn vouched(&self, name: Name, value: &str) -> Result<String, String> {
        let domain = scope_of(value).ok_or("it is not of the form name@domain")?;
        if let Some(token) = &self.token {
            // Without a map, a site has named each claim in AUTHZ_JWT_CLAIMS as one that users cannot choose.
            let doubt = self.doubt(name).filter(|doubt| !(self.map.is_built_in() && *doubt == Doubt::Unconfirmed));
            return token.vouches_for(&domain, doubt).map(|()| domain);
        }
        let is_vouched = self.map.scope_checked.contains(&name)
            || self.checked_domains().any(|checked| is_within(&domain, &checked))
            || self.is_from_sole_provider();
        is_vouched.then_some(domain).ok_or_else(|| "Shibboleth checks no scope on it (see scope-checked)".to_owned())
    }

    /// The domains that the login is known to belong to.
    pub(crate) fn domains(&self) -> Vec<String> {
        if self.token.is_none() && !self.is_from_sole_provider() {
            return self.checked_domains().collect();
        }
        let sources = [Attribute::Eppn, Attribute::Affiliation].map(|it| &self.map.sources[it as usize]);
        let names = sources.into_iter().flatten().chain(&self.map.scope_checked);
        names
            .flat_map(|name| self.named(*name).into_iter().filter_map(|value| self.vouched(*name, &value).ok()))
            .collect()
    }

    /// Whether this is one of the site's own people, or else belongs to the domain `other`.
    pub(crate) fn is_own(&self, other: Option<&str>) -> bool {
        let map = &self.map;
        let mut homes = map.domain.as_deref().into_iter().chain(other);
        let is_home = |domain: &String| map.lists_as_own(domain) || homes.clone().any(|home| are_related(domain, home));
        if self.domains().iter().any(is_home) {
            return true;
        }
        let provider = self.provider().unwrap_or_default();
        match &self.token {
            Some(token) if token.account == Account::Member => {
                map.is_own_issuer(&provider, &token.authority) || other.is_some_and(|it| token.authority.covers(it))
            }
            Some(_) => map.lists_as_own(""),
            None if map.entity_id.is_some() => self.is_from_sole_provider(),
            None => {
                map.lists_as_own(&provider)
                    || host_of(&provider).is_some_and(|host| homes.any(|home| is_within(&host, home)))
            }
        }
    }

    /// Whether a condition that `value` met by `pattern` can be met only by a provider whom the pattern names.
    pub(crate) fn is_pinned_by(&self, name: Name, pattern: &str, value: &str) -> bool {
        let is_named = |wanted: &str| self.map.names[name].eq_ignore_ascii_case(wanted);
        let names_provider = match &self.token {
            Some(token) => Some(name) == self.map.issuer || (is_named("idp") && token.authority.speaks_for_all()),
            None => is_named("shib-identity-provider") || is_named("persistent-id"),
        };
        if names_provider {
            return pattern.split('!').next().is_some_and(|provider| !provider.contains('*'));
        }
        let named_domain = pattern.rsplit_once('@').map(|(_, domain)| domain.to_lowercase());
        let is_exact = |named: &String| !named.strip_prefix("*.").unwrap_or(named).contains('*');
        named_domain
            .filter(is_exact)
            .zip(self.vouched(name, value).ok())
            .is_some_and(|(named, it)| is_like(&it, &named))
    }

    fn may_be_named(&self, name: Name, value: &str) -> bool {
        match &self.token {
            Some(_) if self.map.is_built_in() => scope_of(value).is_none() || self.vouched(name, value).is_ok(),
            Some(token) => token.may_be_named(value, self.doubt(name)),
            None if provider_in(value).is_some() => true,
            None if value.contains('@') && !self.map.scope_checked.contains(&name) => self.vouched(name, value).is_ok(),
            None => value.contains('@') || !self.map.names_its_own() || self.is_own(None),
        }
    }

    /// The first attribute that has login names which its provider may give, and those.
    fn believed_login_names(&self) -> Option<(Name, Vec<String>)> {
        self.map.sources[Attribute::Eppn as usize].iter().find_map(|name| {
            let mut values = self.named(*name);
            values.retain(|value| self.may_be_named(*name, value));
            (!values.is_empty()).then_some((*name, values))
        })
    }

    /// A name that the provider may not give is put under the provider's own, so that it cannot pass for another's.
    pub(crate) fn login_names(&self) -> Vec<String> {
        let qualified = || {
            let given = self.given(Attribute::Eppn).into_iter().next().filter(|_| !self.map.is_built_in())?;
            let provider = self.provider().or_else(|| self.checked_domains().next()).unwrap_or_default();
            Some(format!("{provider}!{given}").replace('@', "!"))
        };
        self.believed_login_names().map_or_else(|| Vec::from_iter(qualified()), |(_, values)| values)
    }

    /// The login name, if nobody else could have chosen it: it is in a domain of its provider's, or is the site's own.
    pub fn proven_login_name(&self) -> Option<String> {
        let (name, mut values) = self.believed_login_names()?;
        let value = values.pop().filter(|_| values.is_empty())?;
        let is_proven = if value.contains('@') { self.vouched(name, &value).is_ok() } else { self.is_own(None) };
        is_proven.then_some(value)
    }

    /// The first attribute's affiliations, without those in a domain that the provider does not speak for.
    pub(crate) fn affiliations(&self) -> Vec<String> {
        let believed = |name: &Name| {
            let mut values = self.named(*name);
            values.retain(|value| scope_of(value).is_none() || self.vouched(*name, value).is_ok());
            Some(values).filter(|values| !values.is_empty())
        };
        self.map.sources[Attribute::Affiliation as usize].iter().find_map(believed).unwrap_or_default()
    }

    /// The domain of the login name, if the provider speaks for it.
    pub fn login_domain(&self) -> Option<String> {
        let (name, values) = self.believed_login_names()?;
        self.vouched(name, values.first()?).ok()
    }

    /// The map's `domain`, if this is one of the site's own people.
    pub(crate) fn site_domain(&self) -> Option<String> {
        self.map.domain.clone().filter(|_| self.is_own(None))
    }

    /// The domain within which an id without a scope holds.
    pub(crate) fn home(&self) -> Option<String> {
        self.login_domain().or_else(|| self.site_domain())
    }

    /// Values that end in `@` and a domain in which the User's own roles hold.
    pub fn scoped_values(&self) -> Vec<String> {
        let affiliated = self.affiliations().into_iter().filter_map(|value| scope_of(&value));
        let domains = self
            .site_domain()
            .map_or_else(|| self.login_domain().into_iter().chain(affiliated).collect(), |it| vec![it]);
        domains.iter().map(|domain| format!("@{domain}")).collect()
    }

    /// What arrived and counts for less than it says, each in a sentence with the reason.
    pub fn reservations(&self) -> Vec<String> {
        let mut found = Vec::new();
        let sources = [Attribute::Eppn, Attribute::Affiliation].map(|it| &self.map.sources[it as usize]);
        for name in sources.into_iter().flatten().copied() {
            let text = &self.map.names[name];
            let values = self.named(name);
            if let Some(doubt) = self.doubt(name).filter(|_| values.is_empty()) {
                found.push(format!("{text} is passed over, since {}", doubt.why()));
            }
            for value in values.iter().filter(|value| value.contains('@')) {
                found.extend(
                    self.vouched(name, value).err().map(|why| format!("{text} {value} gives no domain, since {why}")),
                );
            }
        }
        for id in self.map.ids.iter().filter(|id| !self.named(id.name).is_empty() && self.locators(id).is_empty()) {
            let why =
                self.doubt(id.name).map_or("it is blank, or has no scope that its provider speaks for", Doubt::why);
            found.push(format!("{} is no id, since {why}", self.map.names[id.name]));
        }
        if let Some(domain) = self.map.domain.as_ref().filter(|_| !self.is_own(None)) {
            found.push(format!("the login is not known to be one of {domain}'s own (see own-providers)"));
        }
        found
    }
}
