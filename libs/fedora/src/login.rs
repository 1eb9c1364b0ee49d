//! What an account shows Fedora.

use std::str::FromStr;

use data_encoding::{BASE64, BASE64URL_NOPAD};
use jiff::Timestamp;
use reqwest::header::HeaderValue;
use secrecy::{ExposeSecret, SecretString};

/// Tomcat and Jetty take 8 KiB for all of a request's headers together.
const MAX_TOKEN: usize = 8 << 10;

/// One account's credentials.
#[derive(Debug, Clone)]
pub enum Login {
    /// A user's name and password, for HTTP Basic.
    Password(String, SecretString),
    /// A bearer token, which is all that Islandora's Syn takes.
    Token(Token),
}

impl Login {
    /// The value of `Authorization`. It never shows in a log.
    pub fn header(&self) -> HeaderValue {
        let text = match self {
            Self::Password(user, password) => {
                format!("Basic {}", BASE64.encode(format!("{user}:{}", password.expose_secret()).as_bytes()))
            }
            Self::Token(Token(token)) => format!("Bearer {}", token.expose_secret()),
        };
        let mut header = HeaderValue::try_from(text).expect("base64 and tokens are printable ASCII");
        header.set_sensitive(true);
        header
    }

    /// Its token, if it is one.
    pub fn token(&self) -> Option<&Token> {
        if let Self::Token(token) = self { Some(token) } else { None }
    }

    /// A login of the same kind that no account has.
    #[must_use]
    pub fn of_nobody(&self) -> Self {
        match self {
            Self::Password(..) => Self::Password("pass-authz-doctor".to_owned(), "no such account".into()),
            Self::Token(_) => Self::Token(Token("pass-authz-doctor-has-no-such-token".into())),
        }
    }
}

/// A fixed secret or a JWT, which a header can carry.
#[derive(Debug, Clone)]
pub struct Token(SecretString);

impl Token {
    /// When it ends, if it is a JWT that says so. Its signature is not checked.
    pub fn expiry(&self) -> Option<Timestamp> {
        let claims = BASE64URL_NOPAD.decode(self.0.expose_secret().split('.').nth(1)?.as_bytes()).ok()?;
        let claims: serde_json::Value = serde_json::from_slice(&claims).ok()?;
        Timestamp::from_second(claims["exp"].as_i64()?).ok()
    }

    /// Whether it is `text`.
    pub fn is(&self, text: &str) -> bool {
        self.0.expose_secret() == text
    }
}

impl PartialEq for Token {
    fn eq(&self, other: &Self) -> bool {
        self.is(other.0.expose_secret())
    }
}

impl FromStr for Token {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        if text.len() > MAX_TOKEN {
            return Err("it is longer than 8 KiB");
        }
        if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err("expected the token alone, as one word of ASCII, with no \"Bearer\" before it");
        }
        Ok(Self(text.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_a_header_can_carry_is_a_token() {
        for text in [" ", "Bearer abc", "a\r\nOn-Behalf-Of: b", "zoë", &"a".repeat(MAX_TOKEN + 1)] {
            assert!(text.parse::<Token>().is_err(), "{text:.20}");
        }
        let login = Login::Token(" s3cret\r\n".parse().unwrap());
        assert_eq!(login.header(), "Bearer s3cret");
        assert!(!format!("{login:?} {:?}", login.header()).contains("s3cret"));
    }

    #[test]
    fn a_jwt_tells_when_it_ends() {
        let expiry = |claims: &str| {
            let token: Token = format!("e30.{}.c2ln", BASE64URL_NOPAD.encode(claims.as_bytes())).parse().unwrap();
            token.expiry().map(|time| time.to_string())
        };
        assert_eq!(expiry(r#"{"exp": 1800000000}"#).as_deref(), Some("2027-01-15T08:00:00Z"));
        assert_eq!([expiry("{}"), expiry("[1]"), expiry(r#"{"exp": 9223372036854775807}"#)], [None, None, None]);
    }
}
