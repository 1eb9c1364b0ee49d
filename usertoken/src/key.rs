//! The shared secret.

use std::fmt;
use std::str::FromStr;

use aes_gcm::aead::Generate;
use aes_gcm::{Aes128Gcm, KeyInit};
use data_encoding::BASE32_NOPAD;
use zeroize::Zeroizing;

use crate::Error;

/// An AES-128 key. It is zeroed when dropped, and `Debug` does not show it.
///
/// ```
/// let key: usertoken::Key = "ZRPT3EVW4VICBZ4JW57PBA4EEM======".parse()?;
/// assert_eq!(*key.to_base32(), "ZRPT3EVW4VICBZ4JW57PBA4EEM");
/// assert_eq!(format!("{key:?}"), "Key(..)");
/// # Ok::<(), usertoken::Error>(())
/// ```
#[derive(Clone)]
pub struct Key(Zeroizing<[u8; 16]>);

impl Key {
    /// A new key from the system's source of randomness.
    pub fn generate() -> Self {
        Self(Zeroizing::new(Generate::generate()))
    }

    /// The key as text, without padding.
    pub fn to_base32(&self) -> Zeroizing<String> {
        Zeroizing::new(BASE32_NOPAD.encode(&*self.0))
    }

    pub(crate) fn cipher(&self) -> Aes128Gcm {
        Aes128Gcm::new((&*self.0).into())
    }
}

impl FromStr for Key {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = Zeroizing::new(text.trim().trim_end_matches('=').to_ascii_uppercase());
        let mut key = Zeroizing::new([0; 16]);
        if BASE32_NOPAD.decode_len(text.len()) != Ok(key.len()) {
            return Err(Error::Key);
        }
        BASE32_NOPAD.decode_mut(text.as_bytes(), &mut *key).map_err(|_| Error::Key)?;
        Ok(Self(key))
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}
