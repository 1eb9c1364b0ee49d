//! What a browser keeps for us: cookies that only a [`Key`] can make or read.
//!
//! ```
//! use identity::session::{Key, Purpose};
//!
//! let key = Key::derived(b"what every copy of the gateway knows", "for this site");
//! let sealed = key.seal(Purpose::Login, &"/theses/1").unwrap();
//! assert_eq!(key.open::<String>(Purpose::Login, &sealed).unwrap(), "/theses/1");
//! assert_eq!(key.open::<String>(Purpose::Session, &sealed), None);
//! ```

use std::fmt;
use std::io::Read;

use aws_lc_rs::aead::{AES_256_GCM, Aad, NONCE_LEN, Nonce, RandomizedNonceKey};
use aws_lc_rs::hmac;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use flate2::Compression;
use flate2::read::{DeflateDecoder, DeflateEncoder};
use http::HeaderMap;
use http::header::COOKIE;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::bearer::Claims;

/// A login, as its cookie holds it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Session {
    /// What the issuer said of the person. The identity map is applied to them anew when it changes.
    pub claims: Claims,
    /// In seconds since 1970.
    pub began: i64,
}

/// What a sealed text is for. It opens for nothing else.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// A login that is under way.
    Login,
    /// A [`Session`].
    Session,
    /// A token with which a viewer learns what a session may see, and gets none of it.
    Probe,
}

impl Purpose {
    fn aad(self) -> Aad<&'static str> {
        Aad::from(match self {
            Self::Login => "login 1",
            Self::Session => "session 1",
            Self::Probe => "probe 1",
        })
    }
}

/// Encrypts and authenticates, with AES-256-GCM.
pub struct Key(RandomizedNonceKey);

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

impl Key {
    /// The same `secret` and `context` give the same key, so that copies of a program need share nothing else.
    pub fn derived(secret: &[u8], context: &str) -> Self {
        let bytes = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret), context.as_bytes());
        Self(RandomizedNonceKey::new(&AES_256_GCM, bytes.as_ref()).expect("SHA-256 gives the 32 bytes of a key"))
    }

    /// Text that fits into a cookie or a URL. It is compressed, since a person may be in hundreds of groups.
    pub fn seal(&self, purpose: Purpose, value: &impl Serialize) -> Option<String> {
        let mut bytes = Vec::new();
        DeflateEncoder::new(&serde_json::to_vec(value).ok()?[..], Compression::best()).read_to_end(&mut bytes).ok()?;
        let nonce = self.0.seal_in_place_append_tag(purpose.aad(), &mut bytes).ok()?;
        Some(BASE64_URL_SAFE_NO_PAD.encode([&nonce.as_ref()[..], &bytes].concat()))
    }

    /// What was sealed with this key for this purpose, unless anything about the text has changed.
    pub fn open<T: DeserializeOwned>(&self, purpose: Purpose, text: &str) -> Option<T> {
        let mut bytes = BASE64_URL_SAFE_NO_PAD.decode(text).ok()?;
        let (nonce, sealed) = bytes.split_first_chunk_mut::<NONCE_LEN>()?;
        let plain = self.0.open_in_place(Nonce::from(&*nonce), purpose.aad(), sealed).ok()?;
        serde_json::from_reader(std::io::BufReader::new(DeflateDecoder::new(&*plain))).ok()
    }
}

/// The names and values of a request's cookies. Another application's cookie may hold any bytes, and is then left out.
pub fn cookies(headers: &HeaderMap) -> impl Iterator<Item = (&str, &str)> {
    let pairs = headers.get_all(COOKIE).iter().flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    pairs.filter_map(|pair| str::from_utf8(pair.trim_ascii()).ok()?.split_once('='))
}
