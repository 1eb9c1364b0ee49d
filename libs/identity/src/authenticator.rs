//! From a request to its caller's attributes.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use http::HeaderMap;
use prometheus_client::registry::Registry;
use serde_json::Value;
use service::reload::{Recipe, Reloader, Source};

use crate::attributes::{OF_TOKEN, is_placeholder, joined, split};
use crate::bearer::{self, Claims, Issuer, Tokens, Verifier};
use crate::map::{MAX_NAMES, Map};
use crate::session::{Key, Purpose, Session};
use crate::token::{Authority, Doubt, Token};
use crate::{Arrival, Attribute, Attributes, Names, Networks, Rejection, Role, Verdict, claims};

/// How the names start of headers and AJP attributes that say nothing of a person.
const ORDINARY: &str = "accept ajp_ authorization cache- connection content- cookie dnt forwarded host if- jk_ origin \
    pragma priority referer sec- te traceparent upgrade user-agent via x-forwarded- x-real-ip x-request";

/// The claim behind each attribute. No default for an id is a claim that users can usually choose themselves.
const CLAIMS: [&str; 8] =
    ["eppn", "unique_id", "employee_number", "name", "given_name", "family_name", "email", "affiliation"];

/// Where attributes may come from.
#[derive(Debug, Clone, clap::Args)]
#[group(id = "identity")]
#[command(next_help_heading = "Identity")]
pub struct Settings {
    /// The file that names attributes and gives roles [default: the names of Johns Hopkins, and no roles]
    #[arg(env = "AUTHZ_IDENTITY_MAP", global = true)]
    identity_map: Option<PathBuf>,

    /// Also read attributes from the headers of a trusted proxy
    #[arg(env = "AUTHZ_SHIB_USE_HEADERS")]
    use_headers: bool,

    /// Which claim of a bearer token gives which attribute, such as Eppn=upn,unique-id=sub
    #[arg(env = "AUTHZ_JWT_CLAIMS", value_delimiter = ',', value_parser = mapping)]
    claims: Vec<(Attribute, String)>,
}

fn mapping(text: &str) -> Result<(Attribute, String), String> {
    let pair = text
        .split_once('=')
        .and_then(|(name, claim)| Some((Attribute::named(name.trim().as_bytes())?, claim.trim().to_owned())));
    pair.ok_or_else(|| {
        format!("expected ATTRIBUTE=CLAIM, with one of {}", Attribute::ALL.map(Attribute::name).join(", "))
    })
}

impl Settings {
    fn recipe(&self) -> Option<Recipe<Map>> {
        Some(Recipe { sources: vec![Source::File(self.identity_map.clone()?)], build: |files| Map::read(&files[0]) })
    }

    /// Reads the identity map, if one is set, only to find its mistakes.
    pub fn check(&self) -> Result<(), service::files::Error> {
        self.recipe().map_or(Ok(()), |recipe| recipe.load().map(drop))
    }
}

/// Finds out who is calling.
#[derive(Debug)]
pub struct Authenticator {
    use_headers: bool,
    renamed: Vec<(Attribute, String)>,
    map: Arc<ArcSwap<Map>>,
    proxies: Networks,
    issuers: Vec<Issuer>,
    tokens: Option<(Arc<Verifier>, Tokens<Option<Attributes>>)>,
}

impl Authenticator {
    /// With the built-in names. With a `verifier`, a bearer token stands in for Shibboleth.
    pub fn new(settings: &Settings, verifier: Option<Arc<Verifier>>) -> Self {
        let authenticator = Self {
            use_headers: settings.use_headers,
            renamed: settings.claims.clone(),
            map: Arc::new(Map::built_in().clone().into()),
            proxies: Networks::default(),
            issuers: Vec::new(),
            tokens: verifier.clone().map(|verifier| (verifier.clone(), Tokens::new(verifier))),
        };
        authenticator.with_issuers(verifier.map(|verifier| verifier.issuers()).unwrap_or_default())
    }

    /// Names the issuers of the tokens that the program verifies itself, and gives to [`Self::mapped`].
    #[must_use]
    pub fn with_issuers(self, issuers: Vec<Issuer>) -> Self {
        for issuer in issuers.iter().filter(|issuer| issuers.len() > 1 && issuer.domains.is_empty()) {
            tracing::warn!(
                issuer = issuer.name,
                "one of several issuers lists no domains in AUTHZ_JWT_ISSUERS_FILE, so it speaks for none"
            );
        }
        Self { issuers, ..self }
    }

    /// An authenticator that follows the identity map as it changes. `proxies` may tell a client's address.
    pub fn start(
        settings: &Settings,
        verifier: Option<Arc<Verifier>>,
        proxies: Networks,
        registry: &mut Registry,
    ) -> Result<Self, service::files::Error> {
        let mut authenticator = Self { proxies, ..Self::new(settings, verifier) };
        if let Some(recipe) = settings.recipe() {
            authenticator.map = Reloader::register(registry).follow(recipe, "identity")?;
        }
        Ok(authenticator)
    }

    /// The caller's attributes, if there is any sign of who it is.
    pub async fn attributes(&self, headers: &HeaderMap, arrival: &Arrival) -> Result<Option<Attributes>, Rejection> {
        if let Some(attributes) = self.shibboleth(headers, arrival)? {
            return Ok(Some(attributes));
        }
        let Some(((verifier, tokens), token)) = self.tokens.as_ref().zip(bearer::token_in(headers)) else {
            return Ok(None);
        };
        let read = || async { verifier.verify(token).await.map(|(claims, validity)| (self.mapped(&claims), validity)) };
        let version = self.map.load().version;
        let attributes = Box::pin(tokens.get_or(&format!("{version} {token}"), read)).await?;
        attributes.map(Some).ok_or(Rejection::Invalid("the token lacks the claim that stands for the login name"))
    }

    /// The attributes in a session's cookie. It counts for a `lifetime`, unless a revocation ends it sooner.
    pub async fn of_session(&self, cookie: &str, key: &Key, lifetime: Duration) -> Result<Attributes, Rejection> {
        let (verifier, tokens) = self.tokens.as_ref().ok_or(Rejection::Invalid("there is no issuer"))?;
        let read = || async {
            let Session { claims, began } =
                key.open(Purpose::Session, cookie).ok_or(Rejection::Invalid("the session is not one of ours"))?;
            let validity = verifier.uphold_session(&claims, began as f64 + lifetime.as_secs_f64())?;
            Ok((self.mapped(&claims), validity))
        };
        // A bearer token has no space in it, so a cookie is never found as one.
        let known_as = format!("{} session {cookie}", self.map.load().version);
        let attributes = Box::pin(tokens.get_or(&known_as, read)).await?;
        attributes.ok_or(Rejection::Invalid("the login lacks the claim that stands for the login name"))
    }

    fn shibboleth(&self, headers: &HeaderMap, arrival: &Arrival) -> Result<Option<Attributes>, Rejection> {
        let map = self.map.load();
        let mut values = [&[][..]; MAX_NAMES];
        let mut is_given = [false; MAX_NAMES];
        for (name, value) in arrival.attributes.iter().flatten() {
            if let Some(name) = map.find(name) {
                (values[name], is_given[name]) = (&**value, true);
            }
        }
        // The Java filter fills in from headers. But a web server that sends attributes apart passes on its client's.
        if self.believes_headers(arrival) && (map.is_built_in() || !is_given.contains(&true)) {
            let mut seen = [false; MAX_NAMES];
            for (name, value) in headers.iter().filter_map(|(name, value)| Some((map.find(name.as_ref())?, value))) {
                if std::mem::replace(&mut seen[name], true) {
                    return Err(Rejection::Invalid("an attribute's header is repeated"));
                }
                if !is_given[name] {
                    values[name] = value.as_bytes();
                }
            }
        }
        Ok(Attributes::under(&map, &values[..map.names.len()]))
    }

    fn believes_headers(&self, arrival: &Arrival) -> bool {
        self.use_headers && arrival.is_trusted
    }

    /// The attributes that a verified token's claims stand for, if they include a login name.
    pub fn mapped(&self, claims: &Claims) -> Option<Attributes> {
        let map = self.map.load();
        let mut token = Token::new(claims, &self.issuers);
        let mut values = Vec::new();
        for (place, name) in map.names.iter().enumerate() {
            let claim = self.claim_behind(&map, name);
            let value = claims::find(claims, claim).unwrap_or(&Value::Null);
            let mut texts = claims::texts(value);
            if !map.identifies_by(place) {
                texts.extend(claims::keys(value));
            }
            let is_unreadable = texts.is_empty() && (value.is_object() || value[0].is_object());
            let doubt = is_unreadable.then_some(Doubt::Unreadable).or_else(|| token.doubt_about(claims, claim));
            // Anyone can type an address into an account, which is harmless only as a User's email.
            if doubt == Some(Doubt::Unverified) && !(map.is_built_in() && name == "mail") {
                texts.clear();
            }
            token.doubts.extend(doubt.map(|doubt| (name.to_lowercase(), doubt)));
            values.push(joined(&texts));
        }
        read_by(&map, &values, Some(token))
    }

    fn claim_behind<'a>(&'a self, map: &Map, name: &'a str) -> &'a str {
        let Some(usual) = Attribute::named(name.as_bytes()) else { return name };
        let renamed = self.renamed.iter().rev().find(|(attribute, _)| *attribute == usual);
        renamed.map_or(if map.is_built_in() { CLAIMS[usual as usize] } else { name }, |(_, claim)| claim)
    }

    /// The names that a verified token's issuer may give, whichever claims the map reads.
    pub fn names<'a>(&self, claims: &'a Claims) -> Names<'a> {
        let map = self.map.load();
        let token = Token::new(claims, &self.issuers);
        let issuer = claims.get("iss").and_then(Value::as_str).unwrap_or_default();
        let is_own_issuer = map.is_own_issuer(issuer, &token.authority)
            || (token.authority.is_only_issuer && (token.authority.speaks_for_all() || !map.names_its_own()));
        Names { claims, token, is_own_issuer }
    }

    /// Attributes by their names, as today's map reads them. With `iss` among them, they are a token's.
    pub fn recall(&self, values: &BTreeMap<String, String>) -> Option<Attributes> {
        let value = |name: &str| values.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, it)| it);
        let token = match (value(OF_TOKEN), value("iss")) {
            (Some(stored), _) => Some(serde_json::from_str(stored).ok()?),
            (None, Some(_)) => return self.mapped(&self.as_claims(values)),
            (None, None) => None,
        };
        let authority = Authority::of(value("iss").map(String::as_str), &self.issuers);
        let map = self.map.load();
        let values = Vec::from_iter(map.names.iter().map(|name| value(name).cloned().unwrap_or_default()));
        read_by(&map, &values, token.map(|token| Token { authority, ..token }))
    }

    fn as_claims(&self, values: &BTreeMap<String, String>) -> Claims {
        let map = self.map.load();
        let claim = |(name, text): (&String, &String)| {
            let value = match &split(text)[..] {
                [only] => Value::from(only.as_str()),
                several => Value::from(several),
            };
            (self.claim_behind(&map, name).to_owned(), value)
        };
        values.iter().map(claim).collect()
    }

    /// What each rule of the map makes of a login, or of a visitor without one.
    pub fn verdicts(&self, attributes: Option<&Attributes>, address: Option<IpAddr>) -> Vec<Verdict> {
        attributes.map_or_else(|| self.map.load_full(), |it| it.map.clone()).verdicts(attributes, address)
    }

    /// Whether these were read by today's map.
    pub fn is_current(&self, attributes: &Attributes) -> bool {
        attributes.map.version == self.map.load().version
    }

    /// The roles that a request has for where it comes from, with or without a login.
    pub fn network_roles(&self, headers: &HeaderMap, arrival: &Arrival, attributes: Option<&Attributes>) -> Vec<Role> {
        self.address(headers, arrival).map_or_else(Vec::new, |address| self.roles_at(address, attributes))
    }

    /// The client's address, if any role depends on it.
    pub fn address(&self, headers: &HeaderMap, arrival: &Arrival) -> Option<IpAddr> {
        self.map
            .load()
            .rules
            .iter()
            .any(|rule| rule.networks.is_some())
            .then(|| arrival.client(headers, &self.proxies))?
    }

    /// The roles that being at an address gives.
    pub fn roles_at(&self, address: IpAddr, attributes: Option<&Attributes>) -> Vec<Role> {
        attributes
            .map_or_else(|| self.map.load_full(), |attributes| attributes.map.clone())
            .roles_at(address, attributes)
    }

    /// Leaves a request so that a service behind us, with the same map, finds the same caller in its headers.
    pub async fn hand_on(&self, headers: &mut HeaderMap, arrival: &Arrival) -> Result<(), Rejection> {
        let map = self.map.load_full();
        // Headers cannot carry an issuer or every claim's name, so under a map that service must read a token itself.
        let attributes = if map.is_built_in() {
            self.attributes(headers, arrival).await?.and_then(Attributes::believed)
        } else {
            self.shibboleth(headers, arrival)?
        };
        Attributes::write(attributes.as_ref().map_or(&map, |attributes| &attributes.map), attributes.as_ref(), headers);
        Ok(())
    }

    /// The names of what a request says of its caller, whether the map knows them or not.
    pub async fn arrived(&self, headers: &HeaderMap, arrival: &Arrival) -> Vec<String> {
        let apart = arrival.attributes.iter().flatten().map(|(name, value)| (&**name, &**value));
        let in_headers = headers
            .iter()
            .filter(|_| self.believes_headers(arrival))
            .map(|(name, value)| (name.as_ref(), value.as_bytes()));
        let given = apart.chain(in_headers).filter(|(_, value)| !is_placeholder(value));
        let mut names = Vec::from_iter(given.map(|(name, _)| String::from_utf8_lossy(name).to_lowercase()));
        names.retain(|name| {
            !ORDINARY.split_whitespace().any(|start| name == start || (start.len() > 2 && name.starts_with(start)))
        });
        if let Some(((verifier, _), token)) = self.tokens.as_ref().zip(bearer::token_in(headers)) {
            names.extend(verifier.verify(token).await.into_iter().flat_map(|(claims, _)| claims).map(|(name, _)| name));
        }
        names
    }

    /// Adds to why a login is refused what the map looks for, and what `arrived`.
    pub fn explain(&self, why: &str, arrived: &[String]) -> String {
        let map = self.map.load();
        let names = |attribute: Attribute| {
            Vec::from_iter(map.sources[attribute as usize].iter().map(|name| map.names[*name].as_str())).join(" or ")
        };
        let arrived =
            if arrived.is_empty() { "nothing".to_owned() } else { arrived[..arrived.len().min(40)].join(", ") };
        format!(
            "{why}. The login name is read from {}, and the durable id from {} (AUTHZ_IDENTITY_MAP). What arrived: {arrived}.",
            names(Attribute::Eppn),
            names(Attribute::UniqueId)
        )
    }
}

/// Attributes with a value for each of the map's names.
fn read_by(map: &Arc<Map>, values: &[String], token: Option<Token>) -> Option<Attributes> {
    let mut attributes = Attributes::under(map, &Vec::from_iter(values.iter().map(String::as_bytes)))?;
    attributes.token = token.map(Arc::new);
    Some(attributes)
}
