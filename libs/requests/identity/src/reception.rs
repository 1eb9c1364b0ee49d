//! From a request to its caller's attributes.

use std::sync::Arc;

use arrival::Arrival;
use http::HeaderMap;
use serde_json::Value;

use crate::bearer::{self, Claims, Tokens, Verifier};
use crate::{Attribute, Attributes, Rejection};

/// The claim behind each attribute. No default for an id is a claim that users can usually choose themselves.
const CLAIMS: [&str; 8] =
    ["eppn", "unique_id", "employee_number", "name", "given_name", "family_name", "email", "affiliation"];

/// Where attributes may come from.
#[derive(Debug, Clone, clap::Args)]
#[group(id = "identity")]
#[command(next_help_heading = "Identity")]
pub struct Settings {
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

/// Finds out who is calling.
#[derive(Debug)]
pub struct Reception {
    use_headers: bool,
    claims: [String; 8],
    tokens: Option<Tokens<Option<Attributes>>>,
}

impl Reception {
    /// With a `verifier`, a bearer token stands in for Shibboleth.
    pub fn new(settings: &Settings, verifier: Option<Arc<Verifier>>) -> Self {
        let mut claims = CLAIMS.map(str::to_owned);
        settings.claims.iter().for_each(|(attribute, claim)| claims[*attribute as usize].clone_from(claim));
        Self { use_headers: settings.use_headers, claims, tokens: verifier.map(Tokens::new) }
    }

    /// The caller's attributes, if there is any sign of who it is.
    pub async fn attributes(&self, headers: &HeaderMap, arrival: &Arrival) -> Result<Option<Attributes>, Rejection> {
        if let Some(attributes) = self.shibboleth(headers, arrival)? {
            return Ok(Some(attributes));
        }
        let Some((tokens, token)) = self.tokens.as_ref().zip(bearer::token_in(headers)) else { return Ok(None) };
        let attributes = Box::pin(tokens.verify(token, |claims| Ok(self.mapped(claims)))).await?;
        attributes.map(Some).ok_or(Rejection::Invalid("the token lacks the claim that stands for Eppn"))
    }

    fn shibboleth(&self, headers: &HeaderMap, arrival: &Arrival) -> Result<Option<Attributes>, Rejection> {
        let mut values = [None; 8];
        if self.use_headers && arrival.is_trusted {
            for (name, value) in headers {
                if let Some(attribute) = Attribute::named(name.as_ref())
                    && values[attribute as usize].replace(value.as_bytes()).is_some()
                {
                    return Err(Rejection::Invalid("an attribute's header is repeated"));
                }
            }
        }
        for (name, value) in arrival.attributes.iter().flatten() {
            if let Some(attribute) = Attribute::named(name) {
                values[attribute as usize] = Some(value);
            }
        }
        Ok(Attributes::new(values.map(Option::unwrap_or_default)))
    }

    /// The attributes that a verified token's claims stand for, if they include an `Eppn`.
    pub fn mapped(&self, claims: &Claims) -> Option<Attributes> {
        let text = |value: &Value| match value {
            Value::String(text) => Some(text.replace(';', "\\;")),
            Value::Number(number) => Some(number.to_string()),
            _ => None,
        };
        let values = self.claims.each_ref().map(|name| match claims.get(name) {
            Some(Value::Array(items)) => items.iter().filter_map(text).collect::<Vec<_>>().join(";"),
            single => single.and_then(text).unwrap_or_default(),
        });
        Attributes::new(values.each_ref().map(String::as_bytes))
    }
}
