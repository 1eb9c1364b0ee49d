//! Making and reading tokens.

use std::str::FromStr;

use aes_gcm::Nonce;
use aes_gcm::aead::{Aead, Generate};
use data_encoding::BASE32_NOPAD;
use percent_encoding::percent_decode_str;

use crate::token::texts_in;
use crate::{Error, Key, Token};

/// A token starts with this, as one byte.
const NONCE_LENGTH: u8 = 12;

/// Makes tokens with one key, and reads those of any of its keys.
///
/// It parses from keys separated by commas, the current one first.
#[derive(Debug, Clone)]
pub struct TokenFactory {
    current: Key,
    retired: Vec<Key>,
}

/// A token that still needs its reference.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct ForResource<'a> {
    key: &'a Key,
    resource: &'a str,
}

impl TokenFactory {
    /// With one key.
    pub fn new(key: Key) -> Self {
        Self { current: key, retired: Vec::new() }
    }

    /// Also reads the tokens that were made with `key`.
    #[must_use]
    pub fn also_reading(mut self, key: Key) -> Self {
        self.retired.push(key);
        self
    }

    /// Starts a token for the resource with this URI.
    pub fn for_resource<'a>(&'a self, resource: &'a str) -> ForResource<'a> {
        ForResource { key: &self.current, resource }
    }

    /// Reads a token, also as mail clients leave it: in lower case, padded, or wrapped over quoted lines.
    pub fn from_text(&self, text: &str) -> Result<Token, Error> {
        let is_noise = |c: char| c.is_whitespace() || "=+>\u{ad}\u{200b}".contains(c);
        let text = percent_decode_str(text).decode_utf8_lossy().replace(is_noise, "").to_ascii_uppercase();
        let bytes = BASE32_NOPAD.decode(text.as_bytes()).map_err(|_| Error::Damaged)?;
        let Some((&NONCE_LENGTH, rest)) = bytes.split_first() else { return Err(Error::Damaged) };
        let (nonce, sealed) = rest.split_first_chunk::<{ NONCE_LENGTH as usize }>().ok_or(Error::Damaged)?;

        let mut keys = std::iter::once(&self.current).chain(&self.retired);
        let plain = keys.find_map(|key| key.cipher().decrypt(nonce.into(), sealed).ok()).ok_or(Error::Foreign)?;
        let (reference, resource) =
            str::from_utf8(&plain).ok().and_then(|plain| plain.split_once(',')).ok_or(Error::Damaged)?;
        Ok(Token { resource: form_decode(resource)?, reference: form_decode(reference)?, text })
    }

    /// Reads the token in a URI's query, if it has one.
    pub fn from_uri(&self, uri: &str) -> Result<Option<Token>, Error> {
        let unwrapped = uri.replace(|c: char| c.is_whitespace() || c == '>', "");
        let mut texts = texts_in(&unwrapped);
        match (texts.next(), texts.next()) {
            (text, None) => text.map(|text| self.from_text(text)).transpose(),
            _ => Err(Error::Ambiguous),
        }
    }
}

impl FromStr for TokenFactory {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut keys = text.split(',').filter(|key| !key.trim().is_empty()).map(Key::from_str);
        Ok(Self { current: keys.next().ok_or(Error::Key)??, retired: keys.collect::<Result<_, _>>()? })
    }
}

impl ForResource<'_> {
    /// Makes the token, with a new random nonce.
    pub fn with_reference(self, reference: &str) -> Result<Token, Error> {
        let plain = format!("{},{}", form_encode(reference, "reference")?, form_encode(self.resource, "resource")?);
        let nonce = Nonce::generate();
        let sealed = self.key.cipher().encrypt(&nonce, plain.as_bytes()).map_err(|_| Error::Uri("resource"))?;
        let text = BASE32_NOPAD.encode(&[&[NONCE_LENGTH], &nonce[..], &sealed].concat());
        Ok(Token { resource: self.resource.to_owned(), reference: reference.to_owned(), text })
    }
}

/// Refuses what the Java library could not parse as a URI when it reads the token.
fn form_encode(uri: &str, role: &'static str) -> Result<String, Error> {
    let is_scheme = |text: &str| {
        text.starts_with(|c: char| c.is_ascii_alphabetic())
            && text.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    };
    let is_absolute = uri.split_once(':').is_some_and(|(scheme, rest)| is_scheme(scheme) && !rest.is_empty());
    if !is_absolute || uri.contains(|c: char| c.is_whitespace() || c.is_control() || "<>\"{}|\\^`".contains(c)) {
        return Err(Error::Uri(role));
    }
    Ok(form_urlencoded::byte_serialize(uri.as_bytes()).collect())
}

fn form_decode(text: &str) -> Result<String, Error> {
    percent_decode_str(&text.replace('+', " ")).decode_utf8().map(Into::into).map_err(|_| Error::Damaged)
}
