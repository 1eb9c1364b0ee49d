//! Which applications may ask. An answer tells who has access to what, so nobody else may.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, ensure};
use http::{HeaderMap, StatusCode};
use identity::Rejection;
use identity::bearer::{self, Claims, Tokens, Verifier};

use super::request::Failure;

pub(super) struct Clients {
    /// Whether each token is a listed client's.
    tokens: Tokens<bool>,
    listed: HashSet<String>,
    /// Each of several issuers can give any `sub`, so a client is then named with its issuer.
    has_several_issuers: bool,
}

impl Clients {
    pub(super) fn new<'a>(
        verifier: Option<Arc<Verifier>>,
        names: impl Iterator<Item = &'a str>,
    ) -> anyhow::Result<Self> {
        let verifier = verifier
            .context("AUTHZ_AUTHZEN_LISTEN needs an issuer for its clients' tokens: set AUTHZ_JWT_JWKS or AUTHZ_JWT_ISSUERS_FILE")?;
        let listed = HashSet::from_iter(names.map(str::to_owned));
        let has_several_issuers = verifier.issuers().len() > 1;
        ensure!(
            !has_several_issuers || listed.iter().all(|name| name.contains('!')),
            "there are several issuers, so write each of AUTHZ_AUTHZEN_CLIENTS as ISSUER!SUB"
        );
        Ok(Self { tokens: Tokens::new(verifier), listed, has_several_issuers })
    }

    pub(super) async fn admit(&self, headers: &HeaderMap) -> Result<(), Failure> {
        let token = bearer::token_in(headers)
            .ok_or_else(|| Failure::new(StatusCode::UNAUTHORIZED, "this needs a bearer token"))?;
        match self.tokens.verify(token, |claims| Ok(self.lists(claims))).await {
            Ok(true) => Ok(()),
            Ok(false) => Err(Failure::new(StatusCode::FORBIDDEN, "the token's sub is not in AUTHZ_AUTHZEN_CLIENTS")),
            Err(Rejection::Invalid(why)) => Err(Failure::new(StatusCode::UNAUTHORIZED, why)),
            Err(Rejection::Unavailable(why)) => Err(Failure::new(StatusCode::INTERNAL_SERVER_ERROR, why)),
        }
    }

    fn lists(&self, claims: &Claims) -> bool {
        let text = |name| claims.get(name).and_then(serde_json::Value::as_str);
        let Some((issuer, subject)) = text("iss").zip(text("sub")) else { return false };
        self.listed.contains(&format!("{issuer}!{subject}"))
            || (!self.has_several_issuers && self.listed.contains(subject))
    }
}
