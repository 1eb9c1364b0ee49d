//! JSON Web Tokens.
//!
//! A [`Verifier`] knows the issuers and keeps their keys fresh. [`Tokens`] remembers what a program made of each
//! token that it verified.

mod cache;
mod issuers;
mod keys;
mod verifier;

use http::HeaderMap;
use http::header::AUTHORIZATION;

pub use cache::Tokens;
pub use issuers::{Issuer, KeySource, Settings};
pub use verifier::{Validity, Verifier};

/// A verified token's payload.
pub type Claims = serde_json::Map<String, serde_json::Value>;

/// The token in a request's only `Authorization` header.
pub fn token_in(headers: &HeaderMap) -> Option<&str> {
    let mut values = headers.get_all(AUTHORIZATION).iter();
    let value = values.next().filter(|_| values.next().is_none())?;
    let (scheme, token) = str::from_utf8(value.as_bytes()).ok()?.split_once(' ')?;
    Some(token.trim())
        .filter(|token| scheme.eq_ignore_ascii_case("bearer") && !token.is_empty() && !token.contains(' '))
}
